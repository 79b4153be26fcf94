//! Writing tables as CSV.

use std::io::{self, Write};

use super::{Cell, Table};

/// Writes a header and the rows. Numbers read back to the same bits, and null is an empty field.
pub fn write_csv(table: &Table, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(table.names().map(inert))?;
    for row in 0..table.rows() {
        writer.write_record(table.columns().iter().map(|column| match column.values.get(row) {
            Cell::Text(text) => inert(text),
            cell => cell.to_string(),
        }))?;
    }
    writer.flush()
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    let runs =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if runs { format!("'{text}") } else { text.to_owned() }
}

//! The CSV copy of a published table.

use std::io::{self, Write};

use super::{Cell, Table, Type, Values};

/// Writes a header and the rows. Numbers read back to the same bits, and null is an empty field.
pub fn write_csv(table: &Table, out: impl Write) -> io::Result<()> {
    write_csv_rows(table, true, out)
}

/// Writes one piece of a table. Only the first has a header.
pub fn write_csv_rows(table: &Table, is_first: bool, out: impl Write) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    if is_first {
        writer.write_record(table.names().map(inert))?;
    }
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

/// Reads back what [`write_csv`] wrote, with the column types of `like`.
pub fn read_csv_like(bytes: &[u8], like: &Table) -> io::Result<Table> {
    let mut reader = csv::Reader::from_reader(bytes);
    let names = reader.headers()?.clone();
    let records: Vec<_> = reader.records().collect::<Result<_, _>>()?;
    let mut table = Table::new();
    for (index, name) in names.iter().map(original).enumerate() {
        let mut values = Values::empty(like.column(name).map_or(Type::Text, Values::kind));
        for (row, field) in records.iter().map(|record| &record[index]).enumerate() {
            let cell = match values.kind() {
                _ if field.is_empty() => Some(Cell::Null),
                Type::Float => field.parse().ok().map(Cell::Float),
                Type::Int => field.parse().ok().map(Cell::Int),
                Type::Bool => field.parse().ok().map(Cell::Bool),
                Type::Text => Some(Cell::Text(original(field))),
                Type::Date => field.parse::<chrono::NaiveDate>().ok().map(Cell::from),
                Type::Bytes => None,
            };
            values.push(cell.ok_or_else(|| {
                io::Error::other(format!("row {} has `{field}` under `{name}`", row + 1))
            })?);
        }
        table = table.with(name, values);
    }
    Ok(table)
}

fn original(field: &str) -> &str {
    field.strip_prefix('\'').filter(|text| inert(text) == field).unwrap_or(field)
}

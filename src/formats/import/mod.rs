//! Reading tables that other programs wrote: Parquet, and text as spreadsheets save it.
//!
//! What a file marks or shows is detected. What it leaves open is an error that names the line.

mod cells;
mod delimited;
mod number;
mod parquet;
#[cfg(test)]
mod tests;

pub use number::Decimal;

use crate::table::Table;
use crate::text;

/// What is known of a text file's layout. The rest is detected.
#[derive(Clone, Debug, Default)]
pub struct Dialect {
    /// A space stands for any run of spaces.
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    /// The line of the header, from 1.
    pub header: Option<usize>,
    /// The columns to keep as text, whatever they hold.
    pub text: Vec<String>,
    /// A program wrote it, and meant what looks like a slip: words among numbers make a column text.
    pub by_program: bool,
}

#[derive(Debug)]
pub struct Imported {
    pub table: Table,
    pub warnings: Vec<String>,
}

/// Reads a table, in the format that its content shows. The error says what is wrong and where.
pub fn read(bytes: &[u8], dialect: &Dialect) -> Result<Imported, String> {
    match bytes {
        [b'P', b'A', b'R', b'1', 0..0x20, ..] => parquet::read(bytes),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("it is a workbook or a zip archive: save the sheet as CSV".into())
        }
        [0x1f, 0x8b, ..] => Err("it is compressed with gzip: unpack it first".into()),
        _ => cells::typed(&delimited::split(&text::decode(bytes)?, dialect)?, dialect),
    }
}

/// A header without its letter case and punctuation: `Mean time` and `mean_time` fold alike.
pub fn fold(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn require_distinct<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), String> {
    let mut seen = std::collections::HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(format!("two columns are named `{name}`: rename one")),
        None => Ok(()),
    }
}

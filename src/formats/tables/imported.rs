//! A table as it was read, and the rules for its headers.

use itertools::Itertools;

use crate::table::{CompactTable, Table};
use crate::text::suggest;

/// A few bytes of Parquet or of a workbook can stand for more cells than memory holds.
pub const MAX_CELLS: usize = 200_000_000;

#[derive(Debug, Default)]
pub struct ImportedTable {
    pub columns: CompactTable,
    pub remarks: Remarks,
}

impl ImportedTable {
    pub fn table(&self) -> Table {
        self.columns.expand(&self.columns.names())
    }
}

#[derive(Clone, Debug, Default, serde::Deserialize, serde::Serialize)]
pub struct Remarks {
    /// About the table, however it was saved.
    pub warnings: Vec<String>,
    /// Where this file could be meant otherwise than it was read, each with what settles that.
    pub doubts: Vec<String>,
    /// Whether it keeps rows or digits that the first version of the reader lost.
    pub is_revised: bool,
}

impl Remarks {
    /// An error, with the doubts that may be behind it.
    pub fn explain(&self, cause: String) -> String {
        self.doubts.iter().fold(cause, |message, doubt| format!("{message}; also, {doubt}"))
    }
}

/// Whether the list has this header, in any spelling.
pub fn is_listed(header: &str, list: &[String]) -> bool {
    list.iter().any(|wanted| fold(wanted) == fold(header))
}

/// Refuses a name under `key` that is none of the `headers`.
pub fn require_named(key: &str, list: &[String], headers: &[String]) -> Result<(), String> {
    match list.iter().find(|wanted| !is_listed(wanted, headers)) {
        Some(name) => Err(format!("`{key}` names no column `{name}`: {}", suggest(name, headers))),
        None => Ok(()),
    }
}

/// A header without its letter case and punctuation: `Mean time` and `mean_time` fold alike.
pub fn fold(header: &str) -> String {
    header.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub fn require_distinct<'a>(names: impl Iterator<Item = &'a str>) -> Result<(), String> {
    match names.duplicates().next() {
        Some(name) => Err(format!("two columns are named `{name}`: rename one")),
        None => Ok(()),
    }
}

//! A table as it was read, and the rules for its headers.

use itertools::Itertools;

use crate::table::Table;

#[derive(Debug)]
pub struct ImportedTable {
    pub table: Table,
    pub warnings: Vec<String>,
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

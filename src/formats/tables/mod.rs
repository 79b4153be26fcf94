//! Reading tables that other programs wrote: Parquet, and text as spreadsheets save it.
//!
//! What a file marks or shows is detected. What it leaves open is an error that names the line.

mod array;
mod axis;
mod cells;
mod container;
mod delimited;
mod dialect;
mod imported;
mod parquet;
mod series;
mod sheet;
#[cfg(test)]
mod tests;

pub use array::read_array;
pub use axis::Axis;
pub use dialect::{DecimalMark, Delimiter, Dialect};
pub use imported::{ImportedTable, fold};

pub use series::read_series;
pub use sheet::{Read, Sheet};

use self::container::Content;

/// Reads a table, in the format that its content shows. The error says what is wrong and where.
pub fn read(bytes: &[u8], dialect: &Dialect) -> Result<ImportedTable, String> {
    match container::open(bytes)? {
        Content::Table(table) => Ok(table),
        Content::Text(text) => cells::typed(&delimited::split(&text, dialect)?, dialect),
    }
}

//! Reading tables that other programs wrote: Parquet, and text as spreadsheets save it.
//!
//! What a file marks or shows is detected. What it leaves open is an error that names the line.

mod cells;
mod delimited;
mod dialect;
mod imported;
mod parquet;
#[cfg(test)]
mod tests;

pub use dialect::{DecimalMark, Dialect};
pub use imported::{ImportedTable, fold};

use super::encoding;

/// Reads a table, in the format that its content shows. The error says what is wrong and where.
pub fn read(bytes: &[u8], dialect: &Dialect) -> Result<ImportedTable, String> {
    match bytes {
        [b'P', b'A', b'R', b'1', 0..0x20, ..] => parquet::read(bytes),
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            Err("it is a workbook or a zip archive: save the sheet as CSV".into())
        }
        [0x1f, 0x8b, ..] => Err("it is compressed with gzip: unpack it first".into()),
        _ => cells::typed(&delimited::split(&encoding::decode(bytes)?, dialect)?, dialect),
    }
}

//! Reading tables that other programs wrote: Parquet, workbooks, and text as spreadsheets save it.
//!
//! What a file marks or shows is detected. What it leaves open is an error or a doubt that names the
//! line, and the key that settles it.

mod array;
mod axis;
mod cells;
mod container;
mod dates;
mod delimited;
mod dialect;
mod grid;
mod header;
mod imported;
mod parquet;
mod row;
mod series;
mod sheet;
#[cfg(test)]
mod tests;
mod workbook;

pub use array::read_array;
pub use axis::Axis;
pub use dialect::{DecimalMark, Delimiter, Dialect, EmptyRows};
pub use imported::{ImportedTable, Remarks, fold, is_listed};

pub use series::read_series;
pub use sheet::{Read, Sheet};

use self::container::Content;
use self::imported::require_named;
use crate::table::CompactTable;

/// Reads a table, in the format that its content shows. The error says what is wrong and where.
pub fn read(bytes: &[u8], dialect: &Dialect) -> Result<ImportedTable, String> {
    let mut remarks = Remarks::default();
    match columns(bytes, dialect, &mut remarks) {
        Ok(columns) => Ok(ImportedTable { columns, remarks }),
        Err(cause) => Err(remarks.explain(cause)),
    }
}

fn columns(bytes: &[u8], dialect: &Dialect, remarks: &mut Remarks) -> Result<CompactTable, String> {
    let table = match container::open(bytes, dialect, remarks)? {
        Content::Table(mut table) => {
            for (name, column) in &mut table.0 {
                cells::retype(name, column, dialect, remarks)?;
            }
            table
        }
        Content::Rows(mut source) => {
            let (last_line, mut doubts) =
                (source.text().map_or(0, |text| text.lines().count()), Vec::new());
            let (rows, delimiter) = source.rows(dialect, &mut doubts)?;
            let grid = grid::gather(rows, (delimiter, last_line), dialect, remarks);
            remarks.doubts.extend(doubts);
            // The decoded text may be a copy of the whole file.
            drop(source);
            cells::typed(grid?, dialect, remarks)?
        }
    };
    require_named("numbers", &dialect.numbers, &table.names())?;
    require_named("dates", &dialect.dates, &table.names())?;
    Ok(table)
}

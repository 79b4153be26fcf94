//! Reading the columns of any file, and the tables of our own.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once};

use bytes::Bytes;
use itertools::Itertools;
use parquet::basic::{ConvertedType, Type as Physical};
use parquet::column::page::PageReader;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, SerializedPageReader};
use parquet::schema::types::ColumnDescPtr;

use super::BATCH;
use crate::table::{Cell, Table, Type, Values};

type OpenPages = dyn Fn(&ColumnChunkMetaData, usize) -> Result<Box<dyn PageReader>>;

/// A file, on disk or in memory, whose footer has been read.
pub struct ParquetFile {
    pub footer: ParquetMetaData,
    pages: Box<OpenPages>,
}

impl ParquetFile {
    pub fn open(source: impl ChunkReader + 'static) -> Result<ParquetFile> {
        let footer = ParquetMetaDataReader::new().parse_and_finish(&source)?;
        let source = Arc::new(source);
        let pages: Box<OpenPages> = Box::new(move |chunk, rows| {
            Ok(Box::new(SerializedPageReader::new(source.clone(), chunk, rows, None)?))
        });
        Ok(ParquetFile { footer, pages })
    }

    /// The leaves of the schema, of which a nested column may have several.
    pub fn leaves(&self) -> &[ColumnDescPtr] {
        self.footer.file_metadata().schema_descr().columns()
    }

    /// The part that a row group has of a leaf.
    pub fn chunk(&self, group: usize, leaf: usize) -> Result<ColumnReader> {
        let group = self.footer.row_group(group);
        let pages = (self.pages)(group.column(leaf), group.num_rows() as usize)?;
        Ok(get_column_reader(self.leaves()[leaf].clone(), pages))
    }

    /// The library panics on some damaged files. That becomes an error, and prints nothing.
    pub fn guarded<T>(read: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        mute_panics(true);
        let result = panic::catch_unwind(AssertUnwindSafe(read));
        mute_panics(false);
        result.unwrap_or_else(|_| Err(io::Error::other("its pages are damaged")))
    }
}

/// For this thread only.
fn mute_panics(is_muted: bool) {
    thread_local!(static IS_MUTED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_MUTED.get() {
                print(info);
            }
        }));
    });
    IS_MUTED.set(is_muted);
}

/// Visits the next `rows` cells of a column that is not nested, or as many as are left.
pub fn for_each_cell<T: DataType>(
    chunk: &mut ColumnReaderImpl<T>,
    mut rows: usize,
    mut visit: impl FnMut(Option<&T::T>) -> Result<()>,
) -> Result<()> {
    let (mut levels, mut values) = (Vec::new(), Vec::new());
    while let (count @ 1.., ..) =
        chunk.read_records(rows.min(BATCH), Some(&mut levels), None, &mut values)?
    {
        if values.len() == count {
            values.iter().try_for_each(|value| visit(Some(value)))?;
        } else {
            let mut present = values.iter();
            let cell = |&level| if level == 1 { present.next() } else { None };
            levels.iter().map(cell).try_for_each(&mut visit)?;
        }
        rows -= count;
        levels.clear();
        values.clear();
    }
    Ok(())
}

/// With a dictionary, a few bytes can stand for more text than memory holds.
#[derive(Default)]
pub struct TextBudget(u64);

impl TextBudget {
    pub fn text<'a>(&mut self, value: &'a ByteArray) -> Result<&'a str> {
        let text = str::from_utf8(self.bytes(value)?);
        text.map_err(|_| ParquetError::General("a text is not UTF-8".into()))
    }

    fn bytes<'a>(&mut self, value: &'a ByteArray) -> Result<&'a [u8]> {
        self.0 += value.len() as u64;
        match self.0 < 2 << 30 {
            true => Ok(value.data()),
            false => Err(ParquetError::General("a column has more than 2 GiB of text".into())),
        }
    }
}

/// Reads, piece by piece, a file whose columns have the types that we write.
pub struct ParquetReader {
    file: ParquetFile,
    empty: Table,
    /// The columns of the open row group.
    chunks: Vec<ColumnReader>,
    next_group: usize,
}

impl ParquetReader {
    pub fn open(source: impl ChunkReader + 'static) -> io::Result<ParquetReader> {
        let file = ParquetFile::guarded(|| Ok(ParquetFile::open(source)?))?;
        let empty = file.leaves().iter().map(empty_column).collect::<io::Result<_>>()?;
        Ok(ParquetReader { file, empty, chunks: Vec::new(), next_group: 0 })
    }

    /// The next rows: fewer only at the end of the file.
    pub fn read(&mut self, rows: usize) -> io::Result<Table> {
        let mut table = self.empty.clone();
        self.extend(&mut table, rows)?;
        Ok(table)
    }

    /// Whether the file had that many more rows.
    fn extend(&mut self, table: &mut Table, rows: usize) -> io::Result<bool> {
        let end = table.rows() + rows;
        ParquetFile::guarded(|| {
            loop {
                let missing = end - table.rows();
                for (chunk, column) in self.chunks.iter_mut().zip(&mut table.columns) {
                    decode(chunk, missing, &mut column.values)?;
                }
                if !table.columns.iter().map(|column| column.values.len()).all_equal() {
                    return Err(io::Error::other("its columns differ in length"));
                }
                if table.rows() == end || self.next_group == self.file.footer.num_row_groups() {
                    return Ok(table.rows() == end);
                }
                let open = |leaf| self.file.chunk(self.next_group, leaf);
                self.chunks = (0..table.columns.len()).map(open).collect::<Result<_>>()?;
                self.next_group += 1;
            }
        })
    }
}

/// Reads a whole file whose columns have the types that we write.
pub fn read_parquet(bytes: Bytes) -> io::Result<Table> {
    let mut reader = ParquetReader::open(bytes)?;
    let mut table = reader.empty.clone();
    // Each step has its own budget of text.
    while reader.extend(&mut table, 1 << 16)? {}
    Ok(table)
}

fn empty_column(leaf: &ColumnDescPtr) -> io::Result<(&str, Values)> {
    use ConvertedType::{DATE, INT_64, JSON, NONE, UTF8};
    let path = leaf.path().parts();
    let name = &path[0];
    let foreign = || io::Error::other(format!("column `{name}` has a type that no result has"));
    let kind = match (leaf.physical_type(), leaf.converted_type(), leaf.logical_type_ref()) {
        _ if path.len() > 1 || leaf.max_rep_level() > 0 => return Err(foreign()),
        (Physical::DOUBLE, NONE, None) => Type::Float,
        (Physical::INT64, NONE, None) | (_, INT_64, _) => Type::Int,
        (Physical::BOOLEAN, NONE, None) => Type::Bool,
        (_, UTF8 | JSON, _) => Type::Text,
        (Physical::BYTE_ARRAY, NONE, None) => Type::Bytes,
        (_, DATE, _) => Type::Date,
        _ => return Err(foreign()),
    };
    Ok((name, Values::empty(kind)))
}

fn decode(chunk: &mut ColumnReader, rows: usize, values: &mut Values) -> Result<()> {
    fn append<T: DataType, U>(
        chunk: &mut ColumnReaderImpl<T>,
        rows: usize,
        cells: &mut Vec<Option<U>>,
        mut convert: impl FnMut(&T::T) -> Result<Option<U>>,
    ) -> Result<()> {
        for_each_cell(chunk, rows, |cell| {
            cells.push(cell.map_or(Ok(None), &mut convert)?);
            Ok(())
        })
    }
    use ColumnReader::*;
    let mut budget = TextBudget::default();
    match (chunk, values) {
        (DoubleColumnReader(chunk), Values::Float(cells)) => {
            append(chunk, rows, cells, |&x| Ok(Cell::float(x).number()))
        }
        (Int64ColumnReader(chunk), Values::Int(cells)) => {
            append(chunk, rows, cells, |&n| Ok(Some(n)))
        }
        (BoolColumnReader(chunk), Values::Bool(cells)) => {
            append(chunk, rows, cells, |&b| Ok(Some(b)))
        }
        (Int32ColumnReader(chunk), Values::Date(cells)) => {
            append(chunk, rows, cells, |&day| Ok(Some(day)))
        }
        (ByteArrayColumnReader(chunk), Values::Text(cells)) => {
            append(chunk, rows, cells, |text| Ok(Some(budget.text(text)?.into())))
        }
        (ByteArrayColumnReader(chunk), Values::Bytes(cells)) => {
            append(chunk, rows, cells, |bytes| Ok(Some(budget.bytes(bytes)?.into())))
        }
        _ => unreachable!("the column was made for its leaf"),
    }
}

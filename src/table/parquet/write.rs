//! Writing tables, with every column optional.

use std::io::{self, Write};
use std::mem;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard};

use bytes::Bytes;
use parquet::basic::{Compression, LogicalType, Type as Physical};
use parquet::column::page::{CompressedPage, PageWriteSpec, PageWriter};
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl, get_column_writer};
use parquet::data_type::{ByteArray, ByteArrayType, DataType};
use parquet::errors::Result;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type as Field};

use super::BATCH;
use crate::table::{Column, Table, Type, Values};

/// The most rows and the most cells of a row group, which is held in memory until it is full.
const ROW_GROUP: (usize, usize) = (1 << 19, 1 << 22);

/// Writes a Parquet file piece by piece, in bounded memory.
pub struct ParquetWriter<W> {
    encoder: Encoder,
    out: W,
}

impl<W: Write> ParquetWriter<W> {
    /// Starts a file with the rows of `first`.
    pub fn new(out: W, first: &Table, metadata: &[(String, String)]) -> io::Result<Self> {
        let mut writer = ParquetWriter { encoder: Encoder::new(first, metadata)?, out };
        writer.write(first)?;
        Ok(writer)
    }

    pub fn write(&mut self, rows: &Table) -> io::Result<()> {
        self.encoder.write(rows, &mut self.out)
    }

    pub fn finish(mut self) -> io::Result<W> {
        self.encoder.finish(&mut self.out)?;
        Ok(self.out)
    }
}

/// The library writes only to memory. So it is compiled once, and never wraps the error of a full
/// disk in one of its own.
struct Encoder {
    file: SerializedFileWriter<Buffer>,
    /// The columns of the open row group. Their pages wait, since a file has one column after another.
    group: Vec<(ColumnWriter<'static>, Buffer)>,
    /// How many rows that group has.
    rows: usize,
}

impl Encoder {
    fn new(like: &Table, metadata: &[(String, String)]) -> io::Result<Encoder> {
        if like.columns().is_empty() {
            return Err(io::Error::other("the table has no columns"));
        }
        let metadata = metadata.iter().map(|(k, v)| KeyValue::new(k.clone(), v.clone()));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            // The default names the library's version, which would change committed files.
            .set_created_by("sispipe".into())
            // Dictionaries pay for parameters; give them up early on samples.
            .set_dictionary_page_size_limit(1 << 15)
            .set_key_value_metadata(Some(metadata.collect()))
            .build();
        let fields = like.columns().iter().map(|column| field(column).map(Arc::new));
        // The root has this name in every published file.
        let root = Field::group_type_builder("arrow_schema");
        let schema = root.with_fields(fields.collect::<Result<_>>()?).build()?;
        let file = SerializedFileWriter::new(Buffer::new(), schema.into(), properties.into())?;
        Ok(Encoder { file, group: Vec::new(), rows: 0 })
    }

    fn write(&mut self, table: &Table, out: &mut dyn Write) -> io::Result<()> {
        let width = self.file.schema_descr().num_columns();
        assert_eq!(table.columns().len(), width, "the pieces of a file have the same columns");
        let (limit, mut start) = (ROW_GROUP.0.min(ROW_GROUP.1.div_ceil(width)), 0);
        while start < table.rows() {
            if self.rows == 0 {
                self.open_group();
            }
            let count = (limit - self.rows).min(table.rows() - start);
            for ((writer, _), column) in self.group.iter_mut().zip(table.columns()) {
                encode(writer, &column.values, start..start + count)?;
            }
            start += count;
            self.rows += count;
            if self.rows == limit {
                self.close_group(out)?;
            }
        }
        Ok(())
    }

    fn open_group(&mut self) {
        let open = |column: &ColumnDescPtr| {
            let pages = Buffer::new();
            let properties = self.file.properties().clone();
            (get_column_writer(column.clone(), properties, Box::new(pages.clone())), pages)
        };
        self.group = self.file.schema_descr().columns().iter().map(open).collect();
    }

    fn close_group(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let written = self.file.inner().clone();
        let mut group = self.file.next_row_group()?;
        for (writer, pages) in self.group.drain(..) {
            let summary = writer.close()?;
            let bytes = mem::take(pages.lock().inner_mut());
            group.append_column(&Bytes::from(bytes), summary)?;
            written.drain(out)?;
        }
        group.close()?;
        self.rows = 0;
        Ok(())
    }

    fn finish(mut self, out: &mut dyn Write) -> io::Result<()> {
        if self.rows > 0 {
            self.close_group(out)?;
        }
        self.file.finish()?;
        self.file.inner().drain(out)
    }
}

/// Bytes that the library writes through one handle, and we take through another.
#[derive(Clone)]
struct Buffer(Arc<Mutex<TrackedWrite<Vec<u8>>>>);

impl Buffer {
    fn new() -> Buffer {
        Buffer(Arc::new(Mutex::new(TrackedWrite::new(Vec::new()))))
    }

    fn lock(&self) -> MutexGuard<'_, TrackedWrite<Vec<u8>>> {
        self.0.lock().unwrap()
    }

    fn drain(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.lock().inner_mut().drain(..).as_slice())
    }
}

impl Write for Buffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.lock().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.lock().flush()
    }
}

impl PageWriter for Buffer {
    fn write_page(&mut self, page: CompressedPage) -> Result<PageWriteSpec> {
        SerializedPageWriter::new(&mut self.lock()).write_page(page)
    }

    fn close(&mut self) -> Result<()> {
        Ok(self.flush()?)
    }
}

fn field(column: &Column) -> Result<Field> {
    let (physical, logical) = match column.values.kind() {
        Type::Float => (Physical::DOUBLE, None),
        Type::Int => (Physical::INT64, None),
        Type::Bool => (Physical::BOOLEAN, None),
        Type::Text => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
        Type::Bytes => (Physical::BYTE_ARRAY, None),
        Type::Date => (Physical::INT32, Some(LogicalType::Date)),
    };
    Field::primitive_type_builder(&column.name, physical).with_logical_type(logical).build()
}

fn encode(writer: &mut ColumnWriter, values: &Values, rows: Range<usize>) -> Result<()> {
    use ColumnWriter::*;
    match (writer, values) {
        (DoubleColumnWriter(writer), Values::Float(cells)) => scalars(writer, &cells[rows]),
        (Int64ColumnWriter(writer), Values::Int(cells)) => scalars(writer, &cells[rows]),
        (BoolColumnWriter(writer), Values::Bool(cells)) => scalars(writer, &cells[rows]),
        (Int32ColumnWriter(writer), Values::Date(cells)) => scalars(writer, &cells[rows]),
        (ByteArrayColumnWriter(writer), Values::Text(cells)) => strings(writer, &cells[rows]),
        (ByteArrayColumnWriter(writer), Values::Bytes(cells)) => strings(writer, &cells[rows]),
        _ => panic!("the pieces of a file have the same columns"),
    }
}

/// Parquet's definition levels: 1 for a value and 0 for a null.
fn levels<T>(cells: &[Option<T>]) -> Vec<i16> {
    cells.iter().map(|cell| cell.is_some().into()).collect()
}

fn scalars<T: DataType>(writer: &mut ColumnWriterImpl<T>, cells: &[Option<T::T>]) -> Result<()> {
    let mut values = Vec::new();
    for batch in cells.chunks(BATCH) {
        let levels = levels(batch);
        values.clear();
        if levels.contains(&0) {
            values.extend(batch.iter().flatten().cloned());
        } else {
            // The same, in a loop without branches.
            values.extend(batch.iter().map(|cell| cell.clone().unwrap_or_default()));
        }
        writer.write_batch(&values, Some(&levels), None)?;
    }
    Ok(())
}

fn strings(
    writer: &mut ColumnWriterImpl<ByteArrayType>,
    cells: &[Option<impl AsRef<[u8]>>],
) -> Result<()> {
    let mut values = vec![ByteArray::from(Bytes::new()); cells.len().min(BATCH)];
    for batch in cells.chunks(BATCH) {
        let mut count = 0;
        for cell in batch.iter().flatten().map(AsRef::as_ref) {
            // Most text is a status or a parameter, which the last batch has left here already.
            if values[count].data() != cell {
                values[count] = cell.into();
            }
            count += 1;
        }
        writer.write_batch(&values[..count], Some(&levels(batch)), None)?;
    }
    Ok(())
}

//! Tables to and from Parquet, through Arrow.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type};
use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Date32Array, Float64Array, Int64Array, RecordBatch,
    RecordBatchReader, StringArray,
};
use arrow_schema::{DataType, FieldRef};
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::{Table, Values};

/// The most rows and the most cells of a row group, which is held in memory until it is full.
const ROW_GROUP: (usize, usize) = (1 << 19, 1 << 22);

/// Writes a Parquet file piece by piece, in bounded memory.
pub struct ParquetWriter<W: Write + Send>(ArrowWriter<W>);

impl<W: Write + Send> ParquetWriter<W> {
    /// Starts a file with the rows of `first`.
    pub fn new(out: W, first: &Table, metadata: &[(String, String)]) -> io::Result<Self> {
        let metadata = metadata.iter().map(|(k, v)| KeyValue::new(k.clone(), v.clone()));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            // The default names the library's version, which would change committed files.
            .set_created_by("sispipe".into())
            .set_max_row_group_row_count(Some(
                ROW_GROUP.0.min(ROW_GROUP.1.div_ceil(first.columns().len().max(1))),
            ))
            // Dictionaries pay for parameters; give them up early on samples.
            .set_dictionary_page_size_limit(1 << 15)
            .set_key_value_metadata(Some(metadata.collect()))
            .build();
        let batch = to_arrow(first)?;
        let mut writer =
            ArrowWriter::try_new(out, batch.schema(), Some(properties)).map_err(cause)?;
        writer.write(&batch).map_err(cause)?;
        Ok(ParquetWriter(writer))
    }

    pub fn write(&mut self, rows: &Table) -> io::Result<()> {
        self.0.write(&to_arrow(rows)?).map_err(cause)
    }

    pub fn finish(self) -> io::Result<W> {
        self.0.into_inner().map_err(cause)
    }
}

/// Keeps "no space left on device" recognisable.
fn cause(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(inner) => inner.downcast().map_or_else(io::Error::other, |e| *e),
        other => io::Error::other(other),
    }
}

fn to_arrow(table: &Table) -> io::Result<RecordBatch> {
    let array = |values: &Values| -> ArrayRef {
        match values {
            Values::Float(values) => Arc::new(values.iter().collect::<Float64Array>()),
            Values::Int(values) => Arc::new(values.iter().collect::<Int64Array>()),
            Values::Bool(values) => Arc::new(values.iter().collect::<BooleanArray>()),
            Values::Text(values) => Arc::new(StringArray::from_iter(values)),
            Values::Bytes(values) => Arc::new(BinaryArray::from_iter(values)),
            Values::Date(values) => Arc::new(values.iter().collect::<Date32Array>()),
        }
    };
    let columns = table.columns().iter().map(|column| (&column.name, array(&column.values), true));
    RecordBatch::try_from_iter_with_nullable(columns).map_err(io::Error::other)
}

/// Reads a whole file whose columns have the types that [`ParquetWriter`] writes.
pub fn read_parquet(bytes: Bytes) -> io::Result<Table> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes).map_err(cause)?;
    let reader = builder.with_batch_size(1 << 16).build().map_err(cause)?;
    let mut table = arrow_to_table(&RecordBatch::new_empty(reader.schema()))?;
    for batch in reader {
        let rows = arrow_to_table(&batch.map_err(io::Error::other)?)?;
        table.append(&rows, 0..rows.rows());
    }
    Ok(table)
}

pub fn arrow_to_table(batch: &RecordBatch) -> io::Result<Table> {
    let column = |(field, array): (&FieldRef, &ArrayRef)| {
        let name = field.name().clone();
        let values = match array.data_type() {
            DataType::Float64 => Vec::from_iter(array.as_primitive::<Float64Type>()).into(),
            DataType::Int64 => Values::Int(array.as_primitive::<Int64Type>().iter().collect()),
            DataType::Boolean => Values::Bool(array.as_boolean().iter().collect()),
            DataType::Utf8 => Values::Text(owned(array.as_string::<i32>())),
            DataType::Binary => Values::Bytes(owned(array.as_binary::<i32>())),
            DataType::Date32 => Values::Date(array.as_primitive::<Date32Type>().iter().collect()),
            other => return Err(io::Error::other(format!("column `{name}` has the type {other}"))),
        };
        Ok((name, values))
    };
    batch.schema().fields().iter().zip(batch.columns()).map(column).collect()
}

fn owned<T: Into<U>, U>(cells: impl IntoIterator<Item = Option<T>>) -> Vec<Option<U>> {
    cells.into_iter().map(|cell| cell.map(Into::into)).collect()
}

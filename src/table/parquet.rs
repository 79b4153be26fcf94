//! Tables to and from Parquet, through Arrow.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Float64Array, Int64Array, RecordBatch, RecordBatchReader,
    StringArray,
};
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;

use super::{Table, Values};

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
            .set_max_row_group_row_count(Some(1 << 19))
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
            Values::Text(values) => {
                Arc::new(values.iter().map(Option::as_deref).collect::<StringArray>())
            }
            Values::Bytes(values) => {
                Arc::new(values.iter().map(Option::as_deref).collect::<BinaryArray>())
            }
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
    let mut table = Table::new();
    for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
        let values = match array.data_type() {
            DataType::Float64 => {
                array.as_primitive::<Float64Type>().iter().collect::<Vec<_>>().into()
            }
            DataType::Int64 => Values::Int(array.as_primitive::<Int64Type>().iter().collect()),
            DataType::Boolean => Values::Bool(array.as_boolean().iter().collect()),
            DataType::Utf8 => {
                Values::Text(array.as_string::<i32>().iter().map(|s| s.map(Into::into)).collect())
            }
            DataType::Binary => {
                Values::Bytes(array.as_binary::<i32>().iter().map(|b| b.map(Into::into)).collect())
            }
            other => {
                return Err(io::Error::other(format!(
                    "column `{}` has the type {other}",
                    field.name()
                )));
            }
        };
        table = table.with(field.name(), values);
    }
    Ok(table)
}

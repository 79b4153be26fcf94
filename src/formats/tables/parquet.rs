//! Parquet files of any writer, brought to the types of a table.

use std::error::Error;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowTemporalType, Date32Type, Decimal128Type, Decimal256Type, DecimalType, Float16Type,
    Float32Type, Float64Type, TimestampMicrosecondType, TimestampMillisecondType,
    TimestampNanosecondType,
};
use arrow_array::{Array, RecordBatch, RecordBatchReader, downcast_integer_array};
use arrow_schema::DataType;
use arrow_schema::TimeUnit::{Microsecond, Millisecond, Nanosecond};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Compression;

use super::cells::loses_digits;
use super::imported::{MAX_CELLS, Remarks, require_distinct};
use crate::table::{CompactColumn, CompactTable, Type, Values};

#[derive(Debug, thiserror::Error)]
#[error("its compression ({0}) is not supported: write it with Snappy, or as CSV")]
struct UnsupportedCodec(&'static str);

pub fn read(bytes: &[u8], remarks: &mut Remarks) -> Result<CompactTable, String> {
    let bytes = Bytes::copy_from_slice(bytes);
    // The decoder panics on some damaged pages.
    let result = catch_unwind(AssertUnwindSafe(|| decode(bytes, remarks)));
    result.unwrap_or_else(|_| Err("its pages are damaged".into())).map_err(|cause| {
        match cause.downcast::<UnsupportedCodec>() {
            Ok(codec) => codec.to_string(),
            Err(cause) => format!("it is not a Parquet file that can be read: {cause}"),
        }
    })
}

fn decode(bytes: Bytes, remarks: &mut Remarks) -> Result<CompactTable, Box<dyn Error>> {
    let as_written = ParquetRecordBatchReaderBuilder::try_new(bytes.clone())?.schema().clone();
    require_distinct(as_written.fields().iter().map(|field| field.name().as_str()))?;
    // Without the writer's Arrow schema, dictionaries and large strings come as plain columns.
    let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(bytes, options)?;
    let mut chunks = builder.metadata().row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_))) {
        Err(UnsupportedCodec("brotli"))?;
    }
    let rows = builder.metadata().file_metadata().num_rows();
    if rows.saturating_mul(as_written.fields().len() as i64) > MAX_CELLS as i64 {
        Err(format!("it has more than the limit of {MAX_CELLS} cells"))?;
    }
    // One batch, because the values of a whole column decide its type.
    let mut reader = builder.with_batch_size(rows.max(1) as usize).build()?;
    let batch = reader.next().unwrap_or_else(|| Ok(RecordBatch::new_empty(reader.schema())))?;
    if reader.next().is_some() {
        Err("it holds more rows than its footer says")?;
    }
    drop(reader);
    let mut table = CompactTable::default();
    for (field, array) in as_written.fields().iter().zip(batch.into_parts().1) {
        let (name, kind) = (field.name(), field.data_type());
        // A duration would lose its unit.
        let Some(values) = values(&array).filter(|_| !matches!(kind, DataType::Duration(_))) else {
            remarks.warnings.push(format!("the column `{name}` is left out: its type is {kind}"));
            continue;
        };
        let is_decimal =
            matches!(array.data_type(), DataType::Decimal128(..) | DataType::Decimal256(..));
        remarks.is_revised |= is_decimal && values.kind() == Type::Text;
        // pandas stores its row numbers under such names.
        if !name.starts_with("__index_level_") {
            table.0.push((name.clone(), CompactColumn::of(values.kind(), values.cells())));
        }
    }
    Ok(table)
}

/// The column, if it holds numbers, truth values, text or dates.
fn values(array: &dyn Array) -> Option<Values> {
    Some(match array.data_type() {
        DataType::Null => vec![None::<f64>; array.len()].into(),
        DataType::Boolean => Vec::from_iter(array.as_boolean()).into(),
        DataType::Utf8 => texts(array.as_string::<i32>()),
        DataType::Float64 => Vec::from_iter(array.as_primitive::<Float64Type>()).into(),
        DataType::Float32 => through_decimal(array.as_primitive::<Float32Type>()),
        DataType::Float16 => through_decimal(array.as_primitive::<Float16Type>()),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(array),
        DataType::Date32 => {
            let days = array.as_primitive::<Date32Type>();
            texts(present(array).map(|row| days.value_as_date(row?)))
        }
        DataType::Timestamp(Millisecond, _) => instants::<TimestampMillisecondType>(array),
        DataType::Timestamp(Microsecond, _) => instants::<TimestampMicrosecondType>(array),
        DataType::Timestamp(Nanosecond, _) => instants::<TimestampNanosecondType>(array),
        _ => downcast_integer_array!(
            array => integers(array.iter().map(|n| n.map(i128::from)).collect()),
            _ => return None,
        ),
    })
}

/// Integers past 2^63 are identifiers rather than amounts, so they keep every digit, as text.
fn integers(wide: Vec<Option<i128>>) -> Values {
    let narrow = wide.iter().map(|n| n.map(i64::try_from).transpose());
    narrow.collect::<Result<Vec<_>, _>>().map_or_else(|_| texts(wide), Values::from)
}

fn present(array: &dyn Array) -> impl Iterator<Item = Option<usize>> {
    (0..array.len()).map(|row| array.is_valid(row).then_some(row))
}

fn texts<T: ToString>(cells: impl IntoIterator<Item = Option<T>>) -> Values {
    Vec::from_iter(cells.into_iter().map(|cell| Some(cell?.to_string()))).into()
}

/// The nearest f64 to each number's shortest decimal, so that 0.1 in single precision stays 0.1.
fn through_decimal<T: ToString>(cells: impl IntoIterator<Item = Option<T>>) -> Values {
    Vec::from_iter(cells.into_iter().map(|cell| cell?.to_string().parse::<f64>().ok())).into()
}

/// Databases store long identifiers as decimals, which keep every digit, as text.
fn decimals<T: DecimalType>(array: &dyn Array) -> Values {
    let cells = || present(array).map(|row| Some(array.as_primitive::<T>().value_as_string(row?)));
    let is_long = |text: String| text.parse().is_ok_and(|x| loses_digits(&text, x));
    if cells().flatten().any(is_long) { texts(cells()) } else { through_decimal(cells()) }
}

fn instants<T: ArrowTemporalType<Native = i64>>(array: &dyn Array) -> Values {
    texts(present(array).map(|row| array.as_primitive::<T>().value_as_datetime(row?)))
}

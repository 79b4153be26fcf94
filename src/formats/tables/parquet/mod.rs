//! Parquet files of any writer, brought to the types of a table.

mod arrow_schema;

use std::io;

use bytes::Bytes;
use chrono::{DateTime, NaiveDate, Utc};
use itertools::Itertools;
use num_bigint::BigInt;
use parquet::basic::{Compression, ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::column::reader::get_typed_column_reader;
use parquet::data_type::{
    BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::Type as Field;

use super::cells::loses_digits;
use super::imported::{MAX_CELLS, Remarks, require_distinct};
use crate::table::{
    Cell, CompactColumn, CompactTable, ParquetFile, TextBudget, Type, for_each_cell,
};

#[derive(Debug, thiserror::Error)]
#[error("its compression ({0}) is not supported: write it with Snappy, or as CSV")]
struct UnsupportedCodec(&'static str);

pub fn read(bytes: &[u8], remarks: &mut Remarks) -> Result<CompactTable, String> {
    let result = ParquetFile::guarded(|| decode(Bytes::copy_from_slice(bytes), remarks));
    result.map_err(|cause| match cause.downcast::<UnsupportedCodec>() {
        Ok(codec) => codec.to_string(),
        Err(cause) => format!("it is not a Parquet file that can be read: {cause}"),
    })
}

fn decode(bytes: Bytes, remarks: &mut Remarks) -> io::Result<CompactTable> {
    let file = &ParquetFile::open(bytes)?;
    let footer = file.footer.file_metadata();
    let (schema, rows) = (footer.schema_descr(), footer.num_rows().max(0) as usize);
    // Each column with its first leaf.
    let leaves = (0..schema.num_columns()).unique_by(|&leaf| schema.get_column_root_idx(leaf));
    let fields = Vec::from_iter(leaves.map(|leaf| (leaf, schema.get_column_root(leaf))));
    require_distinct(fields.iter().map(|(_, field)| field.name())).map_err(io::Error::other)?;
    let mut chunks = file.footer.row_groups().iter().flat_map(|group| group.columns());
    if chunks.any(|chunk| matches!(chunk.compression(), Compression::BROTLI(_))) {
        return Err(io::Error::other(UnsupportedCodec("brotli")));
    }
    if rows.saturating_mul(fields.len()) > MAX_CELLS {
        return Err(io::Error::other(format!("it has more than the limit of {MAX_CELLS} cells")));
    }
    let mut entries = footer.key_value_metadata().into_iter().flatten();
    let encoded = entries.find(|entry| entry.key == arrow_schema::KEY);
    let durations = match encoded.and_then(|entry| entry.value.as_deref()) {
        Some(encoded) => arrow_schema::durations(encoded).filter(|all| all.len() == fields.len()),
        None => Some(vec![false; fields.len()]),
    };
    let durations = durations.ok_or_else(|| io::Error::other("its Arrow schema is damaged"))?;
    let mut table = CompactTable::default();
    for ((leaf, field), is_duration) in fields.into_iter().zip(durations) {
        let name = field.name();
        let column = match (Leaf { file, leaf, rows }).read(field, is_duration) {
            Ok(column) => column?,
            Err(kind) => {
                let warning = format!("the column `{name}` is left out: its type is {kind}");
                remarks.warnings.push(warning);
                continue;
            }
        };
        let is_decimal = field.get_basic_info().converted_type() == ConvertedType::DECIMAL;
        remarks.is_revised |= is_decimal && column.kind == Type::Text;
        table.0.push((name.to_owned(), column));
    }
    if !table.0.iter().map(|(_, column)| column.rows()).all_equal() {
        return Err(io::Error::other("its columns differ in length"));
    }
    // pandas stores its row numbers under such names.
    table.0.retain(|(name, _)| !name.starts_with("__index_level_"));
    Ok(table)
}

struct Leaf<'a> {
    file: &'a ParquetFile,
    leaf: usize,
    /// How many the footer states.
    rows: usize,
}

/// Adds a value to a column.
type Push<'a, T> = &'a mut dyn FnMut(&mut CompactColumn, &<T as DataType>::T) -> Result<()>;
/// The text for a value, if it has one.
type Spell<'a, T> = &'a dyn Fn(&<T as DataType>::T) -> Result<Option<String>>;

impl Leaf<'_> {
    /// The column, if it holds numbers, truth values, text or dates, and else the name of its type.
    fn read(
        &self,
        field: &Field,
        is_duration: bool,
    ) -> Result<Result<CompactColumn>, &'static str> {
        use ConvertedType::*;
        use Physical::*;
        // The library fills in the converted type for each logical type that has one.
        let info = field.get_basic_info();
        let (converted, logical) = (info.converted_type(), info.logical_type_ref());
        if field.is_group() || self.file.leaves()[self.leaf].max_rep_level() > 0 {
            return Err(match converted {
                MAP | MAP_KEY_VALUE => "Map",
                NONE if field.is_group() => "Struct",
                _ => "List",
            });
        }
        Ok(match (field.get_physical_type(), converted, logical) {
            (.., Some(LogicalType::Unknown)) => {
                Ok(CompactColumn::of(Type::Float, std::iter::repeat_n(Cell::Null, self.rows)))
            }
            (BOOLEAN, ..) => self.cells::<BoolType>(Type::Bool, |&b| b.into()),
            (DOUBLE, ..) => self.cells::<DoubleType>(Type::Float, |&x| Cell::float(x)),
            (FLOAT, ..) => self.cells::<FloatType>(Type::Float, |&x| through_decimal(x)),
            (.., Some(LogicalType::Float16)) => self
                .cells::<FixedLenByteArrayType>(Type::Float, |x| {
                    through_decimal(half(u16::from_le_bytes([x.data()[0], x.data()[1]])))
                }),
            (_, DECIMAL, _) => self.decimals(field),
            // A duration would lose its unit.
            (INT64, NONE, None) | (_, INT_64, _) if is_duration => return Err("Duration"),
            (INT64, NONE, None) | (_, INT_64, _) => self.int64(),
            (_, UINT_64, _) => self.int64().map(unsigned),
            (INT32, NONE, None) | (_, INT_32, _) => self.int32(|&n| Cell::Int(n.into())),
            (_, INT_16, _) => self.int32(|&n| Cell::Int((n as i16).into())),
            (_, INT_8, _) => self.int32(|&n| Cell::Int((n as i8).into())),
            (_, UINT_32, _) => self.int32(|&n| Cell::Int((n as u32).into())),
            (_, UINT_16, _) => self.int32(|&n| Cell::Int((n as u16).into())),
            (_, UINT_8, _) => self.int32(|&n| Cell::Int((n as u8).into())),
            (_, UTF8 | JSON, _) => self.strings(),
            (_, DATE, _) => self.texts::<Int32Type>(&|&day| {
                Ok(NaiveDate::from_epoch_days(day).map(|date| date.to_string()))
            }),
            (_, TIMESTAMP_MILLIS, _) => {
                self.instants::<Int64Type>(|&t| DateTime::from_timestamp_millis(t))
            }
            (_, TIMESTAMP_MICROS, _) => {
                self.instants::<Int64Type>(|&t| DateTime::from_timestamp_micros(t))
            }
            (.., Some(LogicalType::Timestamp(stamp))) if stamp.unit == TimeUnit::NANOS => {
                self.instants::<Int64Type>(|&t| Some(DateTime::from_timestamp_nanos(t)))
            }
            (INT96, ..) => {
                self.instants::<Int96Type>(|t| Some(DateTime::from_timestamp_nanos(t.to_nanos())))
            }
            (_, TIME_MILLIS | TIME_MICROS, _) | (.., Some(LogicalType::Time(_))) => {
                return Err("Time");
            }
            (_, INTERVAL, _) => return Err("Interval"),
            (BYTE_ARRAY | FIXED_LEN_BYTE_ARRAY, ..) => return Err("Binary"),
            (INT32 | INT64, ..) => return Err("unknown"),
        })
    }

    fn collect<T: DataType>(&self, kind: Type, push: Push<T>) -> Result<CompactColumn> {
        let mut column = CompactColumn::of(kind, []);
        for group in 0..self.file.footer.num_row_groups() {
            let mut chunk = get_typed_column_reader::<T>(self.file.chunk(group, self.leaf)?);
            for_each_cell(&mut chunk, self.rows + 1 - column.rows(), |cell| {
                match cell {
                    Some(value) => push(&mut column, value)?,
                    None => column.push(Cell::Null),
                }
                Ok(())
            })?;
            if column.rows() > self.rows {
                return Err(ParquetError::General(
                    "it holds more rows than its footer says".into(),
                ));
            }
        }
        Ok(column)
    }

    fn cells<T: DataType>(
        &self,
        kind: Type,
        cell: fn(&T::T) -> Cell<'static>,
    ) -> Result<CompactColumn> {
        self.collect::<T>(kind, &mut |column, value| {
            column.push(cell(value));
            Ok(())
        })
    }

    fn int32(&self, cell: fn(&i32) -> Cell<'static>) -> Result<CompactColumn> {
        self.cells::<Int32Type>(Type::Int, cell)
    }

    fn int64(&self) -> Result<CompactColumn> {
        self.cells::<Int64Type>(Type::Int, |&n| n.into())
    }

    fn strings(&self) -> Result<CompactColumn> {
        let mut budget = TextBudget::default();
        self.collect::<ByteArrayType>(Type::Text, &mut |column, text| {
            column.push(budget.text(text)?.into());
            Ok(())
        })
    }

    fn texts<T: DataType>(&self, text: Spell<T>) -> Result<CompactColumn> {
        self.collect::<T>(Type::Text, &mut |column, value| {
            column.push(text(value)?.as_deref().into());
            Ok(())
        })
    }

    fn instants<T: DataType>(
        &self,
        instant: fn(&T::T) -> Option<DateTime<Utc>>,
    ) -> Result<CompactColumn> {
        self.texts::<T>(&|value| Ok(instant(value).map(|time| time.naive_utc().to_string())))
    }

    /// Databases store long identifiers as decimals, which keep every digit, as text.
    fn decimals(&self, field: &Field) -> Result<CompactColumn> {
        let text = |unscaled: &[u8]| decimal(unscaled, field).map(Some);
        let texts = match field.get_physical_type() {
            Physical::INT32 => self.texts::<Int32Type>(&|n| text(&n.to_be_bytes())),
            Physical::INT64 => self.texts::<Int64Type>(&|n| text(&n.to_be_bytes())),
            Physical::BYTE_ARRAY => self.texts::<ByteArrayType>(&|n| text(n.data())),
            _ => self.texts::<FixedLenByteArrayType>(&|n| text(n.data())),
        }?;
        let mut numbers = CompactColumn::of(Type::Float, []);
        for cell in texts.cells() {
            match cell.text().and_then(|text| Some((text, text.parse().ok()?))) {
                Some((text, x)) if loses_digits(text, x) => return Ok(texts.clone()),
                Some((_, x)) => numbers.push(Cell::float(x)),
                None => numbers.push(Cell::Null),
            }
        }
        Ok(numbers)
    }
}

/// Integers past 2^63 are identifiers rather than amounts, so they keep every digit, as text.
fn unsigned(signed: CompactColumn) -> CompactColumn {
    if !signed.cells().any(|cell| matches!(cell, Cell::Int(..0))) {
        return signed;
    }
    let mut texts = CompactColumn::of(Type::Text, []);
    for cell in signed.cells() {
        match cell {
            Cell::Int(n) => texts.push(Cell::Text(&(n as u64).to_string())),
            null => texts.push(null),
        }
    }
    texts
}

/// The nearest f64 to the number's shortest decimal, so that 0.1 in single precision stays 0.1.
fn through_decimal(x: f32) -> Cell<'static> {
    x.to_string().parse().map_or(Cell::Null, Cell::float)
}

/// The number with these bits in half precision, or NaN if it is not finite.
fn half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f32::from(bits & 0x3ff));
    let size = match exponent {
        0 => libm::ldexpf(fraction, -24),
        0x1f => f32::NAN,
        _ => libm::ldexpf(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 0 { size } else { -size }
}

/// The text of a decimal, from its digits as one big-endian integer in two's complement.
fn decimal(unscaled: &[u8], field: &Field) -> Result<String> {
    if unscaled.len() > 32 || field.get_precision() > 76 {
        return Err(ParquetError::General("a decimal has more than 256 bits".into()));
    }
    let integer = match unscaled {
        [first, rest @ ..] if rest.len() < 16 => {
            let append = |n: i128, &byte| n << 8 | i128::from(byte);
            rest.iter().fold((*first as i8).into(), append).to_string()
        }
        _ => BigInt::from_signed_bytes_be(unscaled).to_string(),
    };
    let scale = field.get_scale() as usize;
    if scale == 0 {
        return Ok(integer);
    }
    let (sign, digits) = integer.split_at(integer.starts_with('-').into());
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    Ok(format!("{sign}{whole:0>1}.{fraction:0>scale$}"))
}

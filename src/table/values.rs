//! One column's values.

use std::fmt::{self, Display};
use std::ops::Range;

use chrono::NaiveDate;
use serde::{Deserialize, Serialize};

use crate::expr::format_number;

/// A column's type, named as Arrow names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
pub enum Type {
    #[serde(rename = "double")]
    Float,
    #[serde(rename = "int64")]
    Int,
    #[serde(rename = "bool")]
    Bool,
    #[serde(rename = "string")]
    Text,
    /// Whole files, in the cache.
    #[serde(rename = "binary")]
    Bytes,
    #[serde(rename = "date32")]
    Date,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Float(Vec<Option<f64>>),
    Int(Vec<Option<i64>>),
    Bool(Vec<Option<bool>>),
    Text(Vec<Option<String>>),
    Bytes(Vec<Option<Vec<u8>>>),
    Date(Vec<Option<i32>>),
}

/// One value of a table.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, Serialize)]
pub enum Cell<'a> {
    Null,
    Float(f64),
    Int(i64),
    Bool(bool),
    Text(&'a str),
    Bytes(&'a [u8]),
    /// The days since 1970-01-01.
    Date(i32),
}

/// Applies `$body` to the vector inside; `$wrap` rebuilds a column of the same type.
macro_rules! each {
    ($values:expr, |$inner:ident, $wrap:pat_param| $body:expr) => {
        each!($values, $inner, $wrap, $body, Float Int Bool Text Bytes Date)
    };
    ($values:expr, $inner:ident, $wrap:pat, $body:expr, $($variant:ident)+) => {
        match $values {
            $(Values::$variant($inner) => {
                let $wrap = Values::$variant;
                $body
            })+
        }
    };
}

impl Values {
    pub fn empty(kind: Type) -> Values {
        match kind {
            Type::Float => Values::Float(Vec::new()),
            Type::Int => Values::Int(Vec::new()),
            Type::Bool => Values::Bool(Vec::new()),
            Type::Text => Values::Text(Vec::new()),
            Type::Bytes => Values::Bytes(Vec::new()),
            Type::Date => Values::Date(Vec::new()),
        }
    }

    /// A column of these cells, which must be null or of its type.
    pub fn of<'a>(kind: Type, cells: impl Iterator<Item = Cell<'a>>) -> Values {
        let mut values = Values::empty(kind);
        cells.for_each(|cell| values.push(cell));
        values
    }

    pub fn kind(&self) -> Type {
        match self {
            Values::Float(_) => Type::Float,
            Values::Int(_) => Type::Int,
            Values::Bool(_) => Type::Bool,
            Values::Text(_) => Type::Text,
            Values::Bytes(_) => Type::Bytes,
            Values::Date(_) => Type::Date,
        }
    }

    pub fn len(&self) -> usize {
        each!(self, |values, _| values.len())
    }

    pub fn get(&self, row: usize) -> Cell<'_> {
        match self {
            Values::Float(values) => values[row].map(Cell::Float),
            Values::Int(values) => values[row].map(Cell::Int),
            Values::Bool(values) => values[row].map(Cell::Bool),
            Values::Text(values) => values[row].as_deref().map(Cell::Text),
            Values::Bytes(values) => values[row].as_deref().map(Cell::Bytes),
            Values::Date(values) => values[row].map(Cell::Date),
        }
        .unwrap_or(Cell::Null)
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// Adds a cell, which must be null or of the column's type.
    pub fn push(&mut self, cell: Cell) {
        match (self, cell) {
            (Values::Float(values), Cell::Float(x)) => values.push(finite(x)),
            (Values::Int(values), Cell::Int(n)) => values.push(Some(n)),
            (Values::Bool(values), Cell::Bool(b)) => values.push(Some(b)),
            (Values::Text(values), Cell::Text(text)) => values.push(Some(text.to_owned())),
            (Values::Date(values), Cell::Date(day)) => values.push(Some(day)),
            (column, Cell::Null) => each!(column, |values, _| values.push(None)),
            (column, _) => panic!("{cell:?} does not fit a column of {:?}", column.kind()),
        }
    }

    pub(super) fn take(&self, rows: impl Iterator<Item = usize>) -> Values {
        each!(self, |values, wrap| wrap(rows.map(|row| values[row].to_owned()).collect()))
    }

    pub(super) fn append(&mut self, other: &Values, rows: Range<usize>) {
        match (self, other) {
            (Values::Float(a), Values::Float(b)) => a.extend_from_slice(&b[rows]),
            (Values::Int(a), Values::Int(b)) => a.extend_from_slice(&b[rows]),
            (Values::Bytes(a), Values::Bytes(b)) => a.extend_from_slice(&b[rows]),
            (column, _) => rows.for_each(|row| column.push(other.get(row))),
        }
    }

    pub(super) fn weight(&self) -> usize {
        match self {
            Values::Text(all) => all.iter().map(|v| 32 + v.as_ref().map_or(0, String::len)).sum(),
            Values::Bytes(all) => all.iter().map(|v| 32 + v.as_ref().map_or(0, Vec::len)).sum(),
            _ => 16 * self.len(),
        }
    }
}

/// Tables hold no NaN, infinity or −0, so equal values have equal bits.
fn finite(x: f64) -> Option<f64> {
    x.is_finite().then_some(x + 0.0)
}

macro_rules! conversions {
    ($($variant:ident($item:ty) $check:expr),+) => {$(
        impl From<Vec<$item>> for Values {
            fn from(values: Vec<$item>) -> Values {
                Values::$variant(values.into_iter().map($check).collect())
            }
        }

        impl From<Vec<Option<$item>>> for Values {
            fn from(values: Vec<Option<$item>>) -> Values {
                Values::$variant(values.into_iter().map(|value| value.and_then($check)).collect())
            }
        }
    )+};
}
conversions!(Float(f64) finite, Int(i64) Some, Bool(bool) Some, Text(String) Some);

impl<'a> Cell<'a> {
    /// Tables hold no NaN, infinity or −0.
    pub fn float(x: f64) -> Cell<'a> {
        finite(x).into()
    }

    /// The value as a number; true is 1, and a date is its days since 1970-01-01.
    pub fn number(self) -> Option<f64> {
        match self {
            Cell::Float(x) => Some(x),
            Cell::Int(n) => Some(n as f64),
            Cell::Bool(b) => Some(f64::from(b)),
            Cell::Date(day) => Some(f64::from(day)),
            _ => None,
        }
    }

    pub fn text(self) -> Option<&'a str> {
        if let Cell::Text(text) = self { Some(text) } else { None }
    }
}

macro_rules! cells {
    ($($variant:ident($item:ty)),+) => {$(
        impl<'a> From<$item> for Cell<'a> {
            fn from(value: $item) -> Cell<'a> {
                Cell::$variant(value)
            }
        }
    )+};
}
cells!(Float(f64), Int(i64), Bool(bool), Text(&'a str));

impl From<NaiveDate> for Cell<'_> {
    fn from(date: NaiveDate) -> Self {
        Cell::Date(date.to_epoch_days())
    }
}

impl<'a, T: Into<Cell<'a>>> From<Option<T>> for Cell<'a> {
    fn from(value: Option<T>) -> Cell<'a> {
        value.map_or(Cell::Null, Into::into)
    }
}

impl Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Cell::Null => Ok(()),
            Cell::Float(x) => f.write_str(&format_number(*x)),
            Cell::Int(n) => n.fmt(f),
            Cell::Bool(b) => b.fmt(f),
            Cell::Text(text) => f.write_str(text),
            Cell::Bytes(bytes) => write!(f, "({} bytes)", bytes.len()),
            Cell::Date(day) => match NaiveDate::from_epoch_days(*day) {
                Some(date) => date.fmt(f),
                None => write!(f, "(day {day})"),
            },
        }
    }
}

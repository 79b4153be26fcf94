//! Tables of typed, nullable columns: what stages produce and read.

mod compact;
mod csv;
mod difference;
mod hash;
mod parquet;
mod values;

use std::collections::HashMap;
use std::ops::Range;

pub use self::csv::{read_csv_like, write_csv, write_csv_rows};
pub use self::parquet::{
    ParquetFile, ParquetReader, ParquetWriter, TextBudget, for_each_cell, read_parquet,
};
pub use compact::{CompactColumn, CompactTable};
pub use difference::{Agreement, Tolerance, compare_tables, compare_within};
pub use values::{Cell, Type, Values};

/// Where rows are grouped or matched, numbers this close, relative to their size, are one value:
/// spreadsheets keep 15 digits.
pub const NOISE: f64 = 1e-13;

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub values: Values,
}

/// Columns of equal length.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    columns: Vec<Column>,
}

impl<N: Into<String>, V: Into<Values>> FromIterator<(N, V)> for Table {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(columns: I) -> Table {
        columns.into_iter().fold(Table::new(), |table, (name, values)| table.with(name, values))
    }
}

impl Table {
    pub fn new() -> Table {
        Table::default()
    }

    /// Adds a column, from a `Vec` of `f64`, `i64`, `bool` or `String`, or of options of them.
    /// A float that is not finite becomes null.
    pub fn with(mut self, name: impl Into<String>, values: impl Into<Values>) -> Table {
        let column = Column { name: name.into(), values: values.into() };
        let fits = self.columns.is_empty() || column.values.len() == self.rows();
        assert!(fits, "column `{}` differs in length from the others", column.name);
        self.columns.push(column);
        self
    }

    /// This table's columns, then those of `other`.
    pub fn beside(self, other: Table) -> Table {
        other.columns.into_iter().fold(self, |table, column| table.with(column.name, column.values))
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.values.len())
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn column(&self, name: &str) -> Option<&Values> {
        self.columns.iter().find(|column| column.name == name).map(|column| &column.values)
    }

    pub fn has_dates(&self) -> bool {
        self.columns.iter().any(|column| column.values.kind() == Type::Date)
    }

    /// The numbers in a column, if there is one, less its nulls.
    pub fn number(&self, name: &str, row: usize) -> Option<f64> {
        self.column(name)?.get(row).number()
    }

    pub fn numbers(&self, name: &str) -> impl Iterator<Item = f64> {
        self.column(name).into_iter().flat_map(Values::cells).filter_map(Cell::number)
    }

    /// The columns whose names pass `keep`.
    pub fn select(&self, keep: impl Fn(&str) -> bool) -> Table {
        Table { columns: self.columns.iter().filter(|c| keep(&c.name)).cloned().collect() }
    }

    /// The same rows in the columns of `like`, with nulls in those that this table lacks.
    pub fn widened(&self, like: &Table) -> Table {
        let own: HashMap<_, _> = self.columns.iter().map(|c| (&c.name, &c.values)).collect();
        let nulls = |kind: Type| Values::of(kind, std::iter::repeat_n(Cell::Null, self.rows()));
        let values =
            |c: &Column| own.get(&c.name).map_or_else(|| nulls(c.values.kind()), |v| (*v).clone());
        like.columns.iter().map(|column| (&column.name, values(column))).collect()
    }

    /// The given rows, in the given order; they may repeat.
    pub fn take(&self, rows: impl Iterator<Item = usize> + Clone) -> Table {
        let take =
            |c: &Column| Column { name: c.name.clone(), values: c.values.take(rows.clone()) };
        Table { columns: self.columns.iter().map(take).collect() }
    }

    /// Whether the columns have the same names and types.
    pub fn is_like(&self, other: &Table) -> bool {
        let alike =
            |(a, b): (&Column, &Column)| a.name == b.name && a.values.kind() == b.values.kind();
        self.columns.len() == other.columns.len()
            && self.columns.iter().zip(&other.columns).all(alike)
    }

    /// Appends rows of a like table. A table without columns takes those of `other`.
    pub fn append(&mut self, other: &Table, rows: Range<usize>) {
        if self.columns.is_empty() {
            *self = other.take(rows);
            return;
        }
        assert!(self.is_like(other), "only tables with the same columns can be joined");
        for (column, more) in self.columns.iter_mut().zip(&other.columns) {
            column.values.append(&more.values, rows.clone());
        }
    }

    /// Roughly how many bytes the table takes in memory.
    pub fn weight(&self) -> usize {
        self.columns.iter().map(|column| 128 + column.values.weight()).sum()
    }

    /// The hash of the names, types and values, whatever file format carries them.
    pub fn content_hash(&self) -> blake3::Hash {
        let columns = self.columns.iter().map(|c| (&*c.name, c.values.kind(), c.values.cells()));
        hash::of_columns(self.rows(), columns)
    }
}

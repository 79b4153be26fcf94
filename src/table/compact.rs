//! Tables in about as many bytes as their text would take, which can only be read in order.
//!
//! [`Values`] take 16 bytes for a number and some 50 for a word, too many for a large file.

use super::{Cell, Table, Type, Values, hash};

#[derive(Clone, Debug)]
pub struct CompactColumn {
    pub kind: Type,
    rows: usize,
    bytes: Vec<u8>,
}

/// Named columns of equal length.
#[derive(Clone, Debug, Default)]
pub struct CompactTable(pub Vec<(String, CompactColumn)>);

impl CompactColumn {
    pub fn of<'a>(kind: Type, cells: impl IntoIterator<Item = Cell<'a>>) -> CompactColumn {
        let mut column = CompactColumn { kind, rows: 0, bytes: Vec::new() };
        cells.into_iter().for_each(|cell| column.push(cell));
        column
    }

    /// Adds a cell, which must be null or of the column's type.
    pub fn push(&mut self, cell: Cell) {
        let shorter = match cell {
            Cell::Float(x) if f64::from(x as i32) == x => Cell::Int(x as i64),
            _ => cell,
        };
        let bytes = postcard::to_extend(&shorter, std::mem::take(&mut self.bytes));
        (self.bytes, self.rows) = (bytes.expect("a vector takes any cell"), self.rows + 1);
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        let mut rest = &self.bytes[..];
        (0..self.rows).map(move |_| {
            let cell;
            (cell, rest) = postcard::take_from_bytes(rest).expect("`push` wrote a cell");
            match cell {
                Cell::Int(n) if self.kind == Type::Float => Cell::Float(n as f64),
                _ => cell,
            }
        })
    }
}

impl CompactTable {
    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, |(_, column)| column.rows)
    }

    /// That of [`Table::content_hash`], if the columns had these names.
    pub fn content_hash(&self, names: &[String]) -> blake3::Hash {
        let columns = names.iter().zip(&self.0);
        hash::of_columns(self.rows(), columns.map(|(n, (_, c))| (n.as_str(), c.kind, c.cells())))
    }

    /// The rows in order, `rows` at a time, under these names.
    pub fn pieces(&self, names: &[String], rows: usize) -> impl Iterator<Item = Table> {
        let columns = names.iter().zip(&self.0);
        let mut columns = Vec::from_iter(columns.map(|(name, (_, c))| (name, c.kind, c.cells())));
        (0..self.rows().div_ceil(rows).max(1)).map(move |_| {
            let columns = columns.iter_mut();
            columns
                .map(|(name, kind, cells)| (*name, Values::of(*kind, cells.take(rows))))
                .collect()
        })
    }

    pub fn names(&self) -> Vec<String> {
        self.0.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The whole table, under these names.
    pub fn expand(&self, names: &[String]) -> Table {
        self.pieces(names, usize::MAX).next().expect("a table has a piece")
    }
}

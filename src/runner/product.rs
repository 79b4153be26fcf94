//! A stage's result: the records of its tasks, seen as whole tables and files.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::Arc;

use blake3::{Hash, Hasher};
use itertools::Itertools;

use super::recipe::Recipe;
use crate::pipeline::PlannedStage;
use crate::store::{Piece, Record, Store};
use crate::table::{Table, Type, Values};

/// Begins the name of a piece that holds a file; the file's suffix follows.
pub const FILE: &str = "file:";

/// Tables are put together this many rows at a time, which bounds memory.
const CHUNK: usize = 1 << 16;
/// Of a wide table, fewer rows: those that have this many cells.
const CHUNK_CELLS: usize = 1 << 20;

pub struct Product<'a> {
    pub planned: &'a PlannedStage,
    pub recipe: Recipe<'a>,
    /// One for each point.
    pub records: Vec<Arc<Record>>,
}

impl Product<'_> {
    fn pieces(&self) -> impl Iterator<Item = (usize, &Piece)> {
        let records = self.records.iter().enumerate();
        records.flat_map(|(point, record)| record.pieces.iter().map(move |piece| (point, &**piece)))
    }

    /// Whether an expectation failed, which fails the run although the tables stand.
    pub fn has_unmet_expectation(&self) -> bool {
        self.records.iter().any(|record| !record.unmet.is_empty())
    }

    /// The names of its tables; that of the main table is empty.
    pub fn tables(&self) -> BTreeSet<&str> {
        let stored = self.pieces().map(|(_, piece)| &piece.name).filter(|n| !n.starts_with(FILE));
        self.planned.layout.0.keys().chain(stored).map(String::as_str).collect()
    }

    /// The suffixes of its files.
    pub fn files(&self) -> impl Iterator<Item = &str> {
        self.pieces().filter_map(|(_, piece)| piece.name.strip_prefix(FILE))
    }

    pub fn file(&self, suffix: &str, store: &Store) -> io::Result<Vec<u8>> {
        let piece = self.pieces().find(|(_, piece)| piece.name.strip_prefix(FILE) == Some(suffix));
        let table = piece.map(|(_, piece)| store.read(piece)).transpose()?.unwrap_or_default();
        let Some(Values::Bytes(parts)) = table.column("content") else {
            let stage = &self.planned.name;
            return Err(io::Error::other(format!("stage `{stage}` has no {suffix} file")));
        };
        Ok(parts.iter().flatten().flatten().copied().collect())
    }

    /// The columns that say which point a row of the table belongs to.
    pub fn parameters(&self, table: &str) -> Table {
        let Some(sweep) = &self.planned.sweep else { return Table::new() };
        sweep.points.select(|name| table.is_empty() || sweep.swept.iter().any(|s| s == name))
    }

    /// The hash of a table's values, and of which columns are swept, since readers match on those.
    pub fn content(&self, table: &str) -> Hash {
        // A reader of a detail table may look up the parameters that it leaves out.
        let mut bytes = self.recipe.points_hash.as_bytes().to_vec();
        if let Some(shape) = self.planned.layout.0.get(table) {
            let swept = format!("{} {}", shape.points.is_some(), shape.swept.join(","));
            bytes.extend(blake3::hash(swept.as_bytes()).as_bytes());
        }
        for (point, piece) in self.pieces().filter(|(_, piece)| piece.name == table) {
            bytes.extend((point as u64).to_le_bytes());
            bytes.extend(piece.content.as_bytes());
        }
        Hasher::new_derive_key("sispipe table").update(&bytes).finalize()
    }

    pub fn rows(&self, table: &str) -> usize {
        self.pieces().filter(|(_, piece)| piece.name == table).map(|(_, piece)| piece.rows).sum()
    }

    /// A table in order, in one chunk or more.
    pub fn chunks(&self, table: &str, store: &Store) -> impl Iterator<Item = io::Result<Table>> {
        let parameters = self.parameters(table);
        let mut pieces = self.pieces().filter(move |(_, piece)| piece.name == table).peekable();
        let empty = pieces.peek().is_none().then(|| {
            let names = self.planned.layout.0.get(table).and_then(|shape| shape.columns.as_ref());
            Ok(names.into_iter().flatten().map(|name| (name, Vec::<f64>::new())).collect())
        });
        let mut columns = None;
        let mut next = move || {
            let (mut own, mut points) = (Table::new(), Vec::new());
            if pieces.peek().is_none() {
                return Ok(None);
            }
            if columns.is_none() {
                columns = self.union_of_columns(table, store)?;
            }
            let has_room = |own: &Table| own.rows() * own.columns().len() < CHUNK_CELLS;
            while let Some((point, piece)) =
                pieces.next_if(|_| points.len() < CHUNK && has_room(&own))
            {
                match &columns {
                    Some(columns) => {
                        own.append(&store.read(piece)?.widened(columns), 0..piece.rows)
                    }
                    None => store.read_into(piece, &mut own)?,
                }
                points.resize(own.rows(), point);
            }
            Ok(Some(parameters.take(points.into_iter()).beside(own)))
        };
        empty.into_iter().chain(std::iter::from_fn(move || next().transpose()))
    }

    /// The tasks' own columns of a table, without rows, if the points have several models.
    fn union_of_columns(&self, table: &str, store: &Store) -> io::Result<Option<Table>> {
        let sweep = self.planned.sweep.as_ref().filter(|sweep| sweep.variants.len() > 1);
        let names = self.planned.layout.0.get(table).and_then(|shape| shape.columns.as_ref());
        let Some((sweep, names)) = sweep.zip(names) else { return Ok(None) };
        let pieces = self.pieces().filter(|(_, piece)| piece.name == table);
        let mut kinds = HashMap::new();
        for (_, piece) in pieces.unique_by(|(point, _)| sweep.variant(*point)) {
            let rows = store.read(piece)?;
            kinds.extend(rows.columns().iter().map(|c| (c.name.clone(), c.values.kind())));
        }
        let own = &names[self.parameters(table).columns().len()..];
        let empty = |name: &String| Values::empty(kinds.get(name).copied().unwrap_or(Type::Float));
        Ok(Some(own.iter().map(|name| (name, empty(name))).collect()))
    }

    /// The first rows of a table, up to `limit`.
    pub fn head(&self, table: &str, limit: usize, store: &Store) -> io::Result<Table> {
        let (mut head, mut chunks) = (Table::new(), self.chunks(table, store));
        while head.rows() < limit {
            let Some(chunk) = chunks.next().transpose()? else { break };
            head.append(&chunk, 0..chunk.rows().min(limit - head.rows()));
        }
        Ok(head)
    }

    pub fn table(&self, table: &str, store: &Store) -> io::Result<Table> {
        self.head(table, usize::MAX, store)
    }
}

/// A file as the one-row table that the cache keeps.
pub fn file_table(bytes: Vec<u8>) -> Table {
    Table::new().with("content", Values::Bytes(vec![Some(bytes)]))
}

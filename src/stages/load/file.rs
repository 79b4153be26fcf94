//! The user's file, which is read only if the cache has no memo of what it holds.

use std::sync::{Arc, OnceLock};

use blake3::Hash;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::diagnostic::SourceFile;
use crate::formats::tables::{self, Dialect, ImportedTable, Remarks};
use crate::memo::Memos;
use crate::table::{Cell, CompactColumn, CompactTable, Type};

/// A smaller file is read in a few milliseconds, and is worth no memo.
const LARGE: usize = 1 << 18;

/// What checking a pipeline needs to know of a table.
#[derive(Debug, Deserialize, Serialize)]
pub struct Outline {
    /// Each header, with the type of its column if that has any value.
    pub columns: Vec<(String, Option<Type>)>,
    pub remarks: Remarks,
}

#[derive(Debug)]
pub struct TableFile {
    source: Arc<SourceFile>,
    dialect: Dialect,
    /// For a large file: the hash of all that decides how it is read, and where its memos are.
    memos: Option<(Hash, Memos)>,
    imported: OnceLock<Result<ImportedTable, String>>,
}

impl TableFile {
    /// `version` is that of the reader.
    pub fn new(
        source: Arc<SourceFile>,
        dialect: Dialect,
        version: u32,
        memos: &Memos,
    ) -> TableFile {
        let memos = (source.bytes.len() >= LARGE).then(|| {
            let reading = format!("{} {version} {dialect:?}", crate::VERSION);
            let key =
                blake3::keyed_hash(blake3::hash(&source.bytes).as_bytes(), reading.as_bytes());
            (key, memos.clone())
        });
        TableFile { source, dialect, memos, imported: OnceLock::new() }
    }

    fn imported(&self) -> Result<&ImportedTable, String> {
        let read = || match tables::read(&self.source.bytes, &self.dialect)? {
            table if table.columns.rows() > 0 => Ok(table),
            empty => Err(empty.remarks.explain("it has no rows".into())),
        };
        self.imported.get_or_init(read).as_ref().map_err(String::clone)
    }

    pub fn table(&self) -> Result<&CompactTable, String> {
        Ok(&self.imported()?.columns)
    }

    fn recall<T: Serialize + DeserializeOwned>(
        &self,
        question: &str,
        answer: impl FnOnce(&ImportedTable) -> T,
    ) -> Result<T, String> {
        let find = || self.imported().map(answer);
        match &self.memos {
            Some((key, memos)) => {
                memos.recall(blake3::keyed_hash(key.as_bytes(), question.as_bytes()), find)
            }
            None => find(),
        }
    }

    pub fn outline(&self) -> Result<Outline, String> {
        let kind =
            |all: &CompactColumn| all.cells().any(|cell| cell != Cell::Null).then_some(all.kind);
        self.recall("outline", |ImportedTable { columns, remarks }| Outline {
            columns: columns.0.iter().map(|(header, all)| (header.clone(), kind(all))).collect(),
            remarks: remarks.clone(),
        })
    }

    /// That of the table, with these names for its columns.
    pub fn content_hash(&self, names: &[String]) -> Result<Hash, String> {
        self.recall(&format!("hash {names:?}"), |imported| imported.columns.content_hash(names))
    }
}

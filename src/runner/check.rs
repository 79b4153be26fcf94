//! `run --check`: comparing results with the published ones, which stay untouched.

use std::io;
use std::path::Path;

use super::lock::{LOCK, Lock, LockedStage, stem};
use super::product::Product;
use super::publish::{Content, has_hash, published};
use crate::pipeline::Pipeline;
use crate::stages::Kind;
use crate::store::Store;
use crate::table::{Agreement, Table, compare_tables, read_csv_like, read_parquet};

/// The relative difference that a kind's numbers may show: samples must be the same bits.
pub fn tolerance(kind: &Kind) -> f64 {
    if kind.seeded { 0.0 } else { 1e-8 }
}

pub struct Checker<'a> {
    pub pipeline: &'a Pipeline,
    pub folder: &'a Path,
    pub old: &'a Lock,
    pub store: &'a Store,
}

impl Checker<'_> {
    /// A message for each file that differs.
    pub fn check(&self, stages: &[(&str, Option<&Product>)]) -> io::Result<Vec<String>> {
        let lock = self.folder.join(LOCK);
        if self.old.stages.is_empty() {
            return Ok(vec![format!(
                "{} lists no results to compare with: run without --check first",
                lock.display()
            )]);
        }
        let gone = self.old.stages.keys().filter(|name| self.pipeline.position(name).is_none());
        let mut messages: Vec<_> = gone
            .map(|name| format!("{} lists `{name}`, which is no longer a stage", lock.display()))
            .collect();
        for product in stages.iter().filter_map(|(_, product)| *product) {
            for (name, content) in published(product) {
                let lines = self.differences(product, &name, content)?;
                if !lines.is_empty() {
                    messages.push(format!(
                        "{} differs:\n  {}",
                        self.folder.join(name).display(),
                        lines.join("\n  ")
                    ));
                }
            }
        }
        Ok(messages)
    }

    fn differences(
        &self,
        product: &Product,
        name: &str,
        content: Content,
    ) -> io::Result<Vec<String>> {
        let (planned, path) = (product.planned, self.folder.join(name));
        let old: Option<&LockedStage> = self.old.stages.get(&planned.name);
        let is_as_locked =
            old.and_then(|old| old.files.get(name)).is_some_and(|hash| has_hash(&path, hash));
        let one = |line: &str| Ok(vec![line.to_owned()]);
        let table = match content {
            Content::Parquet(table) => table,
            Content::Csv => "",
            // PDFs are seldom committed.
            Content::File("pdf") if !path.exists() && old.is_some() => return Ok(Vec::new()),
            Content::File(_) if !path.exists() => return one("it is missing"),
            // A figure is compared through its table of data.
            Content::File(_) if is_as_locked && planned.kind.name == "plot" => {
                return Ok(Vec::new());
            }
            Content::File(suffix)
                if std::fs::read(&path)? == product.file(suffix, self.store)? =>
            {
                return Ok(Vec::new());
            }
            Content::File(_) => return one("its bytes are not those that the stage makes"),
        };
        let locked = old.and_then(|old| old.tables.get(&stem(planned, table)));
        let has_locked_values =
            locked.is_some_and(|locked| locked.content == product.content(table).to_string());
        if !path.exists() {
            // Bulky detail tables are often left out of git, and then the lock speaks for them.
            return match (table, has_locked_values) {
                ("", _) => one("it is missing"),
                (_, true) => Ok(Vec::new()),
                _ if locked.is_some() && planned.kind.per_point && !planned.kind.seeded => {
                    tracing::warn!(
                        "{} is missing and its hash has changed: only the main table is compared",
                        path.display()
                    );
                    Ok(Vec::new())
                }
                _ => one("it is missing, and the lock has another hash for its values"),
            };
        }
        if is_as_locked && has_locked_values {
            return Ok(Vec::new());
        }
        let new = product.table(table, self.store)?;
        let labels = planned.layout.0.get(table).map_or(&[][..], |shape| &shape.swept);
        Ok(
            match read_table(&path, content, &new)
                .map(|old| compare_tables(&old, &new, tolerance(planned.kind), labels))
            {
                Ok(Agreement::Different(lines)) => lines,
                Ok(_) => Vec::new(),
                Err(cause) => vec![format!("it cannot be read: {cause}")],
            },
        )
    }
}

fn read_table(path: &Path, content: Content, like: &Table) -> io::Result<Table> {
    let bytes = std::fs::read(path)?;
    if matches!(content, Content::Csv) {
        read_csv_like(&bytes, like)
    } else {
        read_parquet(bytes.into())
    }
}

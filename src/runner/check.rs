//! `run --check`: comparing results with the published ones, which stay untouched.

use std::io;

use super::lock::{LOCK, LockedStage, stem};
use super::product::Product;
use super::publish::{Content, Publisher, has_hash, published};
use crate::stages::{KINDS, Kind};
use crate::table::{Agreement, Tolerance, compare_tables, read_csv_like, read_parquet};

/// How far a kind's numbers may differ: samples must be the same bits.
pub fn tolerance(kind: &Kind) -> Tolerance {
    // A column keeps its meaning in the tables of the stages that pass it on.
    let residual_columns = KINDS.iter().flat_map(|kind| kind.residual_columns).copied().collect();
    Tolerance { relative: if kind.seeded { 0.0 } else { 1e-8 }, residual_columns }
}

impl Publisher<'_> {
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
                    let (path, lines) = (self.folder.join(name), lines.join("\n  "));
                    messages.push(format!("{} differs:\n  {lines}", path.display()));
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
        let rendering = |suffix| planned.kind.rendering(suffix);
        let may_be_missing =
            |suffix| old.is_some() && rendering(suffix).is_some_and(|r| r.is_optional);
        let table = match content {
            Content::Parquet(table) => table,
            Content::Csv => "",
            Content::File(suffix) if !path.exists() && may_be_missing(suffix) => {
                return Ok(Vec::new());
            }
            Content::File(_) if !path.exists() => return one("it is missing"),
            // It is compared through its tables.
            Content::File(suffix) if is_as_locked && rendering(suffix).is_some() => {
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
        let old = std::fs::read(&path).and_then(|bytes| match content {
            Content::Csv => read_csv_like(&bytes, &new),
            _ => read_parquet(bytes.into()),
        });
        Ok(match old.map(|old| compare_tables(&old, &new, &tolerance(planned.kind), labels)) {
            Ok(Agreement::Different(lines)) => lines,
            Ok(_) => Vec::new(),
            Err(cause) => vec![format!("it cannot be read: {cause}")],
        })
    }
}

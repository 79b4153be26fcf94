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
        let lock = self.folder.join(LOCK).display().to_string();
        if self.old.stages.is_empty() {
            let advice = "run without --check first";
            return Ok(vec![format!("{lock} lists no results to compare with: {advice}")]);
        }
        let gone = self.old.stages.keys().filter(|name| self.pipeline.position(name).is_none());
        let gone = gone.map(|name| format!("{lock} lists `{name}`, which is no longer a stage"));
        let mut messages = Vec::from_iter(gone);
        for product in stages.iter().filter_map(|(_, product)| *product) {
            for (name, content) in published(product) {
                if let Some(how) = self.diff(product, &name, content)? {
                    messages
                        .push(format!("{} differs:\n  {how}", self.folder.join(name).display()));
                }
            }
        }
        Ok(messages)
    }

    /// How a published file differs from what the stage makes, if it does.
    fn diff(&self, product: &Product, name: &str, content: Content) -> io::Result<Option<String>> {
        let (planned, path) = (product.planned, self.folder.join(name));
        let old: Option<&LockedStage> = self.old.stages.get(&planned.name);
        let is_as_locked =
            old.and_then(|old| old.files.get(name)).is_some_and(|hash| has_hash(&path, hash));
        let differs = |how: &str| Ok(Some(how.to_owned()));
        let table = match content {
            Content::Parquet(table) => table,
            Content::Csv => "",
            Content::File(suffix) => {
                return match (path.exists(), planned.kind.rendering(suffix)) {
                    (false, Some(rendering)) if rendering.is_optional && old.is_some() => Ok(None),
                    (false, _) => differs("it is missing"),
                    // It is compared through its tables.
                    (true, Some(_)) if is_as_locked => Ok(None),
                    _ if std::fs::read(&path)? == product.file(suffix, self.store)? => Ok(None),
                    _ => differs("its bytes are not those that the stage makes"),
                };
            }
        };
        let locked = old.and_then(|old| old.tables.get(&stem(planned, table)));
        let has_locked_values =
            locked.is_some_and(|locked| locked.content == product.content(table).to_string());
        if !path.exists() {
            // Bulky detail tables are often left out of git, and then the lock speaks for them.
            return match (table, has_locked_values) {
                ("", _) => differs("it is missing"),
                (_, true) => Ok(None),
                _ if locked.is_some() && planned.kind.per_point && !planned.kind.seeded => {
                    let (path, limit) = (path.display(), "only the main table is compared");
                    tracing::warn!("{path} is missing and its hash has changed: {limit}");
                    Ok(None)
                }
                _ => differs("it is missing, and the lock has another hash for its values"),
            };
        }
        if is_as_locked && has_locked_values {
            return Ok(None);
        }
        let new = product.table(table, self.store)?;
        let labels = planned.layout.0.get(table).map_or(&[][..], |shape| &shape.swept);
        let old = std::fs::read(&path).and_then(|bytes| match content {
            Content::Csv => read_csv_like(&bytes, &new),
            _ => read_parquet(bytes.into()),
        });
        Ok(match old.map(|old| compare_tables(&old, &new, &tolerance(planned.kind), labels)) {
            Ok(Agreement::Different(lines)) => Some(lines.join("\n  ")),
            Ok(_) => None,
            Err(cause) => Some(format!("it cannot be read: {cause}")),
        })
    }
}

//! `run --check`: comparing results with the published ones, which stay untouched.

use std::collections::HashSet;
use std::io;

use super::lock::{LOCK, LockedStage, stem};
use super::product::Product;
use super::publish::{Content, Publisher, Stages, has_hash, published};
use super::recipe::TABLE;
use crate::pipeline::PlannedStage;
use crate::stages::KINDS;
use crate::table::{Agreement, Table, Tolerance, compare_tables, read_csv_like, read_parquet};

/// The share by which the numbers of one algorithm version may differ between builds.
const LAST_DIGITS: f64 = 1e-8;

/// Compares one of a stage's tables. Samples must be the same bits, unless the first table
/// `is_older`: made by another algorithm version.
pub fn compare(
    planned: &PlannedStage,
    name: &str,
    [old, new]: [&Table; 2],
    is_older: bool,
    labels: &[String],
) -> Agreement {
    // A column keeps its meaning in the tables of the stages that pass it on.
    let residual_columns = KINDS.iter().flat_map(|kind| kind.residual_columns).copied().collect();
    let relative = if planned.kind.seeded { 0.0 } else { LAST_DIGITS };
    match compare_tables(old, new, &Tolerance { relative, residual_columns }, labels) {
        strict @ Agreement::Different(_) if is_older => {
            planned.stage.compare_versions(name, [old, new], labels).unwrap_or(strict)
        }
        strict => strict,
    }
}

/// What a published stage is held to.
#[derive(Clone, Copy, PartialEq)]
enum Standard {
    SameValues,
    /// Another algorithm version made it.
    StatedErrors,
    /// Nothing has changed but tables that it reads, within their stated errors. What it makes of
    /// those can differ by any amount, so only its expectations count.
    Expectations,
}

impl Publisher<'_> {
    /// A message for each file that differs.
    pub fn check(&self, stages: &Stages) -> io::Result<Vec<String>> {
        let lock = self.folder.join(LOCK).display().to_string();
        if self.old.stages.is_empty() {
            let advice = "run without --check first";
            return Ok(vec![format!("{lock} lists no results to compare with: {advice}")]);
        }
        let gone = self.old.stages.keys().filter(|name| self.pipeline.position(name).is_none());
        let gone = gone.map(|name| format!("{lock} lists `{name}`, which is no longer a stage"));
        let mut messages = Vec::from_iter(gone);
        let mut revised = HashSet::new();
        for product in stages.iter().filter_map(|(_, product)| *product) {
            let standard = self.standard(product, &revised);
            let is_as_locked = |old: &LockedStage| old.tables == LockedStage::of(product).tables;
            if standard != Standard::SameValues
                && !self.old.stages.get(&product.planned.name).is_some_and(is_as_locked)
            {
                revised.insert(&*product.planned.name);
            }
            for (name, content) in published(product) {
                if let Some(how) = self.diff(product, &name, content, standard)? {
                    messages
                        .push(format!("{} differs:\n  {how}", self.folder.join(name).display()));
                }
            }
        }
        Ok(messages)
    }

    /// `revised` are the stages before it whose tables a new algorithm version has changed.
    fn standard(&self, product: &Product, revised: &HashSet<&str>) -> Standard {
        let (planned, name) =
            (product.planned, format!("{}/{}", self.pipeline.name, product.planned.name));
        let Some(old) = self.old.stages.get(&planned.name) else { return Standard::SameValues };
        if let Some(change) = old.algorithm_change(Some(planned)) {
            tracing::warn!(
                "{name}: {change}, so the values are compared within their stated errors"
            );
            return Standard::StatedErrors;
        }
        let is_kept = |(label, new): (&String, &String)| {
            old.recipe.get(label).is_some_and(|old| {
                old == new || [old, new].iter().all(|text| text.starts_with(TABLE))
            })
        };
        let is_same_stage = old.recipe.len() == product.recipe.facts.len()
            && product.recipe.facts.iter().all(is_kept);
        match planned.inputs().into_iter().find(|input| revised.contains(input.stage())) {
            Some(input) if is_same_stage => {
                tracing::warn!(
                    "{name}: a new algorithm version has changed `{}`, which it reads, \
                     so only its expectations are checked",
                    input.stage()
                );
                Standard::Expectations
            }
            _ => Standard::SameValues,
        }
    }

    /// How a published file differs from what the stage makes, if it does.
    fn diff(
        &self,
        product: &Product,
        name: &str,
        content: Content,
        standard: Standard,
    ) -> io::Result<Option<String>> {
        let (planned, path) = (product.planned, self.folder.join(name));
        let old: Option<&LockedStage> = self.old.stages.get(&planned.name);
        let is_as_locked =
            old.and_then(|old| old.files.get(name)).is_some_and(|hash| has_hash(&path, hash));
        if is_as_locked && standard == Standard::Expectations {
            return Ok(None);
        }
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
                _ if locked.is_some() && standard != Standard::SameValues => Ok(None),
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
        let is_older = standard == Standard::StatedErrors;
        Ok(match old.map(|old| compare(planned, table, [&old, &new], is_older, labels)) {
            Ok(Agreement::Different(lines)) => Some(lines.join("\n  ")),
            Ok(_) => None,
            Err(cause) => Some(format!("it cannot be read: {cause}")),
        })
    }
}

//! `sispipe.lock`: what each published stage was made from, and the hashes of what it made.

use std::collections::HashMap;
use std::path::Path;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::product::Product;
use crate::collections::SortedMap;
use crate::error::{Error, Result};
use crate::expr::format_number;
use crate::formats::encoding;
use crate::pipeline::{Overrides, Pipeline, PlannedStage, Sweep};
use crate::stages::KINDS;
use crate::text::printable;

pub const LOCK: &str = "sispipe.lock";
const FORMAT: u64 = 1;

/// A parameter with more values than this is only summarised.
const VALUES_LISTED: usize = 200;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Lock {
    pub format: u64,
    /// The version of sispipe that wrote it.
    pub sispipe: String,
    pub stages: SortedMap<String, LockedStage>,
    /// For each stage that failed at some points, the files with the rows of the others.
    #[serde(default, skip_serializing_if = "SortedMap::is_empty")]
    pub partial: SortedMap<String, Files>,
}

/// The BLAKE3 hash of each file's bytes.
pub type Files = SortedMap<String, String>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LockedStage {
    pub key: String,
    /// The last run failed to make this stage, or changed its inputs without running it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stale: bool,
    /// The `--profile` and `--set` of the run that published it.
    #[serde(default, skip_serializing_if = "Overrides::is_empty")]
    pub overrides: Overrides,
    pub tasks: usize,
    /// The facts behind its keys.
    pub recipe: SortedMap<String, String>,
    /// The values that each parameter takes.
    #[serde(default, skip_serializing_if = "SortedMap::is_empty")]
    pub params: SortedMap<String, String>,
    /// By `STAGE` or `STAGE.DETAIL`.
    pub tables: SortedMap<String, LockedTable>,
    pub files: Files,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LockedTable {
    pub rows: usize,
    /// The hash of its values.
    pub content: String,
}

impl Default for Lock {
    fn default() -> Lock {
        let (stages, partial) = Default::default();
        Lock { format: FORMAT, sispipe: crate::VERSION.into(), stages, partial }
    }
}

impl Lock {
    /// The lock in a folder of results; an empty one if it is missing or garbled.
    pub fn read(folder: &Path) -> Result<Lock> {
        Ok(Lock::unless_garbled(folder)?.unwrap_or_else(|| {
            tracing::warn!("{} is damaged, and is ignored", folder.join(LOCK).display());
            Lock::default()
        }))
    }

    pub fn unless_garbled(folder: &Path) -> Result<Option<Lock>> {
        let path = folder.join(LOCK);
        let Ok(bytes) = std::fs::read(&path) else { return Ok(Some(Lock::default())) };
        let json: serde_json::Value =
            encoding::decode(&bytes).ok().and_then(|text| text.parse().ok()).unwrap_or_default();
        if let Some(newer) = json["format"].as_u64().filter(|format| *format > FORMAT) {
            return Err(Error::usage(format!(
                "{} is in format {newer}, and this sispipe reads format {FORMAT}: \
                 install a newer sispipe, or publish elsewhere with --out",
                path.display()
            )));
        }
        Ok(serde_json::from_value(json).ok())
    }

    /// The hash of every file that it lists.
    pub fn files(&self) -> SortedMap<&str, &str> {
        let all = self.stages.values().map(|stage| &stage.files).chain(self.partial.values());
        all.flatten().map(|(name, hash)| (&**name, &**hash)).collect()
    }

    pub fn text(&self) -> String {
        serde_json::to_string_pretty(self).expect("a lock has text keys") + "\n"
    }
}

impl LockedStage {
    /// How the algorithm has changed since the stage ran, if it has. Without the stage as it is
    /// `planned` now, only the changes that reach every stage of its kind are known.
    pub fn algorithm_change(&self, planned: Option<&PlannedStage>) -> Option<String> {
        let (name, was) = (self.recipe.get("kind")?, self.recipe.get(super::recipe::VERSION)?);
        let current = match planned {
            Some(planned) if planned.kind.name != name => return None,
            Some(planned) => Some(planned.version()..=planned.version()),
            None => {
                KINDS.iter().find(|kind| kind.name == name).map(|k| k.oldest_version..=k.version)
            }
        };
        let now = match current {
            Some(versions) if was.parse().is_ok_and(|was| versions.contains(&was)) => return None,
            Some(versions) => format!("version {}", versions.end()),
            None => "no such kind".into(),
        };
        Some(printable(&format!(
            "`{name}` had algorithm version {was}, and this sispipe has {now}"
        )))
    }

    /// All but the overrides, and the files, which are hashed as they are written.
    pub fn of(product: &Product) -> LockedStage {
        let table = |name: &str| {
            let (rows, content) = (product.rows(name), product.content(name).to_string());
            (stem(product.planned, name), LockedTable { rows, content })
        };
        LockedStage {
            key: product.recipe.stage_key().to_string(),
            stale: false,
            overrides: Overrides::default(),
            tasks: product.records.len(),
            recipe: product.recipe.facts.clone(),
            params: parameter_values(product.planned),
            tables: product.tables().into_iter().map(table).collect(),
            files: SortedMap::new(),
        }
    }
}

/// `with --profile quick`.
pub fn made_with(overrides: &Overrides) -> String {
    match overrides.is_empty() {
        true => "without --profile or --set".into(),
        false => printable(&format!("with{}", overrides.flags())),
    }
}

/// `STAGE` for the main table, and `STAGE.NAME` for another table or a file.
pub fn stem(planned: &PlannedStage, name: &str) -> String {
    if name.is_empty() { planned.name.clone() } else { format!("{}.{name}", planned.name) }
}

pub fn parameter_values(planned: &PlannedStage) -> SortedMap<String, String> {
    let Some(Sweep { points, .. }) = &planned.sweep else { return SortedMap::new() };
    let describe = |name: &str| {
        let values = points.numbers(name).dedup().sorted_by(f64::total_cmp).dedup().collect_vec();
        match values[..] {
            [first, .., last] if values.len() > VALUES_LISTED => {
                let [first, last] = [first, last].map(format_number);
                format!("{} values from {first} to {last}", values.len())
            }
            _ => values.into_iter().map(format_number).join(", "),
        }
    };
    points.names().map(|name| (name.to_owned(), describe(name))).collect()
}

/// What each pipeline last published, by its name.
pub type Locks<'a> = HashMap<&'a str, Lock>;

pub fn read_locks<'a>(pipelines: &'a [Pipeline], out: &Path) -> Result<Locks<'a>> {
    pipelines.iter().map(|p| Ok((p.name.as_str(), Lock::read(&out.join(&p.name))?))).collect()
}

//! All that can change a stage's results. The same facts give its keys and explain its reruns.

use std::collections::{BTreeSet, HashSet};

use blake3::{Hash, Hasher};
use itertools::Itertools;
use serde_json::Value;

use crate::collections::{Sorted, SortedMap};
use crate::expr::format_number;
use crate::pipeline::{ModelHashes, PlannedStage, Sweep};
use crate::stages::Input;
use crate::store::Key;

/// Marks the facts that stand for an input's content.
pub const TABLE: &str = "table ";

/// The label of the algorithm version.
pub const VERSION: &str = "algorithm_version";

/// Texts by their labels.
pub type Facts = SortedMap<String, String>;

pub struct Recipe<'a> {
    /// What all of the stage's tasks share, by label. A point adds the values of its parameters.
    pub facts: Facts,
    /// The hash of every parameter at every point.
    pub points_hash: Hash,
    sweep: Option<&'a Sweep>,
    versions: &'a [u32],
    /// For each algorithm version among the tasks, the latest first: the hashes of their facts,
    /// and of those that their saved work depends on.
    digests: Vec<(u32, Hash, Hash)>,
    streams: Hash,
    /// Whether all points share those.
    is_paired: bool,
}

impl<'a> Recipe<'a> {
    /// `content` gives the hash of an input, from its text.
    pub fn new(planned: &'a PlannedStage, content: &dyn Fn(&str) -> Hash) -> Recipe<'a> {
        let mut facts = SortedMap::new();
        flatten("", &planned.stage.options(), content, &mut facts);
        facts.insert("kind".into(), planned.kind.name.into());
        facts.insert(VERSION.into(), planned.version().to_string());
        let mut in_streams = BTreeSet::from(["seed".to_owned()]);
        let is_paired =
            planned.kind.pairing_option.is_some_and(|option| facts.contains_key(option));
        if let Some(sweep) = &planned.sweep {
            for (label, text, shapes_process) in sweep.description.facts(TABLE) {
                let label = format!("model.{label}");
                in_streams.extend((shapes_process && !is_paired).then(|| label.clone()));
                facts.insert(label, text);
            }
            if planned.kind.seeded {
                facts.insert("seed".into(), sweep.seed.to_string());
            }
        }
        // A model with groups is in a key by what it expands to at the point.
        let is_expanded = planned.sweep.as_ref().is_some_and(|sweep| sweep.hashes(0).is_some());
        let is_keyed = |label: &str| !(is_expanded && label.starts_with("model."));
        let digest = |purpose, version: u32, keep: &dyn Fn(&str) -> bool| {
            let (version, mut hasher) = (version.to_string(), Hasher::new_derive_key(purpose));
            let kept = facts.iter().filter(|(label, _)| is_keyed(label) && keep(label));
            let texts = kept.flat_map(|(label, value)| {
                [label, if label == VERSION { &version } else { value }]
            });
            for text in texts {
                hasher.update(&(text.len() as u64).to_le_bytes()).update(text.as_bytes());
            }
            hasher.finalize()
        };
        let extent = planned.kind.extent_options;
        let of_version = |&version: &u32| {
            let work = digest("sispipe saved work", version, &|label| !extent.contains(&label));
            (version, digest("sispipe task", version, &|_| true), work)
        };
        let versions = planned.versions.iter().dedup().copied().chain([planned.version()]);
        let versions = versions.ordered().dedup().collect_vec();
        Recipe {
            versions: &planned.versions,
            digests: versions.iter().rev().map(of_version).collect(),
            streams: digest("sispipe random streams", 0, &|label| in_streams.contains(label)),
            points_hash: planned.sweep.as_ref().map_or([0; 32].into(), |sweep| sweep.points_hash),
            sweep: planned.sweep.as_ref(),
            is_paired,
            facts,
        }
    }

    /// The model fixes which parameters there are, and their order.
    fn at(&self, digest: &Hash, point: usize, model: fn(ModelHashes) -> Hash) -> Hash {
        let mut bytes = Vec::with_capacity(128);
        if let Some(hashes) = self.sweep.and_then(|sweep| sweep.hashes(point)) {
            bytes.extend(model(hashes).as_bytes());
        }
        for (_, value) in self.sweep.iter().flat_map(|sweep| sweep.parameters(point)) {
            bytes.extend(value.to_le_bytes());
        }
        blake3::keyed_hash(digest.as_bytes(), &bytes)
    }

    pub fn points(&self) -> std::ops::Range<usize> {
        0..self.sweep.map_or(1, Sweep::len)
    }

    pub fn key(&self, point: usize) -> Key {
        self.at(&self.digests(point).1, point, |model| model.whole)
    }

    fn digests(&self, point: usize) -> &(u32, Hash, Hash) {
        self.digests
            .iter()
            .find(|digests| digests.0 == self.versions[point])
            .expect("each is there")
    }

    /// The hash of what all tasks share, and of each model that groups expand to.
    pub fn shared_key(&self) -> Hash {
        let variants = self.sweep.iter().flat_map(|sweep| &sweep.variants);
        let models = variants.filter_map(|variant| variant.hashes());
        models.fold(self.digests[0].1, |key, model| {
            blake3::keyed_hash(key.as_bytes(), model.whole.as_bytes())
        })
    }

    /// Where a task keeps finished realizations, for any number of them.
    pub fn work_key(&self, point: usize) -> Key {
        self.at(&self.digests(point).2, point, |model| model.whole)
    }

    pub fn stream_key(&self, point: usize) -> Hash {
        if self.is_paired {
            self.streams
        } else {
            self.at(&self.streams, point, |model| model.process)
        }
    }

    /// A key for what the stage would give at any point: its own, with its model as it is written
    /// and the formulas of its parameters.
    pub fn key_anywhere(&self) -> Hash {
        let variants = self.sweep.iter().flat_map(|sweep| &sweep.variants);
        let written = (&self.facts, variants.map(|variant| &variant.definitions).collect_vec());
        let written = serde_json::to_vec(&written).expect("the labels are text");
        blake3::keyed_hash(self.stage_key().as_bytes(), &written)
    }

    /// One key for the stage as it is published: its facts and all of its points.
    pub fn stage_key(&self) -> Hash {
        let mut hasher = Hasher::new_keyed(self.shared_key().as_bytes());
        if let Some(sweep) = self.sweep {
            hasher.update(sweep.points_hash.as_bytes()).update(sweep.swept.join(",").as_bytes());
        }
        hasher.finalize()
    }

    /// Whether one of the stages could use work that the other does.
    pub fn overlaps(&self, other: &Recipe) -> bool {
        let keys = |r: &Recipe| HashSet::<Key>::from_iter(r.points().map(|at| r.work_key(at)));
        let is_shared = |own: &(_, _, Hash)| other.digests.iter().any(|theirs| own.2 == theirs.2);
        self.digests.iter().any(is_shared) && !keys(self).is_disjoint(&keys(other))
    }
}

/// Lists the leaves of the options under dotted labels. Nulls and empty lists are left out,
/// so that a later release can add an option without changing the keys of those who omit it.
fn flatten(label: &str, value: &Value, content: &dyn Fn(&str) -> Hash, facts: &mut Facts) {
    let within = |key: &str| match (label, key.contains(['.', '"'])) {
        ("", _) => key.to_owned(),
        (_, false) => format!("{label}.{key}"),
        (_, true) => format!("{label}.{key:?}"),
    };
    let text = match value {
        Value::Null => return,
        Value::Array(items) if items.is_empty() => return,
        Value::Array(items) if items.iter().all(Value::is_number) => {
            format!("[{}]", items.iter().map(scalar).collect::<Vec<_>>().join(", "))
        }
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate() {
                let before = facts.len();
                flatten(&within(&index.to_string()), item, content, facts);
                if facts.len() == before {
                    facts.insert(within(&index.to_string()), "{}".into());
                }
            }
            return;
        }
        Value::Object(map) => {
            let Some(input) = map.get(Input::MARK).and_then(Value::as_str) else {
                return map.iter().for_each(|(key, v)| flatten(&within(key), v, content, facts));
            };
            format!("{TABLE}{}", content(input))
        }
        _ => scalar(value),
    };
    facts.insert(label.to_owned(), text);
}

fn scalar(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Number(x) if x.is_f64() => format_number(x.as_f64().unwrap_or_default()),
        other => other.to_string(),
    }
}

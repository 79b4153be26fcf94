//! What a run would do, and why.

use std::collections::{BTreeSet, HashSet};

use super::Locks;
use super::graph::{Graph, StageNode};
use super::lock::{LockedStage, parameter_values};
use super::lookup::Lookup;
use super::product::Product;
use super::recipe::{Facts, Recipe, TABLE};
use super::summary::{Counts, Summary};
use super::task::EVALUATED;
use crate::store::{Key, Store};
use crate::text::{counted, shortened};

pub struct Prediction<'a> {
    /// The result, if all of it is cached.
    pub product: Option<Product<'a>>,
    pub counts: Counts,
    /// The keys that the stage reads and writes; none if they depend on work still to do.
    pub keys: Vec<Key>,
    /// Why it runs; empty if it does not.
    pub reasons: Vec<String>,
}

/// A prediction for each node. The locks tell what has changed since the last run.
pub fn predict<'a>(graph: &Graph<'a>, store: &Store, locks: &Locks) -> Vec<Prediction<'a>> {
    let mut predictions: Vec<Prediction> = Vec::new();
    let mut coming = HashSet::new();
    for index in graph.nodes() {
        let node = graph.node(index);
        let inputs = graph.inputs(index, |source| predictions[source].product.as_ref());
        let node = match &inputs {
            Ok(inputs) => {
                node.resolved(inputs, store).map_err(|cause| format!("to fail: {}", cause.0))
            }
            // The points of a file or a sample are known before that stage has run.
            Err(_) if node.planned.sweep.as_ref().is_some_and(|sweep| !sweep.is_pending) => {
                Ok(*node)
            }
            Err(changing) => Err(format!("after {}", changing.join(", "))),
        };
        let node = &match node {
            Ok(node) => node,
            Err(reason) => {
                let counts =
                    Counts { executed: graph.node(index).planned.tasks(), ..Counts::default() };
                let (keys, reasons) = (Vec::new(), vec![reason]);
                predictions.push(Prediction { product: None, counts, keys, reasons });
                continue;
            }
        };
        let (recipe, total) = (node.recipe(&inputs.unwrap_or_default()), node.planned.tasks());
        let lookup = Lookup::new(node, &recipe, store);
        // A task that an earlier stage runs is in the cache by then.
        let is_new = |point: &&usize| coming.insert(lookup.keys[**point]) || node.forced;
        let executed = lookup.missing.iter().filter(is_new).count();
        let lock = locks.get(node.pipeline.name.as_str());
        let last = lock.and_then(|lock| lock.stages.get(&node.planned.name));
        let reasons = if executed > 0 { explain(node, &recipe, last) } else { Vec::new() };
        let mut keys = lookup.keys.clone();
        if node.planned.kind.seeded || node.planned.kind.evaluates {
            keys.extend(recipe.points().map(|point| recipe.work_key(point)));
        }
        if node.planned.kind.evaluates {
            keys.extend(evaluated(&recipe, store));
        }
        let product = lookup.product(node, recipe, |_| None).ok();
        let counts = match product.as_ref().is_some_and(Product::has_unmet_expectation) {
            true => Counts { failed: total, ..Counts::default() },
            false => Counts { executed, cached: total - executed, ..Counts::default() },
        };
        predictions.push(Prediction { product, counts, keys, reasons });
    }
    predictions
}

/// The tasks of another stage that a search has asked for.
fn evaluated(recipe: &Recipe, store: &Store) -> Vec<Key> {
    let records = store.find_all(&recipe.work_key(0));
    let tables =
        records.iter().flat_map(|record| &record.pieces).flat_map(|piece| store.read(piece));
    tables.filter_map(|table| table.column(EVALUATED)?.get(0).text()?.parse().ok()).collect()
}

pub fn summarise(graph: &Graph, predictions: &[Prediction]) -> Summary {
    let mut summary = Summary::default();
    graph.nodes().for_each(|node| summary.count(graph.node(node).name(), predictions[node].counts));
    summary
}

impl Prediction<'_> {
    /// `4 of 28 points: beta 105 → 106`.
    pub fn describe(&self, node: &StageNode) -> String {
        let reasons = self.reasons.join("; ");
        match (self.counts, &node.planned.sweep) {
            (Counts { failed: 1.., .. }, _) => "cached, with an expectation unmet".into(),
            (Counts { executed: 0, .. }, _) if self.product.is_none() => {
                "shares the work of an earlier stage".into()
            }
            (Counts { executed: 0, .. }, _) => "up to date".into(),
            (_, Some(_)) if self.keys.is_empty() => format!("has its points and runs {reasons}"),
            (Counts { executed, cached, .. }, Some(_)) => {
                format!("{executed} of {}: {reasons}", counted(executed + cached, "point"))
            }
            _ if self.keys.is_empty() => {
                format!("runs {reasons}, unless the values come out the same")
            }
            _ => format!("runs: {reasons}"),
        }
    }
}

fn explain(node: &StageNode, recipe: &Recipe, last: Option<&LockedStage>) -> Vec<String> {
    let Some(last) = last.filter(|_| !node.forced) else {
        return vec![if node.forced { "forced" } else { "not run before" }.into()];
    };
    let params = parameter_values(node.planned);
    let mut reasons = Vec::from_iter(changes(&last.params, &params).map(parameter_change));
    reasons.extend(changes(&last.recipe, &recipe.facts).map(|[label, old, new]| {
        match new.starts_with(TABLE) {
            true => format!("the table under `{label}` changed"),
            false => format!("{label} {} → {}", shortened(old, SHOWN), shortened(new, SHOWN)),
        }
    }));
    if reasons.len() > 6 {
        let more = reasons.split_off(5).len();
        reasons.push(format!("and {more} more changes"));
    }
    if reasons.is_empty() {
        let is_same = last.key == recipe.stage_key().to_string();
        reasons.push(if is_same { "not in the cache" } else { "new points" }.into());
    }
    reasons
}

/// How many characters of a value a reason shows.
const SHOWN: usize = 60;
const UNSET: &str = "(unset)";

/// Each label whose value differs, with the old and the new value.
fn changes<'a>(old: &'a Facts, new: &'a Facts) -> impl Iterator<Item = [&'a str; 3]> {
    let labels: BTreeSet<&str> = old.keys().chain(new.keys()).map(String::as_str).collect();
    let value = |facts: &'a Facts, label: &str| facts.get(label).map_or(UNSET, String::as_str);
    let all = labels.into_iter().map(move |label| [label, value(old, label), value(new, label)]);
    all.filter(|[_, old, new]| old != new)
}

fn parameter_change([name, old, new]: [&str; 3]) -> String {
    let without = |list: &str, other: &str| {
        let other: HashSet<_> = other.split(", ").collect();
        let values = Vec::from_iter(list.split(", ").filter(|value| !other.contains(value)));
        shortened(&values.join(", "), SHOWN)
    };
    match (without(old, new), without(new, old)) {
        (gone, added) if gone.is_empty() => format!("{name} gains {added}"),
        (gone, added) if added.is_empty() => format!("{name} loses {gone}"),
        (gone, added) => format!("{name} {gone} → {added}"),
    }
}

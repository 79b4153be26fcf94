//! What a run did.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::Serialize;

use super::graph::StageNode;
use super::product::Product;
use crate::collections::SortedMap;
use crate::stages::Failure;
use crate::text::counted;

/// Tasks, by what became of them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Computed by this run.
    pub executed: usize,
    /// Found in the cache.
    pub cached: usize,
    /// Ended in an error, or with an expectation unmet.
    pub failed: usize,
    /// Not tried, because a stage that they read failed.
    #[serde(skip_serializing_if = "is_zero")]
    pub skipped: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// What a run did. It serializes to the output of `--json`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The tasks of all stages.
    #[serde(flatten)]
    pub tasks: Counts,
    /// The tasks of each stage, by a name such as `fig3/monte_carlo`.
    pub stages: BTreeMap<String, Counts>,
    /// A message for each failure, unmet expectation, and difference found by a check.
    #[serde(skip)]
    pub errors: Vec<String>,
    /// The warnings of the tasks, cached ones too, as the command prints them.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// The published files that were new or had to change.
    #[serde(skip)]
    pub written: Vec<PathBuf>,
}

/// More failures of one stage than this are only counted.
const FAILURES_SHOWN: usize = 5;

impl Summary {
    /// Whether every task has its result and every expectation is met.
    pub fn is_success(&self) -> bool {
        self.errors.is_empty()
    }

    pub(super) fn count(&mut self, stage: String, counts: Counts) {
        self.tasks.executed += counts.executed;
        self.tasks.cached += counts.cached;
        self.tasks.failed += counts.failed;
        self.tasks.skipped += counts.skipped;
        self.stages.insert(stage, counts);
    }

    /// Takes in a stage, and logs its warnings.
    pub(super) fn add<'a>(&mut self, node: &StageNode<'a>, outcome: &Outcome<'a>) {
        let (name, node) = (node.name(), outcome.node.as_ref().unwrap_or(node));
        let at = |point| outcome.node.map_or(String::new(), |node| node.planned.at(point));
        for (point, Failure(cause)) in outcome.failures.iter().take(FAILURES_SHOWN) {
            self.errors.push(format!("{name}{}: {cause}", at(*point)));
        }
        if outcome.failures.len() > FAILURES_SHOWN {
            let points = counted(outcome.failures.len(), "point");
            self.errors.push(format!("{name}: {points} failed in all"));
        }
        if outcome.counts.skipped > 0 {
            tracing::warn!("{name}: skipped, because a stage that it reads failed");
        }
        // Each distinct warning, with its first point and its count.
        let mut warnings: SortedMap<&str, (usize, usize)> = SortedMap::new();
        let records = outcome.product.iter().flat_map(|product| &product.records);
        for (point, record) in records.enumerate() {
            self.errors.extend(record.unmet.iter().map(|unmet| format!("{name}: {unmet}")));
            for warning in &record.warnings {
                warnings.get_or_insert(warning, (point, 0)).1 += 1;
            }
        }
        let total = node.planned.tasks();
        for (warning, (first, count)) in warnings.into_iter().take(2 * FAILURES_SHOWN) {
            let points = match (total, count) {
                (1, _) => String::new(),
                (_, 1) => format!(" 1 of {total} points,{}:", at(first)),
                _ => format!(" {count} of {total} points, the first{}:", at(first)),
            };
            let warning = format!("{name}:{points} {warning}");
            tracing::warn!("{warning}");
            self.warnings.push(warning);
        }
        self.count(name, outcome.counts);
    }
}

/// How a stage ended.
#[derive(Default)]
pub struct Outcome<'a> {
    /// The stage at its points, if it came to have them.
    pub node: Option<StageNode<'a>>,
    /// None if a task failed, or a stage that it reads.
    pub product: Option<Product<'a>>,
    /// Then, what the other points gave.
    pub partial: Option<Product<'a>>,
    pub counts: Counts,
    /// By point, in order.
    pub failures: Vec<(usize, Failure)>,
}

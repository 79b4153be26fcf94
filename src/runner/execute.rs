//! The execution loop: each stage starts when those before it are done, and all share the cores.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use petgraph::Direction;

use super::graph::Graph;
use super::lookup::Lookup;
use super::product::Product;
use super::progress::Progress;
use super::summary::Counts;
use super::task::Workshop;
use crate::cancel::Cancel;
use crate::stages::Failure;
use crate::store::{Record, Store};

/// How a stage ended.
#[derive(Default)]
pub struct Outcome<'a> {
    /// None if a task failed, or a stage that it reads.
    pub product: Option<Product<'a>>,
    pub counts: Counts,
    /// By point, in order.
    pub failures: Vec<(usize, Failure)>,
}

pub struct Execution<'a, 'b> {
    graph: &'b Graph<'a>,
    store: &'b Store,
    progress: &'b dyn Progress,
    cancel: &'b Cancel,
    /// For each stage, how many of those before it are not done.
    waiting: Vec<AtomicUsize>,
    outcomes: Vec<OnceLock<Outcome<'a>>>,
}

impl<'a, 'b> Execution<'a, 'b> {
    pub fn new(
        graph: &'b Graph<'a>,
        store: &'b Store,
        progress: &'b dyn Progress,
        cancel: &'b Cancel,
    ) -> Self {
        let waiting = graph
            .nodes()
            .map(|node| graph.neighbours(node, Direction::Incoming).count().into())
            .collect();
        Execution {
            graph,
            store,
            progress,
            cancel,
            waiting,
            outcomes: graph.nodes().map(|_| OnceLock::new()).collect(),
        }
    }

    /// Runs every stage, and calls `done` after each.
    pub fn run(&self, done: &(dyn Fn(usize) + Sync)) {
        let ready: Vec<_> = self
            .graph
            .nodes()
            .filter(|&node| self.waiting[node].load(Ordering::Relaxed) == 0)
            .collect();
        rayon::scope_fifo(|scope| ready.into_iter().for_each(|node| self.spawn(node, scope, done)));
    }

    pub fn outcome(&self, node: usize) -> Option<&Outcome<'a>> {
        self.outcomes[node].get()
    }

    fn spawn<'s>(
        &'s self,
        node: usize,
        scope: &rayon::ScopeFifo<'s>,
        done: &'s (dyn Fn(usize) + Sync),
    ) {
        scope.spawn_fifo(move |scope| {
            let outcome = self.stage(node);
            if self.cancel.is_requested() {
                return;
            }
            self.outcomes[node].get_or_init(|| outcome);
            for next in self.graph.neighbours(node, Direction::Outgoing) {
                if self.waiting[next].fetch_sub(1, Ordering::AcqRel) == 1 {
                    self.spawn(next, scope, done);
                }
            }
            done(node);
        });
    }

    fn stage(&self, index: usize) -> Outcome<'a> {
        let node = self.graph.node(index);
        let total = node.planned.tasks();
        let Ok(inputs) = self.graph.inputs(index, |source| self.outcome(source)?.product.as_ref())
        else {
            return Outcome {
                counts: Counts { skipped: total, ..Counts::default() },
                ..Outcome::default()
            };
        };
        let recipe = self.graph.recipe(index, &inputs);
        let lookup = Lookup::new(node, &recipe, self.store);
        let (mut fresh, mut failures) = (HashMap::new(), Vec::new());
        if !lookup.missing.is_empty() && !self.cancel.is_requested() {
            let tracker = self.progress.start(&node.name(), lookup.missing.len(), total);
            let shop = Workshop {
                node,
                recipe: &recipe,
                inputs: &inputs,
                store: self.store,
                tracker: &*tracker,
                cancel: self.cancel,
            };
            for (point, result) in execute_locally(&shop, &lookup.missing) {
                match result {
                    Ok(record) => drop(fresh.insert(record.key, record)),
                    Err(failure) => failures.push((point, failure)),
                }
            }
        }
        failures.sort_by_key(|(point, _)| *point);
        let mut counts = Counts {
            executed: fresh.len(),
            cached: total - lookup.missing.len(),
            failed: failures.len(),
            skipped: 0,
        };
        let product = lookup.product(node, recipe, |key| fresh.get(key).cloned());
        if product
            .iter()
            .flat_map(|product| &product.records)
            .any(|record| !record.unmet.is_empty())
        {
            counts = Counts { failed: total, ..Counts::default() };
        }
        Outcome { product, counts, failures }
    }
}

pub type Executed = (usize, Result<Arc<Record>, Failure>);

/// Points are taken in order, so that neighbours share a pack and tables are read back in one pass.
pub(super) fn execute_locally(shop: &Workshop, points: &[usize]) -> Vec<Executed> {
    let (next, results) = (AtomicUsize::new(0), Mutex::new(Vec::with_capacity(points.len())));
    let work = || {
        while let Some(&point) = points.get(next.fetch_add(1, Ordering::Relaxed)) {
            if shop.cancel.is_requested() {
                return;
            }
            let result = shop.execute(point);
            results.lock().unwrap().push((point, result));
        }
    };
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads().min(points.len())).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    results.into_inner().unwrap()
}

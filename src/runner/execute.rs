//! The execution loop: each stage starts when those before it are done, and all share the cores.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::Scope;

use petgraph::Direction;
use rayon::ThreadPool;

use super::graph::Graph;
use super::lookup::Lookup;
use super::product::Product;
use super::progress::Progress;
use super::slurm::Slurm;
use super::summary::Counts;
use super::task::Workshop;
use crate::cancel::Cancel;
use crate::stages::Failure;
use crate::store::Store;

/// How a stage ended.
#[derive(Default)]
pub struct Outcome<'a> {
    /// None if a task failed, or a stage that it reads.
    pub product: Option<Product<'a>>,
    pub counts: Counts,
    /// By point, in order.
    pub failures: Vec<(usize, Failure)>,
}

/// What all stages share.
#[derive(Clone, Copy)]
pub struct Context<'b> {
    pub store: &'b Store,
    pub threads: &'b ThreadPool,
    pub slurm: Option<&'b Slurm>,
    pub progress: &'b dyn Progress,
    pub cancel: &'b Cancel,
}

pub struct Execution<'a, 'b> {
    graph: &'b Graph<'a>,
    context: Context<'b>,
    /// For each stage, how many of those before it are not done.
    waiting: Vec<AtomicUsize>,
    outcomes: Vec<OnceLock<Outcome<'a>>>,
}

type Done<'s> = &'s (dyn Fn(usize) + Sync);

impl<'a, 'b> Execution<'a, 'b> {
    pub fn new(graph: &'b Graph<'a>, context: Context<'b>) -> Self {
        let waiting = graph
            .nodes()
            .map(|node| graph.neighbours(node, Direction::Incoming).count().into())
            .collect();
        Execution {
            graph,
            context,
            waiting,
            outcomes: graph.nodes().map(|_| OnceLock::new()).collect(),
        }
    }

    /// Runs every stage, and calls `done` after each.
    pub fn run(&self, done: Done) {
        let ready: Vec<_> = self
            .graph
            .nodes()
            .filter(|&node| self.waiting[node].load(Ordering::Relaxed) == 0)
            .collect();
        std::thread::scope(|scope| {
            ready.into_iter().for_each(|node| self.spawn(node, scope, done))
        });
    }

    pub fn outcome(&self, node: usize) -> Option<&Outcome<'a>> {
        self.outcomes[node].get()
    }

    /// Each stage has a thread to wait on, so that waiting for Slurm takes none from the pool.
    fn spawn<'s>(&'s self, node: usize, scope: &'s Scope<'s, '_>, done: Done<'s>) {
        scope.spawn(move || {
            let outcome = match self.context.slurm {
                Some(_) => self.stage(node),
                None => self.context.threads.install(|| self.stage(node)),
            };
            if self.context.cancel.is_requested() {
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
        let Context { store, threads, slurm, progress, cancel } = self.context;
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
        let lookup = Lookup::new(node, &recipe, store);
        let (mut fresh, mut failures) = (HashMap::new(), Vec::new());
        if !lookup.missing.is_empty() && !cancel.is_requested() {
            let tracker = progress.start(&node.name(), lookup.missing.len(), total);
            let shop = Workshop {
                node,
                recipe: &recipe,
                inputs: &inputs,
                store,
                threads,
                tracker: &*tracker,
                cancel,
            };
            let executed = match slurm.filter(|_| node.planned.sweep.is_some()) {
                Some(slurm) => slurm.execute(&shop, &lookup.keys, &lookup.missing),
                None => shop.execute_all(&lookup.missing),
            };
            for (point, result) in executed {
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
        if product.as_ref().is_some_and(Product::has_unmet_expectation) {
            counts = Counts { failed: total, ..Counts::default() };
        }
        Outcome { product, counts, failures }
    }
}

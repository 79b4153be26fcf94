//! The execution loop: each stage starts when those before it are done, and all share the cores.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::thread::Scope;

use petgraph::Direction;

use super::graph::Graph;
use super::lookup::Lookup;
use super::product::Product;
use super::slurm::Slurm;
use super::summary::{Counts, Outcome};
use super::task::{Evaluations, Resources, TaskContext};
use crate::collections::Sort;

pub struct Execution<'a, 'b> {
    graph: &'b Graph<'a>,
    resources: Resources<'b>,
    slurm: Option<&'b Slurm>,
    /// For each stage, how many of those before it are not done.
    waiting: Vec<AtomicUsize>,
    outcomes: Vec<OnceLock<Outcome<'a>>>,
}

type Done<'s> = &'s (dyn Fn(usize) + Sync);

impl<'a, 'b> Execution<'a, 'b> {
    pub fn new(graph: &'b Graph<'a>, resources: Resources<'b>, slurm: Option<&'b Slurm>) -> Self {
        let before = |node| graph.neighbours(node, Direction::Incoming).count();
        let (waiting, outcomes) =
            graph.nodes().map(|node| (AtomicUsize::new(before(node)), OnceLock::new())).unzip();
        Execution { graph, resources, slurm, waiting, outcomes }
    }

    /// Runs every stage, and calls `done` after each.
    pub fn run(&self, done: Done) {
        let is_ready = |node: &usize| self.waiting[*node].load(Ordering::Relaxed) == 0;
        let ready = Vec::from_iter(self.graph.nodes().filter(is_ready));
        std::thread::scope(|scope| ready.iter().for_each(|&node| self.spawn(node, scope, done)));
    }

    pub fn outcome(&self, node: usize) -> Option<&Outcome<'a>> {
        self.outcomes[node].get()
    }

    /// Each stage has a thread to wait on, so that waiting for Slurm takes none from the pool.
    fn spawn<'s>(&'s self, node: usize, scope: &'s Scope<'s, '_>, done: Done<'s>) {
        scope.spawn(move || {
            let outcome = match self.slurm {
                Some(_) => self.stage(node),
                None => self.resources.threads.install(|| self.stage(node)),
            };
            if self.resources.cancel.is_requested() {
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
        let Resources { store, progress, cancel, .. } = self.resources;
        let node = self.graph.node(index);
        let Ok(inputs) = self.graph.inputs(index, |source| self.outcome(source)?.product.as_ref())
        else {
            let counts = Counts { skipped: node.planned.tasks(), ..Counts::default() };
            return Outcome { counts, ..Outcome::default() };
        };
        let node = &match node.resolved(&inputs, store) {
            Ok(node) => node,
            Err(failure) => {
                let counts = Counts { failed: 1, ..Counts::default() };
                return Outcome { counts, failures: vec![(0, failure)], ..Outcome::default() };
            }
        };
        let (recipe, total) = (node.recipe(&inputs), node.planned.tasks());
        let evaluations = Mutex::default();
        let lookup = Lookup::new(node, &recipe, store);
        let (mut fresh, mut failures) = (HashMap::new(), Vec::new());
        if !lookup.missing.is_empty() && !store.is_writable() {
            cancel.request();
        }
        if !lookup.missing.is_empty() && !cancel.is_requested() {
            let tracker = progress.start(&node.name(), lookup.missing.len(), total);
            let context = self.resources.context(node, &recipe, &inputs, &*tracker);
            let context = TaskContext { evaluations: Some(&evaluations), ..context };
            let executed = match self.slurm.filter(|_| node.planned.sweep.is_some()) {
                Some(slurm) => slurm.execute(&context, &lookup.keys, &lookup.missing),
                None => context.execute_all(&lookup.missing),
            };
            for (point, result) in executed {
                match result {
                    Ok(record) => drop(fresh.insert(record.key, record)),
                    Err(failure) => failures.push((point, failure)),
                }
            }
        }
        failures.order_by_key(|(point, _)| *point);
        let (executed, cached) = (fresh.len(), total - lookup.missing.len());
        let evaluations: Evaluations = evaluations.into_inner().unwrap();
        let made = evaluations.values().filter(|is_new| **is_new).count();
        let (executed, cached) = (executed + made, cached + evaluations.len() - made);
        let mut counts = Counts { executed, cached, failed: failures.len(), skipped: 0 };
        let product = lookup.product(node, recipe, |key| fresh.get(key).cloned());
        let (product, partial) = match product {
            Ok(product) => (Some(product), None),
            Err(partial) => (None, Some(*partial).filter(|partial| partial.rows("") > 0)),
        };
        if product.as_ref().is_some_and(Product::has_unmet_expectation) {
            counts = Counts { failed: total, ..Counts::default() };
        }
        Outcome { node: Some(*node), product, partial, counts, failures }
    }
}

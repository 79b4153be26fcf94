//! Executing the tasks of one stage on given inputs, to hold the results against earlier ones.

use std::sync::Arc;

use super::graph::{Graph, Inputs, Node};
use super::progress::Progress;
use super::task::{Executed, Workshop};
use crate::cancel::Cancel;
use crate::pipeline::PlannedStage;
use crate::stages::Configured;
use crate::store::{Record, Store};

pub struct Repetition<'a, 'b> {
    pub graph: &'b Graph<'a>,
    /// It holds the inputs, and no result that this process did not compute.
    pub store: &'b Store,
    pub progress: &'b dyn Progress,
    pub threads: &'b rayon::ThreadPool,
    pub cancel: &'b Cancel,
}

impl<'a> Repetition<'a, '_> {
    /// The results of stage `index` at `points`, in order. A `stand_in` runs in its place, with
    /// the same random streams.
    pub fn execute(
        &self,
        index: usize,
        inputs: &Inputs<'a, '_>,
        points: &[usize],
        stand_in: Option<Box<dyn Configured>>,
    ) -> Vec<Executed> {
        let Repetition { graph, store, cancel, .. } = *self;
        let (Node { pipeline, planned, .. }, recipe) =
            (graph.node(index), graph.recipe(index, inputs));
        let stand_in = stand_in.map(|stage| PlannedStage {
            name: planned.name.clone(),
            description: None,
            kind: planned.kind,
            stage,
            sweep: planned.sweep.clone(),
            layout: planned.layout.clone(),
        });
        // Stages may have tasks in common, but what a stand-in stored is only part of a result.
        let shared = |point| -> Option<Arc<Record>> {
            store.find(&recipe.key(point)).filter(|_| !planned.kind.seeded)
        };
        let (mut results, mut missing) = (Vec::new(), Vec::new());
        for &point in points {
            match shared(point) {
                Some(record) => results.push((point, Ok(record))),
                None => missing.push(point),
            }
        }
        if !missing.is_empty() {
            let node =
                &Node { pipeline, planned: stand_in.as_ref().unwrap_or(planned), forced: false };
            let tracker = &*self.progress.start(&node.name(), missing.len(), planned.tasks());
            let shop = Workshop {
                node,
                recipe: &recipe,
                inputs,
                store,
                threads: self.threads,
                tracker,
                cancel,
            };
            results.extend(shop.execute_all(&missing));
        }
        results.sort_by_key(|(point, _)| *point);
        results
    }
}

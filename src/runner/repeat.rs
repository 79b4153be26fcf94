//! Executing the tasks of one stage on given inputs, to hold the results against earlier ones.

use super::graph::{Inputs, StageNode};
use super::task::{Executed, Resources, TaskContext};
use crate::collections::Sort;
use crate::stages::Configured;

/// The results of a stage at `points`, in order. A `stand_in` runs in its place, with the
/// same random streams. The store must hold the inputs, and no result of another process.
pub fn repeat<'a>(
    resources: Resources,
    node: &StageNode<'a>,
    inputs: &Inputs<'a, '_>,
    points: &[usize],
    stand_in: Option<&dyn Configured>,
) -> Vec<Executed> {
    let recipe = node.recipe(inputs);
    let (mut results, mut missing) = (Vec::new(), Vec::new());
    for &point in points {
        // Stages may have tasks in common, but what a stand-in stored is only part of a result.
        match resources.store.find(&recipe.key(point)).filter(|_| !node.planned.kind.seeded) {
            Some(record) => results.push((point, Ok(record))),
            None => missing.push(point),
        }
    }
    if !missing.is_empty() {
        let tracker = resources.progress.start(&node.name(), missing.len(), node.planned.tasks());
        let context = resources.context(node, &recipe, inputs, &*tracker);
        let stage = stand_in.unwrap_or(context.stage);
        results.extend(TaskContext { stage, ..context }.execute_all(&missing));
    }
    results.order_by_key(|(point, _)| *point);
    results
}

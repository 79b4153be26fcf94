//! `--executor slurm`: a stage's tasks as job arrays, over a shared file system.
//!
//! Workers commit to the same cache as the submitter, and leave a receipt when they end. Which
//! work is done is always read from those files; Slurm is asked only which jobs still live.

mod array;
mod cluster;
mod commands;
mod dispatch;
mod feed;
mod grouping;
mod program;
mod reasons;
mod settings;
mod submission;
mod submitter;
mod worker;

use std::ops::Range;
use std::path::Path;

pub use cluster::Slurm;
pub use settings::Settings;
pub use worker::work;

use itertools::Itertools;

use self::commands::Scheduler;
use self::dispatch::Dispatch;
use self::program::Program;
use self::submission::Item;
use super::task::{Executed, TaskContext};
use crate::error::{Error, Result, cannot};
use crate::store::Key;

impl Slurm {
    pub fn new(settings: &Settings, cache: &Path) -> Result<Slurm> {
        let cache = std::path::absolute(cache).map_err(cannot("find", cache))?;
        let scheduler = Scheduler::connect(settings.clusters()).map_err(Error::usage)?;
        let program = Program::new(&cache.join("slurm"))?;
        Ok(Slurm { settings: settings.clone(), scheduler, program, cache })
    }

    /// Executes the `points` of a stage, whose `keys` are given for every point.
    pub fn execute(&self, context: &TaskContext, keys: &[Key], points: &[usize]) -> Vec<Executed> {
        let (mut executed, lengths) = match context.node.planned.kind.seeded {
            true if points.len() <= self.settings.max_jobs() => Default::default(),
            true => (Vec::new(), grouping::weigh(context, points)),
            false => grouping::try_locally(context, points),
        };
        let done: std::collections::HashSet<_> = executed.iter().map(|(point, _)| *point).collect();
        let rest = points.iter().filter(|point| !done.contains(point));
        let batches = self.batches(context);
        let item = |(&point, batch): (&usize, _)| Item { point, key: keys[point], batch };
        let items = rest.clone().cartesian_product(batches.clone()).map(item).collect_vec();
        if items.is_empty() || context.cancel.is_requested() {
            return executed;
        }
        let share = 1.0 / batches.len() as f64;
        let mut failures = Dispatch::new(self, context, items, lengths, share).run();
        let mut to_summarise = Vec::new();
        for &point in rest {
            match (failures.remove(&point), context.store.find(&keys[point])) {
                (Some(failure), _) => executed.push((point, Err(failure))),
                (None, Some(record)) => executed.push((point, Ok(record))),
                (None, None) => to_summarise.push(point),
            }
        }
        executed.extend(context.execute_all(&to_summarise));
        executed
    }

    /// How each task is split; `None` is the whole task. It does not depend on what is cached,
    /// so a rerun recognises the batches that are under way.
    fn batches(&self, context: &TaskContext) -> Vec<Option<Range<u64>>> {
        // A forced task would not use the batches that it finds saved.
        let total =
            context.node.planned.stage.realizations().filter(|_| !context.node.forced).unwrap_or(0);
        let room = (self.settings.max_jobs() / context.node.planned.tasks()) as u64;
        match total.div_ceil(self.settings.batch_size()).min(room) {
            0 | 1 => vec![None],
            count => (0..count).map(|i| Some(i * total / count..(i + 1) * total / count)).collect(),
        }
    }
}

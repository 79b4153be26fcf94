//! `--executor slurm`: a stage's tasks as job arrays, over a shared file system.
//!
//! Workers commit to the same cache as the submitter, and leave a receipt when they end. Which
//! work is done is always read from those files; Slurm is asked only which jobs still live.

mod commands;
mod dispatch;
mod settings;
mod submission;
mod worker;

use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

pub use dispatch::Slurm;
pub use settings::Settings;
pub use worker::work;

use itertools::Itertools;

use self::commands::Scheduler;
use self::dispatch::Dispatch;
use self::submission::Item;
use super::task::{Executed, TaskContext};
use crate::cancel::Cancel;
use crate::error::{Error, Result, cannot};
use crate::store::Key;

/// Solvers run here for this long first: a job takes longer to start than most of them to finish.
const TRIAL: Duration = Duration::from_secs(1);
/// Cheap tasks are grouped into jobs of about this length.
const JOB_LENGTH: Duration = Duration::from_secs(60);

impl Slurm {
    pub fn new(settings: &Settings, cache: &Path) -> Result<Slurm> {
        let cache = std::path::absolute(cache).map_err(cannot("find", cache))?;
        let scheduler = Scheduler::connect().map_err(Error::usage)?;
        Ok(Slurm { settings: settings.clone(), scheduler, cache })
    }

    /// Executes the `points` of a stage, whose `keys` are given for every point.
    pub fn execute(&self, context: &TaskContext, keys: &[Key], points: &[usize]) -> Vec<Executed> {
        let (mut executed, group) = match context.node.planned.kind.seeded {
            true => (Vec::new(), 1),
            false => try_locally(context, points),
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
        let mut failures = Dispatch::new(self, context, items, group, share).run();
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

/// What finishes here within [`TRIAL`], and how many such tasks fill a job.
fn try_locally(context: &TaskContext, points: &[usize]) -> (Vec<Executed>, usize) {
    let (time_is_up, started) = (Cancel::default(), Instant::now());
    let mut executed = std::thread::scope(|scope| {
        let trial =
            scope.spawn(|| TaskContext { cancel: &time_is_up, ..*context }.execute_all(points));
        while !trial.is_finished() && started.elapsed() < TRIAL && !context.cancel.is_requested() {
            std::thread::sleep(Duration::from_millis(2));
        }
        time_is_up.request();
        trial.join().expect("tasks catch their panics")
    });
    // A task that was cut short has not failed, and one that has will fail again in its job.
    let all_ended = started.elapsed() < TRIAL;
    executed.retain(|(_, result)| all_ended || result.is_ok());
    let per_thread = executed.len() as f64 / context.threads.current_num_threads() as f64;
    (executed, ((per_thread * JOB_LENGTH.div_duration_f64(TRIAL)) as usize).max(1))
}

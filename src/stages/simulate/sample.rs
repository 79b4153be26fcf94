//! Some of a stage's realizations on their own, to spot-check a long study.

use std::ops::Range;

use super::Simulate;
use super::work::Work;
use crate::stages::{Failure, Output, Task};
use crate::table::Table;

impl Simulate {
    /// The same stage, for the realizations of `window` only.
    pub(super) fn restricted(&self, window: Range<u64>) -> Simulate {
        let mut stage = self.clone();
        match self.times {
            // Only the first realizations are published as trajectories.
            Some(_) => {
                stage.realizations.iter_mut().for_each(|n| n.value = window.end - window.start)
            }
            None => stage.window = Some(window),
        }
        stage
    }

    /// The rows of `samples` for the realizations in `window`.
    pub(super) fn run_window(&self, task: &Task, window: Range<u64>) -> Result<Output, Failure> {
        let Some(experiment) = self.experiment(task)? else { return Ok(Output::default()) };
        let work = Work::new(task, &experiment, self.count());
        work.complete(&self.choose(task, &experiment)?, window.clone())?;
        let realizations = work.among(window)?;
        let samples = Table::new()
            .with("realization", Vec::from_iter(realizations.iter().map(|r| r.number as i64)))
            .with("time", Vec::from_iter(realizations.iter().map(|r| r.time)));
        Ok(Output::default().detail("samples", samples))
    }
}

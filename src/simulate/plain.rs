//! Runs from the start to their end, for an experiment on which a pilot finds that quick.

use super::experiment::Experiment;
use super::reference::Reference;
use super::splitting::{SplittingError, SplittingRun};
use crate::cancel::Cancel;
use crate::numeric::random::Streams;

/// So many paths must end within so many steps in all, which take about a second.
const PILOT: (u64, u64) = (16, 1 << 24);
/// A later run that takes this many times the whole pilot's steps is of a kind that it did not see.
const PATIENCE: u64 = 16;
/// The steps between two looks at a request to stop.
const BATCH: u64 = 1 << 12;

pub struct PlainRuns(Reference);

impl PlainRuns {
    /// `None` if the pilot does not end. Its streams are fixed, so this depends on no seed.
    pub fn new(experiment: &Experiment, cancel: &Cancel) -> Option<PlainRuns> {
        let (runs, streams) = (PlainRuns(Reference::new(experiment)), Streams::new([0; 32]));
        let mut steps = PILOT.1;
        let ends = |number| runs.time(number, &streams, &mut steps, cancel).is_ok();
        (0..PILOT.0).all(ends).then_some(runs)
    }

    /// A run as splitting counts it: all lead, and no cycles.
    pub fn run(
        &self,
        number: u64,
        streams: &Streams,
        cancel: &Cancel,
    ) -> Result<SplittingRun, SplittingError> {
        let lead = self.time(number, streams, &mut (PATIENCE * PILOT.1), cancel)?;
        Ok(SplittingRun { lead: lead.ok_or(SplittingError::Endless)?, ..SplittingRun::EXTINCT })
    }

    /// The time to extinction, if the path ends so. It may use up `steps`.
    fn time(
        &self,
        number: u64,
        streams: &Streams,
        steps: &mut u64,
        cancel: &Cancel,
    ) -> Result<Option<f64>, SplittingError> {
        let mut path = self.0.begin(number, streams)?;
        while !path.advance(BATCH)? {
            *steps = steps.checked_sub(BATCH).ok_or(SplittingError::Erratic)?;
            if cancel.is_requested() {
                return Err(SplittingError::Cancelled);
            }
        }
        Ok(path.result.time)
    }
}

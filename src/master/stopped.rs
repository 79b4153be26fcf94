//! The stopped process, which stays in the state in which it ends, followed through time.
//!
//! What has ended is taken out after each advance. So the chance of ending within that advance is
//! a sum of its own, and keeps its digits however small it is beside the rest.

use super::ends::{Ends, Goal, NEGLIGIBLE};
use super::error::Result;
use super::problem::Problem;
use super::timeline::Timeline;

/// The most states on which the rarest ends are sought over time: about a minute's work.
const AFFORDABLE: usize = 100_000;

#[derive(Clone)]
pub struct StoppedProcess<'a> {
    /// With the states that have not ended.
    pub timeline: Timeline<'a>,
    ended: Ends,
}

impl<'a> StoppedProcess<'a> {
    /// At time 0, once all that happens then has.
    pub fn new(problem: Problem<'a>) -> Result<StoppedProcess<'a>> {
        let mut stopped =
            StoppedProcess { timeline: Timeline::new(problem)?, ended: Ends::default() };
        stopped.advance(0.0).map(|_| stopped)
    }

    pub fn time(&self) -> f64 {
        self.timeline.problem.space.origin
    }

    /// The chances that it has ended, and that it has not.
    pub fn chances(&self) -> (f64, f64) {
        (self.ended.total(), self.timeline.problem.space.start.iter().map(|(_, p)| p).sum())
    }

    /// Goes on to a time, and gives what has ended on the way.
    pub fn advance(&mut self, time: f64) -> Result<Ends> {
        self.timeline.advance(&[], time)?;
        let (space, mut gained) = (&mut self.timeline.problem.space, Ends::default());
        let ended = space.start.extract_if(.., |(state, _)| space.process.is_extinct(state));
        ended.for_each(|(state, p)| gained.add(&state, p));
        self.ended.add_all(&gained, 1.0);
        Ok(gained)
    }

    /// What has ended so far.
    pub fn ends(&self) -> Ends {
        let history = &self.timeline.history;
        Ends {
            states: self.ended.states.clone(),
            unaccounted: history.evolution.truncation_error + history.noise,
            size: history.evolution.states,
            tallies: history.tallies.clone(),
        }
    }
}

pub fn by(problem: Problem, time: f64) -> Result<Ends> {
    let mut stopped = StoppedProcess::new(problem)?;
    stopped.advance(time).map(|_| stopped.ends())
}

/// Solves again with less leakage over time, if that has hidden a rare end and it is affordable.
pub fn refined<'a>(
    problem: Problem<'a>,
    goal: Goal,
    solve: impl Fn(Problem<'a>) -> Result<Ends>,
) -> Result<Ends> {
    let (mut careful, process) = (problem.within(AFFORDABLE), problem.space.process);
    let ends = solve(problem)?;
    if ends.is_known(ends.least(process, goal)) || ends.size > AFFORDABLE {
        return Ok(ends);
    }
    careful.tuning.allowance = NEGLIGIBLE;
    match solve(careful) {
        Ok(closer) if closer.unaccounted < ends.unaccounted => Ok(closer),
        Err(cause) if !cause.is_a_limit() => Err(cause),
        _ => Ok(ends),
    }
}

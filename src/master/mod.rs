//! The master equation dp/dt = −p A of any [`Process`], where `A` is its negated generator.
//!
//! The states that can be reached are listed first. If they are few, the equation is solved on all
//! of them. Otherwise it is solved on a projection ([`truncation`]), and the states beyond are
//! searched for any that could change the result ([`beyond`]).

mod absorption;
mod beyond;
mod cycles;
mod decay;
mod ends;
mod error;
mod extinction;
mod forced_chain;
mod forced_propagator;
mod lifetime;
mod lumping;
mod mean_field_bounds;
mod periodic;
mod problem;
mod propagator;
mod solution;
mod stopped;
mod survival;
#[cfg(test)]
mod tests;
mod time_stepping;
mod timeline;
mod transient;
mod truncation;

pub use ends::{Ends, Goal};
use error::Result;
pub use error::{MasterError, Uncertainty};
use problem::Problem;
pub use problem::Tuning;
pub use solution::{Distribution, Evolution, Extinction};
pub use survival::Survival;

use crate::cancel::Cancel;
use crate::chain::StateSpace;
use crate::model::{Process, Start, just_after};
use timeline::Timeline;

/// The memory, in gigabytes, that one solution may take unless told otherwise.
pub const DEFAULT_MEMORY: f64 = 4.0;

/// What to solve.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub process: &'a Process,
    pub start: &'a Start,
    /// Indices of the events that fire at 1/rate, 2/rate, … and not at random, in firing order.
    pub periodic: &'a [usize],
    /// In gigabytes.
    pub max_memory: f64,
    pub cancel: &'a Cancel,
    /// Is told what the solver is at, now and then.
    pub report: &'a dyn Fn(&str),
    pub tuning: Tuning,
}

impl<'a> Equation<'a> {
    /// With every event at random, in the default memory, and in silence.
    pub fn new(process: &'a Process, start: &'a Start, cancel: &'a Cancel) -> Equation<'a> {
        let (max_memory, tuning) = (DEFAULT_MEMORY, Tuning::default());
        Equation { process, start, periodic: &[], max_memory, cancel, report: &|_| {}, tuning }
    }

    fn problem(&self, stops_at_extinction: bool) -> Result<Problem<'a>> {
        let Equation { process, start, periodic, max_memory, cancel, report, tuning } = *self;
        // A trigger may revive a start that is extinct, so none is dropped yet.
        let space =
            StateSpace { stops_at_extinction, ..StateSpace::new(process, start, periodic, false)? };
        Ok(Problem { space, cancel, report, tuning, max_memory, claim: Default::default() })
    }

    /// The problem until extinction, for a process whose triggers read no clock and revive no
    /// start.
    fn living(&self) -> Result<Problem<'a>> {
        let space = StateSpace::new(self.process, self.start, self.periodic, true)?;
        Ok(Problem { space, ..self.problem(true)? })
    }

    /// The species that bear on extinction, with the process and the start on them, if the others
    /// would only multiply the states.
    pub fn lumped(&self) -> Result<Option<(Vec<usize>, Process, Start)>> {
        let last = self.process.at_clock(f64::MAX);
        let kept =
            lumping::kept_species(&Equation { process: &last, ..*self }.living()?, self.process)?;
        Ok(kept.map(|kept| {
            let (process, start) =
                (self.process.restricted(&kept), lumping::restricted(self.start, &kept));
            (kept, process, start)
        }))
    }

    /// The law of the time to extinction.
    pub fn extinction(&self) -> Result<Extinction> {
        let Some((kept, process, start)) = &self.lumped()? else {
            return lifetime::solve(self.problem(true)?);
        };
        let mut law = lifetime::solve(Equation { process, start, ..*self }.problem(true)?)?;
        if let Some(decay) = &mut law.decay {
            let all = vec![None; self.process.species.len()];
            let counts = &mut decay.quasi_stationary.counts;
            for (column, &species) in std::mem::replace(counts, all).into_iter().zip(kept) {
                counts[species] = column;
            }
        }
        Ok(law)
    }

    /// A low estimate of the states that the mean time needs, from the mean field; 0 if it has
    /// none.
    pub fn states_needed(&self) -> f64 {
        let Ok(Problem { space, .. }) = self.living() else { return 0.0 };
        space.likeliest_start().map_or(0.0, |state| mean_field_bounds::states_needed(&space, state))
    }

    /// The distribution at each of `times`, which increase. Extinction does not stop the process.
    pub fn evolution(&self, times: &[f64]) -> Result<Evolution> {
        let end = times.last().copied().unwrap_or(0.0);
        let mut timeline = Timeline::new(self.problem(false)?)?;
        timeline.advance(times, end).map(|()| timeline.history.evolution)
    }

    /// Where the process has ended by a time. It must be the stopped one, as for the next two.
    pub fn ends_by(&self, time: f64, goal: Goal) -> Result<Ends> {
        stopped::refined(self.problem(false)?, goal, |problem| stopped::by(problem, time))
    }

    /// Where it ends at last. Without the `law` of the time it may be trapped on the way.
    pub fn ends(&self, law: Option<&Extinction>, goal: Goal) -> Result<Ends> {
        stopped::refined(self.problem(false)?, goal, |problem| survival::ends(problem, law, goal))
    }

    /// The chance that it has not ended, as a function of time.
    pub fn survival(&self, law: Option<&'a Extinction>) -> Result<Survival<'a>> {
        Survival::new(self.problem(false)?, law)
    }

    /// The quasi-stationary distribution that the start leads to; `None` if that is extinct.
    /// Rates that do not repeat, and triggers, are taken as they are at time 0.
    pub fn quasi_stationary(&self) -> Result<Option<Start>> {
        let repeats = self.process.forcing.as_ref().is_some_and(|forcing| forcing.period.is_some());
        let mut process = if repeats { self.process.clone() } else { self.process.frozen_at(0.0) }
            .at_clock(just_after(0.0));
        process.tallies.clear();
        // Those that wait for the start will fire on the runs themselves.
        process.triggers.iter_mut().for_each(|trigger| trigger.fires_at_start = false);
        let law = lifetime::solve(Equation { process: &process, ..*self }.problem(true)?)?;
        if law.states == 0 {
            return Ok(None);
        }
        let decay = law.decay.ok_or(MasterError::NoQuasiStationary)?;
        let Distribution { counts, probabilities } = decay.quasi_stationary;
        let sum: f64 = probabilities.iter().sum();
        let state = |row: usize| counts.iter().flatten().map(|column| column[row]).collect();
        let rows = probabilities.iter().enumerate();
        Ok(Some(Start::Distribution(rows.map(|(row, p)| (state(row), p / sum)).collect())))
    }
}

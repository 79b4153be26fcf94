//! The master equation dp/dt = −p A of any [`Process`], where `A` is its negated generator.
//!
//! The states that can be reached are listed first. If they are few, the equation is solved on all
//! of them. Otherwise it is solved on a projection ([`truncation`]), and the states beyond are
//! searched for any that could change the result ([`beyond`]).

mod beyond;
mod cycles;
mod decay;
mod error;
mod extinction;
mod lumping;
mod mean_field_bounds;
mod periodic;
mod problem;
mod propagator;
mod solution;
#[cfg(test)]
mod tests;
mod time_stepping;
mod transient;
mod truncation;

pub use error::{Error, Uncertainty};
use problem::Problem;
pub use problem::Tuning;
pub use solution::{Distribution, Evolution, Extinction};

use crate::cancel::Cancel;
use crate::chain::{Envelope, Projection, StateSpace};
use crate::mean_field::FluidLimit;
use crate::model::{Process, Start};
use crate::numeric::extended::Extended;
use truncation::{Solution, Truncation};

/// The memory, in gigabytes, that one solution may take unless told otherwise.
pub const DEFAULT_MEMORY: f64 = 4.0;
/// The most periods of the slowest event in a cycle that all share.
const MAX_PERIODS: u32 = 1000;
/// The largest spaces that are solved whole, each in about a second at most: in states with pulses
/// and without. Along a single count the search beyond a projection leaves little out, so there a
/// space is solved whole only if its factors have so few entries that it takes milliseconds.
const WHOLE_WITH_PULSES: usize = 4096;
const WHOLE: usize = 40_000;
const WHOLE_ON_A_LINE: usize = 400_000;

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

    fn problem(&self, stops_at_extinction: bool) -> Result<Problem<'a>, Error> {
        let Equation { process, start, periodic, max_memory, cancel, report, tuning } = *self;
        if let Some(trigger) = process.triggers.first() {
            return Err(Error::Trigger(trigger.name.clone()));
        }
        let space = StateSpace::new(process, start, periodic, stops_at_extinction)?;
        Ok(Problem { space, cancel, report, tuning, max_memory })
    }

    /// The law of the time to extinction.
    pub fn extinction(&self) -> Result<Extinction, Error> {
        let problem = self.problem(true)?;
        let Some((reduced, kept)) = lumping::without_bystanders(&problem)? else {
            return time_to_extinction(problem);
        };
        let mut law = time_to_extinction(lumping::restricted(problem, &reduced, &kept))?;
        if let Some(decay) = &mut law.decay {
            let all = vec![None; self.process.species.len()];
            let counts = &mut decay.quasi_stationary.counts;
            for (column, &species) in std::mem::replace(counts, all).into_iter().zip(&kept) {
                counts[species] = column;
            }
        }
        Ok(law)
    }

    /// A low estimate of the states that the mean time needs, from the mean field; 0 if it has none.
    pub fn states_needed(&self) -> f64 {
        let Ok(Problem { space, .. }) = self.problem(true) else { return 0.0 };
        let likeliest = space.start.iter().max_by(|a, b| a.1.total_cmp(&b.1));
        likeliest.map_or(0.0, |(state, _)| mean_field_bounds::states_needed(&space, state))
    }

    /// The distribution at each of `times`, which increase. Extinction does not stop the process.
    pub fn evolution(&self, times: &[f64]) -> Result<Evolution, Error> {
        transient::solve(&self.problem(false)?, times)
    }

    /// The quasi-stationary distribution that the start leads to; `None` if that is extinct.
    pub fn quasi_stationary(&self) -> Result<Option<Start>, Error> {
        let problem = self.problem(true)?;
        if problem.space.start.is_empty() {
            return Ok(None);
        }
        let decay = time_to_extinction(problem)?.decay.ok_or(Error::NoQuasiStationary)?;
        let Distribution { counts, probabilities } = decay.quasi_stationary;
        let sum: f64 = probabilities.iter().sum();
        let state = |row: usize| counts.iter().flatten().map(|column| column[row]).collect();
        let rows = probabilities.iter().enumerate();
        Ok(Some(Start::Distribution(rows.map(|(row, p)| (state(row), p / sum)).collect())))
    }
}

fn time_to_extinction(mut problem: Problem) -> Result<Extinction, Error> {
    if problem.space.start.is_empty() {
        return Ok(Extinction::new(Extended::ZERO, Extended::ZERO, 0, 0.0));
    }
    if !problem.space.schedule.events.is_empty() {
        problem.space.schedule.close_cycle(MAX_PERIODS).ok_or(Error::NoCycle(MAX_PERIODS))?;
    }
    beyond::solve(&problem, solve_near, solve_from)
}

/// Solves on the whole space where that is affordable, and otherwise on a projection.
fn solve_near(problem: &Problem) -> Result<Solution, Error> {
    if let Some(whole) = problem.whole()? {
        if whole.has_trap(&problem.space) {
            return Err(Error::NotCertain(Uncertainty::Trap));
        }
        if is_affordable(&problem.space, &whole) {
            match solve_from(problem, Truncation::new(whole)) {
                // The far corners of a space can be too unlikely for the range of the iteration.
                Err(cause) if cause.is_a_limit() => {}
                solution => return solution,
            }
        }
    }
    solve_from(problem, Truncation::new(problem.first_projection()?))
}

fn solve_from(problem: &Problem, truncation: Truncation) -> Result<Solution, Error> {
    match problem.space.schedule.events.is_empty() {
        true => extinction::solve(problem, truncation),
        false => periodic::solve(problem, truncation),
    }
}

fn is_affordable(space: &StateSpace, whole: &Projection) -> bool {
    if !space.schedule.events.is_empty() {
        return whole.len() <= WHOLE_WITH_PULSES;
    }
    let is_line = || FluidLimit::through(space.process, whole.states.get(0)).dimension() == 1;
    Envelope::of(&whole.generator).entries <= WHOLE_ON_A_LINE || whole.len() <= WHOLE && !is_line()
}

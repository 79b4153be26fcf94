//! The law of the time to extinction: up to the time from which the process repeats or stays the
//! same, and from there on.
//!
//! With that onset t, the survival S, and the moments T and T₂ of what remains of the survivors'
//! time, the mean is ∫₀ᵗ S + T and the second moment is 2 ∫₀ᵗ u S du + 2 t T + T₂.

use super::error::{MasterError, Result, Uncertainty};
use super::problem::Problem;
use super::solution::Extinction;
use super::timeline::{Timeline, onset};
use super::truncation::{Solution, Truncation, WORST};
use super::{beyond, extinction, periodic};
use crate::chain::{Envelope, Projection, StateSpace, Unsolved};
use crate::mean_field::FluidLimit;
use crate::numeric::extended::Extended;

/// The largest spaces that are solved whole, each in about a second at most: in states with a cycle
/// and without. Along a single count the search beyond a projection leaves little out, so there a
/// space is solved whole only if its factors have so few entries that it takes milliseconds.
const WHOLE_WITH_CYCLE: usize = 4096;
const WHOLE: usize = 40_000;
const WHOLE_ON_A_LINE: usize = 400_000;
/// Past this logarithm of the mean, the outcomes of draws that are left out of lists could matter.
const LONGEST_WITH_DRAWS: f64 = 600.0;

pub fn solve(mut problem: Problem) -> Result<Extinction> {
    let (process, onset) = (problem.space.process, onset(&mut problem.space)?);
    let mut timeline = Timeline::new(problem)?;
    timeline.advance(&[], onset)?;
    let later = timeline.lasting_process();
    let Timeline { problem, history, .. } = timeline;
    let problem = Problem { space: StateSpace { process: &later, ..problem.space }, ..problem };
    let mut law = match problem.space.start.is_empty() {
        true => Extinction::new(Extended::ZERO, Extended::ZERO, 0, 0.0),
        false => beyond::solve(&problem, solve_near, solve_from)?,
    };
    if !process.random_jumps.is_empty() && law.mean.ln() > LONGEST_WITH_DRAWS {
        return Err(Unsolved::OutOfRange.into());
    }

    let survivors: f64 = problem.space.start.iter().map(|(_, p)| p).sum();
    let lifetime =
        law.lifetime.max(law.mean * survivors.max(f64::MIN_POSITIVE).recip()).max(onset.into());
    law.square += (law.mean * onset + history.aged_survival.into()) * 2.0;
    law.mean += history.survival.into();
    law.tallies.resize(history.tallies.len(), Extended::ZERO);
    law.tallies
        .iter_mut()
        .zip(history.tallies)
        .for_each(|(total, earlier)| *total += earlier.into());
    if onset > 0.0 && law.mean > Extended::ZERO {
        law.states = law.states.max(history.evolution.states);
        law.truncation_error += (lifetime * history.evolution.truncation_error / law.mean).to_f64();
    }
    if law.truncation_error > WORST {
        return Err(MasterError::Unsettled {
            at_least: law.mean,
            at: "states that it seldom reaches early on".into(),
        });
    }
    Ok(law)
}

/// Solves on the whole space where that is affordable, and otherwise on a projection.
fn solve_near(problem: &Problem) -> Result<Solution> {
    if let Some(whole) = problem.whole()? {
        if whole.has_trap(&problem.space) {
            return Err(MasterError::NotCertain(Uncertainty::Trap));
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

fn solve_from(problem: &Problem, truncation: Truncation) -> Result<Solution> {
    match problem.space.is_homogeneous() {
        true => extinction::solve(problem, truncation),
        false => periodic::solve(problem, truncation),
    }
}

fn is_affordable(space: &StateSpace, whole: &Projection) -> bool {
    if !space.is_homogeneous() {
        return whole.len() <= WHOLE_WITH_CYCLE;
    }
    let is_line = || FluidLimit::through(space.process, whole.states.get(0)).dimension() == 1;
    Envelope::of(&whole.generator).entries <= WHOLE_ON_A_LINE || whole.len() <= WHOLE && !is_line()
}

//! The time to extinction when some events are periodic, or the rates repeat.
//!
//! From one cycle to the next the process is a chain with a matrix M, and the time is a sum over
//! p Σ Mᵏ. Where it is cheap, M is worked out and eliminated, which is right however slowly the
//! chain mixes. Otherwise the distribution is followed until it keeps its shape. Two wells that
//! seldom trade probability seem to do so in any proportion, so that shape counts only if an even
//! start over all states comes to it too.

use super::cycles::{Cycles, Totals};
use super::decay;
use super::error::{MasterError, Result, Uncertainty};
use super::problem::Problem;
use super::solution::Extinction;
use super::time_stepping::to_f64;
use super::truncation::{Balance, Solution, Truncation, settle, tally_leverage};
use crate::chain::Unsolved::{NoConvergence, OutOfRange};
use crate::chain::{Mode, Projection};
use crate::numeric::extended::Extended;

/// The relative change of the survivors' shape that may remain: in the result, from the even start,
/// and in a solution that only shows where the projection must grow.
const TOLERANCE: f64 = 1e-9;
const CHECK: f64 = 1e-4;
const ROUGH: f64 = 0.05;
/// The leak worth reaching, below so many states and from them on.
const AIM: (f64, usize, f64) = (1e-10, 20_000, 1e-7);
/// The multiplications up to which the matrix is the first choice, which take about a second, and
/// the states up to which it is a last resort, for which it takes about 300 MB.
const CHEAP_MATRIX: f64 = 2e9;
const MAX_MATRIX: usize = 3000;
/// The most states from which a projection is widened for the sake of the decay rate alone.
const DECAY_STATES: usize = 4000;
/// Past so many cycles, probabilities that were below the range of f64 could have mattered.
const MAX_CYCLES: f64 = 1e270;

/// Widens a truncation as far as it needs, and solves on it.
pub fn solve(problem: &Problem, truncation: Truncation) -> Result<Solution> {
    let (Truncation { projection, lifetime, .. }, _) =
        settle(problem, truncation, |truncation, _| {
            let totals = totals(problem, &truncation.projection, truncation.lifetime, false)?;
            let balance = balance(&totals, &truncation.projection);
            truncation.occupancy = totals.occupancy;
            Ok(balance)
        })?;
    let totals = totals(problem, &projection, lifetime, true)?;
    let balance = balance(&totals, &projection);
    if totals.extinct < totals.leaked
        || totals.mean > Extended::from(MAX_CYCLES * problem.space.schedule.period)
    {
        return Err(OutOfRange.into());
    }
    let found = totals.mode.zip(Some(DECAY_STATES));
    let decay = decay::confirmed(problem, &projection, &balance, found, slowest_mode)?;
    let law =
        Extinction::new(totals.mean, totals.square, projection.len(), balance.share().to_f64());
    let truncation = Truncation { projection, occupancy: totals.occupancy, lifetime };
    Ok(Solution { law: Extinction { decay, tallies: totals.tallies, ..law }, truncation, balance })
}

fn slowest_mode(problem: &Problem, projection: &Projection) -> Result<Option<(Mode, usize)>> {
    Ok(totals(problem, projection, Extended::ZERO, true)?.mode.zip(Some(DECAY_STATES)))
}

/// A process that leaks would have gone on for about as long again as it has lived, so a leak after
/// more than the mean time counts for that much more.
fn balance(totals: &Totals, projection: &Projection) -> Balance {
    let Totals { mean, square, extinct, leaked, aged_leak, .. } = *totals;
    let aim = if totals.occupancy.len() < AIM.1 { AIM.0 } else { AIM.2 };
    let aim = aim / tally_leverage(projection, &totals.tallies, mean);
    Balance { leaked: leaked.max(aged_leak / mean), extinct, mean, square, aim }
}

fn totals(
    problem: &Problem,
    projection: &Projection,
    lifetime: Extended,
    is_final: bool,
) -> Result<Totals> {
    let occupied = projection
        .cycle_states(&problem.space)
        .ok_or(MasterError::NotCertain(Uncertainty::Trap))?;
    let (size, start) = (projection.len(), to_f64(&projection.start(&problem.space)));
    let even = || occupied.iter().map(|&is_occupied| f64::from(is_occupied)).collect();
    let mut cycles = Cycles::new(problem, projection)?;
    let totals = if !is_final {
        cycles.follow(start, ROUGH, lifetime, None)?
    } else if size <= MAX_MATRIX
        && cycles.matrix_work(&start)? <= CHEAP_MATRIX * problem.tuning.effort
    {
        None
    } else {
        match cycles.follow(even(), CHECK, Extended::ZERO, None)? {
            // With a weight of 1 on each state, the sum of their mean times bounds every one.
            Some(even) => cycles.follow(start, TOLERANCE, lifetime.max(even.mean), Some(&even))?,
            None => None,
        }
    };
    match totals {
        Some(totals) => Ok(totals),
        None if size <= MAX_MATRIX => {
            let mut totals = cycles.by_matrix(&occupied)?;
            // The matrix gives the share that a cycle loses, which hides the share kept if that is
            // tiny.
            if totals.mode.is_none() && is_final {
                let followed = cycles.follow(even(), TOLERANCE, Extended::ZERO, None);
                totals.mode = followed.ok().flatten().and_then(|followed| followed.mode);
            }
            Ok(totals)
        }
        None => Err(NoConvergence("the distribution from pulse to pulse").into()),
    }
}

//! Widens a region until the process is all but sure to die out before it leaves.

use super::outlook::{Beyond, escapes, least_states, look_beyond};
use super::problem::Problem;
use super::region::{Demand, Region};
use super::{Error, extinction};
use crate::numeric::extended::{Extended, largest, total};

/// From this size on, the size of the whole problem is estimated before more work is done.
const LOOK_AHEAD: usize = 4000;
/// The leak that is accepted when the memory allows no better.
pub const LOOSEST: f64 = 1e-6;
const MAX_ROUNDS: usize = 200;

/// A rough solution on a region.
pub struct Balance {
    /// The expected time in each state.
    pub occupancy: Vec<Extended>,
    /// The probabilities of the two ways in which the process ends.
    pub leaked: Extended,
    pub extinct: Extended,
    /// The share of leaks that is worth reaching at the cost of a solution of this kind and size.
    pub aim: f64,
}

pub struct Truncation {
    pub region: Region,
    /// A guess at the expected time in each state.
    pub occupancy: Vec<Extended>,
    /// How many times longer than the mean a process that leaks may go on for.
    pub leverage: Extended,
}

/// `balance` solves on a region from a guess and the leverage so far, and gives `None` if it finds a trap. The result is
/// `None` if extinction is not certain: for a trap, or for an escape to infinity.
pub fn settle(
    problem: &Problem,
    mut region: Region,
    guess: Option<Vec<Extended>>,
    mut balance: impl FnMut(&Region, &[Extended], Extended) -> Result<Option<Balance>, Error>,
) -> Result<Option<Truncation>, Error> {
    let one = Extended::from(1.0);
    let (mut guess, mut leverage) = (guess.unwrap_or_else(|| vec![one; region.len()]), one);
    let (mut lifetime_beyond, mut is_sized, mut last_share) = (None, false, one * 1e3);
    let mut slow_rounds = 0;
    for _ in 0..MAX_ROUNDS {
        if region.leaks.is_empty() {
            return Ok(Some(Truncation { region, occupancy: guess, leverage }));
        }
        let Some(Balance { occupancy, leaked, extinct, aim }) = balance(&region, &guess, leverage)?
        else {
            return Ok(None);
        };
        let share = leaked / (leaked + extinct);
        let is_full = region.len() + region.len() / 8 > problem.max_states();
        let aim = Extended::from(if is_full { LOOSEST } else { aim });
        let edge = region.main_leak(&occupancy);
        let progress = (share / last_share).to_f64();
        // A leak that widening does not lessen is an escape, if the flow leads away for good.
        if (0.999..1.001).contains(&progress) && escapes(problem, edge) {
            return Ok(None);
        }
        // A leak that falls only as a power of the size cannot be made small enough.
        slow_rounds = if (0.05..0.95).contains(&progress) { slow_rounds + 1 } else { 0 };
        if slow_rounds >= 6 && region.len() > 500_000 {
            return Err(Error::HeavyTail);
        }
        if share <= aim && lifetime_beyond.is_none() {
            let beyond = look_beyond(problem, region.states.get(largest(&occupancy)), edge);
            lifetime_beyond = Some(lifetime(problem, &region, &occupancy, beyond)?);
        }
        leverage = (lifetime_beyond.unwrap_or(Extended::ZERO) / total(&occupancy)).max(one);
        // Squared, for the sake of the second moment.
        let aim = aim / (leverage * leverage);
        let leak = aim * extinct * 0.1;
        let negligible = negligible(problem, &region, &occupancy, leak, leaked);
        if share <= aim {
            let (region, occupancy) = region.trimmed(problem, occupancy, negligible)?;
            return Ok(Some(Truncation { region, occupancy, leverage }));
        }
        if !is_sized && region.len() >= LOOK_AHEAD && share > Extended::from(1e-3) {
            is_sized = true;
            check_size(problem, edge)?;
        }
        // The less the last widening achieved, the less this one trusts its forecast.
        let leak = match progress {
            0.2.. => Extended::ZERO,
            _ if last_share < Extended::from(0.01) => leak * 1e-4,
            _ => leak,
        };
        (region, guess) = region.widened(problem, &occupancy, &Demand { leak, negligible })?;
        last_share = share;
    }
    Err(Error::NoConvergence("the widening of the state space"))
}

/// Refuses a problem whose states would not fit, as seen from one of them.
fn check_size(problem: &Problem, from: &[f64]) -> Result<(), Error> {
    match least_states(problem, from) {
        states if states > 1.5 * problem.max_states() as f64 => {
            Err(problem.too_large(Some(states)))
        }
        _ => Ok(()),
    }
}

/// The number of visits below which a state only costs time.
fn negligible(
    problem: &Problem,
    region: &Region,
    occupancy: &[Extended],
    aim: Extended,
    leaked: Extended,
) -> Extended {
    // The occupancy under pulses is only sampled, so a busy state could seem idle.
    if !problem.periodic.is_empty() {
        return Extended::ZERO;
    }
    // Far from the aim, room is left for the next region to be twice as deep as this one.
    let mode = largest(occupancy);
    let depth = (occupancy[mode] * region.chain.total_rate(mode) / leaked).max(Extended::from(1e5));
    aim.max(leaked / depth) * (1.0 / region.leaks.len() as f64)
}

/// How long a process may live on after a leak, if that is longer than from the start. A chance of
/// 1e-30 of crossing an Allee threshold decides the mean, if the population then lasts for 1e80.
fn lifetime(
    problem: &Problem,
    region: &Region,
    occupancy: &[Extended],
    beyond: Beyond,
) -> Result<Extended, Error> {
    let endless = total(occupancy) * 1e150;
    let refuge = match beyond {
        Beyond::Nothing => return Ok(Extended::ZERO),
        Beyond::Infinity => return Ok(endless),
        Beyond::Refuge(state) => state,
    };
    let usual = occupancy[largest(occupancy)] * 1e-3;
    let is_known = region.states.find(&refuge).is_some_and(|state| occupancy[state] >= usual);
    if is_known || !problem.looks_for_refuges {
        return Ok(Extended::ZERO);
    }
    let mut from_refuge = problem.clone();
    (from_refuge.start, from_refuge.looks_for_refuges) = (vec![(refuge, 1.0)], false);
    let solution = extinction::solve(&from_refuge, Region::around_start(&from_refuge)?)?;
    Ok(solution.map_or(endless, |solution| solution.mean))
}

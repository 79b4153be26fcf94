//! Widens a region until the process is all but sure to die out before it leaves.

use super::outlook::{Beyond, least_states, look_beyond};
use super::problem::Problem;
use super::region::{Demand, Region};
use super::wide::{Wide, largest, total};
use super::{Error, extinction};

/// From this size on, the size of the whole problem is estimated before more work is done.
const LOOK_AHEAD: usize = 4000;
/// The leak that is accepted when the memory allows no better.
pub const LOOSEST: f64 = 1e-6;
const MAX_ROUNDS: usize = 200;

/// A rough solution on a region.
pub struct Balance {
    /// The expected time in each state.
    pub occupancy: Vec<Wide>,
    /// The probabilities of the two ways in which the process ends.
    pub leaked: Wide,
    pub extinct: Wide,
    /// The share of leaks that is worth reaching at the cost of a solution of this kind and size.
    pub aim: f64,
}

pub struct Truncation {
    pub region: Region,
    /// A guess at the expected time in each state.
    pub occupancy: Vec<Wide>,
    /// How many times longer than the mean a process that leaks may go on for.
    pub leverage: Wide,
}

/// `balance` solves on a region from a guess and the leverage so far, and gives `None` if it finds a trap. The result is
/// `None` if extinction is not certain: for a trap, or for an escape to infinity.
pub fn settle(
    problem: &Problem,
    mut region: Region,
    mut balance: impl FnMut(&Region, &[Wide], Wide) -> Result<Option<Balance>, Error>,
) -> Result<Option<Truncation>, Error> {
    let one = Wide::from(1.0);
    let (mut guess, mut leverage) = (vec![one; region.len()], one);
    let (mut lifetime_beyond, mut is_sized, mut last_share) = (None, false, Wide::ZERO);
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
        let aim = Wide::from(if is_full { LOOSEST } else { aim });
        let edge = region.main_leak(&occupancy);
        let beyond = || look_beyond(problem, region.states.get(largest(&occupancy)), edge);
        // A leak that widening does not lessen is an escape, if the flow leads away for good.
        let is_stalled = share > last_share * 0.999 && share < last_share * 1.001;
        if is_stalled && matches!(beyond(), Beyond::Infinity) {
            return Ok(None);
        }
        if share <= aim && lifetime_beyond.is_none() {
            lifetime_beyond = Some(lifetime(problem, &region, &occupancy, beyond())?);
        }
        leverage = (lifetime_beyond.unwrap_or(Wide::ZERO) / total(&occupancy)).max(one);
        // Squared, for the sake of the second moment.
        let aim = aim / (leverage * leverage);
        let leak = aim * extinct * 0.1;
        let negligible = negligible(problem, &region, leak, leaked);
        if share <= aim {
            let (region, occupancy) = region.trimmed(problem, occupancy, negligible)?;
            return Ok(Some(Truncation { region, occupancy, leverage }));
        }
        if !is_sized && region.len() >= LOOK_AHEAD && share > Wide::from(1e-3) {
            is_sized = true;
            check_size(problem, edge)?;
        }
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
fn negligible(problem: &Problem, region: &Region, aim: Wide, leaked: Wide) -> Wide {
    // The occupancy under pulses is only sampled, so a busy state could seem idle.
    if !problem.periodic.is_empty() {
        return Wide::ZERO;
    }
    aim.max(leaked * 1e-30) * (1.0 / region.leaks.len() as f64)
}

/// How long a process may live on after a leak, if that is longer than from the start. A chance of
/// 1e-30 of crossing an Allee threshold decides the mean, if the population then lasts for 1e80.
fn lifetime(
    problem: &Problem,
    region: &Region,
    occupancy: &[Wide],
    beyond: Beyond,
) -> Result<Wide, Error> {
    let endless = total(occupancy) * 1e150;
    let refuge = match beyond {
        Beyond::Nothing => return Ok(Wide::ZERO),
        Beyond::Infinity => return Ok(endless),
        Beyond::Refuge(state) => state,
    };
    let usual = occupancy[largest(occupancy)] * 1e-3;
    let is_known = region.states.find(&refuge).is_some_and(|state| occupancy[state] >= usual);
    if is_known || !problem.looks_for_refuges {
        return Ok(Wide::ZERO);
    }
    let mut from_refuge = problem.clone();
    (from_refuge.start, from_refuge.looks_for_refuges) = (vec![(refuge, 1.0)], false);
    let solution = extinction::solve(&from_refuge, Region::around_start(&from_refuge)?)?;
    Ok(solution.map_or(endless, |solution| solution.mean))
}

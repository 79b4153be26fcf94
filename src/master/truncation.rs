//! Widens a projection until the process is all but sure to die out before it leaks.
//!
//! The mean time is that on the projection, plus the chance of a leak times the mean time after
//! one. The *leverage* is an estimate of that last time, over the mean.

use super::error::Error;
use super::mean_field_bounds::{Beyond, escapes, least_states, look_beyond};
use super::problem::Problem;
use crate::chain::{Demand, Projection, Unsolved};
use crate::numeric::extended::{Extended, largest, total};

/// The leak that is accepted when the memory allows no better: with no room for an eighth more.
pub const LOOSEST: f64 = 1e-6;
const ROOM: usize = 8;
/// A projection can triple in a round, so this is reached only if it keeps moving.
const MAX_ROUNDS: usize = 200;
/// The size of the whole problem is estimated once so many states still leak so much. It is refused
/// if that exceeds the limit by a margin for the estimate's error.
const LOOK_AHEAD: (usize, f64) = (4000, 1e-3);
const SIZE_MARGIN: f64 = 1.5;
/// Ratios of a leak to that of the round before: unchanged, and falling as a power of the size.
const UNCHANGED: std::ops::Range<f64> = 0.999..1.001;
const POWER_LAW: std::ops::Range<f64> = 0.05..0.95;
/// A power law for so many rounds, up to so many states, will not end: exponential tails show sooner.
const HEAVY_TAIL: (usize, usize) = (6, 500_000);
/// A widening aims this far below the leak that is wanted, since its forecast is rough. It aims
/// lower still after a `NEAR_MISS`, and grows all that it may after the ratio `POOR_PROGRESS`.
const UNDERSHOOT: (f64, f64) = (0.1, 1e-4);
const NEAR_MISS: f64 = 0.01;
const POOR_PROGRESS: f64 = 0.2;
/// States are kept down to at least this factor below the present leak.
const LEAST_DEPTH: f64 = 1e5;
/// A state is well visited from this share of the time in the likeliest.
const WELL_VISITED: f64 = 1e-3;
/// Stands for an infinite lifetime. Its square is still an f64.
const ENDLESS: f64 = 1e150;

/// A rough solution on a projection.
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
    pub projection: Projection,
    /// A guess at the expected time in each state.
    pub occupancy: Vec<Extended>,
    /// How many times longer than the mean a process that leaks may go on for.
    pub leverage: Extended,
}

/// `balance` solves on a projection from a guess and the leverage so far, and gives `None` if it finds a trap. The result is
/// `None` if extinction is not certain: for a trap, or for an escape to infinity.
pub fn settle(
    problem: &Problem,
    mut projection: Projection,
    guess: Option<Vec<Extended>>,
    mut balance: impl FnMut(&Projection, &[Extended], Extended) -> Result<Option<Balance>, Error>,
) -> Result<Option<Truncation>, Error> {
    let one = Extended::from(1.0);
    let (mut guess, mut leverage) = (guess.unwrap_or_else(|| vec![one; projection.len()]), one);
    let (mut lifetime_beyond, mut is_sized, mut last_share) =
        (None, false, Extended::from(f64::MAX));
    let mut slow_rounds = 0;
    for _ in 0..MAX_ROUNDS {
        if projection.leaks.is_empty() {
            return Ok(Some(Truncation { projection, occupancy: guess, leverage }));
        }
        let Some(Balance { occupancy, leaked, extinct, aim }) =
            balance(&projection, &guess, leverage)?
        else {
            return Ok(None);
        };
        let share = leaked / (leaked + extinct);
        let is_full = projection.len() + projection.len() / ROOM > problem.max_states();
        let aim = Extended::from(if is_full { LOOSEST } else { aim });
        let edge = projection.main_leak(&occupancy);
        let progress = (share / last_share).to_f64();
        // A leak that widening does not lessen is an escape, if the flow leads away for good.
        if UNCHANGED.contains(&progress) && escapes(&problem.space, edge) {
            return Ok(None);
        }
        // A leak that falls only as a power of the size cannot be made small enough.
        slow_rounds = if POWER_LAW.contains(&progress) { slow_rounds + 1 } else { 0 };
        if slow_rounds >= HEAVY_TAIL.0 && projection.len() > HEAVY_TAIL.1 {
            return Err(Error::HeavyTail);
        }
        if share <= aim && lifetime_beyond.is_none() {
            let beyond =
                look_beyond(&problem.space, projection.states.get(largest(&occupancy)), edge);
            lifetime_beyond = Some(lifetime(problem, &projection, &occupancy, beyond)?);
        }
        leverage = (lifetime_beyond.unwrap_or(Extended::ZERO) / total(&occupancy)).max(one);
        // Squared, for the sake of the second moment.
        let aim = aim / (leverage * leverage);
        let leak = aim * extinct * UNDERSHOOT.0;
        let negligible = negligible(problem, &projection, &occupancy, leak, leaked);
        if share <= aim {
            let (projection, occupancy) =
                projection.trimmed(&problem.space, occupancy, negligible)?;
            return Ok(Some(Truncation { projection, occupancy, leverage }));
        }
        if !is_sized && projection.len() >= LOOK_AHEAD.0 && share > LOOK_AHEAD.1.into() {
            is_sized = true;
            check_size(problem, edge)?;
        }
        // The less the last widening achieved, the less this one trusts its forecast.
        let leak = match progress {
            POOR_PROGRESS.. => Extended::ZERO,
            _ if last_share < NEAR_MISS.into() => leak * UNDERSHOOT.1,
            _ => leak,
        };
        (projection, guess) =
            problem.widen(&projection, &occupancy, &Demand { leak, negligible })?;
        last_share = share;
    }
    Err(Unsolved::NoConvergence("the widening of the state space").into())
}

/// Refuses a problem whose states would not fit, as seen from one of them.
fn check_size(problem: &Problem, from: &[f64]) -> Result<(), Error> {
    match least_states(&problem.space, from) {
        states if states > SIZE_MARGIN * problem.max_states() as f64 => {
            Err(problem.too_large(Some(states)))
        }
        _ => Ok(()),
    }
}

/// The number of visits below which a state only costs time.
fn negligible(
    problem: &Problem,
    projection: &Projection,
    occupancy: &[Extended],
    aim: Extended,
    leaked: Extended,
) -> Extended {
    // The occupancy under pulses is only sampled, so a busy state could seem idle.
    if !problem.space.schedule.events.is_empty() {
        return Extended::ZERO;
    }
    // Far from the aim, room is left for the next projection to be twice as deep as this one.
    let mode = largest(occupancy);
    let depth = (occupancy[mode] * projection.generator.total_rate(mode) / leaked)
        .max(Extended::from(LEAST_DEPTH));
    aim.max(leaked / depth) * (1.0 / projection.leaks.len() as f64)
}

/// How long a process may live on after a leak, if that is longer than from the start. A chance of
/// 1e-30 of crossing an Allee threshold decides the mean, if the population then lasts for 1e80.
fn lifetime(
    problem: &Problem,
    projection: &Projection,
    occupancy: &[Extended],
    beyond: Beyond,
) -> Result<Extended, Error> {
    let endless = total(occupancy) * ENDLESS;
    let refuge = match beyond {
        Beyond::Nothing => return Ok(Extended::ZERO),
        Beyond::Infinity => return Ok(endless),
        Beyond::Refuge(state) => state,
    };
    let usual = occupancy[largest(occupancy)] * WELL_VISITED;
    let is_known = projection.states.find(&refuge).is_some_and(|state| occupancy[state] >= usual);
    let Some(solve) = problem.solve_refuge.filter(|_| !is_known) else { return Ok(Extended::ZERO) };
    let mut from_refuge = problem.clone();
    (from_refuge.space.start, from_refuge.solve_refuge) = (vec![(refuge, 1.0)], None);
    Ok(solve(&from_refuge)?.map_or(endless, |solution| solution.mean))
}

//! Widens a projection until the process is all but sure to die out before it leaks.
//!
//! With ε the chance of a leak and L the mean time after one, the mean T is short by ε L and the
//! second moment by about ε L². So ε must be below its aim by the *leverage* max(1, L/T, L²/E[T²]).

use super::error::{MasterError, Result, Uncertainty};
use super::mean_field_bounds::{escapes, states_needed};
use super::problem::Problem;
use super::solution::Extinction;
use crate::chain::{Demand, Projection, Unsolved};
use crate::numeric::dense::max_abs;
use crate::numeric::extended::{Extended, largest, total};

/// The leak that is accepted when the memory allows no better: with no room for an eighth more.
pub const LOOSEST: f64 = 1e-6;
const ROOM: usize = 8;
/// A result that may be further off is not given.
pub const WORST: f64 = 100.0 * LOOSEST;
/// An error may exceed its aim by this factor, or be as large as this, before more work is done.
const SLACK: (f64, f64) = (10.0, 1e-12);
/// A projection can triple in a round, so this is reached only if it keeps moving.
const MAX_ROUNDS: usize = 200;
/// The size of the whole problem is estimated once so many states still leak so much. It is refused
/// if that exceeds the limit by a margin for the estimate's error.
const LOOK_AHEAD: (usize, f64) = (4000, 1e-3);
const SIZE_MARGIN: f64 = 3.0;
/// Ratios of a leak to that of the round before: unchanged, and falling as a power of the size.
const UNCHANGED: std::ops::Range<f64> = 0.999..1.001;
const POWER_LAW: std::ops::Range<f64> = 0.05..0.95;
/// A power law for so many rounds, up to so many states, will not end: exponential tails show
/// sooner.
const HEAVY_TAIL: (usize, usize) = (6, 500_000);
/// A widening aims this far below the leak that is wanted, since its forecast is rough. It aims
/// lower still after a `NEAR_MISS`, and grows all that it may after one that left
/// `POOR_PROGRESS` of the odds of a leak.
const UNDERSHOOT: (f64, f64) = (0.1, 1e-4);
const NEAR_MISS: f64 = 0.01;
const POOR_PROGRESS: f64 = 0.2;
/// States are kept down to at least this factor below the present leak.
const LEAST_DEPTH: f64 = 1e5;
/// A process that fires so many events without a leak has settled where the projection is.
const SETTLED_EVENTS: f64 = 1e30;

/// A tally that only far rarer states add to would else make the projection span them all.
const MAX_LEVERAGE: f64 = 1e12;

/// A projection, and what is known of the time within and beyond it.
pub struct Truncation {
    pub projection: Projection,
    /// The expected time in each state, or a guess at it.
    pub occupancy: Vec<Extended>,
    /// The longest mean time that is known from beyond the edge.
    pub lifetime: Extended,
}

/// How the process ends on a projection.
#[derive(Clone, Copy)]
pub struct Balance {
    /// The probabilities of the two ways.
    pub leaked: Extended,
    pub extinct: Extended,
    /// The mean of the time and of its square, or a lower bound of that.
    pub mean: Extended,
    pub square: Extended,
    /// The share of leaks that is worth reaching at the cost of a solution of this kind and size.
    pub aim: f64,
}

pub struct Solution {
    pub law: Extinction,
    pub truncation: Truncation,
    pub balance: Balance,
}

impl Balance {
    pub fn share(&self) -> Extended {
        self.leaked / (self.leaked + self.extinct)
    }

    pub fn leverage(&self, lifetime: Extended) -> Extended {
        (lifetime / self.mean).max(lifetime * lifetime / self.square).max(1.0.into())
    }
}

/// By how much a tally can grow faster somewhere than it does on average. A leak may cost it that
/// many times the share that it costs the mean time.
pub fn tally_leverage(projection: &Projection, tallies: &[Extended], mean: Extended) -> f64 {
    let leverage = |(rewards, total): (&Vec<f64>, &Extended)| {
        let fastest = max_abs(rewards.iter().copied());
        (*total != Extended::ZERO).then(|| (mean * fastest / *total).to_f64().abs())
    };
    projection
        .rewards
        .iter()
        .zip(tallies)
        .filter_map(leverage)
        .fold(1.0, f64::max)
        .min(MAX_LEVERAGE)
}

impl Solution {
    /// The estimated relative errors of the mean and of the second moment.
    pub fn errors(&self) -> (f64, f64) {
        let (share, lifetime) = (self.balance.share(), self.truncation.lifetime);
        let error = (share * lifetime / self.balance.mean).to_f64().max(self.law.truncation_error);
        (error, (share * self.balance.leverage(lifetime)).to_f64())
    }

    /// The error up to which it is not worth widening further.
    pub fn tolerance(&self) -> f64 {
        (SLACK.0 * self.balance.aim.max(self.law.truncation_error)).max(SLACK.1)
    }
}

impl Truncation {
    pub fn new(projection: Projection) -> Truncation {
        let occupancy = vec![Extended::from(1.0); projection.len()];
        Truncation { projection, occupancy, lifetime: Extended::ZERO }
    }
}

/// `balance` solves roughly on a truncation, given the leverage so far, and improves its occupancy.
/// Returns the leverage at the end.
pub fn settle(
    problem: &Problem,
    mut truncation: Truncation,
    mut balance: impl FnMut(&mut Truncation, Extended) -> Result<Balance>,
) -> Result<(Truncation, Extended)> {
    let (mut last_share, mut slow_rounds) = (Extended::from(f64::MAX), 0);
    let mut last_odds = Extended::from(f64::MAX);
    let (mut is_sized, mut has_way_out) = (false, false);
    let ratio = truncation.lifetime / total(&truncation.occupancy);
    let mut leverage = (ratio * ratio).max(1.0.into());
    for _ in 0..MAX_ROUNDS {
        if truncation.projection.leaks.is_empty() {
            return Ok((truncation, leverage));
        }
        let balance = balance(&mut truncation, leverage)?;
        let Truncation { projection, occupancy, lifetime } = truncation;
        let (share, size) = (balance.share(), projection.len());
        (problem.report)(&format!(
            "{size} states, which leak {:.0e} of the probability",
            share.to_f64()
        ));
        let (edge, mode) = (projection.main_leak(&occupancy), largest(&occupancy));
        let progress = (share / last_share).to_f64();
        // A leak that widening does not lessen may be all that there is.
        if UNCHANGED.contains(&progress) {
            if escapes(&problem.space, edge) {
                return Err(MasterError::NotCertain(Uncertainty::Escape));
            }
            let events = occupancy[mode] * projection.generator.total_rate(mode) / share;
            if !has_way_out && events > SETTLED_EVENTS.into() {
                has_way_out = problem.space.finds_absorption(projection.states.get(mode));
                has_way_out
                    .then_some(())
                    .ok_or(MasterError::NotCertain(Uncertainty::NoWayFound))?;
            }
        }
        // A leak that falls only as a power of the size cannot be made small enough.
        slow_rounds = if POWER_LAW.contains(&progress) { slow_rounds + 1 } else { 0 };
        if slow_rounds >= HEAVY_TAIL.0 && size > HEAVY_TAIL.1 {
            return Err(MasterError::HeavyTail);
        }
        leverage = balance.leverage(lifetime);
        let is_full = size + size / ROOM > problem.max_states();
        let aim = Extended::from(if is_full { LOOSEST } else { balance.aim }) / leverage;
        let leak = aim * balance.extinct * UNDERSHOOT.0;
        let negligible = negligible(problem, &projection, &occupancy, leak, balance.leaked);
        if share <= aim {
            let (projection, occupancy) =
                projection.trimmed(&problem.space, occupancy, negligible)?;
            return Ok((Truncation { projection, occupancy, lifetime }, leverage));
        }
        if !is_sized && size >= LOOK_AHEAD.0 && share > LOOK_AHEAD.1.into() {
            is_sized = true;
            check_size(problem, edge)?;
        }
        // The less the last widening achieved, the less this one trusts its forecast.
        let odds = balance.leaked / balance.extinct;
        let leak = match (odds / std::mem::replace(&mut last_odds, odds)).to_f64() {
            POOR_PROGRESS.. => Extended::ZERO,
            _ if last_share < NEAR_MISS.into() => leak * UNDERSHOOT.1,
            _ => leak,
        };
        let (projection, occupancy) =
            problem.widen(&projection, &occupancy, &Demand { leak, negligible, steepness: 1.0 })?;
        truncation = Truncation { projection, occupancy, lifetime };
        last_share = share;
    }
    Err(Unsolved::NoConvergence("the widening of the state space").into())
}

/// Refuses a problem whose states would not fit, as seen from one of them. The estimate knows no
/// bound on a count, so the states are counted as well.
fn check_size(problem: &Problem, from: &[f64]) -> Result<()> {
    let (needed, limit) = (states_needed(&problem.space, from), problem.max_states());
    match needed > SIZE_MARGIN * limit as f64 && problem.space.reachable(limit).is_none() {
        true => Err(problem.too_large(Some(needed))),
        false => Ok(()),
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
    if !problem.space.is_homogeneous() {
        return Extended::ZERO;
    }
    // Far from the aim, room is left for the next projection to be twice as deep as this one.
    let mode = largest(occupancy);
    let depth = (occupancy[mode] * projection.generator.total_rate(mode) / leaked)
        .max(Extended::from(LEAST_DEPTH));
    aim.max(leaked / depth) * (1.0 / projection.leaks.len() as f64)
}

//! Confirms the decay rate of the survivors on a projection.
//!
//! They can live far from where the start mostly leads, and a small leak does not show that they do
//! not. A larger projection can only decay more slowly, so it is widened until the rate stands.

use super::error::{MasterError, Result};
use super::problem::Problem;
use super::solution::Decay;
use super::truncation::{Balance, LOOSEST};
use crate::chain::{Demand, Mode, Projection};
use crate::numeric::extended::Extended;

/// The survivors need no other states than the start did, if they leak at most so many times more
/// and the second moment is within this range of that of an exponential time.
const SURVIVORS_LEAK: f64 = 1e3;
const EXPONENTIAL: std::ops::Range<f64> = 0.7..1.3;
/// The decay rate stands once tripling the states changes it by less.
const STANDS: f64 = 1e-7;

/// The slowest mode on a projection, and the states up to which finding it again is affordable.
type Found = Option<(Mode, usize)>;
type Find = fn(&Problem, &Projection) -> Result<Found>;

/// The mean stands without the survivors, so only a trap among them is an error.
pub fn confirmed(
    problem: &Problem,
    projection: &Projection,
    balance: &Balance,
    found: Found,
    find: Find,
) -> Result<Option<Decay>> {
    let Some((mode, limit)) = found else { return Ok(None) };
    let exponential = (mode.rate * balance.square / (balance.mean * 2.0)).to_f64();
    let is_like_start = leak_share(projection, &mode) <= balance.share() * SURVIVORS_LEAK;
    if projection.leaks.is_empty() || is_like_start && EXPONENTIAL.contains(&exponential) {
        return Ok(Some(Decay::new(projection, &mode)));
    }
    match widen(problem, projection, mode, limit, find) {
        Err(cause @ MasterError::NotCertain(_)) => Err(cause),
        decay => Ok(decay.ok().flatten()),
    }
}

/// The share of the decay rate that is leakage.
fn leak_share(projection: &Projection, mode: &Mode) -> Extended {
    projection.leaked(&mode.distribution) / mode.rate
}

/// In a cycle the mode is that of one instant, at which the edge may be empty.
fn can_leak(problem: &Problem, projection: &Projection, mode: &Mode) -> bool {
    match problem.space.is_homogeneous() {
        true => leak_share(projection, mode) > Extended::ZERO,
        false => !projection.leaks.is_empty(),
    }
}

fn widen(
    problem: &Problem,
    first: &Projection,
    mut mode: Mode,
    mut limit: usize,
    find: Find,
) -> Result<Option<Decay>> {
    let (mut change, mut widest) = (Extended::ZERO, None);
    while let narrow = widest.as_ref().unwrap_or(first)
        && narrow.len() < limit.min(problem.max_states() / 2)
        && can_leak(problem, narrow, &mode)
    {
        let least = mode
            .distribution
            .iter()
            .filter(|p| **p > Extended::ZERO)
            .fold(1.0.into(), |a: Extended, &b| a.min(b));
        let guess = Vec::from_iter(mode.distribution.iter().map(|p| p.max(least)));
        let (wider, _) = problem.widen(narrow, &guess, &Demand::ALL)?;
        let wider = &*widest.insert(wider);
        let Some((slower, affordable)) = find(problem, wider)? else { return Ok(None) };
        change = (mode.rate - slower.rate) / slower.rate;
        (mode, limit) = (slower, limit.min(affordable));
        if !can_leak(problem, wider, &mode) || change < STANDS.into() {
            change = Extended::ZERO;
            break;
        }
    }
    let projection = widest.as_ref().unwrap_or(first);
    let stands = change.max(leak_share(projection, &mode)) <= LOOSEST.into();
    Ok(stands.then(|| Decay::new(projection, &mode)))
}

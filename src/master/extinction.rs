//! The time to extinction when every event is random.
//!
//! From the start `p`, the expected time in each state is `y = p A⁻¹`. Its sum is the mean time,
//! and twice the sum of `y A⁻¹` is the second moment.

use super::problem::Problem;
use super::region::{Demand, Region};
use super::solver::{Mode, Solver};
use super::truncation::{Balance, LOOSEST, Truncation, settle};
use super::{Decay, Distribution, Error, Extinction, periodic};
use crate::chain::multilevel::Accuracy;
use crate::numeric::extended::{Extended, dot, total};

/// From this many states on, digits are traded for time.
const LARGE: usize = 150_000;

/// `None` if extinction is not certain. `first` is the region around the start.
pub fn solve(problem: &Problem, first: Region) -> Result<Option<Extinction>, Error> {
    if problem.start.is_empty() {
        return Ok(Some(Extinction::new(Extended::ZERO, Extended::ZERO, 0, 0.0)));
    }
    if !problem.periodic.is_empty() {
        return periodic::solve(problem, first);
    }
    solve_from(problem, first, None)
}

/// `doubted` is the occupancy of a region that rough solutions took for wide enough, but is not.
fn solve_from(
    problem: &Problem,
    region: Region,
    doubted: Option<Vec<Extended>>,
) -> Result<Option<Extinction>, Error> {
    let is_careful = doubted.is_some();
    let truncation = settle(problem, region, doubted, |region, guess, leverage| {
        balance(problem, region, guess, leverage, is_careful)
    })?;
    let Some(Truncation { region, occupancy, leverage }) = truncation else { return Ok(None) };
    let Some(mut solver) = Solver::new(&region.chain, problem.cancel) else { return Ok(None) };
    let accuracy = fine(&region, leverage);
    let occupancy = solver.occupancy(&region.start(problem), &occupancy, accuracy)?;
    let aged = solver.occupancy(&occupancy, &occupancy, accuracy)?;
    let (mean, square) = (total(&occupancy), total(&aged) * 2.0);
    let leaked = region.leaked(&occupancy);
    let share = leaked / (leaked + dot(&occupancy, &region.extinction));
    // A process that leaks would have gone on for about as long again as it has lived.
    let error = (share * leverage).max(region.leaked(&aged) / mean).to_f64();
    if !is_careful && error > (10.0 * aim(&region, &solver)).max(1e-11) {
        drop(solver);
        return solve_from(problem, region, Some(occupancy));
    }
    if error > 100.0 * LOOSEST {
        return Err(Error::HeavyTail);
    }
    let solution = Extinction::new(mean, square, region.len(), error);

    let mode = solver.slowest_mode(&aged, accuracy)?;
    let limit = if solver.is_direct() { 4 * LARGE } else { LARGE / 2 };
    drop(solver);
    // Where the time is close to exponential, the start and the survivors need the same states.
    let is_covered = |mode: &Mode| {
        let leak = leak_share(&region, mode);
        let exponential = (mode.rate * square / (mean * 2.0)).to_f64();
        leak == Extended::ZERO || leak <= share * 1e3 && (0.7..1.3).contains(&exponential)
    };
    let decay = match mode {
        Some(mode) if is_covered(&mode) => Some(Decay::new(&region, &mode)),
        Some(mode) => confirm(problem, region, mode, limit)?,
        None => None,
    };
    Ok(Some(Extinction { decay, ..solution }))
}

/// The accuracy of the result.
fn fine(region: &Region, leverage: Extended) -> Accuracy {
    let (tolerance, visits) = if region.len() < LARGE { (1e-11, 1e-6) } else { (1e-6, 1.0) };
    Accuracy { tolerance, visits: (Extended::from(visits) / leverage).to_f64() }
}

/// The accuracy that shows where a region must grow.
fn rough(region: &Region, leverage: Extended) -> Accuracy {
    let visits = if region.len() < LARGE { 1e-14 } else { 1e-10 };
    Accuracy { tolerance: 0.3, visits: (Extended::from(visits) / (leverage * leverage)).to_f64() }
}

/// The leak that is worth reaching, at what a solution costs.
fn aim(region: &Region, solver: &Solver) -> f64 {
    match (solver.is_direct(), region.len() < LARGE) {
        (true, true) if region.states.width() == 1 => 1e-24,
        (true, _) => 1e-13,
        (false, true) => 1e-10,
        (false, false) => LOOSEST,
    }
}

/// A careful balance is solved in full, and weighs each leak by the time lived before it.
fn balance(
    problem: &Problem,
    region: &Region,
    guess: &[Extended],
    leverage: Extended,
    is_careful: bool,
) -> Result<Option<Balance>, Error> {
    let Some(mut solver) = Solver::new(&region.chain, problem.cancel) else { return Ok(None) };
    let mut accuracy = rough(region, leverage);
    if is_careful {
        accuracy.tolerance = 1e-4;
    }
    let mut occupancy = solver.occupancy(&region.start(problem), guess, accuracy)?;
    if is_careful {
        let aged = solver.occupancy(&occupancy, &occupancy, accuracy)?;
        let mean = total(&occupancy);
        occupancy.iter_mut().zip(aged).for_each(|(time, aged)| *time += aged / mean);
    }
    let (leaked, extinct) = (region.leaked(&occupancy), dot(&occupancy, &region.extinction));
    Ok(Some(Balance { occupancy, leaked, extinct, aim: aim(region, &solver) }))
}

/// The share of the decay rate that is leakage.
fn leak_share(region: &Region, mode: &Mode) -> Extended {
    region.leaked(&mode.distribution) / mode.rate
}

/// Widens the region for the sake of the survivors until their decay rate stands. They can live
/// far from where the start mostly leads, and a small leak does not show that they do not.
fn confirm(
    problem: &Problem,
    mut region: Region,
    mut mode: Mode,
    mut limit: usize,
) -> Result<Option<Decay>, Error> {
    let demand = Demand { leak: Extended::ZERO, negligible: Extended::ZERO };
    let (mut change, one) = (Extended::ZERO, Extended::from(1.0));
    while region.len() < limit.min(problem.max_states() / 2) {
        (region, _) = region.widened(problem, &mode.distribution, &demand)?;
        let Some(mut solver) = Solver::new(&region.chain, problem.cancel) else { return Ok(None) };
        let even = vec![one; region.len()];
        let occupancy = solver.occupancy(&region.start(problem), &even, rough(&region, one))?;
        let Some(wider) = solver.slowest_mode(&occupancy, fine(&region, one))? else {
            return Ok(None);
        };
        if !solver.is_direct() {
            limit = LARGE / 2;
        }
        // A larger region can only decay more slowly.
        change = (mode.rate - wider.rate) / wider.rate;
        mode = wider;
        if leak_share(&region, &mode) == Extended::ZERO || change < Extended::from(1e-7) {
            change = Extended::ZERO;
            break;
        }
    }
    let stands = change.max(leak_share(&region, &mode)) <= Extended::from(100.0 * LOOSEST);
    Ok(stands.then(|| Decay::new(&region, &mode)))
}

impl Extinction {
    /// From the mean of the time and of its square.
    pub(super) fn new(
        mean: Extended,
        square: Extended,
        states: usize,
        truncation_error: f64,
    ) -> Self {
        let deviation = (square - mean * mean).max(Extended::ZERO).sqrt();
        Extinction { mean, deviation, decay: None, states, truncation_error }
    }
}

impl Decay {
    pub(super) fn new(region: &Region, mode: &Mode) -> Decay {
        let probabilities: Vec<f64> = mode.distribution.iter().map(|p| p.to_f64()).collect();
        // The edge of the region drains the states near it, so their tiny values are too low.
        let edge = region.leaks.iter().map(|leak| probabilities[leak.state]).fold(0.0, f64::max);
        let least = (1e8 * edge).min(1e-15);
        let quasi_stationary = Distribution::of(&region.states, &probabilities, least);
        Decay { rate: mode.rate, quasi_stationary }
    }
}

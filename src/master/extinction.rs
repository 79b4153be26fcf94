//! The time to extinction when every event is random.
//!
//! From the start `p`, the expected time in each state is `y = p A⁻¹`. Its sum is the mean time,
//! and twice the sum of `y A⁻¹` is the second moment. On a projection both are lower bounds, and
//! the error is estimated from the leak.

use super::error::Error;
use super::problem::Problem;
use super::solution::{Decay, Extinction};
use super::truncation::{Balance, LOOSEST, Truncation, settle};
use crate::chain::{Accuracy, Demand, Mode, Projection, Solver};
use crate::numeric::extended::{Extended, dot, total};

/// From this many states on, digits are traded for time.
const LARGE: usize = 150_000;
/// The tolerance of the result and the visits that count, below `LARGE` and from it on.
const FINE: [(f64, f64); 2] = [(1e-11, 1e-6), (1e-6, 1.0)];
/// The same to see where a projection must grow, which needs only orders of magnitude, but on its edge.
const ROUGH: [(f64, f64); 2] = [(0.3, 1e-14), (0.3, 1e-10)];
/// The tolerance for that once rough solutions have misled.
const CAREFUL: f64 = 1e-4;
/// The leaks worth reaching. With one species states are so cheap that the tails of the
/// quasi-stationary distribution are kept too; otherwise the leak is matched to the solver's error.
const AIM_ONE_SPECIES: f64 = 1e-24;
const AIM_ELIMINATED: f64 = 1e-13;
const AIM_ITERATED: f64 = 1e-10;
/// A rough solution has misled if the error is this many times its aim, and above `FINE`'s tolerance.
const MISLED: f64 = 10.0;
/// A result that may be further off is not given.
const WORST: f64 = 100.0 * LOOSEST;
/// The survivors need no other states than the start did, if they leak at most so many times more
/// and the second moment is within this range of that of an exponential time.
const SURVIVORS_LEAK: f64 = 1e3;
const EXPONENTIAL: std::ops::Range<f64> = 0.7..1.3;
/// The decay rate stands once tripling the states changes it by less.
const DECAY_STANDS: f64 = 1e-7;

/// `None` if extinction is not certain.
/// `doubted` is the occupancy of a projection that rough solutions took for wide enough, but is not.
pub fn solve(
    problem: &Problem,
    projection: Projection,
    doubted: Option<Vec<Extended>>,
) -> Result<Option<Extinction>, Error> {
    let is_careful = doubted.is_some();
    let truncation = settle(problem, projection, doubted, |projection, guess, leverage| {
        balance(problem, projection, guess, leverage, is_careful)
    })?;
    let Some(Truncation { projection, occupancy, leverage }) = truncation else { return Ok(None) };
    let Some(mut solver) = Solver::new(&projection.generator, problem.cancel) else {
        return Ok(None);
    };
    let accuracy = fine(&projection, leverage);
    let occupancy = solver.occupancy(&projection.start(&problem.space), &occupancy, accuracy)?;
    let aged = solver.occupancy(&occupancy, &occupancy, accuracy)?;
    let (mean, square) = (total(&occupancy), total(&aged) * 2.0);
    let leaked = projection.leaked(&occupancy);
    let share = leaked / (leaked + dot(&occupancy, &projection.extinction));
    // A process that leaks would have gone on for about as long again as it has lived.
    let error = (share * leverage).max(projection.leaked(&aged) / mean).to_f64();
    if !is_careful && error > (MISLED * aim(&projection, &solver)).max(FINE[0].0) {
        drop(solver);
        return solve(problem, projection, Some(occupancy));
    }
    if error > WORST {
        return Err(Error::HeavyTail);
    }
    let solution = Extinction::new(mean, square, projection.len(), error);

    let mode = solver.slowest_mode(&aged, accuracy)?;
    let limit = if solver.is_direct() { 4 * LARGE } else { LARGE / 2 };
    drop(solver);
    let is_covered = |mode: &Mode| {
        let leak = leak_share(&projection, mode);
        let exponential = (mode.rate * square / (mean * 2.0)).to_f64();
        leak == Extended::ZERO
            || leak <= share * SURVIVORS_LEAK && EXPONENTIAL.contains(&exponential)
    };
    let decay = match mode {
        Some(mode) if is_covered(&mode) => Some(Decay::new(&projection, &mode)),
        Some(mode) => confirm(problem, projection, mode, limit)?,
        None => None,
    };
    Ok(Some(Extinction { decay, ..solution }))
}

fn fine(projection: &Projection, leverage: Extended) -> Accuracy {
    let (tolerance, visits) = FINE[usize::from(projection.len() >= LARGE)];
    Accuracy { tolerance, visits: (Extended::from(visits) / leverage).to_f64() }
}

fn rough(projection: &Projection, leverage: Extended) -> Accuracy {
    let (tolerance, visits) = ROUGH[usize::from(projection.len() >= LARGE)];
    Accuracy { tolerance, visits: (Extended::from(visits) / (leverage * leverage)).to_f64() }
}

fn aim(projection: &Projection, solver: &Solver) -> f64 {
    match (solver.is_direct(), projection.len() < LARGE) {
        (true, true) if projection.states.width() == 1 => AIM_ONE_SPECIES,
        (true, _) => AIM_ELIMINATED,
        (false, true) => AIM_ITERATED,
        (false, false) => LOOSEST,
    }
}

/// A careful balance is solved in full, and weighs each leak by the time lived before it.
fn balance(
    problem: &Problem,
    projection: &Projection,
    guess: &[Extended],
    leverage: Extended,
    is_careful: bool,
) -> Result<Option<Balance>, Error> {
    let Some(mut solver) = Solver::new(&projection.generator, problem.cancel) else {
        return Ok(None);
    };
    let mut accuracy = rough(projection, leverage);
    if is_careful {
        accuracy.tolerance = CAREFUL;
    }
    let mut occupancy = solver.occupancy(&projection.start(&problem.space), guess, accuracy)?;
    if is_careful {
        let aged = solver.occupancy(&occupancy, &occupancy, accuracy)?;
        let mean = total(&occupancy);
        occupancy.iter_mut().zip(aged).for_each(|(time, aged)| *time += aged / mean);
    }
    let (leaked, extinct) =
        (projection.leaked(&occupancy), dot(&occupancy, &projection.extinction));
    Ok(Some(Balance { occupancy, leaked, extinct, aim: aim(projection, &solver) }))
}

/// The share of the decay rate that is leakage.
fn leak_share(projection: &Projection, mode: &Mode) -> Extended {
    projection.leaked(&mode.distribution) / mode.rate
}

/// Widens the projection for the sake of the survivors until their decay rate stands. They can live
/// far from where the start mostly leads, and a small leak does not show that they do not.
fn confirm(
    problem: &Problem,
    mut projection: Projection,
    mut mode: Mode,
    mut limit: usize,
) -> Result<Option<Decay>, Error> {
    let demand = Demand { leak: Extended::ZERO, negligible: Extended::ZERO };
    let (mut change, one) = (Extended::ZERO, Extended::from(1.0));
    while projection.len() < limit.min(problem.max_states() / 2) {
        (projection, _) = problem.widen(&projection, &mode.distribution, &demand)?;
        let Some(mut solver) = Solver::new(&projection.generator, problem.cancel) else {
            return Ok(None);
        };
        let even = vec![one; projection.len()];
        let occupancy =
            solver.occupancy(&projection.start(&problem.space), &even, rough(&projection, one))?;
        let Some(wider) = solver.slowest_mode(&occupancy, fine(&projection, one))? else {
            return Ok(None);
        };
        if !solver.is_direct() {
            limit = LARGE / 2;
        }
        // A larger projection can only decay more slowly.
        change = (mode.rate - wider.rate) / wider.rate;
        mode = wider;
        if leak_share(&projection, &mode) == Extended::ZERO || change < Extended::from(DECAY_STANDS)
        {
            change = Extended::ZERO;
            break;
        }
    }
    let stands = change.max(leak_share(&projection, &mode)) <= Extended::from(WORST);
    Ok(stands.then(|| Decay::new(&projection, &mode)))
}

//! The time to extinction when every event is random.
//!
//! From the start `p`, the expected time in each state is `y = p A⁻¹`. Its sum is the mean time,
//! and twice the sum of `y A⁻¹` is the second moment. On a projection both are lower bounds, and
//! the error is estimated from the leak.

use super::decay;
use super::error::{MasterError, Result};
use super::problem::Problem;
use super::solution::Extinction;
use super::truncation::{Balance, LOOSEST, Solution, Truncation, WORST, settle, tally_leverage};
use crate::chain::{Accuracy, Mode, Projection, Solver};
use crate::numeric::extended::{Extended, dot, total};

/// From this many states on, digits are traded for time.
const LARGE: usize = 150_000;
/// The tolerance of the result and the visits that count, below `LARGE` and from it on.
const FINE: [(f64, f64); 2] = [(1e-11, 1e-6), (1e-6, 1.0)];
/// The same to see where a projection must grow, which needs only orders of magnitude, but on its
/// edge.
const ROUGH: [(f64, f64); 2] = [(0.3, 1e-14), (0.3, 1e-10)];
/// The tolerance for that once rough solutions have misled.
const CAREFUL: f64 = 1e-4;
/// The leaks worth reaching. With one species states are so cheap that the tails of the
/// quasi-stationary distribution are kept too; otherwise the leak is matched to the solver's error.
const AIM_ONE_SPECIES: f64 = 1e-24;
const AIM_ELIMINATED: f64 = 1e-13;
const AIM_ITERATED: f64 = 1e-10;
/// A rough solution has misled if the error is this many times its aim, and above `FINE`'s
/// tolerance.
const MISLED: f64 = 10.0;
/// The iteration is repeated if rare states have so many times the leverage that it allowed for.
const UNDERRATED: f64 = 100.0;
/// The most states on which the decay rate is sought, by elimination and by iteration: some
/// seconds' work.
const DECAY_STATES: (usize, usize) = (600_000, 75_000);

/// Widens a truncation as far as it needs, and solves on it.
pub fn solve(problem: &Problem, truncation: Truncation) -> Result<Solution> {
    // A lifetime beyond the edge is weighed against the second moment, which only care gives.
    let is_careful = truncation.lifetime > Extended::ZERO;
    solve_with(problem, truncation, is_careful)
}

fn solve_with(problem: &Problem, truncation: Truncation, is_careful: bool) -> Result<Solution> {
    let (Truncation { projection, occupancy, lifetime }, leverage) =
        settle(problem, truncation, |truncation, leverage| {
            rough_balance(problem, truncation, leverage, is_careful)
        })?;
    (problem.report)(&format!("solving on {} states", projection.len()));
    let mut solver = problem.solver(&projection)?;
    let mut moments = Moments::new(problem, &projection, &mut solver, &occupancy, leverage)?;
    // A state that is seldom visited counts for more if it leads to a long life among those solved
    // for.
    let usual = moments.balance.square / moments.balance.mean;
    let longest = moments.mode.as_ref().map_or(usual, |mode| Extended::from(1.0) / mode.rate);
    let within = moments.balance.leverage(longest);
    if !solver.is_direct() && !projection.leaks.is_empty() && within > leverage * UNDERRATED {
        moments = Moments::new(problem, &projection, &mut solver, &moments.occupancy, within)?;
    }
    let Moments { occupancy, aged, mode, balance } = moments;
    let Balance { mean, square, aim, .. } = balance;
    // A process that leaks would have gone on for about as long again as it has lived.
    let error = balance.share().max(projection.leaked(&aged) / mean).to_f64();
    if !is_careful && error > (MISLED * aim).max(FINE[0].0) {
        drop(solver);
        return solve_with(problem, Truncation { projection, occupancy, lifetime }, true);
    }
    if error > WORST {
        return Err(MasterError::HeavyTail);
    }
    let limit = decay_states(&solver);
    drop(solver);
    let decay =
        decay::confirmed(problem, &projection, &balance, mode.zip(Some(limit)), slowest_mode)?;
    let tallies = projection.rewards.iter().map(|rewards| dot(&occupancy, rewards)).collect();
    let law =
        Extinction { decay, tallies, ..Extinction::new(mean, square, projection.len(), error) };
    Ok(Solution { law, balance, truncation: Truncation { projection, occupancy, lifetime } })
}

/// The final solutions on a projection.
struct Moments {
    occupancy: Vec<Extended>,
    /// The same with each instant weighed by its time.
    aged: Vec<Extended>,
    mode: Option<Mode>,
    balance: Balance,
}

impl Moments {
    fn new(
        problem: &Problem,
        projection: &Projection,
        solver: &mut Solver,
        guess: &[Extended],
        leverage: Extended,
    ) -> Result<Moments> {
        let fine = accuracy(FINE, projection, leverage);
        let occupancy = solver.occupancy(&projection.start(&problem.space), guess, fine)?;
        let aged = solver.occupancy(&occupancy, &occupancy, fine)?;
        let balance =
            Balance { square: total(&aged) * 2.0, ..balance(projection, &occupancy, solver) };
        (problem.report)(&format!("finding the decay rate on {} states", projection.len()));
        // The mean stands without the survivors, so nothing that befalls them withholds it.
        let mode = solver.slowest_mode(&aged, fine).ok().flatten();
        Ok(Moments { occupancy, aged, mode, balance })
    }
}

/// In a whole space no search has been made, so even the least visited state may lead to a refuge.
fn accuracy(level: [(f64, f64); 2], projection: &Projection, leverage: Extended) -> Accuracy {
    let (tolerance, visits) = level[usize::from(projection.len() >= LARGE)];
    let visits = if projection.leaks.is_empty() { 0.0 } else { visits };
    Accuracy { tolerance, visits: (Extended::from(visits) / leverage).to_f64() }
}

fn aim(projection: &Projection, solver: &Solver) -> f64 {
    match (solver.is_narrow(), projection.len() < LARGE) {
        (true, true) if projection.states.width() == 1 => AIM_ONE_SPECIES,
        (true, _) => AIM_ELIMINATED,
        (false, true) => AIM_ITERATED,
        (false, false) => LOOSEST,
    }
}

fn balance(projection: &Projection, occupancy: &[Extended], solver: &Solver) -> Balance {
    let (leaked, extinct) = (projection.leaked(occupancy), dot(occupancy, &projection.extinction));
    let mean = total(occupancy);
    let tallies = Vec::from_iter(projection.rewards.iter().map(|rewards| dot(occupancy, rewards)));
    let aim = aim(projection, solver) / tally_leverage(projection, &tallies, mean);
    Balance { leaked, extinct, mean, square: mean * mean, aim }
}

/// A careful balance is solved more closely, and weighs each leak by the time lived before it.
fn rough_balance(
    problem: &Problem,
    truncation: &mut Truncation,
    leverage: Extended,
    is_careful: bool,
) -> Result<Balance> {
    let Truncation { projection, occupancy, .. } = truncation;
    let mut solver = problem.solver(projection)?;
    let rough = accuracy(ROUGH, projection, leverage);
    let accuracy = if is_careful { Accuracy { tolerance: CAREFUL, ..rough } } else { rough };
    *occupancy = solver.occupancy(&projection.start(&problem.space), occupancy, accuracy)?;
    let plain = balance(projection, occupancy, &solver);
    if !is_careful {
        return Ok(plain);
    }
    let aged = solver.occupancy(occupancy, occupancy, accuracy)?;
    occupancy.iter_mut().zip(&aged).for_each(|(time, &aged)| *time += aged / plain.mean);
    let weighted = balance(projection, occupancy, &solver);
    Ok(Balance { mean: plain.mean, square: total(&aged) * 2.0, ..weighted })
}

fn decay_states(solver: &Solver) -> usize {
    if solver.is_narrow() { DECAY_STATES.0 } else { DECAY_STATES.1 }
}

fn slowest_mode(problem: &Problem, projection: &Projection) -> Result<Option<(Mode, usize)>> {
    let (mut solver, one) = (problem.solver(projection)?, Extended::from(1.0));
    let (start, even) = (projection.start(&problem.space), vec![one; projection.len()]);
    let occupancy = solver.occupancy(&start, &even, accuracy(ROUGH, projection, one))?;
    let mode = solver.slowest_mode(&occupancy, accuracy(FINE, projection, one))?;
    Ok(mode.zip(Some(decay_states(&solver))))
}

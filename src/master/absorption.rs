//! Where a process ends at last, when every event is random.
//!
//! With y = p A⁻¹ the expected time in each state, the chance of ending in e is Σ y_i rate(i → e).
//! On a projection each is a lower bound, and together they lack at most the leak. So no search
//! beyond it is needed: it is widened until the leak is small beside the least of them.

use super::ends::{Ends, Goal};
use super::error::Result;
use super::problem::Problem;
use crate::chain::{Accuracy, Demand, Projection, Transitions};
use crate::numeric::extended::Extended;

/// The tolerances of an iteration that shows where to widen, and of the last: on a space below so
/// many states, and on a larger one.
const ROUGH: f64 = 0.3;
const FINE: (f64, usize, f64) = (1e-11, 150_000, 1e-7);
/// Past so many states, some seconds' work, a projection is not widened for rare ends alone: if it
/// is eliminated within a band, and if not. Nor for a leak that may be no more than an escape.
const AFFORDABLE: (usize, usize) = (1_000_000, 100_000);
/// With a larger leak than this, not only the rare ends are in doubt.
const SMALL_LEAK: f64 = 1e-8;

/// Unless it `is_certain` to end, the process may be trapped, and that chance belongs to no end.
pub fn solve(problem: &Problem, goal: Goal, is_certain: bool) -> Result<Ends> {
    let mut projection = problem.whole()?.map_or_else(|| problem.first_projection(), Ok)?;
    let mut occupancy = vec![Extended::from(1.0); projection.len()];
    let mut is_last = false;
    loop {
        (problem.report)(&format!("finding where it ends, on {} states", projection.len()));
        is_last |= projection.leaks.is_empty();
        for state in projection.trapped_states() {
            projection.generator.exit[state] = 1.0;
        }
        let fine = if projection.len() < FINE.1 { FINE.0 } else { FINE.2 };
        let accuracy = Accuracy { tolerance: if is_last { fine } else { ROUGH }, visits: 0.0 };
        let mut solver = problem.solver(&projection)?;
        occupancy = solver.occupancy(&projection.start(&problem.space), &occupancy, accuracy)?;
        let (is_direct, is_narrow) = (solver.is_direct(), solver.is_narrow());
        drop(solver);
        let ends = ends(problem, &projection, &occupancy)?;
        let is_full =
            projection.len() > if is_narrow && is_certain { AFFORDABLE.0 } else { AFFORDABLE.1 };
        is_last = match is_last {
            true => return Ok(ends),
            false => {
                ends.unaccounted <= ends.aim(problem.space.process, goal)
                    || is_full && (ends.unaccounted <= SMALL_LEAK || !is_certain)
            }
        };
        if !is_last {
            match problem.widen(&projection, &occupancy, &Demand::ALL) {
                Err(cause) if cause.is_a_limit() => is_last = true,
                wider => (projection, occupancy) = wider?,
            }
        }
        if is_last && is_direct {
            return Ok(ends);
        }
    }
}

fn ends(problem: &Problem, projection: &Projection, occupancy: &[Extended]) -> Result<Ends> {
    let unaccounted = projection.leaked(occupancy).to_f64();
    let mut ends = Ends { unaccounted, size: projection.len(), ..Ends::default() };
    let mut transitions = Transitions::default();
    for state in (0..projection.len()).filter(|&state| projection.extinction[state] > 0.0) {
        let listed = transitions.list(problem.space.process, projection.states.get(state))?;
        for (_, rate, target) in listed.iter().filter(|(.., to)| problem.space.absorbs(to)) {
            ends.add(target, (occupancy[state] * rate).to_f64());
        }
    }
    Ok(ends)
}

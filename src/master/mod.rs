//! The master equation dp/dt = −p A of any [`Process`], where `A` is its negated generator.

mod error;
mod extinction;
mod lumping;
mod mean_field_bounds;
mod periodic;
mod problem;
mod propagator;
mod solution;
#[cfg(test)]
mod tests;
mod time_stepping;
mod transient;
mod truncation;

pub use error::Error;
use problem::Problem;
pub use solution::{Distribution, Evolution, Extinction};

use crate::cancel::Cancel;
use crate::chain::StateSpace;
use crate::model::{Process, Start};
use crate::numeric::extended::Extended;

/// The memory, in gigabytes, that one solution may take unless told otherwise.
pub const DEFAULT_MEMORY: f64 = 4.0;

/// What to solve.
#[derive(Clone, Copy)]
pub struct Equation<'a> {
    pub process: &'a Process,
    pub start: &'a Start,
    /// Indices of the events that fire at 1/rate, 2/rate, … and not at random, in firing order.
    pub periodic: &'a [usize],
    /// In gigabytes.
    pub max_memory: f64,
    pub cancel: &'a Cancel,
}

impl Equation<'_> {
    fn problem(&self, stops_at_extinction: bool) -> Result<Problem<'_>, Error> {
        if let Some(trigger) = self.process.triggers.first() {
            return Err(Error::Trigger(trigger.name.clone()));
        }
        let space = StateSpace::new(self.process, self.start, self.periodic, stops_at_extinction)?;
        Problem::new(space, self.max_memory, self.cancel, time_to_extinction)
    }

    /// The time to extinction; `None` if the process may never die out.
    pub fn extinction(&self) -> Result<Option<Extinction>, Error> {
        let problem = self.problem(true)?;
        let Some((reduced, kept)) = lumping::without_bystanders(&problem)? else {
            return time_to_extinction(&problem);
        };
        let problem = lumping::restricted(problem, &reduced, &kept);
        let mut solution = time_to_extinction(&problem)?;
        if let Some(decay) = solution.as_mut().and_then(|solution| solution.decay.as_mut()) {
            let all = vec![None; self.process.species.len()];
            let counts = &mut decay.quasi_stationary.counts;
            for (column, &species) in std::mem::replace(counts, all).into_iter().zip(&kept) {
                counts[species] = column;
            }
        }
        Ok(solution)
    }

    /// The distribution at each of `times`, which increase. Extinction does not stop the process.
    pub fn evolution(&self, times: &[f64]) -> Result<Evolution, Error> {
        transient::solve(&self.problem(false)?, times)
    }
}

fn time_to_extinction(problem: &Problem) -> Result<Option<Extinction>, Error> {
    if problem.space.start.is_empty() {
        Ok(Some(Extinction::new(Extended::ZERO, Extended::ZERO, 0, 0.0)))
    } else if problem.space.schedule.events.is_empty() {
        extinction::solve(problem, problem.first_projection()?, None)
    } else {
        periodic::solve(problem)
    }
}

/// The quasi-stationary distribution that the model's initial counts lead to, with every event at
/// random. `None` if they are extinct, or if there is none.
pub fn quasi_stationary(process: &Process, cancel: &Cancel) -> Result<Option<Start>, Error> {
    let start = &Start::State(process.initial.clone());
    let equation = Equation { process, start, periodic: &[], max_memory: DEFAULT_MEMORY, cancel };
    let problem = equation.problem(true)?;
    let solution = time_to_extinction(&problem)?;
    Ok(solution.and_then(|solution| solution.decay).map(|decay| {
        let Distribution { counts, probabilities } = decay.quasi_stationary;
        let sum: f64 = probabilities.iter().sum();
        let state = |row: usize| counts.iter().flatten().map(|column| column[row]).collect();
        let rows = probabilities.iter().enumerate();
        Start::Distribution(rows.map(|(row, p)| (state(row), p / sum)).collect())
    }))
}

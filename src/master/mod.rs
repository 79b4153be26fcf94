//! Numerical solution of the master equation of any [`Process`].

mod course;
mod extinction;
mod outlook;
mod periodic;
mod problem;
mod propagator;
mod region;
mod solver;
mod span;
#[cfg(test)]
mod tests;
mod transient;
mod truncation;

use crate::cancel::Cancel;
use crate::chain::States;
use crate::model::{Fault, Process, Start};
use crate::numeric::extended::Extended;
use problem::Problem;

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

/// The law of the time to an extinction that is certain.
#[derive(Debug)]
pub struct Extinction {
    pub mean: Extended,
    pub deviation: Extended,
    /// `None` if nothing is left to survive, or the limit cannot be settled on a finite region.
    pub decay: Option<Decay>,
    pub states: usize,
    /// The estimated relative error of the mean from leaving states out.
    pub truncation_error: f64,
}

/// What becomes of the survivors in the long run.
#[derive(Debug)]
pub struct Decay {
    pub rate: Extended,
    pub quasi_stationary: Distribution,
}

/// The distribution at each of the times asked for.
#[derive(Debug)]
pub struct Evolution {
    pub distributions: Vec<Distribution>,
    /// The most states in use at once.
    pub states: usize,
    /// The probability that is unaccounted for at the last time.
    pub truncation_error: f64,
}

/// States in dictionary order, with their probabilities.
#[derive(Debug)]
pub struct Distribution {
    /// For each species, its count in each state; `None` if it has been summed over.
    pub counts: Vec<Option<Vec<i64>>>,
    pub probabilities: Vec<f64>,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error(
        "the master equation needs {size}, past the limit of {limit} GB: \
         raise `max_memory`, make the population smaller, or use `simulate`"
    )]
    TooLarge { size: String, limit: f64 },
    #[error(
        "following {0} states through time would take too many steps: \
         make the population smaller or the times shorter, or use `simulate`"
    )]
    TooSlow(usize),
    #[error("{0} did not converge: try a smaller population, or `simulate`")]
    NoConvergence(&'static str),
    #[error(
        "extinction is too rare for the iterative solver, which works in the range of f64: \
         make the population smaller, or use `solve_path`"
    )]
    OutOfRange,
    #[error(
        "the mean time goes on growing with the state space, so it may be infinite, as it is where \
         births just balance deaths: add an event that limits the population, or give `times`"
    )]
    HeavyTail,
    #[error("stopped on request")]
    Cancelled,
}

impl Equation<'_> {
    /// The time to extinction; `None` if the process may never die out.
    pub fn extinction(&self) -> Result<Option<Extinction>, Error> {
        let problem = Problem::new(self, true)?;
        let region = region::Region::around_start(&problem)?;
        let Some((reduced, kept)) = problem.without_bystanders(&region) else {
            return extinction::solve(&problem, region);
        };
        let problem = problem.restricted(&reduced, &kept);
        let mut solution = extinction::solve(&problem, region::Region::around_start(&problem)?)?;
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
        transient::solve(&Problem::new(self, false)?, times)
    }
}

/// The quasi-stationary distribution that the model's initial counts lead to, with every event at
/// random. `None` if they are extinct, or if there is none.
pub fn quasi_stationary(process: &Process, cancel: &Cancel) -> Result<Option<Start>, Error> {
    let start = &Start::State(process.initial.clone());
    let equation = Equation { process, start, periodic: &[], max_memory: DEFAULT_MEMORY, cancel };
    let problem = Problem::new(&equation, true)?;
    let solution = extinction::solve(&problem, region::Region::around_start(&problem)?)?;
    Ok(solution.and_then(|solution| solution.decay).map(|decay| {
        let Distribution { counts, probabilities } = decay.quasi_stationary;
        let sum: f64 = probabilities.iter().sum();
        let state = |row: usize| counts.iter().flatten().map(|column| column[row]).collect();
        let rows = probabilities.iter().enumerate();
        Start::Distribution(rows.map(|(row, p)| (state(row), p / sum)).collect())
    }))
}

impl Distribution {
    /// The states whose probability is above `least`. From a large table the least likely are left
    /// out as well, a millionth of the probability at most.
    fn of(states: &States, probabilities: &[f64], least: f64) -> Distribution {
        const LARGE: usize = 100_000;
        let is_kept = |&state: &usize| probabilities[state] > least.max(1e-300);
        let mut rows: Vec<usize> = (0..states.len()).filter(is_kept).collect();
        if rows.len() > LARGE {
            rows.sort_by(|&a, &b| probabilities[b].total_cmp(&probabilities[a]));
            let mut omitted = 0.0;
            while let Some(&last) = rows[LARGE..].last()
                && omitted + probabilities[last] <= 1e-6
            {
                omitted += probabilities[last];
                rows.pop();
            }
        }
        let order = |&a: &usize, &b: &usize| states.get(a).partial_cmp(states.get(b));
        rows.sort_unstable_by(|a, b| order(a, b).expect("counts are numbers"));
        let column = |species| rows.iter().map(|&row| states.get(row)[species] as i64).collect();
        Distribution {
            counts: (0..states.width()).map(|species| Some(column(species))).collect(),
            probabilities: rows.iter().map(|&row| probabilities[row]).collect(),
        }
    }
}

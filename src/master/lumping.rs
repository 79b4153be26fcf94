//! Sums over the species that have no bearing on extinction or on a tally.
//!
//! If no rate or step of the other species reads them, those others form a Markov chain of their
//! own, so the law of the time is unchanged. The recovered of an SIR model only multiply the work.

use super::error::Result;
use super::problem::Problem;
use crate::chain::States;
use crate::model::{Process, Start};

/// The species of `process` that matter, if the `problem` on it has fewer states without the
/// others.
pub fn kept_species(problem: &Problem, process: &Process) -> Result<Option<Vec<usize>>> {
    let kept = process.bearing_species();
    if kept.len() == process.species.len() || kept.is_empty() || problem.space.start.is_empty() {
        return Ok(None);
    }
    // A bystander that follows from a conserved total costs nothing, so it stays.
    let first = problem.first_projection()?;
    let mut seen = States::with_capacity(kept.len(), first.len());
    first.states.iter().for_each(|state| _ = seen.insert(&select(state, &kept)));
    Ok((!first.leaks.is_empty() && seen.len() < first.len()).then_some(kept))
}

pub fn restricted(start: &Start, kept: &[usize]) -> Start {
    match start {
        Start::State(state) => Start::State(select(state, kept)),
        Start::Distribution(states) => {
            Start::Distribution(states.iter().map(|(state, p)| (select(state, kept), *p)).collect())
        }
    }
}

fn select<T: Copy>(all: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| all[index]).collect()
}

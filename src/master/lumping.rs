//! Sums over the species that have no bearing on extinction.
//!
//! If no rate or step of the other species reads them, those others form a Markov chain of their
//! own, so the law of the time is unchanged. The recovered of an SIR model only multiply the work.

use super::error::Error;
use super::problem::Problem;
use crate::chain::States;
use crate::expr::{Formula, Term};
use crate::mean_field::compose;
use crate::model::{Event, Process};

/// The process on the species that bear on extinction, and their indices, if that has fewer states.
pub fn without_bystanders(problem: &Problem) -> Result<Option<(Process, Vec<usize>)>, Error> {
    let process = problem.space.process;
    let mut kept: Vec<usize> = Vec::new();
    let mut pending: Vec<_> = process.extinct.iter().flat_map(Term::variables).collect();
    while let Some(species) = pending.pop() {
        if !kept.contains(species) {
            kept.push(*species);
            for Event { rate, change, .. } in &process.events {
                let steps = change.iter().filter(|(moved, _)| moved == species);
                pending.extend(steps.flat_map(|(_, s)| [rate, s]).flat_map(Term::variables));
            }
        }
    }
    kept.sort_unstable();
    if kept.len() == process.species.len() {
        return Ok(None);
    }
    // A bystander that follows from a conserved total costs nothing, so it stays.
    let first = problem.first_projection()?;
    let mut seen = States::with_capacity(kept.len(), first.len());
    first.states.iter().for_each(|state| _ = seen.insert(&select(state, &kept)));
    if first.leaks.is_empty() || seen.len() == first.len() {
        return Ok(None);
    }
    let place = |species: usize| kept.iter().position(|&s| s == species);
    let variable = |species| place(species).map_or(Term::Number(0.0), Term::Variable);
    let variables: Vec<Formula> = (0..process.species.len()).map(variable).collect();
    let event = |Event { name, rate, change }: &Event| {
        let step =
            |(species, step): &(usize, _)| Some((place(*species)?, compose(step, &variables)));
        let change: Vec<_> = change.iter().filter_map(step).collect();
        let rate = if change.is_empty() { &Term::Number(0.0) } else { rate };
        Event { name: name.clone(), rate: compose(rate, &variables), change }
    };
    let reduced = Process {
        species: select(&process.species, &kept),
        initial: select(&process.initial, &kept),
        events: process.events.iter().map(event).collect(),
        extinct: process.extinct.as_ref().map(|extinct| compose(extinct, &variables)),
        observables: Vec::new(),
        ..process.clone()
    };
    Ok(Some((reduced, kept)))
}

/// The same problem on what [`without_bystanders`] gave.
pub fn restricted<'a>(
    mut problem: Problem<'a>,
    process: &'a Process,
    kept: &[usize],
) -> Problem<'a> {
    let space = &mut problem.space;
    space.process = process;
    space.start.iter_mut().for_each(|(state, _)| *state = select(state, kept));
    space.schedule.retain(|event| !process.events[event].change.is_empty());
    problem
}

fn select<T: Clone>(all: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| all[index].clone()).collect()
}

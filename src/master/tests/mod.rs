//! The solvers against closed forms, reference values and one another.

mod extinction;
mod linear;
mod paper;
mod time;

use super::*;
use crate::numeric::extended::Extended;
use crate::testing::{bind, model};

/// A process whose events are `(rate, change)`, numbered in the order given.
fn process(species: &[(&str, &str)], events: &[(&str, &str)], extinct: &str) -> Process {
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let events: Vec<_> = names.iter().zip(events).map(|(name, e)| (*name, e.0, e.1)).collect();
    bind(&model(species, &events, extinct), &[])
}

/// The same for one species, `X`, that is extinct at 0.
fn population(start: &str, events: &[(&str, &str)]) -> Process {
    process(&[("X", start)], events, "X == 0")
}

fn with<T>(
    process: &Process,
    start: &Start,
    periodic: &[usize],
    solve: impl Fn(Equation) -> T,
) -> T {
    let cancel = &Cancel::default();
    solve(Equation { periodic, ..Equation::new(process, start, cancel) })
}

fn extinction(process: &Process, periodic: &[usize]) -> Result<Extinction, MasterError> {
    with(process, &Start::State(process.initial.clone()), periodic, |e| e.extinction())
}

fn solved(process: &Process) -> Extinction {
    extinction(process, &[]).unwrap()
}

/// The probability of the rows that begin with these counts.
fn probability(distribution: &Distribution, counts: &[i64]) -> f64 {
    let columns = || distribution.counts.iter().flatten().zip(counts);
    let rows = distribution.probabilities.iter().enumerate();
    rows.filter(|(row, _)| columns().all(|(column, n)| column[*row] == *n)).map(|r| r.1).sum()
}

#[track_caller]
fn assert_close(found: impl Into<Extended>, expected: impl Into<Extended>, tolerance: f64) {
    let (found, expected) = (found.into(), expected.into());
    let error = (found / expected).to_f64() - 1.0;
    assert!(error.abs() <= tolerance, "{found:?} is not {expected:?}: off by {error:e}");
}

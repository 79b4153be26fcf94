//! The process as a finite chain on the core.
//!
//! With `times` a path goes on through extinction, whose first time must still be seen. So a
//! *marked* state is 1 or 0, for whether the path has been extinct, followed by the counts.

use std::iter::once;

use crate::simulate::Experiment;
use crate::simulate::reference::Walk;
use crate::simulate::survey::{Moves, State, reals};

/// The place of a state in the core.
pub type Row = usize;

pub struct Jump {
    pub event: usize,
    pub rate: f64,
    /// `None` for an exit.
    pub to: Option<Row>,
}

pub struct Chain {
    /// Marked states, in increasing order.
    core: Vec<State>,
    /// The random events that change each state.
    pub jumps: Vec<Vec<Jump>>,
    /// Whether a path in this state has nothing left to report: it can never leave the core.
    trapped: Vec<bool>,
}

pub fn mark(experiment: &Experiment, was_extinct: bool, state: &[f64]) -> State {
    let extinct = was_extinct || experiment.process.is_extinct(state);
    once(i64::from(extinct)).chain(state.iter().map(|&count| count as i64)).collect()
}

/// The marked state after an event, or an empty one if the event is faulty there.
fn after(experiment: &Experiment, event: usize, marked: &[i64]) -> State {
    let state = reals(&marked[1..]);
    let mut next = state.clone();
    let jumped = experiment.process.jump(event, &state, &mut next);
    jumped.map_or(Vec::new(), |()| mark(experiment, marked[0] == 1, &next))
}

/// Each event, periodic or not, that can change a marked state: its index, rate and result.
/// There are none where a path ends, be it in extinction or in a fault.
fn changes(experiment: &Experiment, marked: &[i64]) -> Vec<(usize, f64, State)> {
    if marked.first().is_none_or(|&extinct| extinct == 1 && experiment.times.is_empty()) {
        return Vec::new();
    }
    let (process, state) = (&experiment.process, reals(&marked[1..]));
    let rates = (0..process.events.len()).map(|event| process.rate(event, &state).ok());
    let rates = rates.collect::<Option<Vec<f64>>>();
    let rates = rates.filter(|rates| rates.iter().sum::<f64>().is_finite()).unwrap_or_default();
    let possible = rates.into_iter().enumerate().filter(|(_, rate)| *rate > 0.0);
    let changes = possible.map(|(event, rate)| (event, rate, after(experiment, event, marked)));
    changes.filter(|(.., next)| next != marked).collect()
}

/// The moves from a marked state if periodic events came at random, which is near enough to plan by.
pub fn moves(experiment: &Experiment, marked: &[i64]) -> Moves {
    changes(experiment, marked).into_iter().map(|(_, rate, next)| (next, rate)).collect()
}

impl Chain {
    pub fn new(experiment: &Experiment, core: Vec<State>) -> Chain {
        let jumps_from = |from: &State| {
            let to = |next: State| core.binary_search(&next).ok().filter(|_| next[0] == from[0]);
            let jump = |(event, rate, next)| Jump { event, rate, to: to(next) };
            changes(experiment, from).into_iter().map(jump).collect()
        };
        let mut jumps: Vec<Vec<Jump>> = core.iter().map(jumps_from).collect();
        let mut trapped = vec![false; core.len()];
        if experiment.times.is_empty() {
            trapped = without_exit(&jumps);
        }
        for jumps in &mut jumps {
            jumps.retain(|jump| !experiment.periodic.contains(&jump.event));
            // Falling into a trap counts as an exit, so that it is noticed at once.
            jumps.iter_mut().for_each(|jump| jump.to = jump.to.filter(|&to| !trapped[to]));
        }
        Chain { core, jumps, trapped }
    }

    /// The total rate of the jumps from a row.
    pub fn rate(&self, row: Row) -> f64 {
        self.jumps[row].iter().map(|jump| jump.rate).sum()
    }

    /// Where an event takes each row, unless that is an exit.
    pub fn destinations(&self, experiment: &Experiment, event: usize) -> Vec<Option<Row>> {
        let row = |from: &State| self.core.binary_search(&after(experiment, event, from)).ok();
        self.core.iter().map(|from| row(from).filter(|&to| !self.trapped[to])).collect()
    }

    pub fn find(&self, walk: &Walk) -> Option<Row> {
        let extinct = i64::from(walk.result.time.is_some());
        let marked = || once(extinct).chain(walk.state.iter().map(|&count| count as i64));
        self.core.binary_search_by(|state| state.iter().copied().cmp(marked())).ok()
    }

    pub fn place(&self, walk: &mut Walk, row: Row) {
        for (count, value) in walk.state.iter_mut().zip(&self.core[row][1..]) {
            *count = *value as f64;
        }
    }

    pub fn is_trapped(&self, row: Row) -> bool {
        self.trapped[row]
    }
}

/// Whether no sequence of jumps leads from each row to an exit.
fn without_exit(jumps: &[Vec<Jump>]) -> Vec<bool> {
    let mut sources = vec![Vec::new(); jumps.len()];
    let mut pending = Vec::new();
    for (row, jumps) in jumps.iter().enumerate() {
        for jump in jumps {
            jump.to.map_or(&mut pending, |to| &mut sources[to]).push(row);
        }
    }
    let mut trapped = vec![true; jumps.len()];
    while let Some(row) = pending.pop() {
        trapped[row] = false;
        pending.append(&mut sources[row]);
    }
    trapped
}

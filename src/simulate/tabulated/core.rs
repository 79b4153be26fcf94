//! The process as a finite chain on the core.
//!
//! With `times` a path goes on through extinction, whose first time must still be seen. So a
//! *marked* state is 1 or 0, for whether the path has been extinct, followed by the counts.

use std::iter::once;

use crate::chain::{States, Transitions};
use crate::simulate::experiment::Experiment;

/// Every entry of the marked state that a faulty jump leads to.
const FAULTY: f64 = -1.0;

pub struct Jump {
    pub event: usize,
    pub rate: f64,
    /// What the event draws to make this jump.
    pub drawn: Vec<f64>,
    /// `None` for an exit.
    pub to: Option<usize>,
}

/// A *row* is the place of a state in the core.
pub struct Core {
    pub marked: States,
    /// The random events that change each state.
    pub jumps: Vec<Vec<Jump>>,
    /// Where the pulse takes each row, unless that is an exit, if there is only one pulse.
    pub after_pulse: Vec<Option<usize>>,
    /// Whether a path in this state has nothing left to report: it can never leave the core.
    pub trapped: Vec<bool>,
}

pub fn mark(experiment: &Experiment, was_extinct: bool, state: &[f64]) -> Vec<f64> {
    if state[0] == FAULTY {
        return vec![FAULTY; 1 + state.len()];
    }
    let extinct = was_extinct || experiment.process.is_extinct(state);
    once(f64::from(extinct)).chain(state.iter().copied()).collect()
}

/// Each event, periodic or not, that can change a marked state: as a jump, and its result.
/// There are none where a path ends, be it in extinction or in a fault.
pub fn transitions(experiment: &Experiment, marked: &[f64]) -> Vec<(Jump, Vec<f64>)> {
    let (process, was_extinct, state) = (&experiment.process, marked[0] == 1.0, &marked[1..]);
    let total = || process.events.iter().map(|event| event.rate.eval(state)).sum::<f64>();
    if marked[0] == FAULTY || (was_extinct && experiment.times.is_empty()) || !total().is_finite() {
        return Vec::new();
    }
    let mut transitions = Transitions::default();
    // A faulty jump is an exit, so that only a path that takes it fails.
    transitions.faulty_count = Some(FAULTY);
    let Ok(listed) = transitions.list(process, state) else { return Vec::new() };
    let jump = |(place, (event, rate, to))| {
        (
            Jump { event, rate, drawn: listed.drawn(place).to_vec(), to: None },
            mark(experiment, was_extinct, to),
        )
    };
    listed.iter().enumerate().map(jump).collect()
}

impl Core {
    pub fn new(experiment: &Experiment, states: &[Vec<f64>]) -> Core {
        let mut marked = States::with_capacity(1 + experiment.process.species.len(), states.len());
        states.iter().for_each(|state| _ = marked.insert(state));
        let jumps_from = |from: &[f64]| {
            let to = |next: Vec<f64>| marked.find(&next).filter(|_| next[0] == from[0]);
            let jump = |(jump, next)| Jump { to: to(next), ..jump };
            transitions(experiment, from).into_iter().map(jump).collect()
        };
        let mut jumps: Vec<Vec<Jump>> = marked.iter().map(jumps_from).collect();
        let is_recorded = !experiment.times.is_empty();
        let trapped = if is_recorded { vec![false; states.len()] } else { without_exit(&jumps) };
        // Falling into a trap counts as an exit, so that it is noticed at once.
        let free = |to: Option<usize>| to.filter(|&to| !trapped[to]);
        let is_pulse = |jump: &Jump| experiment.periodic.contains(&jump.event);
        let mut after_pulse = Vec::new();
        for (row, jumps) in jumps.iter_mut().enumerate() {
            let pulse = jumps.iter().find(|jump| is_pulse(jump));
            // A pulse that draws is left to the path.
            let target =
                pulse.map_or(Some(row), |pulse| pulse.to.filter(|_| pulse.drawn.is_empty()));
            after_pulse.push(free(target));
            jumps.retain(|jump| !is_pulse(jump));
            jumps.iter_mut().for_each(|jump| jump.to = free(jump.to));
        }
        Core { marked, jumps, after_pulse, trapped }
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

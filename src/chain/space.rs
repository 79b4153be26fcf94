//! The state space that a start gives a process, with its absorbing states and its pulses.

use super::schedule::Schedule;
use crate::model::{Fault, Process, Start};

/// States with their probabilities.
pub type Weighted = Vec<(Vec<f64>, f64)>;

#[derive(Clone)]
pub struct StateSpace<'a> {
    pub process: &'a Process,
    /// The states in which the chain may start and not be absorbed, with their probabilities.
    pub start: Weighted,
    /// The time of the start.
    pub origin: f64,
    pub schedule: Schedule,
    pub stops_at_extinction: bool,
}

impl<'a> StateSpace<'a> {
    pub fn new(
        process: &'a Process,
        start: &Start,
        periodic: &[usize],
        stops_at_extinction: bool,
    ) -> Result<StateSpace<'a>, Fault> {
        let real = |counts: &[i64]| counts.iter().map(|&count| count as f64).collect::<Vec<_>>();
        let mut start = match start {
            Start::State(counts) => vec![(real(counts), 1.0)],
            Start::Distribution(states) => states.iter().map(|(s, p)| (real(s), *p)).collect(),
        };
        start.retain(|(state, p)| *p > 0.0 && !(stops_at_extinction && process.is_extinct(state)));
        let schedule = start.first().map(|(state, _)| Schedule::new(process, periodic, state));
        let schedule = schedule.transpose()?.unwrap_or_default();
        Ok(StateSpace { process, start, origin: 0.0, schedule, stops_at_extinction })
    }

    pub fn likeliest_start(&self) -> Option<&[f64]> {
        self.start.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(state, _)| &state[..])
    }

    /// Whether the chain is the same at all times.
    pub fn is_homogeneous(&self) -> bool {
        self.schedule.events.is_empty() && self.process.forcing.is_none()
    }

    pub fn absorbs(&self, state: &[f64]) -> bool {
        self.stops_at_extinction && self.process.is_extinct(state)
    }
}

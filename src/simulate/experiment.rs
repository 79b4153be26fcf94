//! What a sampler is given, and what it gives back.

use crate::cancel::Cancel;
use crate::model::{Fault, Process, Start};
use crate::numeric::random::Streams;

/// What to simulate.
///
/// Without `times`, a realization runs until it is extinct. With them, it runs to the last of
/// them, through extinction too, and records when it was first extinct.
#[derive(Clone, Debug)]
pub struct Experiment {
    pub process: Process,
    pub start: Start,
    /// Indices of the events that fire at 1/rate, 2/rate, … and not at random. Their rates are
    /// constants; at rate zero they never fire. Pulses that coincide fire in this order.
    pub periodic: Vec<usize>,
    /// When a realization that is not extinct is given up as censored. Never set with `times`.
    pub max_time: Option<f64>,
    /// When to record the state, in increasing order.
    pub times: Vec<f64>,
    /// Whether a realization keeps the state in which it became extinct.
    pub keeps_end: bool,
}

impl Experiment {
    /// Until extinction, with every event at random.
    pub fn new(process: Process, start: Start) -> Experiment {
        let (periodic, times) = (Vec::new(), Vec::new());
        Experiment { process, start, periodic, max_time: None, times, keeps_end: false }
    }

    /// The time at which every realization ends, or infinity.
    pub fn horizon(&self) -> f64 {
        self.times.last().copied().or(self.max_time).unwrap_or(f64::INFINITY)
    }

    /// The states in which a realization can begin, with their probabilities.
    pub fn starts(&self) -> Vec<(Vec<f64>, f64)> {
        let reals = |state: &[i64]| state.iter().map(|&count| count as f64).collect();
        match &self.start {
            Start::State(state) => vec![(reals(state), 1.0)],
            Start::Distribution(states) => states.iter().map(|(s, p)| (reals(s), *p)).collect(),
        }
    }
}

/// One sample path, reduced to what is reported.
#[derive(Clone, Debug, PartialEq)]
pub struct Realization {
    pub number: u64,
    /// When it became extinct; `None` if it was censored.
    pub time: Option<f64>,
    /// How many events fired; 0 for methods that do not see single events.
    pub events: u64,
    /// For each of the experiment's `times`, the last state at or before it, species by species.
    pub states: Vec<i64>,
    /// The tallies at each of those times, or else at the end.
    pub tallies: Vec<f64>,
    /// The state in which it became extinct, if it did and the experiment keeps that.
    pub end: Vec<i64>,
}

/// Where a sampler gets its work and leaves its results. Each thread has its own.
pub trait WorkQueue<T = Realization, E = Fault> {
    /// The number of another realization to simulate. Once `None`, always `None`.
    fn next(&mut self) -> Option<u64>;

    /// Takes a finished realization; they may come in any order.
    fn finish(&mut self, realization: T);

    /// Is told now and then how far a realization under way has come.
    fn reached(&mut self, _time: f64) {}

    /// The fault that ended the realization with this number. The queue then hands out no higher
    /// number, and reports the lowest that failed, so that the error is reproducible too.
    fn fail(&mut self, number: u64, fault: E);
}

/// A method of simulation, prepared for one experiment and shared between threads.
pub trait Sampler: Send + Sync {
    /// Simulates until the queue is empty or a stop is requested, which abandons the
    /// realizations under way. A realization depends on its stream and on nothing else.
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel);
}

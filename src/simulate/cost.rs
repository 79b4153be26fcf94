//! Estimates how long a simulation will take, for the time left. No result depends on it.

use std::time::{Duration, Instant};

use super::direct::direct;
use super::experiment::{Experiment, Realization, WorkQueue};
use super::method::ExactMethod;
use crate::cancel::Cancel;
use crate::model::Fault;
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;

/// A trial in which no run ends is taken to have made this much of one.
const LEAST_RUNS: f64 = 0.5;

impl ExactMethod {
    /// The seconds for so many realizations: from the plan, or from a trial of about `budget`.
    pub fn cost(
        &self,
        experiment: &Experiment,
        count: u64,
        set: InstructionSet,
        budget: Duration,
    ) -> f64 {
        if let ExactMethod::Tabulated(plan) = self {
            return plan.seconds_for(count as f64);
        }
        let (sampler, stop) = (direct(experiment, set), Cancel::default());
        let (begun, numbers) = (Instant::now(), 0..count);
        let mut trial =
            Trial { numbers, finished: 0, time: 0.0, until: begun + budget, stop: &stop };
        sampler.sample(&Streams::new([0; 32]), &mut trial, &stop);
        let under_way = (trial.numbers.start - trial.finished) as f64;
        let runs = trial.finished as f64 + under_way * trial.time / experiment.horizon();
        begun.elapsed().as_secs_f64() * count as f64 / runs.max(LEAST_RUNS)
    }
}

struct Trial<'a> {
    numbers: std::ops::Range<u64>,
    finished: u64,
    /// How far a run under way has come.
    time: f64,
    until: Instant,
    stop: &'a Cancel,
}

impl WorkQueue for Trial<'_> {
    fn next(&mut self) -> Option<u64> {
        self.numbers.next()
    }

    fn finish(&mut self, _: Realization) {
        self.finished += 1;
        self.reached(0.0);
    }

    fn reached(&mut self, time: f64) {
        self.time = time;
        if Instant::now() > self.until {
            self.stop.request();
        }
    }

    fn fail(&mut self, _: u64, _: Fault) {
        self.stop.request();
    }
}

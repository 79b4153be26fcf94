//! Experiments, and the statistical tests, that the tests of the samplers share.

use std::ops::Range;

use super::experiment::{Experiment, Realization, Sampler, WorkQueue};
use crate::cancel::Cancel;
use crate::model::{Fault, Process, Start};
use crate::numeric::random::Streams;
use crate::numeric::significant;
use crate::numeric::welford::Welford;
use crate::testing::{bind, model, sis_constrained};

/// A run from one state until extinction.
pub fn experiment(process: Process, start: &[i64]) -> Experiment {
    Experiment::new(process, Start::State(start.to_vec()))
}

/// The same, for a model of the one species `X`.
pub fn one_species(events: &[(&str, &str, &str)], extinct: &str, start: i64) -> Experiment {
    experiment(bind(&model(&[("X", "0")], events, extinct), &[]), &[start])
}

pub fn sis(values: &[(&str, f64)], start: i64) -> Experiment {
    experiment(bind(&sis_constrained(), values), &[start])
}

/// Hands out numbers in order, and keeps what comes back.
pub struct Collected {
    numbers: Range<u64>,
    pub finished: Vec<Realization>,
    faults: Vec<(u64, Fault)>,
}

impl WorkQueue for Collected {
    fn next(&mut self) -> Option<u64> {
        self.numbers.next().filter(|_| self.faults.is_empty())
    }

    fn finish(&mut self, realization: Realization) {
        self.finished.push(realization);
    }

    fn fail(&mut self, number: u64, fault: Fault) {
        self.faults.push((number, fault));
    }
}

pub fn collect(sampler: &dyn Sampler, numbers: Range<u64>, cancel: &Cancel) -> Collected {
    let mut queue = Collected { numbers, finished: Vec::new(), faults: Vec::new() };
    sampler.sample(&Streams::new([7; 32]), &mut queue, cancel);
    queue.finished.sort_by_key(|realization| realization.number);
    queue
}

/// Realizations in order, all of which must finish.
pub fn sample_with(sampler: &dyn Sampler, numbers: Range<u64>) -> Vec<Realization> {
    let queue = collect(sampler, numbers.clone(), &Cancel::default());
    assert_eq!(queue.faults, []);
    assert!(queue.finished.iter().map(|realization| realization.number).eq(numbers));
    queue.finished
}

pub fn first_fault(sampler: &dyn Sampler) -> String {
    let faults = collect(sampler, 0..100, &Cancel::default()).faults;
    faults.iter().min_by_key(|(number, _)| number).unwrap().1.to_string()
}

pub fn times(sample: &[Realization]) -> Vec<f64> {
    sample.iter().map(|realization| realization.time.unwrap_or(f64::INFINITY)).collect()
}

pub fn column(sample: &[Realization], index: usize) -> Vec<f64> {
    sample.iter().map(|realization| realization.states[index] as f64).collect()
}

/// Within four standard errors.
#[track_caller]
pub fn assert_mean(values: &[f64], expected: f64) {
    let mut sums = Welford::default();
    values.iter().for_each(|&value| sums.add(value));
    let (mean, error) = (sums.mean, sums.standard_error());
    assert!((mean - expected).abs() <= 4.0 * error, "{mean} ± {error} is not {expected}");
}

/// A true law passes the Kolmogorov–Smirnov tests at this level but for 1 seed in 20,000.
const KOLMOGOROV: f64 = 2.3;

#[track_caller]
pub fn assert_law(mut values: Vec<f64>, law: impl Fn(f64) -> f64) {
    values.sort_by(f64::total_cmp);
    let n = values.len() as f64;
    let gaps = values.iter().enumerate().map(|(i, &x)| (law(x) - (i as f64 + 0.5) / n).abs());
    let distance = gaps.fold(0.0, f64::max) * n.sqrt();
    assert!(distance < KOLMOGOROV, "the distance is {distance}");
}

/// For two samples of one size.
#[track_caller]
pub fn assert_same_law(what: &str, mut samples: [Vec<f64>; 2]) {
    samples.iter_mut().for_each(|sample| sample.sort_by(f64::total_cmp));
    let [a, b] = samples;
    assert_eq!(a.len(), b.len());
    let gap = |x: &f64| a.partition_point(|y| y <= x).abs_diff(b.partition_point(|y| y <= x));
    let widest = a.iter().chain(&b).map(gap).max().unwrap();
    let distance = widest as f64 / (2.0 * a.len() as f64).sqrt();
    assert!(distance < KOLMOGOROV, "{what}: the distance is {distance}");
}

/// Compares the times, and every recorded count and tally.
#[track_caller]
pub fn assert_same_paths(what: &str, samples: [&[Realization]; 2]) {
    // Rounded, so that the instant of a pulse is one value however it was summed.
    let rounded = |sample| times(sample).into_iter().map(|time| significant(time, 9)).collect();
    assert_same_law(&format!("time of {what}"), samples.map(rounded));
    for index in 0..samples[0][0].states.len() {
        assert_same_law(&format!("count of {what}"), samples.map(|sample| column(sample, index)));
    }
    for index in 0..samples[0][0].tallies.len() {
        let totals = |sample: &[Realization]| {
            sample.iter().map(|r| significant(r.tallies[index], 9)).collect()
        };
        assert_same_law(&format!("tally of {what}"), samples.map(totals));
    }
}

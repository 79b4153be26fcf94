//! The tables of a simulation with `times`.

use std::collections::BTreeMap;

use crate::numeric::welford::Welford;
use crate::simulate::{Experiment, Realization};
use crate::stages::{ColumnSpec, Output};
use crate::table::Table;
use crate::table::Type::{Float, Int, Text};

pub const MOMENTS: &[ColumnSpec] = &[
    ColumnSpec::new("time", Float, "One of `times`."),
    ColumnSpec::new("species", Text, "A species, or an observable."),
    ColumnSpec::new("mean", Float, "Its mean over all runs."),
    ColumnSpec::new("sd", Float, "Its sample standard deviation."),
];

pub const TRAJECTORIES: &[ColumnSpec] = &[
    ColumnSpec::new("realization", Int, "The number of the run, from 0."),
    ColumnSpec::new("time", Float, "One of `times`."),
    ColumnSpec::new("<species>", Int, "Its last count at or before that time."),
];

pub struct Moments<'a> {
    experiment: &'a Experiment,
    /// For each time, each species and then each observable.
    sums: Vec<Welford>,
    trajectories: u64,
    /// The states of the first runs.
    kept: Vec<i64>,
    /// For each observable that was not finite, where that first was, and why.
    warnings: BTreeMap<&'a str, String>,
}

impl<'a> Moments<'a> {
    pub fn new(experiment: &'a Experiment, trajectories: u64) -> Moments<'a> {
        let width = experiment.process.species.len() + experiment.process.observables.len();
        let sums = vec![Welford::default(); width * experiment.times.len()];
        Moments { experiment, sums, trajectories, kept: Vec::new(), warnings: BTreeMap::new() }
    }

    pub fn add(&mut self, realization: &Realization) {
        let process = &self.experiment.process;
        let (mut sums, mut state) = (self.sums.iter_mut(), Vec::new());
        for counts in realization.states.chunks(process.species.len()) {
            state.clear();
            state.extend(counts.iter().map(|&count| count as f64));
            let observed = process.observables.iter().map(|(name, formula)| {
                let value = formula.eval(&state);
                if !value.is_finite() {
                    let warning = || process.undefined_observable(name, formula, &state);
                    self.warnings.entry(name).or_insert_with(warning);
                }
                value
            });
            let values = state.iter().copied().chain(observed);
            values.zip(&mut sums).for_each(|(value, sums)| sums.add(value));
        }
        if realization.number < self.trajectories {
            self.kept.extend(&realization.states);
        }
    }

    pub fn add_tables(self, output: Output) -> Output {
        let Experiment { process, times, .. } = self.experiment;
        let observables = process.observables.iter().map(|(name, _)| name);
        let names: Vec<_> = process.species.iter().chain(observables).collect();
        let rows = || 0..self.sums.len();
        let moments = Table::new()
            .with("time", Vec::from_iter(rows().map(|row| times[row / names.len()])))
            .with("species", Vec::from_iter(rows().map(|row| names[row % names.len()].clone())))
            .with("mean", Vec::from_iter(self.sums.iter().map(|sums| sums.mean)))
            .with("sd", Vec::from_iter(self.sums.iter().map(Welford::standard_deviation)));
        let states = || self.kept.chunks(process.species.len());
        let rows = || 0..states().len();
        let mut trajectories = Table::new()
            .with("realization", Vec::from_iter(rows().map(|row| (row / times.len()) as i64)))
            .with("time", Vec::from_iter(rows().map(|row| times[row % times.len()])));
        for (index, name) in process.species.iter().enumerate() {
            let counts = Vec::from_iter(states().map(|state| state[index]));
            trajectories = trajectories.with(name, counts);
        }
        let output = self.warnings.into_values().fold(output, Output::warn);
        output.detail("moments", moments).detail("trajectories", trajectories)
    }
}

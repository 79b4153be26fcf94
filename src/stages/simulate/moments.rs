//! The tables of a simulation with `times`.

use std::collections::{BTreeMap, HashMap};

use crate::model::Model;
use crate::numeric::welford::Welford;
use crate::simulate::{Experiment, Realization};
use crate::stages::moments::{Moment, names, quantiles, table, with_growth};
use crate::stages::outcomes::Quantiles;
use crate::stages::{Check, ColumnSpec, Output};
use crate::table::Table;
use crate::table::Type::{Float, Int};

pub const TRAJECTORIES: &[ColumnSpec] = &[
    ColumnSpec::new("realization", Int, "The number of the run, from 0."),
    ColumnSpec::new("time", Float, "One of `times`."),
    ColumnSpec::new("<species>", Int, "Its last count at or before that time."),
    ColumnSpec::new("<observable>", Float, "Its value at those counts."),
    ColumnSpec::new("<tally>", Float, "Its total by that time."),
];

/// The observables whose names another column of `trajectories` has.
pub fn shadowed(check: &Check) -> Vec<String> {
    let taken = check.swept.iter().map(String::as_str).chain(["realization", "time"]);
    taken.filter(|name| check.model().observables.contains_key(*name)).map(String::from).collect()
}

pub fn trajectory_columns<'a>(model: &'a Model, shadowed: &[String]) -> Vec<&'a str> {
    let observables = model.observables.keys().filter(|name| !shadowed.contains(name));
    let values = model.species.keys().chain(observables).chain(model.tallies.keys());
    ["realization", "time"].into_iter().chain(values.map(String::as_str)).collect()
}

pub struct Moments<'a> {
    experiment: &'a Experiment,
    /// For each time, in the order of [`names`].
    sums: Vec<Welford>,
    /// With quantiles: how often each value came, by its bits.
    tables: Vec<HashMap<u64, f64>>,
    quantiles: &'a Quantiles,
    shadowed: &'a [String],
    trajectories: u64,
    /// The states and the tallies of the first runs.
    kept: Vec<i64>,
    kept_tallies: Vec<f64>,
    /// For each observable that was not finite, where that first was, and why.
    warnings: BTreeMap<&'a str, String>,
}

impl<'a> Moments<'a> {
    pub fn new(
        experiment: &'a Experiment,
        trajectories: u64,
        quantiles: &'a Quantiles,
        shadowed: &'a [String],
    ) -> Moments<'a> {
        let width = names(&experiment.process).len();
        let sums = vec![Welford::default(); width * experiment.times.len()];
        Moments {
            experiment,
            tables: vec![
                HashMap::new();
                if quantiles.levels().is_empty() { 0 } else { sums.len() }
            ],
            sums,
            quantiles,
            shadowed,
            trajectories,
            kept: Vec::new(),
            kept_tallies: Vec::new(),
            warnings: BTreeMap::new(),
        }
    }

    pub fn add(&mut self, realization: &Realization) {
        let process = &self.experiment.process;
        let (mut sums, mut state) = (self.sums.iter_mut(), Vec::new());
        let mut tables = self.tables.iter_mut();
        let (mut before, tallies) = (&[][..], process.tallies.len());
        for (time, counts) in realization.states.chunks(process.species.len()).enumerate() {
            let totals = &realization.tallies[time * tallies..][..tallies];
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
            let values = state.iter().copied().chain(observed).chain(with_growth(totals, before));
            before = totals;
            for (value, sums) in values.zip(&mut sums) {
                sums.add(value);
                if let Some(table) = tables.next() {
                    *table.entry(value.to_bits()).or_default() += 1.0;
                }
            }
        }
        if realization.number < self.trajectories {
            self.kept.extend(&realization.states);
            self.kept_tallies.extend(&realization.tallies);
        }
    }

    pub fn add_tables(self, output: Output) -> Output {
        let Experiment { process, times, .. } = self.experiment;
        let moment = |(row, sums): (usize, &Welford)| {
            let counts =
                self.tables.get(row).filter(|_| sums.mean.is_finite()).into_iter().flatten();
            let weighted = Vec::from_iter(counts.map(|(bits, n)| (f64::from_bits(*bits), *n)));
            let quantiles = quantiles(weighted, self.quantiles.levels());
            Moment { mean: sums.mean, deviation: sums.standard_deviation(), quantiles }
        };
        let moments = Vec::from_iter(self.sums.iter().enumerate().map(moment));
        let moments = table(process, times, &moments, self.quantiles);
        let states = || self.kept.chunks(process.species.len());
        let rows = || 0..states().len();
        let mut trajectories = Table::new()
            .with("realization", Vec::from_iter(rows().map(|row| (row / times.len()) as i64)))
            .with("time", Vec::from_iter(rows().map(|row| times[row % times.len()])));
        for (index, name) in process.species.iter().enumerate() {
            let counts = Vec::from_iter(states().map(|state| state[index]));
            trajectories = trajectories.with(name, counts);
        }
        let reals = Vec::from_iter(
            states().map(|state| Vec::from_iter(state.iter().map(|&count| count as f64))),
        );
        for (name, formula) in
            process.observables.iter().filter(|(name, _)| !self.shadowed.contains(name))
        {
            trajectories = trajectories
                .with(name, Vec::from_iter(reals.iter().map(|state| formula.eval(state))));
        }
        for (index, tally) in process.tallies.iter().enumerate() {
            let totals = self.kept_tallies.iter().skip(index).step_by(process.tallies.len());
            trajectories = trajectories.with(&tally.name, Vec::from_iter(totals.copied()));
        }
        let output = self.warnings.into_values().fold(output, Output::warn);
        output.detail("moments", moments).detail("trajectories", trajectories)
    }
}

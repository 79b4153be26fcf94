//! The tables of a simulation with `times`.

use super::statistics::Sums;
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
    sums: Vec<Sums>,
    trajectories: u64,
    /// The states of the first runs.
    kept: Vec<i64>,
}

impl<'a> Moments<'a> {
    pub fn new(experiment: &'a Experiment, trajectories: u64) -> Moments<'a> {
        let width = experiment.process.species.len() + experiment.process.observables.len();
        Moments {
            experiment,
            sums: vec![Sums::default(); width * experiment.times.len()],
            trajectories,
            kept: Vec::new(),
        }
    }

    pub fn add(&mut self, realization: &Realization) {
        let process = &self.experiment.process;
        let (mut sums, mut state) = (self.sums.iter_mut(), Vec::new());
        for counts in realization.states.chunks(process.species.len()) {
            state.clear();
            state.extend(counts.iter().map(|&count| count as f64));
            let observed = process.observables.iter().map(|(_, formula)| formula.eval(&state));
            state
                .iter()
                .copied()
                .chain(observed)
                .zip(&mut sums)
                .for_each(|(value, sums)| sums.add(value));
        }
        if realization.number < self.trajectories {
            self.kept.extend(&realization.states);
        }
    }

    pub fn add_tables(self, output: Output) -> Output {
        let Experiment { process, times, .. } = self.experiment;
        let names: Vec<_> = process
            .species
            .iter()
            .chain(process.observables.iter().map(|(name, _)| name))
            .collect();
        let cells = 0..self.sums.len();
        let moments = Table::new()
            .with("time", cells.clone().map(|cell| times[cell / names.len()]).collect::<Vec<_>>())
            .with(
                "species",
                cells.map(|cell| names[cell % names.len()].clone()).collect::<Vec<_>>(),
            )
            .with("mean", self.sums.iter().map(|sums| sums.mean).collect::<Vec<_>>())
            .with("sd", self.sums.iter().map(Sums::standard_deviation).collect::<Vec<_>>());
        let states = self.kept.chunks(process.species.len());
        let mut trajectories = Table::new()
            .with(
                "realization",
                (0..states.len()).map(|row| (row / times.len()) as i64).collect::<Vec<_>>(),
            )
            .with(
                "time",
                (0..states.len()).map(|row| times[row % times.len()]).collect::<Vec<_>>(),
            );
        for (index, name) in process.species.iter().enumerate() {
            trajectories = trajectories
                .with(name, states.clone().map(|state| state[index]).collect::<Vec<_>>());
        }
        output.detail("moments", moments).detail("trajectories", trajectories)
    }
}

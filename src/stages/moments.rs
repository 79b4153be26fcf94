//! The table `moments`, which `simulate` and `solve_master` both give.

use super::ColumnSpec;
use crate::model::Process;
use crate::table::Table;
use crate::table::Type::{Float, Text};

pub const MOMENTS: &[ColumnSpec] = &[
    ColumnSpec::new("time", Float, "One of `times`."),
    ColumnSpec::new("species", Text, "A species, an observable, a tally, or `new_` and a tally."),
    ColumnSpec::new("mean", Float, "Its mean."),
    ColumnSpec::new("sd", Float, "Its standard deviation."),
];

/// What has a row at each time: the species, the observables, and each tally with its growth.
pub fn names(process: &Process) -> Vec<String> {
    let observables = process.observables.iter().map(|(name, _)| name);
    let tallies = process
        .tallies
        .iter()
        .flat_map(|tally| [tally.name.clone(), format!("new_{}", tally.name)]);
    process.species.iter().chain(observables).cloned().chain(tallies).collect()
}

/// Each total, and its growth since those `before`, of which there are none at the first time.
pub fn with_growth(totals: &[f64], before: &[f64]) -> impl Iterator<Item = f64> {
    let before = before.iter().chain(std::iter::repeat(&0.0));
    totals.iter().zip(before).flat_map(|(&total, before)| [total, total - before])
}

/// From the mean and the deviation of each name at each time.
pub fn table(process: &Process, times: &[f64], moments: impl Iterator<Item = (f64, f64)>) -> Table {
    let (names, (means, deviations)): (_, (Vec<_>, Vec<_>)) = (names(process), moments.unzip());
    let rows = || 0..means.len();
    Table::new()
        .with("time", Vec::from_iter(rows().map(|row| times[row / names.len()])))
        .with("species", Vec::from_iter(rows().map(|row| names[row % names.len()].clone())))
        .with("mean", means)
        .with("sd", deviations)
}

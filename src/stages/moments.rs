//! The table `moments`, which `simulate` and `solve_master` both give.

use super::outcomes::Quantiles;
use super::{ColumnSpec, Shape};
use crate::model::Process;
use crate::table::Table;
use crate::table::Type::{Float, Text};

/// So that 7 runs of 100 make up 0.07 of them.
const ROUNDING: f64 = 1e-12;

pub const MOMENTS: &[ColumnSpec] = &[
    ColumnSpec::new("time", Float, "One of `times`."),
    ColumnSpec::new("species", Text, "A species, an observable, a tally, or `new_` and a tally."),
    ColumnSpec::new("mean", Float, "Its mean."),
    ColumnSpec::new("sd", Float, "Its standard deviation."),
    ColumnSpec::new(
        "q<percent>",
        Float,
        "The least value that it is at or below with this chance.",
    ),
];

pub fn shape(quantiles: &Quantiles) -> Shape {
    let own = MOMENTS[..MOMENTS.len() - 1].iter().map(|column| column.name.to_owned());
    Shape::named(own.chain(quantiles.columns(""))).typed(&MOMENTS[..MOMENTS.len() - 1])
}

/// The least value that has each of the `levels` of the weight at or below it.
pub fn quantiles(mut weighted: Vec<(f64, f64)>, levels: &[f64]) -> Vec<f64> {
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = weighted.iter().map(|(_, weight)| weight).sum();
    let at = |level: &f64| {
        let mut sum = 0.0;
        let mut reached = weighted.iter().skip_while(|(_, weight)| {
            sum += weight;
            sum < level * total * (1.0 - ROUNDING)
        });
        reached.next().map_or(f64::NAN, |(value, _)| *value)
    };
    levels.iter().map(at).collect()
}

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

/// A row of the table. Without quantiles, their columns are null.
pub struct Moment {
    pub mean: f64,
    pub deviation: f64,
    pub quantiles: Vec<f64>,
}

/// From the moments of each name at each time.
pub fn table(process: &Process, times: &[f64], moments: &[Moment], quantiles: &Quantiles) -> Table {
    let (names, rows) = (names(process), || 0..moments.len());
    let level = |k: usize| Vec::from_iter(moments.iter().map(|at| at.quantiles.get(k).copied()));
    Table::new()
        .with("time", Vec::from_iter(rows().map(|row| times[row / names.len()])))
        .with("species", Vec::from_iter(rows().map(|row| names[row % names.len()].clone())))
        .with("mean", Vec::from_iter(moments.iter().map(|at| at.mean)))
        .with("sd", Vec::from_iter(moments.iter().map(|at| at.deviation)))
        .beside(quantiles.columns("").into_iter().zip((0..).map(level)).collect())
}

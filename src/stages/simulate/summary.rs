//! The tables of an exact simulation.

use super::ends::Endings;
use super::exact::samples;
use super::moments::Moments;
use super::statistics::{Times, Z_95};
use super::work::Work;
use crate::numeric::welford::Welford;
use crate::simulate::{ExactMethod, Experiment, Realization};
use crate::stages::estimates::tally_columns;
use crate::stages::{ColumnSpec, Failure, Output};
use crate::table::Cell;
use crate::table::Type::{Float, Int, Text};

/// Below this many effective runs the standard error is itself uncertain by a fifth or more. It is
/// the tail's fault if they are also below this share of all: exponential times are worth a half.
const FEW: (f64, f64) = (30.0, 0.2);
pub const FEW_RUNS: &str =
    "a few runs make up most of the estimate, so its error is uncertain: raise `realizations`";

pub const MAIN: &[ColumnSpec] = &[
    ColumnSpec::new("method", Text, "The method that ran."),
    ColumnSpec::new("realizations", Int, "The number of runs."),
    ColumnSpec::new(
        "censored",
        Int,
        "Runs that were not extinct. If there are any, the statistics of the time are null.",
    ),
    ColumnSpec::new("mean_time", Float, "The mean time to extinction."),
    ColumnSpec::new("log_mean_time", Float, "Its natural logarithm."),
    ColumnSpec::new("std_error", Float, "The standard error of the mean."),
    ColumnSpec::new("ci_low", Float, "The lower end of a 95% interval for the mean."),
    ColumnSpec::new("ci_high", Float, "Its upper end."),
    ColumnSpec::new("median_time", Float, "The median time to extinction."),
    ColumnSpec::new("events", Int, "The events of all runs; null unless the method is `direct`."),
];

pub const SAMPLES: &[ColumnSpec] = &[
    ColumnSpec::new("realization", Int, "The number of the run, from 0."),
    ColumnSpec::new("time", Float, "When it was extinct; null if it was censored."),
    ColumnSpec::new("outcome", Text, "With `outcomes`: the one with which it ended."),
];

/// Takes the realizations in order, so that sums are the same bits however they were made.
pub fn summarise(
    work: &Work,
    experiment: &Experiment,
    method: &ExactMethod,
    mut moments: Option<Moments>,
    mut endings: Endings,
) -> Result<Output, Failure> {
    let (model, can_end) = (work.task.point().model, experiment.process.extinct.is_some());
    let (mut times, mut events) = (Times::default(), 0);
    let mut totals = vec![Welford::default(); experiment.process.tallies.len()];
    for block in work.blocks() {
        let block: Vec<Realization> = block?;
        for realization in &block {
            times.add(realization.time);
            endings.add(realization);
            events += realization.events as i64;
            // A run that is stuck for ever has no end at which to read them.
            let last = realization.tallies.rchunks(totals.len().max(1)).next().unwrap_or_default();
            let last = last.iter().copied().chain(std::iter::repeat(f64::NAN));
            totals.iter_mut().zip(last).for_each(|(sums, total)| sums.add(total));
            moments.iter_mut().for_each(|moments| moments.add(realization));
        }
        if can_end {
            work.task.host.stream("samples", samples(&block, model, &experiment.process))?;
        }
    }
    let mut cells: Vec<(&str, Cell)> = vec![
        ("method", method.name().into()),
        ("realizations", (work.count as i64).into()),
        ("censored", can_end.then_some(times.censored as i64).into()),
        ("events", (*method == ExactMethod::Direct).then_some(events).into()),
    ];
    // The runs that ended are the short ones: their mean alone would be too low.
    if times.censored == 0 {
        let (mean, error) = (times.sums.mean, times.sums.standard_error());
        let times_of = |block: Vec<Realization>| block.into_iter().filter_map(|r| r.time);
        let median = times.median(work.blocks().map(|block| block.map(times_of)))?;
        cells.extend([
            ("mean_time", mean.into()),
            ("log_mean_time", libm::log(mean).into()),
            ("std_error", error.into()),
            ("ci_low", (mean - Z_95 * error).into()),
            ("ci_high", (mean + Z_95 * error).into()),
            ("median_time", median.into()),
        ]);
    }
    let is_ok = times.censored == 0 || moments.is_some() || !model.outcomes.is_empty();
    let output = Output::row(MAIN, if is_ok { "ok" } else { "censored" }, &cells);
    let output = moments.into_iter().fold(output, |output, moments| moments.add_tables(output));
    let (means, errors): (Vec<_>, Vec<_>) =
        totals.iter().map(|sums| (sums.mean, sums.standard_error())).unzip();
    let output = output.with_estimates(&tally_columns(model), &means, Some(&errors));
    let output = endings.add_to(output, model);
    let spread = times.sums.standard_deviation() / times.sums.mean;
    let count = work.count as f64;
    let effective_runs = count / (1.0 + spread * spread * (count - 1.0) / count);
    Ok(if times.censored == 0 && are_few(effective_runs, count) {
        output.warn(FEW_RUNS)
    } else {
        output
    })
}

/// Whether so few of `count` runs carry their mean that more of that kind may have gone unseen.
/// `effective_runs` is (Σt)² / Σt².
pub fn are_few(effective_runs: f64, count: f64) -> bool {
    effective_runs < FEW.0.min(FEW.1 * count)
}

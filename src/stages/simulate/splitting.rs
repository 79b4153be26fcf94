//! `method: splitting`: makes the runs that are not saved yet, and reports their estimate.

use std::cell::OnceCell;
use std::time::Duration;

use super::cross_check::{self, Exact};
use super::summary::{FEW_RUNS, MAIN};
use super::work::{Saved, Work};
use crate::master::Equation;
use crate::model::Start;
use crate::numeric::random::Streams;
use crate::path::optimal_path;
use crate::simulate::splitting::{Estimate, RunSampler, Splitting, SplittingError, SplittingRun};
use crate::simulate::{Experiment, PlainRuns};
use crate::stages::advice::Advice;
use crate::stages::{ColumnSpec, Failure, Output, Task};
use crate::table::Type::Float;
use crate::table::{Cell, Column, Table};

/// A run is tuned to be worth about two plain realizations, so these give an error near 4%.
pub const DEFAULT_RUNS: u64 = 300;
pub const MAX_RUNS: u64 = 1_000_000;

/// The multiplications that one solve for the committor may take: a few seconds.
const SOLVE_WORK: f64 = 6e9;
/// No solve is tried where the mean field tells of more states: four times the most that fit.
const HOPELESS: f64 = 3e5;
/// With fewer effective runs, the standard error is itself off by a sixth or more.
const ENOUGH_RUNS: f64 = 20.0;

pub const ESTIMATE: &[ColumnSpec] = &[
    ColumnSpec::new("log_mean_time", Float, "The logarithm of the mean time, from `splitting`."),
    ColumnSpec::new("relative_error", Float, "Its standard error: that of the mean over the mean."),
    ColumnSpec::new("effective_runs", Float, "How many runs of equal weight the runs are worth."),
];

pub fn run(task: &Task, experiment: &Experiment, count: u64) -> Result<Output, Failure> {
    let mut cells: Vec<(&str, Cell)> =
        vec![("method", "splitting".into()), ("realizations", (count as i64).into())];
    let (work, exact) = (Work { task, count, block: MAX_RUNS }, Exact::of(task, experiment));
    let explained = |error: SplittingError| error.explained_for(experiment, task.cancel);
    let stop = match exact {
        Exact::Infinite => Some(SplittingError::Endless),
        _ => complete(&work, experiment)?,
    };
    match stop {
        Some(SplittingError::Endless) => return Ok(Output::row(MAIN, "censored", &cells)),
        Some(error) => return Err(explained(error)),
        None => {}
    }
    let blocks = work.blocks().collect::<Result<Vec<Vec<NumberedRun>>, _>>()?;
    let runs = Vec::from_iter(blocks.iter().flatten().map(|(_, run)| *run));
    let estimate = Estimate::of(&runs).ok_or_else(|| explained(SplittingError::Erratic))?;
    let (mean, interval) = (libm::exp(estimate.log_mean_time), estimate.log_interval());
    cells.extend([
        ("mean_time", mean.into()),
        ("log_mean_time", estimate.log_mean_time.into()),
        ("std_error", estimate.relative_error.map(|error| error * mean).into()),
        ("ci_low", interval.map(|(low, _)| libm::exp(low)).into()),
        ("ci_high", interval.map(|(_, high)| libm::exp(high)).into()),
    ]);
    let detail = Table::new()
        .with("log_mean_time", vec![estimate.log_mean_time])
        .with("relative_error", vec![estimate.relative_error])
        .with("effective_runs", vec![estimate.effective_runs]);
    let mut output = Output::row(MAIN, "ok", &cells).detail("estimate", detail);
    output.warnings.extend(cross_check::doubt(task, experiment, &exact, &estimate, &runs));
    output.warnings.extend((estimate.effective_runs < ENOUGH_RUNS).then(|| FEW_RUNS.into()));
    Ok(output)
}

/// Makes and saves the missing runs. Of those that fail, the first is reported.
fn complete(work: &Work, experiment: &Experiment) -> Result<Option<SplittingError>, Failure> {
    let (task, missing) = (work.task, work.missing::<NumberedRun>(0..work.count)?);
    if missing.is_empty() {
        return Ok(None);
    }
    let streams = Streams::new(task.host.stream_key());
    let (splitting, plain) = match prepare(task, experiment) {
        Ok(prepared) => prepared,
        Err(error) => return Ok(Some(error)),
    };
    task.host.report("");
    work.complete(missing, |queue| {
        let mut sampler = splitting.as_ref().map(RunSampler::new);
        while let Some(number) = queue.next() {
            let run = match (&mut sampler, &plain) {
                (Some(sampler), _) => sampler.run(streams.of(number), task.cancel),
                (None, Some(plain)) => plain.run(number, &streams, task.cancel),
                (None, None) => Ok(SplittingRun::EXTINCT),
            };
            match run {
                Ok(run) => queue.finish((number, run)),
                Err(error) => queue.fail(number, error),
            }
        }
    })
}

/// Splitting, or else plain runs: among many states those are the surer way, wherever they end.
fn prepare(
    task: &Task,
    experiment: &Experiment,
) -> Result<(Option<Splitting>, Option<PlainRuns>), SplittingError> {
    let (Experiment { process, start, .. }, cancel) = (experiment, task.cancel);
    let plain = OnceCell::new();
    let plain_runs_end = || {
        task.host.report("trying whether plain runs end");
        plain.get_or_init(|| PlainRuns::new(experiment, cancel)).is_some()
    };
    let path = || {
        if plain_runs_end() {
            return Err("it needs none".into());
        }
        task.host.report("finding the optimal path");
        let mut process = process.clone();
        if let Start::State(state) = start {
            process.initial.clone_from(state);
        }
        let path = optimal_path(&process, cancel).map_err(|error| error.to_string())?;
        let points = path.into_iter().flat_map(|path| path.points);
        Ok(points.map(|point| (point.counts, point.momenta)).collect())
    };
    let is_hopeless = Equation::new(process, start, cancel).states_needed() > HOPELESS;
    let work = if is_hopeless { 0.0 } else { SOLVE_WORK };
    match Splitting::new(experiment, &path, work, &|activity| task.host.report(activity), cancel) {
        Ok(splitting) => Ok((splitting, None)),
        Err(error) if error.is_a_limit() && plain_runs_end() => {
            Ok((None, plain.into_inner().flatten()))
        }
        Err(error) => Err(error),
    }
}

type NumberedRun = (u64, SplittingRun);

/// A logarithm of −∞ is saved as null.
impl Saved for NumberedRun {
    const PLURAL: &str = "runs";
    const INTERVAL: Duration = Duration::from_secs(1);

    fn number(&self) -> u64 {
        self.0
    }

    fn to_table(runs: &[Self]) -> Table {
        let column = |of: fn(&SplittingRun) -> f64| Vec::from_iter(runs.iter().map(|r| of(&r.1)));
        Table::new()
            .with("run", Vec::from_iter(runs.iter().map(|(number, _)| *number as i64)))
            .with("lead", column(|run| run.lead))
            .with("log_settled", column(|run| run.log_settled))
            .with("cycle_time", column(|run| run.cycle_time))
            .with("log_extinctions", column(|run| run.log_extinctions))
    }

    fn from_table(table: &Table) -> Option<Vec<Self>> {
        let columns: &[Column; 5] = table.columns().try_into().ok()?;
        let run = |row| {
            let cell = |column: &Column| column.values.get(row).number();
            let cells = columns.each_ref().map(|column| cell(column).unwrap_or(f64::NEG_INFINITY));
            let [number, lead, log_settled, cycle_time, log_extinctions] = cells;
            (number as u64, SplittingRun { lead, log_settled, cycle_time, log_extinctions })
        };
        Some((0..table.rows()).map(run).collect())
    }
}

//! `method: splitting`: shares the runs among threads, saves them, and reports their estimate.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::{MAIN, Simulate};
use crate::model::{Process, Start};
use crate::path::optimal_path;
use crate::simulate::splitting::{Estimate, Obstacle, Run, Runner, Splitting};
use crate::simulate::{Experiment, Streams};
use crate::stages::advice::Advice;
use crate::stages::{Check, ColumnSpec, Failure, Layout, Output, Shape, Task, dynamics};
use crate::table::Type::Float;
use crate::table::{Cell, Table, Values};

/// A run is tuned to be worth about two plain realizations, so these give an error near 4%.
pub const DEFAULT_RUNS: u64 = 300;
pub const MAX_RUNS: u64 = 1_000_000;

const SAVE_INTERVAL: Duration = Duration::from_secs(1);

pub const ESTIMATE: &[ColumnSpec] = &[
    ColumnSpec::new("log_mean_time", Float, "The logarithm of the mean time, from `splitting`."),
    ColumnSpec::new("relative_error", Float, "Its standard error: that of the mean over the mean."),
    ColumnSpec::new("effective_runs", Float, "How many runs of equal weight the runs are worth."),
];

pub fn check(options: &Simulate, check: &mut Check) -> Layout {
    dynamics::check_extinct(check);
    let unsupported = [
        ("periodic", options.periodic.iter().next().map(|name| name.span)),
        ("max_time", options.max_time.as_ref().map(|limit| limit.span)),
        ("times", options.times.as_ref().map(|times| times.span)),
        ("trajectories", options.trajectories.as_ref().map(|count| count.span)),
    ];
    for (key, span) in unsupported.into_iter().filter_map(|(key, span)| Some((key, span?))) {
        check.error(
            span,
            format!("`{key}` does not go with `method: splitting`"),
            "splitting gives only the mean time, with every event at random: \
             remove the key, or use `method: auto` or `kind: solve_master`",
        );
    }
    Layout::main(Shape::of(MAIN)).detail("estimate", Shape::of(ESTIMATE))
}

pub fn run(task: &Task, experiment: &Experiment, count: u64) -> Result<Output, Failure> {
    let mut cells: Vec<(&str, Cell)> =
        vec![("method", "splitting".into()), ("realizations", (count as i64).into())];
    let saved = saved(task)?;
    let missing: Vec<u64> = (0..count).filter(|number| !saved.contains_key(number)).collect();
    task.host.advance(1.0 - missing.len() as f64 / count as f64);
    match complete(task, experiment, &missing, count) {
        Ok(()) => {}
        Err(Stop::Obstacle(Obstacle::Endless)) => return Ok(Output::row(MAIN, "censored", &cells)),
        Err(Stop::Obstacle(obstacle)) => return Err(obstacle.into()),
        Err(Stop::Failure(failure)) => return Err(failure),
    }
    let runs: Vec<Run> = self::saved(task)?.range(..count).map(|(_, run)| *run).collect();
    if runs.len() as u64 != count {
        return Err(Failure("the simulation stopped before its end".into()));
    }
    let estimate = Estimate::of(&runs).ok_or(Obstacle::Erratic)?;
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
    let output = Output::row(MAIN, "ok", &cells).detail("estimate", detail);
    if estimate.effective_runs >= 20.0 {
        return Ok(output);
    }
    Ok(output.warn(
        "a few runs make up most of the estimate, so its error is uncertain: raise `realizations`",
    ))
}

enum Stop {
    Obstacle(Obstacle),
    Failure(Failure),
}

fn prepare(task: &Task, experiment: &Experiment) -> Result<Splitting, Obstacle> {
    let path = || {
        let mut process: Process = experiment.process.clone();
        if let Start::State(state) = &experiment.start {
            process.initial.clone_from(state);
        }
        let path = optimal_path(&process, task.cancel).map_err(|error| error.explained().0)?;
        let points = path.into_iter().flat_map(|path| path.points);
        Ok(points.map(|point| (point.counts, point.momenta)).collect())
    };
    Splitting::new(experiment, &path, task.cancel)
}

/// Makes and saves the `missing` runs. Of those that fail, the first is reported.
fn complete(task: &Task, experiment: &Experiment, missing: &[u64], count: u64) -> Result<(), Stop> {
    if missing.is_empty() {
        return Ok(());
    }
    let splitting = prepare(task, experiment).map_err(Stop::Obstacle)?;
    let streams = Streams::new(task.host.stream_key());
    let (pending, stops) = (Mutex::new(missing.iter().copied()), Mutex::new(BTreeMap::new()));
    let next = || stops.lock().unwrap().is_empty().then(|| pending.lock().unwrap().next())?;
    let stop = |number: u64, why: Stop| drop(stops.lock().unwrap().insert(number, why));
    let save = |finished: Vec<(u64, Run)>| {
        task.host.advance(finished.len() as f64 / count as f64);
        if let Some(&(first, _)) = finished.first() {
            let saved = task.host.save(0, to_table(&finished));
            saved.unwrap_or_else(|failure| stop(first, Stop::Failure(failure)));
        }
    };
    let work = || {
        let mut runner = Runner::new(&splitting);
        let (mut finished, mut since) = (Vec::new(), Instant::now());
        while let Some(number) = next() {
            match runner.run(streams.of(number), task.cancel) {
                Ok(run) => finished.push((number, run)),
                Err(obstacle) => stop(number, Stop::Obstacle(obstacle)),
            }
            if since.elapsed() > SAVE_INTERVAL {
                save(std::mem::take(&mut finished));
                since = Instant::now();
            }
        }
        save(finished);
    };
    rayon::in_place_scope(|scope| {
        (1..rayon::current_num_threads()).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    stops.into_inner().unwrap().into_values().next().map_or(Ok(()), Err)
}

/// A logarithm of −∞ is saved as null.
fn to_table(runs: &[(u64, Run)]) -> Table {
    let column =
        |value: fn(&Run) -> f64| runs.iter().map(|(_, run)| value(run)).collect::<Vec<_>>();
    Table::new()
        .with("run", runs.iter().map(|(number, _)| *number as i64).collect::<Vec<_>>())
        .with("lead", column(|run| run.lead))
        .with("log_settled", column(|run| run.log_settled))
        .with("cycle_time", column(|run| run.cycle_time))
        .with("log_extinctions", column(|run| run.log_extinctions))
}

fn saved(task: &Task) -> Result<BTreeMap<u64, Run>, Failure> {
    let mut runs = BTreeMap::new();
    for table in task.host.saved(0)? {
        let columns: Vec<&Values> = table.columns().iter().map(|column| &column.values).collect();
        for row in 0..table.rows() {
            let cell = |values: &&Values| values.get(row).number().unwrap_or(f64::NEG_INFINITY);
            let cells: Vec<f64> = columns.iter().map(cell).collect();
            let [number, lead, log_settled, cycle_time, log_extinctions] = cells[..] else {
                return Err(Failure("saved runs have the wrong columns".into()));
            };
            runs.insert(number as u64, Run { lead, log_settled, cycle_time, log_extinctions });
        }
    }
    Ok(runs)
}

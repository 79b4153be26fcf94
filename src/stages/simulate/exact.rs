//! `direct` and `tabulated`: makes the realizations that are not saved yet.

use std::ops::Range;
use std::time::Duration;

use super::work::{Saved, Work, interrupted, total};

use crate::model::{Model, Process};
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;
use crate::simulate::{ExactMethod, Experiment, Realization};
use crate::stages::outcomes::OUTCOME;
use crate::stages::{Failure, Task};
use crate::table::{Table, Values};

/// The most realizations in a block, and the most recorded counts: a megabyte.
const BLOCK: u64 = 1 << 14;
const COUNTS_IN_BLOCK: u64 = 1 << 17;

/// Simulates and saves the `wanted` of a task's `count` realizations.
pub fn complete<'a>(
    task: &'a Task<'a>,
    experiment: &Experiment,
    method: &ExactMethod,
    count: u64,
    wanted: Range<u64>,
) -> Result<Work<'a>, Failure> {
    let counts = (experiment.times.len()
        * (experiment.process.species.len() + experiment.process.tallies.len()))
        as u64
        + if experiment.keeps_end { experiment.process.species.len() as u64 } else { 0 };
    let work = Work { task, count, block: (COUNTS_IN_BLOCK / counts.max(1)).clamp(1, BLOCK) };
    let missing = work.missing::<Realization>(wanted)?;
    tracing::debug!("simulating {} of {count} realizations", total(&missing));
    if missing.is_empty() {
        return Ok(work);
    }
    let (set, streams) = (InstructionSet::widest()?, Streams::new(task.host.stream_key()));
    task.host.report("preparing the method");
    let sampler = method.sampler(experiment, set, task.cancel).ok_or_else(interrupted)?;
    task.host.report("");
    let fault = work.complete(missing, |queue| sampler.sample(&streams, queue, task.cancel))?;
    fault.map_or(Ok(work), |fault| Err(fault.into()))
}

impl Saved for Realization {
    const PLURAL: &str = "realizations";
    const INTERVAL: Duration = Duration::from_millis(250);

    fn number(&self) -> u64 {
        self.number
    }

    fn to_table(all: &[Self]) -> Table {
        let counts = |of: fn(&Self) -> &[i64]| {
            let bytes = |r: &Self| of(r).iter().flat_map(|count| count.to_le_bytes()).collect();
            Values::Bytes(all.iter().map(|r| (!of(r).is_empty()).then(|| bytes(r))).collect())
        };
        let mut table = times(all)
            .with("events", Vec::from_iter(all.iter().map(|r| r.events as i64)))
            .with("states", counts(|r| &r.states));
        if all.iter().any(|r| !r.tallies.is_empty()) {
            let bytes = |r: &Self| r.tallies.iter().flat_map(|total| total.to_le_bytes()).collect();
            table = table.with("tallies", Values::Bytes(all.iter().map(bytes).map(Some).collect()));
        }
        match all.iter().any(|r| !r.end.is_empty()) {
            true => table.with("end", counts(|r| &r.end)),
            false => table,
        }
    }

    fn from_table(table: &Table) -> Option<Vec<Self>> {
        use Values::{Bytes, Float, Int};
        let columns: Vec<_> = table.columns().iter().map(|column| &column.values).collect();
        let [Int(numbers), Float(times), Int(events), Bytes(_), ..] = columns[..] else {
            return None;
        };
        let [states, tallies, ends] = ["states", "tallies", "end"].map(|name| table.column(name));
        let realization = |row: usize| {
            Some(Realization {
                number: numbers[row]? as u64,
                time: times[row],
                events: events[row]? as u64,
                states: words(states, row).map(i64::from_le_bytes).collect(),
                tallies: words(tallies, row).map(f64::from_le_bytes).collect(),
                end: words(ends, row).map(i64::from_le_bytes).collect(),
            })
        };
        (0..table.rows()).map(realization).collect()
    }
}

fn words(column: Option<&Values>, row: usize) -> impl Iterator<Item = [u8; 8]> {
    let bytes = if let Some(Values::Bytes(cells)) = column { cells[row].as_deref() } else { None };
    bytes.unwrap_or_default().as_chunks().0.iter().copied()
}

/// Rows of the table `samples`.
pub fn samples(all: &[Realization], model: &Model, process: &Process) -> Table {
    let name = |r: &Realization| model.outcomes[process.outcome_at(&r.end)].0.clone();
    let outcomes = || Vec::from_iter(all.iter().map(|r| r.time.map(|_| name(r))));
    if model.outcomes.is_empty() { times(all) } else { times(all).with(OUTCOME, outcomes()) }
}

fn times(all: &[Realization]) -> Table {
    Table::new()
        .with("realization", Vec::from_iter(all.iter().map(|r| r.number as i64)))
        .with("time", Vec::from_iter(all.iter().map(|r| r.time)))
}

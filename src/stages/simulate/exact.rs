//! `direct` and `tabulated`: makes the realizations that are not saved yet.

use std::ops::Range;
use std::time::Duration;

use super::work::{Saved, Work, interrupted, total};

use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;
use crate::simulate::{ExactMethod, Experiment, Realization};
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
        as u64;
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
        let bytes = |r: &Self| r.states.iter().flat_map(|count| count.to_le_bytes()).collect();
        let states = all.iter().map(|r| (!r.states.is_empty()).then(|| bytes(r)));
        let table = samples(all)
            .with("events", Vec::from_iter(all.iter().map(|r| r.events as i64)))
            .with("states", Values::Bytes(states.collect()));
        if all.iter().all(|r| r.tallies.is_empty()) {
            return table;
        }
        let tallies =
            |r: &Self| Some(r.tallies.iter().flat_map(|total| total.to_le_bytes()).collect());
        table.with("tallies", Values::Bytes(all.iter().map(tallies).collect()))
    }

    fn from_table(table: &Table) -> Option<Vec<Self>> {
        use Values::{Bytes, Float, Int};
        let columns: Vec<_> = table.columns().iter().map(|column| &column.values).collect();
        let [Int(numbers), Float(times), Int(events), Bytes(states), ref further @ ..] =
            columns[..]
        else {
            return None;
        };
        let realization = |row: usize| {
            let counts = states[row].as_deref().unwrap_or_default().as_chunks().0.iter();
            let states = counts.map(|bytes| i64::from_le_bytes(*bytes)).collect();
            let (number, events) = (numbers[row]? as u64, events[row]? as u64);
            let totals =
                if let [Bytes(tallies)] = further { tallies[row].as_deref() } else { None };
            let totals = totals.unwrap_or_default().as_chunks().0.iter();
            let tallies = totals.map(|bytes| f64::from_le_bytes(*bytes)).collect();
            Some(Realization { number, time: times[row], events, states, tallies })
        };
        (0..table.rows()).map(realization).collect()
    }
}

/// Rows of the table `samples`.
pub fn samples(all: &[Realization]) -> Table {
    Table::new()
        .with("realization", Vec::from_iter(all.iter().map(|r| r.number as i64)))
        .with("time", Vec::from_iter(all.iter().map(|r| r.time)))
}

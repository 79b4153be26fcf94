//! A task's realizations: sharing them among threads, saving them as they finish, reading them back.
//!
//! Any finished realization may be saved at any time, so vector lanes never drain at the end of
//! a batch, and a later run computes exactly those that are missing.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use crate::model::Fault;
use crate::simulate::{Choice, Experiment, Queue, Realization, Streams};
use crate::stages::{Failure, Task};
use crate::table::{Table, Values};

/// Realizations are saved and read back by blocks of consecutive numbers, which bounds memory.
const BLOCK: u64 = 1 << 14;
const COUNTS_IN_BLOCK: u64 = 1 << 17;
const SAVE_INTERVAL: Duration = Duration::from_millis(250);

pub struct Work<'a> {
    task: &'a Task<'a>,
    experiment: &'a Experiment,
    count: u64,
    block: u64,
}

impl<'a> Work<'a> {
    pub fn new(task: &'a Task<'a>, experiment: &'a Experiment, count: u64) -> Work<'a> {
        let counts = (experiment.times.len() * experiment.process.species.len()) as u64;
        Work { task, experiment, count, block: (COUNTS_IN_BLOCK / counts.max(1)).clamp(1, BLOCK) }
    }

    /// Simulates and saves those of the `wanted` realizations that are not saved yet.
    pub fn complete(&self, choice: &Choice, wanted: Range<u64>) -> Result<(), Failure> {
        let missing = self.missing(wanted)?;
        let total: u64 = missing.iter().map(|range| range.end - range.start).sum();
        self.task.host.advance(1.0 - total as f64 / self.count as f64);
        tracing::debug!("simulating {total} of {} realizations", self.count);
        let interrupted = || Failure("interrupted".into());
        if total == 0 {
            return Ok(());
        }
        let sampler = choice.sampler(self.experiment, self.task.cancel)?.ok_or_else(interrupted)?;
        let shared = Shared {
            work: self,
            missing: Mutex::new(missing.into_iter().flatten()),
            limit: u64::MAX.into(),
            failure: Mutex::default(),
        };
        let streams = Streams::new(self.task.host.stream_key());
        let sample = || {
            let mut worker =
                Worker { shared: &shared, finished: Vec::new(), saved: Instant::now() };
            sampler.sample(&streams, &mut worker, self.task.cancel);
            worker.save();
        };
        // The other samplers start only on threads that have nothing else to do.
        rayon::in_place_scope(|scope| {
            (1..total.min(rayon::current_num_threads() as u64))
                .for_each(|_| scope.spawn(|_| sample()));
            sample();
        });
        match shared.failure.into_inner().unwrap() {
            Some(failure) => Err(failure),
            None if self.task.cancel.is_requested() => Err(interrupted()),
            None => Ok(()),
        }
    }

    fn missing(&self, wanted: Range<u64>) -> Result<Vec<Range<u64>>, Failure> {
        let (mut missing, mut next) = (Vec::new(), wanted.start);
        for block in wanted.start / self.block..wanted.end.div_ceil(self.block) {
            for number in
                self.saved(block)?.into_iter().map(|r| r.number).filter(|n| wanted.contains(n))
            {
                missing.extend((next < number).then_some(next..number));
                next = number + 1;
            }
        }
        missing.push(next..wanted.end);
        Ok(missing)
    }

    /// All of the realizations in order, once they are complete.
    pub fn blocks(&self) -> impl Iterator<Item = Result<Vec<Realization>, Failure>> {
        (0..self.count.div_ceil(self.block)).map(|block| {
            let realizations = self.saved(block)?;
            if self.task.cancel.is_requested()
                || realizations.len() as u64 != self.block.min(self.count - block * self.block)
            {
                return Err(Failure("the simulation stopped before its end".into()));
            }
            Ok(realizations)
        })
    }

    /// The `wanted` realizations in order, once they are complete.
    pub fn among(&self, wanted: Range<u64>) -> Result<Vec<Realization>, Failure> {
        let mut found = Vec::new();
        for block in wanted.start / self.block..wanted.end.div_ceil(self.block) {
            found.extend(self.saved(block)?.into_iter().filter(|r| wanted.contains(&r.number)));
        }
        Ok(found)
    }

    fn saved(&self, block: u64) -> Result<Vec<Realization>, Failure> {
        let mut realizations = Vec::new();
        for table in self.task.host.saved(block)? {
            realizations.extend(
                from_table(&table)
                    .ok_or_else(|| Failure("saved realizations have the wrong columns".into()))?,
            );
        }
        realizations.retain(|realization| realization.number < self.count);
        realizations.sort_by_key(|realization| realization.number);
        realizations.dedup_by_key(|realization| realization.number);
        Ok(realizations)
    }
}

struct Shared<'a> {
    work: &'a Work<'a>,
    missing: Mutex<std::iter::Flatten<std::vec::IntoIter<Range<u64>>>>,
    /// The lowest realization that failed; none above it is started.
    limit: AtomicU64,
    failure: Mutex<Option<Failure>>,
}

impl Shared<'_> {
    fn fail(&self, number: u64, failure: Failure) {
        let mut first = self.failure.lock().unwrap();
        if self.limit.fetch_min(number, Ordering::Relaxed) > number {
            *first = Some(failure);
        }
    }
}

struct Worker<'a> {
    shared: &'a Shared<'a>,
    finished: Vec<Realization>,
    saved: Instant,
}

impl Worker<'_> {
    fn save(&mut self) {
        let Work { task, count, block, .. } = *self.shared.work;
        task.host.advance(self.finished.len() as f64 / count as f64);
        let mut blocks: BTreeMap<u64, Vec<Realization>> = BTreeMap::new();
        self.finished.drain(..).for_each(|r| blocks.entry(r.number / block).or_default().push(r));
        for (block, realizations) in blocks {
            task.host
                .save(block, to_table(&realizations))
                .unwrap_or_else(|failure| self.shared.fail(0, failure));
        }
        self.saved = Instant::now();
    }
}

impl Queue for Worker<'_> {
    fn next(&mut self) -> Option<u64> {
        self.shared
            .missing
            .lock()
            .unwrap()
            .next()
            .filter(|&number| number < self.shared.limit.load(Ordering::Relaxed))
    }

    fn finish(&mut self, realization: Realization) {
        self.finished.push(realization);
        // Together the threads hold about a block, so that a block lies in few packs.
        let held = (self.finished.len() * rayon::current_num_threads()) as u64;
        if held >= self.shared.work.block || self.saved.elapsed() > SAVE_INTERVAL {
            self.save();
        }
    }

    fn fail(&mut self, number: u64, fault: Fault) {
        self.shared.fail(number, fault.into());
    }
}

fn to_table(realizations: &[Realization]) -> Table {
    let bytes = |r: &Realization| {
        (!r.states.is_empty())
            .then(|| r.states.iter().flat_map(|count| count.to_le_bytes()).collect())
    };
    Table::new()
        .with("realization", realizations.iter().map(|r| r.number as i64).collect::<Vec<_>>())
        .with("time", realizations.iter().map(|r| r.time).collect::<Vec<_>>())
        .with("events", realizations.iter().map(|r| r.events as i64).collect::<Vec<_>>())
        .with("states", Values::Bytes(realizations.iter().map(bytes).collect()))
}

fn from_table(table: &Table) -> Option<Vec<Realization>> {
    let columns: Vec<_> = table.columns().iter().map(|column| &column.values).collect();
    let [Values::Int(numbers), Values::Float(times), Values::Int(events), Values::Bytes(states)] =
        columns[..]
    else {
        return None;
    };
    let realization = |row: usize| {
        let counts = states[row].as_deref().unwrap_or_default().as_chunks().0.iter();
        let states = counts.map(|bytes| i64::from_le_bytes(*bytes)).collect();
        Some(Realization {
            number: numbers[row]? as u64,
            time: times[row],
            events: events[row]? as u64,
            states,
        })
    };
    (0..table.rows()).map(realization).collect()
}

//! A task's realizations, or runs of splitting: shared among threads, saved, and read back.
//!
//! Any that is finished may be saved at any time, so vector lanes never drain at the end of
//! a batch, and a later run computes exactly those that are missing.

use std::ops::Range;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::collections::SortedMap;
use crate::expr::format_number;
use crate::numeric::significant;
use crate::simulate::WorkQueue;
use crate::stages::{Failure, Task};
use crate::table::Table;

/// A numbered result, and its form in the cache.
pub trait Saved: Sized {
    const PLURAL: &str;
    /// The work that an interruption may lose.
    const INTERVAL: Duration;
    fn number(&self) -> u64;
    fn to_table(all: &[Self]) -> Table;
    fn from_table(table: &Table) -> Option<Vec<Self>>;
}

pub struct Work<'a> {
    pub task: &'a Task<'a>,
    pub count: u64,
    /// Results are saved and read back by blocks of consecutive numbers, which bounds memory.
    pub block: u64,
}

impl Work<'_> {
    /// Those of the `wanted` numbers that are not saved yet. The rest count as progress.
    pub fn missing<T: Saved>(&self, wanted: Range<u64>) -> Result<Vec<Range<u64>>, Failure> {
        let (mut missing, mut next) = (Vec::new(), wanted.start);
        for block in self.among::<T>(wanted.clone()) {
            for number in block?.iter().map(T::number) {
                missing.extend((next < number).then_some(next..number));
                next = number + 1;
            }
        }
        missing.extend((next < wanted.end).then_some(next..wanted.end));
        self.task.host.advance(1.0 - total(&missing) as f64 / self.count as f64);
        Ok(missing)
    }

    /// Has the threads `make` and save what is missing. Gives the error of the lowest that failed.
    pub fn complete<T: Saved, E: Send>(
        &self,
        missing: Vec<Range<u64>>,
        make: impl Fn(&mut dyn WorkQueue<T, E>) + Sync,
    ) -> Result<Option<E>, Failure> {
        let threads = total(&missing).min(rayon::current_num_threads() as u64);
        let missing = missing.into_iter().flatten();
        let shared = Mutex::new(Shared { missing, errors: SortedMap::new() });
        let run = || {
            let (shared, saved) = (&shared, Instant::now());
            let mut thread = WorkThread { work: self, shared, finished: Vec::new(), saved };
            make(&mut thread);
            thread.save();
        };
        // The others start only on threads that have nothing else to do.
        rayon::in_place_scope(|scope| {
            (1..threads).for_each(|_| scope.spawn(|_| run()));
            run();
        });
        match shared.into_inner().unwrap().errors.into_values().next() {
            None if self.task.cancel.is_requested() => Err(interrupted()),
            error => error.transpose(),
        }
    }

    /// All of the results in order, once they are complete.
    pub fn blocks<T: Saved>(&self) -> impl Iterator<Item = Result<Vec<T>, Failure>> {
        self.among(0..self.count).zip(0..).map(|(results, block)| {
            let (results, expected) = (results?, self.block.min(self.count - block * self.block));
            if self.task.cancel.is_requested() || results.len() as u64 != expected {
                return Err(Failure("the simulation stopped before its end".into()));
            }
            Ok(results)
        })
    }

    /// Those of the `wanted` results that are saved, in order, block by block.
    pub fn among<T: Saved>(
        &self,
        wanted: Range<u64>,
    ) -> impl Iterator<Item = Result<Vec<T>, Failure>> {
        let unreadable = || Failure(format!("saved {} have the wrong columns", T::PLURAL));
        (wanted.start / self.block..wanted.end.div_ceil(self.block)).map(move |block| {
            let mut results = Vec::new();
            for table in self.task.host.saved(block)? {
                results.extend(T::from_table(&table).ok_or_else(unreadable)?);
            }
            results.retain(|r| r.number() < self.count && wanted.contains(&r.number()));
            results.sort_by_key(T::number);
            results.dedup_by_key(|result| result.number());
            Ok(results)
        })
    }
}

pub fn total(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

pub fn interrupted() -> Failure {
    Failure("interrupted".into())
}

struct Shared<E> {
    missing: std::iter::Flatten<std::vec::IntoIter<Range<u64>>>,
    /// The error of each number that failed. A failure to save comes first, under 0.
    errors: SortedMap<u64, Result<E, Failure>>,
}

struct WorkThread<'a, T, E> {
    work: &'a Work<'a>,
    shared: &'a Mutex<Shared<E>>,
    finished: Vec<T>,
    saved: Instant,
}

impl<T: Saved, E> WorkQueue<T, E> for WorkThread<'_, T, E> {
    fn next(&mut self) -> Option<u64> {
        let mut shared = self.shared.lock().unwrap();
        shared.missing.next().filter(|_| shared.errors.is_empty())
    }

    fn finish(&mut self, result: T) {
        self.finished.push(result);
        // Together the threads hold about a block, so that a block lies in few packs.
        let held = (self.finished.len() * rayon::current_num_threads()) as u64;
        if held >= self.work.block || self.saved.elapsed() > T::INTERVAL {
            self.save();
        }
    }

    fn reached(&mut self, time: f64) {
        // Finished runs show the progress, unless there are none for long.
        if self.saved.elapsed() > T::INTERVAL {
            self.save();
            self.work
                .task
                .host
                .report(&format!("a run has reached time {}", format_number(significant(time, 3))));
        }
    }

    fn fail(&mut self, number: u64, error: E) {
        self.shared.lock().unwrap().errors.get_or_insert(number, Ok(error));
    }
}

impl<T: Saved, E> WorkThread<'_, T, E> {
    fn save(&mut self) {
        let Work { task, count, block } = *self.work;
        task.host.advance(self.finished.len() as f64 / count as f64);
        let mut blocks: SortedMap<u64, Vec<T>> = SortedMap::new();
        self.finished.drain(..).for_each(|r| blocks.get_or_default(r.number() / block).push(r));
        for (block, results) in blocks {
            if let Err(failure) = task.host.save(block, T::to_table(&results)) {
                self.shared.lock().unwrap().errors.get_or_insert(0, Err(failure));
            }
        }
        self.saved = Instant::now();
    }
}

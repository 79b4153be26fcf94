//! The share of a stage's work that is done, by the cost of its tasks and not by their number.
//!
//! Costs are estimated on a thread of their own, and only once the stage has run for a while. A
//! sample of the tasks stands for the others, and is tried again at greater length as time passes.

use std::sync::Mutex;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use super::progress::Tracker;

const FIRST_WAIT: Duration = Duration::from_secs(1);
const UPDATE_WAIT: Duration = Duration::from_millis(200);
/// The most tasks whose costs are estimated.
const SAMPLE: usize = 64;
/// Together their trials may take this share of the time so far, and each at least so long. They
/// are made again once that time has grown by `AGAIN`.
const TRIALS: f64 = 0.02;
pub const LEAST_TRIAL: Duration = Duration::from_millis(10);
const AGAIN: u32 = 8;
/// Spreads the sample so that it does not fall in step with the axes of a sweep.
const GOLDEN: f64 = 0.618_033_988_749_894_9;

pub struct Workload<'a> {
    tracker: &'a dyn Tracker,
    /// The share of each task that is done.
    done: Mutex<Vec<f64>>,
}

/// Tells the progress of one task.
pub struct TaskTracker<'a>(pub &'a Workload<'a>, pub usize);

impl Tracker for TaskTracker<'_> {
    fn advance(&self, share: f64) {
        self.0.done.lock().unwrap()[self.1] += share;
        self.0.tracker.advance(share);
    }

    fn report(&self, activity: &str) {
        self.0.tracker.report(activity);
    }
}

impl<'a> Workload<'a> {
    pub fn new(tracker: &'a dyn Tracker, tasks: usize) -> Self {
        Workload { tracker, done: Mutex::new(vec![0.0; tasks]) }
    }

    /// Tells the tracker the share of the work that is done, until `ended` is hung up. `cost` gives
    /// that of a task, in any unit and within about the time given, if it can.
    pub fn follow(&self, cost: impl Fn(usize, Duration) -> Option<f64>, ended: &Receiver<()>) {
        let (begun, tasks) = (Instant::now(), self.done.lock().unwrap().len());
        let goes_on = |wait| ended.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        let (mut wait, mut due, mut costs) = (FIRST_WAIT, Duration::ZERO, Vec::new());
        while goes_on(wait) {
            if begun.elapsed() > due {
                let sample = sample(tasks);
                let budget = begun.elapsed().mul_f64(TRIALS / sample.len() as f64).max(LEAST_TRIAL);
                let tried = sample.into_iter().take_while(|_| goes_on(Duration::ZERO));
                costs = tried.filter_map(|task| Some((task, cost(task, budget)?))).collect();
                (wait, due) = (UPDATE_WAIT, AGAIN * begun.elapsed());
            }
            self.tracker.weigh(share_done(&self.done.lock().unwrap(), &costs));
        }
    }
}

/// All the tasks, or one from each of `SAMPLE` equal stretches of them.
pub fn sample(tasks: usize) -> Vec<usize> {
    let size = tasks.min(SAMPLE);
    let within = |stretch: usize| {
        let (first, end) = (stretch * tasks / size, (stretch + 1) * tasks / size);
        first + ((stretch as f64 * GOLDEN).fract() * (end - first) as f64) as usize
    };
    (0..size).map(within).collect()
}

/// A task with no cost of its own has that of the next that has one, or of the last.
pub fn cost_of(task: usize, costs: &[(usize, f64)]) -> f64 {
    let next = costs.partition_point(|&(known, _)| known < task);
    costs.get(next).or(costs.last()).map_or(1.0, |&(_, cost)| cost.max(f64::MIN_POSITIVE))
}

fn share_done(done: &[f64], costs: &[(usize, f64)]) -> f64 {
    let cost = |task| cost_of(task, costs);
    let total: f64 = (0..done.len()).map(cost).sum();
    done.iter().enumerate().map(|(task, share)| share * cost(task)).sum::<f64>() / total
}

#[test]
fn one_costly_task_outweighs_many_cheap_ones() {
    let mut done = vec![0.0; 1000];
    done[..10].fill(1.0);
    assert_eq!(share_done(&done, &[]), 0.01);
    assert_eq!(share_done(&done, &[(9, 891.0), (500, 1.0)]), 0.9);
    assert!(sample(3) == [0, 1, 2] && sample(1000).is_sorted_by(|a, b| a < b));
}

//! Which tasks are too quick to leave this machine, and how the others are grouped into jobs.
//!
//! A sample of the tasks is timed here, from the cheapest up. Their times are carried over to the
//! rest by the stage's own estimates of cost.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use itertools::Itertools;

use super::commands::POLL;
use super::submission::Item;
use crate::cancel::Cancel;
use crate::collections::{Sort, Sorted};
use crate::runner::progress::Silent;
use crate::runner::task::{Executed, TaskContext};
use crate::runner::workload::{LEAST_TRIAL, cost_of, sample};

/// Solvers run here for this long first: a job takes longer to start than most of them to finish.
const TRIAL: Duration = Duration::from_secs(1);
/// The longest that is then spent on estimating costs, and on timing a sample.
const ESTIMATING: Duration = Duration::from_secs(2);
const TIMING: Duration = Duration::from_secs(2);
/// So many estimates come first and may take so long, so that a busy login node still gives some.
const FIRST_ESTIMATES: (usize, Duration) = (8, Duration::from_secs(20));
/// Cheap tasks are grouped into jobs of about this many seconds.
const JOB_LENGTH: f64 = 60.0;
/// Jobs that must be longer grow by at least one part in so many at a step, which bounds the steps.
const GROWTH: u128 = 50;
/// Time grows as a power of cost, which counts states: the first on a line, and the second in a
/// plane. It is fitted to two tasks whose costs are at least a factor of `APART` apart.
const POWERS: (f64, f64) = (1.0, 2.0);
const APART: f64 = 2.0;

/// The seconds that the task of a point is expected to take. One that is missing fills a job.
pub type Lengths = HashMap<usize, f64>;

/// A task that was run here, to its end or until the time was up.
struct Timed {
    point: usize,
    seconds: f64,
    is_finished: bool,
}

/// What finishes here in a few seconds, and how long the other `points` will take.
pub fn try_locally(context: &TaskContext, points: &[usize]) -> (Vec<Executed>, Lengths) {
    let (mut executed, mut lengths) = (Vec::new(), Lengths::new());
    time(context, points, TRIAL, &mut executed);
    let done: HashSet<_> = executed.iter().map(|(point, _)| *point).collect();
    let rest = points.iter().copied().filter(|point| !done.contains(point)).collect_vec();
    if rest.len() <= 1 {
        return (executed, lengths);
    }
    let costs: HashMap<_, _> = estimate(context, &rest).collect();
    let (mut known, unknown): (Vec<_>, Vec<_>) = rest.iter().partition(|p| costs.contains_key(p));
    known.order_by(|a, b| costs[a].total_cmp(&costs[b]));
    let sampled = |all: &[usize]| sample(all.len()).into_iter().map(|i| all[i]).collect_vec();
    if let Some(length) = by_cost(&time(context, &sampled(&known), TIMING, &mut executed), &costs) {
        lengths.extend(known.iter().map(|point| (*point, length(costs[point]))));
    }
    if let Some(mean) = mean(&time(context, &scattered(sampled(&unknown)), TIMING, &mut executed)) {
        lengths.extend(unknown.iter().map(|point| (*point, mean)));
    }
    (executed, lengths)
}

/// Lengths for `points` that would each have a job if there were room: the cheapest fills one.
pub fn weigh(context: &TaskContext, points: &[usize]) -> Lengths {
    let costs = estimate(context, points).ordered_by_key(|(point, _)| *point).collect_vec();
    let least = costs.iter().map(|(_, cost)| *cost).reduce(f64::min).unwrap_or(1.0);
    points.iter().map(|&point| (point, JOB_LENGTH * cost_of(point, &costs) / least)).collect()
}

/// The costs of as many of the `points` as the stage can tell in time.
fn estimate(context: &TaskContext, points: &[usize]) -> impl Iterator<Item = (usize, f64)> + use<> {
    let cost = |context: &TaskContext, point| Some((point, context.cost(point, LEAST_TRIAL)?));
    let points = scattered(points.to_vec());
    let (first, rest) = points.split_at(points.len().min(FIRST_ESTIMATES.0));
    let mut costs = within(context, first, FIRST_ESTIMATES.1, cost);
    costs.extend(within(context, rest, ESTIMATING, cost));
    costs.into_iter().flatten().filter(|(_, cost)| cost.is_normal())
}

/// An order in which any first few are spread over all.
fn scattered(points: Vec<usize>) -> Vec<usize> {
    let placed = points.into_iter().enumerate().ordered_by_key(|(place, _)| place.reverse_bits());
    placed.map(|(_, point)| point).collect()
}

/// Has the threads do `work` for the `points` in order, and stops them after `limit`.
fn within<T: Send>(
    context: &TaskContext,
    points: &[usize],
    limit: Duration,
    work: impl Fn(&TaskContext, usize) -> T + Sync,
) -> Vec<T> {
    let (time_is_up, started) = (&Cancel::default(), Instant::now());
    let (waiting, results) = (Mutex::new(points.iter()), Mutex::new(Vec::new()));
    let next = || waiting.lock().unwrap().next().filter(|_| !time_is_up.is_requested());
    let take_turns = || {
        for &point in std::iter::from_fn(next) {
            let result =
                work(&TaskContext { cancel: time_is_up, tracker: &Silent, ..*context }, point);
            results.lock().unwrap().push(result);
        }
    };
    let threads = context.threads.current_num_threads().min(points.len());
    let run =
        || context.threads.scope(|pool| (0..threads).for_each(|_| pool.spawn(|_| take_turns())));
    std::thread::scope(|scope| {
        let all = scope.spawn(run);
        while !all.is_finished() && started.elapsed() < limit && !context.cancel.is_requested() {
            std::thread::sleep(POLL);
        }
        time_is_up.request();
    });
    results.into_inner().unwrap()
}

/// Executes `points` for at most `limit`, and adds those that end to `executed`. One that fails
/// tells nothing of the time, so it is left out of the result.
fn time(
    context: &TaskContext,
    points: &[usize],
    limit: Duration,
    executed: &mut Vec<Executed>,
) -> Vec<Timed> {
    let tried = within(context, points, limit, |trial, point| {
        let (started, result) = (Instant::now(), trial.execute(point));
        let is_finished = result.is_ok() || !trial.cancel.is_requested();
        if is_finished {
            context.tracker.advance(1.0);
        }
        (Timed { point, seconds: started.elapsed().as_secs_f64(), is_finished }, result)
    });
    let mut timed = Vec::new();
    for (task, result) in tried {
        let has_failed = task.is_finished && result.is_err();
        executed.extend(task.is_finished.then_some((task.point, result)));
        timed.extend((!has_failed).then_some(task));
    }
    timed
}

/// The seconds that a task takes, as a function of its cost.
fn by_cost(timed: &[Timed], costs: &HashMap<usize, f64>) -> Option<impl Fn(f64) -> f64 + use<>> {
    let pairs = |is_finished| {
        let tasks = timed.iter().filter(|task| task.is_finished == is_finished);
        let pairs = tasks.map(|task| (costs[&task.point], task.seconds));
        pairs.ordered_by(|a, b| a.0.total_cmp(&b.0)).collect_vec()
    };
    let (finished, cut_short) = (pairs(true), pairs(false));
    let &top = finished.last()?;
    let below = finished.iter().rfind(|(cost, _)| APART * cost <= top.0);
    let slope = below.map(|below| libm::log(top.1 / below.1) / libm::log(top.0 / below.0));
    let power = slope.unwrap_or(POWERS.1).clamp(POWERS.0, POWERS.1);
    Some(move |cost: f64| match finished.iter().find(|timed| timed.0 >= cost) {
        Some(&(_, seconds)) => seconds,
        // A task that was cut short takes at least as long as it had.
        None => (cut_short.iter().chain([&top]))
            .map(|(known, seconds)| seconds * libm::pow(cost / known, power))
            .fold(top.1, f64::max),
    })
}

/// The mean seconds of tasks that have no estimates. One that was cut short may fill a job, if it
/// had run for longer than any that finished.
fn mean(timed: &[Timed]) -> Option<f64> {
    let finished = timed.iter().filter(|task| task.is_finished);
    let longest = finished.map(|task| task.seconds).reduce(f64::max)?;
    let length = |task: &Timed| if task.seconds > longest { JOB_LENGTH } else { task.seconds };
    Some(timed.iter().map(length).sum::<f64>() / timed.len() as f64)
}

/// Cuts `items` into at most `room` jobs of like length. Neighbours stay together, so that they
/// share a pack.
pub fn group(items: Vec<Item>, lengths: &Lengths, room: usize) -> Vec<Vec<Item>> {
    let micros = |seconds: f64| ((1e6 * seconds) as u64).max(1) as u128;
    let own = |item: &Item| micros(lengths.get(&item.point).copied().unwrap_or(JOB_LENGTH));
    // A task that is longer than a job takes just one. Jobs grow until all fit.
    let mut job_length = micros(JOB_LENGTH);
    while let total = items.iter().map(|item| own(item).min(job_length)).sum::<u128>()
        && total > job_length * room as u128
    {
        job_length = total.div_ceil(room as u128).max(job_length + job_length / GROWTH);
    }
    let (length, mut so_far) = (|item: &Item| own(item).min(job_length), 0);
    // An item goes to the job in whose stretch of time its middle falls.
    let jobs = items.into_iter().chunk_by(|item| {
        so_far += length(item);
        (so_far - length(item).div_ceil(2)) / job_length
    });
    jobs.into_iter().map(|(_, job)| job.collect()).collect()
}

#[test]
fn jobs_hold_fewer_points_as_these_get_costlier() {
    let costs: HashMap<_, _> = (0..100).map(|point| (point, point as f64 + 1.0)).collect();
    let seconds = |point: usize| costs[&point] * costs[&point] / 100.0;
    let timed = [1, 4, 9].map(|point| Timed { point, seconds: seconds(point), is_finished: true });
    let length = by_cost(&timed, &costs).unwrap();
    let lengths = costs.iter().map(|(&point, &cost)| (point, length(cost))).collect();
    let items =
        || (10..100).map(|point| Item { point, key: [0; 32].into(), batch: None }).collect();
    let jobs = group(items(), &lengths, 1000);
    let longest = jobs.iter().map(|job| job.iter().map(|item| seconds(item.point)).sum::<f64>());
    assert!(longest.fold(0.0, f64::max) < 2.0 * JOB_LENGTH);
    assert!(jobs[0].len() > 10 && jobs[jobs.len() - 1].len() == 1);
    assert_eq!(group(items(), &lengths, 7).len(), 7);
}

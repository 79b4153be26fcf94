//! Finds a home and the ladders, and sets the effort of a run.
//!
//! The trials here have fixed streams and are not part of the estimate, so the outcome depends on
//! the experiment alone.

use rayon::prelude::*;

use super::chart::Chart;
use super::estimate::relative;
use super::guide::{Guide, PhasePoint, is_near};
use super::ladder::{Goal, Ladder};
use super::pilot::Pilot;
use super::runner::Trial;
use super::{Course, Obstacle, Runner, Splitting};
use crate::cancel::Cancel;
use crate::model::{Process, Start};
use crate::simulate::random::Starts;
use crate::simulate::survey::{State, reals};
use crate::simulate::{Experiment, Streams};

/// The multiplications that one solve for a chart may take: a few seconds.
const CHART_WORK: f64 = 6e9;

/// A process that needs more events than this to come home is out of reach.
const MAX_EVENTS_HOME: f64 = 3e7;

/// Below this chance of reaching home, plain paths from the start are too wasteful.
const LEAST_PLAIN_CHANCE: f64 = 0.02;

/// The variance to aim for in the logarithm of each part of a run. Far more would give the runs
/// tails too heavy for their standard error to be trusted.
const PART_VARIANCE: f64 = 0.2;

const TRIALS: usize = 32;
const ROUNDS: u8 = 5;

/// The steps after which the climb of a trial is given up.
const MAX_STEPS: u64 = 200_000_000;

impl Splitting {
    /// `optimal_path` is asked for only if the process is too large to chart. It runs from the
    /// endemic state to extinction.
    pub fn new(
        experiment: &Experiment,
        optimal_path: &dyn Fn() -> Result<Vec<PhasePoint>, String>,
        cancel: &Cancel,
    ) -> Result<Splitting, Obstacle> {
        Splitting::within(CHART_WORK, experiment, optimal_path, cancel)
    }

    pub(super) fn within(
        chart_work: f64,
        experiment: &Experiment,
        optimal_path: &dyn Fn() -> Result<Vec<PhasePoint>, String>,
        cancel: &Cancel,
    ) -> Result<Splitting, Obstacle> {
        let Experiment { process, start, .. } = experiment;
        if let Some(trigger) = process.triggers.first() {
            return Err(Obstacle::Trigger(trigger.name.clone()));
        }
        let (starts, living) = (Starts::new(start), likeliest_living(process, start));
        let mut splitting = Splitting { process: process.clone(), starts, course: None };
        if !living.is_empty() {
            let chart = Chart::thorough(process, &living, chart_work, cancel)?;
            splitting.course = Some(match chart.filter(Chart::is_in_range) {
                Some(chart) => Course::charted(process, &living, chart, cancel)?,
                None if cancel.is_requested() => return Err(Obstacle::Cancelled),
                None => {
                    let path = optimal_path().map_err(Obstacle::Unguided)?;
                    Course::along(process, &living, &path, cancel)?
                }
            });
            splitting.tune(cancel)?;
        }
        Ok(splitting)
    }

    /// The variance of the logarithm of a run that is due to its cycles, and to its climb.
    fn trials(&self, round: u8, cancel: &Cancel) -> Result<[f64; 2], Obstacle> {
        let streams = Streams::new([round; 32]);
        let trial = |runner: &mut Runner, number: usize| {
            runner.trial(streams.of(number as u64), MAX_STEPS, cancel)
        };
        let share = TRIALS.div_ceil(rayon::current_num_threads());
        let numbers = (0..TRIALS).into_par_iter().with_min_len(share);
        let trials: Vec<_> = numbers.map_init(|| Runner::new(self), trial).collect();
        let trials = trials.into_iter().collect::<Result<Vec<Trial>, _>>()?;
        let cycles = trials.iter().map(|trial| libm::log(trial.begun / trial.run.cycle_time));
        let climbed = trials.iter().filter(|trial| trial.begun > 0.0);
        let climbs = climbed.map(|trial| trial.run.log_extinctions - libm::log(trial.begun));
        Ok([log_variance(cycles.collect()), log_variance(climbs.collect())])
    }

    /// Raises the effort until the runs agree well enough with each other.
    fn tune(&mut self, cancel: &Cancel) -> Result<(), Obstacle> {
        for round in 0..ROUNDS {
            let variances = self.trials(round, cancel)?;
            let factors = variances.map(|variance| (variance / PART_VARIANCE).clamp(1.0, 4.0));
            if let Some(course) = &mut self.course {
                course.cycle_events *= factors[0];
                course.paths = (course.paths * factors[1]).round();
            }
            if factors.iter().all(|factor| *factor < 4.0) {
                return Ok(());
            }
        }
        Err(Obstacle::Erratic)
    }
}

/// ln(1 + variance / mean²) of numbers given as logarithms. For a log-normal law that is the
/// variance of the logarithm, but it also stands a few zeros.
fn log_variance(logs: Vec<f64>) -> f64 {
    let (_, values) = relative(logs.iter().copied());
    let squares = values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64;
    if logs.iter().any(|log| log.is_finite()) { libm::log(squares) } else { f64::INFINITY }
}

/// The likeliest starts that are not extinct, likeliest first.
fn likeliest_living(process: &Process, start: &Start) -> Vec<(State, f64)> {
    let mut states = match start {
        Start::State(state) => vec![(state.clone(), 1.0)],
        Start::Distribution(states) => states.clone(),
    };
    states.retain(|(state, probability)| *probability > 0.0 && !process.is_extinct(&reals(state)));
    states.sort_by(|a, b| b.1.total_cmp(&a.1));
    states.truncate(4096);
    states
}

impl Course {
    /// `settling` is the chance that a path from the start reaches home.
    fn new(home: State, guide: Guide, pilot: &Pilot, settling: f64) -> Course {
        let foot = pilot.foot(&guide);
        Course {
            to_extinction: Ladder::new(Goal::Extinction, &home, guide, foot.floor, foot.first),
            to_home: None,
            leads: (4.0 / settling.clamp(LEAST_PLAIN_CHANCE, 1.0) - 3.0).round() as u32,
            paths: 8.0,
            cycle_events: 4.0 * foot.events,
            home,
        }
    }

    fn charted(
        process: &Process,
        starts: &[(State, f64)],
        chart: Chart,
        cancel: &Cancel,
    ) -> Result<Course, Obstacle> {
        let home = chart.home();
        let outlook = chart.outlook(cancel).ok_or(Obstacle::Cancelled)?;
        let from_start = |value: &dyn Fn(&State) -> f64| -> f64 {
            starts.iter().map(|(state, probability)| probability * value(state)).sum()
        };
        let lead_events = from_start(&|state| outlook.events.get(state).copied().unwrap_or(0.0));
        if lead_events.max(outlook.events_from_afar) > MAX_EVENTS_HOME {
            return Err(Obstacle::Homeless);
        }
        let settling = from_start(&|state| match *state == home {
            true => 1.0,
            false => libm::exp(outlook.to_home.log_chance(state)),
        });
        let events = (64.0 * outlook.events_from_afar).clamp(4096.0, 2e6);
        let pilot = Pilot::new(process, &home, events as usize, cancel)?;
        let mut course = Course::new(home, outlook.to_extinction, &pilot, settling);
        // Cycles must be long enough to see every place where the process lingers.
        course.cycle_events = course.cycle_events.max(2.0 * outlook.events_from_afar);
        course.to_home = (0.0 < settling && settling < LEAST_PLAIN_CHANCE).then(|| {
            let first = libm::log(settling);
            Ladder::new(Goal::Home, &course.home, outlook.to_home, f64::NEG_INFINITY, first)
        });
        Ok(course)
    }

    fn along(
        process: &Process,
        starts: &[(State, f64)],
        path: &[PhasePoint],
        cancel: &Cancel,
    ) -> Result<Course, Obstacle> {
        let nothing_endemic = || Obstacle::Unguided("nothing is endemic".into());
        let guide = Guide::along(process, path).ok_or_else(nothing_endemic)?;
        let pilot = Pilot::new(process, &starts[0].0, 1 << 23, cancel)?;
        let home = pilot.home().filter(|home| is_near(&reals(home), &path[0].0));
        let living: f64 = starts.iter().map(|(_, probability)| probability).sum();
        let settling = living / f64::from(pilot.restarts + 1);
        Ok(Course::new(home.ok_or(Obstacle::Homeless)?, guide, &pilot, settling))
    }
}

//! Finds a regeneration state and the levels, and sets the effort of a run.
//!
//! The trials here have fixed streams and are not part of the estimate, so the outcome depends on
//! the experiment alone. The constants decide the variance and the cost, and bias nothing.

use rayon::prelude::*;

use super::committor::LikelyStates;
use super::error::{Result, SplittingError};
use super::estimate::relative;
use super::importance::{CountsAndMomenta, Importance, is_near};
use super::levels::{Goal, Levels};
use super::pilot::Pilot;
use super::run::{RunSampler, Splitting};
use crate::cancel::Cancel;
use crate::collections::Sort;
use crate::numeric::random::{Categorical, Streams};
use crate::simulate::experiment::Experiment;

/// The likeliest starts stand for the rest, so that a solve on them stays small.
const MAX_STARTS: usize = 4096;
/// A process that needs more events than this to regenerate is out of reach.
const MAX_RETURN_EVENTS: f64 = 3e7;
/// Below this chance of reaching the regeneration state, plain paths are too wasteful.
const LEAST_PLAIN_CHANCE: f64 = 0.02;
/// A pilot sees so many of the longest returns, within bounds on its events. If their length is not
/// known, it takes about a second.
const PILOT_RETURNS: f64 = 64.0;
const PILOT_EVENTS: (f64, f64) = (4096.0, 2e6);
const BLIND_PILOT_EVENTS: usize = 1 << 23;
/// The effort before tuning: particles on a level, and crossings of the first level in the cycles.
const PARTICLES: f64 = 8.0;
const CROSSINGS: f64 = 4.0;
/// The variance to aim for in the logarithm of each part of a run. Far more would give the runs
/// tails too heavy for their standard error to be trusted.
const PART_VARIANCE: f64 = 0.2;
/// So few trials give a rough variance, and so a round raises the effort by `MAX_RAISE` at most.
const TRIALS: usize = 32;
const MAX_RAISE: f64 = 4.0;
const ROUNDS: u8 = 5;
/// The steps after which the particles of a trial are given up: a few seconds.
const MAX_STEPS: u64 = 200_000_000;

impl Splitting {
    /// `None` if the process is extinct from the start. `optimal_path`, from the endemic state to
    /// extinction, is asked for only if a solve for the committor takes over `max_work` products.
    pub fn new(
        experiment: &Experiment,
        optimal_path: &dyn Fn() -> Result<Vec<CountsAndMomenta>, String>,
        max_work: f64,
        report: &dyn Fn(&str),
        cancel: &Cancel,
    ) -> Result<Option<Splitting>> {
        let (process, mut starts) = (&experiment.process, experiment.starts());
        if let Some(trigger) = process.triggers.first() {
            return Err(SplittingError::Trigger(trigger.name.clone()));
        }
        starts.retain(|(state, probability)| *probability > 0.0 && !process.is_extinct(state));
        starts.order_by(|a, b| b.1.total_cmp(&a.1));
        starts.truncate(MAX_STARTS);
        if starts.is_empty() {
            return Ok(None);
        }
        report("solving for the chance of extinction from each state");
        let likely = LikelyStates::thorough(process, &starts, max_work, cancel)?;
        let setup = Setup { experiment, starts: &starts, cancel };
        let splitting = match likely.filter(LikelyStates::is_in_range) {
            Some(likely) => setup.solved(likely)?,
            None if cancel.is_requested() => return Err(SplittingError::Cancelled),
            None => setup.along(&optimal_path().map_err(SplittingError::NoPath)?)?,
        };
        splitting.tuned(report, cancel).map(Some)
    }

    /// Raises the effort until the runs agree well enough with each other.
    fn tuned(mut self, report: &dyn Fn(&str), cancel: &Cancel) -> Result<Splitting> {
        let raise = |variance: f64| (variance / PART_VARIANCE).clamp(1.0, MAX_RAISE);
        for round in 0..ROUNDS {
            report(&format!("trial runs, round {} of at most {ROUNDS}", round + 1));
            let [cycles, particles] = self.variances(round, cancel)?.map(raise);
            self.cycle_events *= cycles;
            self.particles = (self.particles * particles).round();
            if cycles < MAX_RAISE && particles < MAX_RAISE {
                return Ok(self);
            }
        }
        Err(SplittingError::Erratic)
    }

    /// The variance of the logarithm of a run that is due to its cycles, and to its particles.
    fn variances(&self, round: u8, cancel: &Cancel) -> Result<[f64; 2]> {
        let streams = Streams::new([round; 32]);
        let trial = |sampler: &mut RunSampler, number: usize| {
            sampler.trial(streams.of(number as u64), MAX_STEPS, cancel)
        };
        let share = TRIALS.div_ceil(rayon::current_num_threads());
        let numbers = (0..TRIALS).into_par_iter().with_min_len(share);
        let trials: Vec<_> = numbers.map_init(|| RunSampler::new(self), trial).collect();
        let trials = trials.into_iter().collect::<Result<Vec<_>, _>>()?;
        let cycles = trials.iter().map(|(run, begun)| libm::log(begun / run.cycle_time));
        let crossed = trials.iter().filter(|(_, begun)| *begun > 0.0);
        let particles = crossed.map(|(run, begun)| run.log_extinctions - libm::log(*begun));
        Ok([log_variance(cycles.collect()), log_variance(particles.collect())])
    }
}

struct Setup<'a> {
    experiment: &'a Experiment,
    /// The likeliest starts that are not extinct, likeliest first.
    starts: &'a [(Vec<f64>, f64)],
    cancel: &'a Cancel,
}

impl Setup<'_> {
    /// `settling` is the chance that a path from the start reaches the regeneration state.
    fn untuned(
        &self,
        regeneration: Vec<f64>,
        importance: Importance,
        pilot: &Pilot,
        settling: f64,
    ) -> Splitting {
        let (base, first, events) = pilot.lowest_levels(&importance);
        let goal = Goal::Extinction;
        Splitting {
            process: self.experiment.process.clone(),
            starts: Categorical::new(self.experiment.starts()),
            to_extinction: Levels { goal, regeneration, importance, base, first },
            to_regeneration: None,
            // The share of n leads that settle has the relative variance (1/p − 1) / n: under 1/4.
            leads: (4.0 / settling.clamp(LEAST_PLAIN_CHANCE, 1.0) - 3.0).round() as u32,
            particles: PARTICLES,
            cycle_events: CROSSINGS * events,
        }
    }

    fn solved(&self, likely: LikelyStates) -> Result<Splitting> {
        let Setup { experiment, starts, cancel } = *self;
        let solved = likely.committors(starts, cancel).ok_or(SplittingError::Cancelled)?;
        if solved.lead_events.max(solved.return_events) > MAX_RETURN_EVENTS {
            return Err(SplittingError::NoRegeneration);
        }
        let (regeneration, importance) = (solved.regeneration, solved.to_regeneration);
        let chance = |state: &[f64]| match state == regeneration {
            true => 1.0,
            false => libm::exp(importance.log_chance(state)),
        };
        let settling: f64 = starts.iter().map(|(state, weight)| weight * chance(state)).sum();
        let events = (PILOT_RETURNS * solved.return_events).clamp(PILOT_EVENTS.0, PILOT_EVENTS.1);
        let pilot = Pilot::new(&experiment.process, &regeneration, events as usize, cancel)?;
        let mut splitting =
            self.untuned(regeneration.clone(), solved.to_extinction, &pilot, settling);
        // Cycles must be long enough to see every place where the process lingers.
        splitting.cycle_events = splitting.cycle_events.max(2.0 * solved.return_events);
        if 0.0 < settling && settling < LEAST_PLAIN_CHANCE {
            let (goal, base, first) = (Goal::Regeneration, f64::NEG_INFINITY, libm::log(settling));
            splitting.to_regeneration =
                Some(Levels { goal, regeneration, importance, base, first });
        }
        Ok(splitting)
    }

    fn along(&self, path: &[CountsAndMomenta]) -> Result<Splitting> {
        let Setup { experiment: Experiment { process, .. }, starts, cancel } = *self;
        let importance = Importance::along(process, path).ok_or(SplittingError::NothingEndemic)?;
        let pilot = Pilot::new(process, &starts[0].0, BLIND_PILOT_EVENTS, cancel)?;
        let regeneration = pilot.most_visited().filter(|state| is_near(state, &path[0].0));
        let regeneration = regeneration.ok_or(SplittingError::NoRegeneration)?;
        let living: f64 = starts.iter().map(|(_, probability)| probability).sum();
        let settling = living / f64::from(pilot.restarts + 1);
        Ok(self.untuned(regeneration, importance, &pilot, settling))
    }
}

/// ln(1 + variance / mean²) of numbers given as logarithms. For a log-normal law that is the
/// variance of the logarithm, but it also stands a few zeros.
fn log_variance(logs: Vec<f64>) -> f64 {
    let (_, values) = relative(logs.iter().copied());
    let squares = values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64;
    if logs.iter().any(|log| log.is_finite()) { libm::log(squares) } else { f64::INFINITY }
}

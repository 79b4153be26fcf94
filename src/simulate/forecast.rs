//! Foresees a simulation that would outlast anyone's patience.
//!
//! A short pilot must first find a path that does not end soon, so most experiments cost next to
//! nothing here. How long such a path lasts then comes from a linear solve if its states are few,
//! and otherwise from the WKB exponent, with a prefactor that errs on the short side.

use super::experiment::Experiment;
use super::method::ExactMethod;
use super::reference::{Reference, SamplePath};
use super::splitting::{LEAST_VISITS, LikelyStates, SplittingError, is_near};
use crate::cancel::Cancel;
use crate::chain::StateSpace;
use crate::mean_field::{Fate, destination};
use crate::model::{Process, Start};
use crate::numeric::random::Streams;

const DAY: f64 = 86_400.0;
/// Tables that take fewer seconds for a realization need no forecast.
const QUICK: f64 = 0.1;
/// With more species the optimal path takes longer than a refusal may.
const MAX_SPECIES: usize = 24;
/// A limit of time needs no forecast if it could be borne at this many times the pace of a
/// survivor.
const PACE_MARGIN: f64 = 1e3;
/// A path that is still going after this many events is a survivor.
const SURVIVAL: u64 = 1 << 16;
/// The paths tried for one: the least, and the most while they take under `FEW_EVENTS` in all.
const TRIES: (u64, u64) = (4, 256);
const FEW_EVENTS: u64 = SURVIVAL / 16;
/// How long a survivor is followed to see whether it settles: about half a second.
const SETTLING: u64 = 1 << 22;
/// The multiplications of one linear solve, few enough for a refusal within a second.
const SOLVE_WORK: f64 = 2e7;
/// The mean field must multiply a count by this for it to be taken as unbounded.
const EXPLOSION: f64 = 1e3;

const CANNOT: &str = "the simulation cannot finish";

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unfinishable {
    #[error("{CANNOT}: some runs reach states that never lead to extinction")]
    Trapped,
    #[error("{CANNOT}: some runs grow without bound")]
    Explosive,
    /// The time and the days are powers of ten.
    #[error(
        "{CANNOT}: the mean time to extinction is of the order of 1e{time}, \
         so {realizations} realizations would take about 1e{days} days of computing"
    )]
    Long { time: i64, realizations: u64, days: i64 },
}

/// The endemic state that a process flows to, and the WKB exponent of extinction from there.
pub type Barrier = (Vec<f64>, f64);

/// Why the realizations would not finish within `max_days` of a nominal core, if that is clear.
pub fn forecast(
    experiment: &Experiment,
    method: &ExactMethod,
    realizations: u64,
    max_days: f64,
    barrier: &dyn Fn(&Process) -> Option<Barrier>,
    cancel: &Cancel,
) -> Option<Unfinishable> {
    let plan = if let ExactMethod::Tabulated(plan) = method { Some(plan) } else { None };
    let Experiment { process, periodic, max_time, times, .. } = experiment;
    // Pulses are taken to be random here, and several species may answer them quite otherwise.
    let may_resonate = !periodic.is_empty() && process.species.len() > 1;
    let is_quick = plan.is_some_and(|plan| plan.seconds < QUICK);
    if is_quick
        || process.species.len() > MAX_SPECIES
        || !times.is_empty()
        || !process.triggers.is_empty()
        || process.forcing.is_some()
        || may_resonate
    {
        return None;
    }
    let reference = Reference::new(experiment);
    let mut path = survivor(&reference)?;
    let log_cost = libm::log(method.seconds_per_event(experiment) * realizations as f64);
    let power = |log: f64| (log / std::f64::consts::LN_10).round() as i64;
    let intolerable = |log_time: f64, log_events: f64| {
        let cut = max_time.map_or(0.0, |limit| (libm::log(limit) - log_time).min(0.0));
        let log_events = log_events + cut;
        let days = power(log_events + log_cost - libm::log(DAY));
        let long = Unfinishable::Long { time: power(log_time), realizations, days };
        (log_events > libm::log(max_days * DAY) - log_cost).then_some(long)
    };
    let log_pace = libm::log(PACE_MARGIN * path.result.events as f64 / path.time);
    if max_time
        .is_some_and(|limit| intolerable(libm::log(limit), libm::log(limit) + log_pace).is_none())
    {
        return None;
    }
    if max_time.is_none() && explodes(process, &path.state) {
        return Some(Unfinishable::Explosive);
    }
    let is_censored = || max_time.is_some() || plan.is_some_and(|plan| plan.has_trap(experiment));
    let trapped = || (!is_censored()).then_some(Unfinishable::Trapped);
    let start = [(path.state.clone(), 1.0)];
    let likely = match LikelyStates::new(process, &start, LEAST_VISITS, SOLVE_WORK, cancel) {
        Ok(likely) => likely.filter(|likely| likely.occupancy.complete),
        Err(SplittingError::Endless) => return trapped(),
        Err(_) => return None,
    };
    if let Some(LikelyStates { occupancy, .. }) = likely.as_ref().filter(|l| l.is_in_range()) {
        return intolerable(libm::log(occupancy.time()), libm::log(occupancy.visits.iter().sum()));
    }
    // On the likely states no way out was found: if there is none at all, no exponent applies.
    let start = Start::State(path.state.iter().map(|&count| count as i64).collect());
    let space = StateSpace::new(process, &start, &[], true).ok()?;
    if likely.is_some() && !space.finds_absorption(&path.state) {
        return trapped();
    }
    let initial = path.state.iter().map(|&count| count as i64).collect();
    let Some((endemic, exponent)) = barrier(&Process { initial, ..process.clone() }) else {
        return likely.and_then(|_| trapped());
    };
    // An attempt at extinction takes at least the events that renew the scarcest species.
    let scarcest = endemic.iter().copied().fold(f64::INFINITY, f64::min).max(1.0);
    let log_events = exponent + libm::log(scarcest);
    let rate: f64 = process.events.iter().map(|event| event.rate.eval(&endemic)).sum();
    let forecast = intolerable(log_events - libm::log(rate), log_events)?;
    // With several species, a first wave can end in extinction before the process settles.
    while process.species.len() > 1 && !is_near(&path.state, &endemic) {
        if path.over || path.result.events > SETTLING || cancel.is_requested() {
            return None;
        }
        path.step().ok()?;
    }
    Some(forecast)
}

/// Tries a few paths, and more if they are very short, as where most die out at once.
fn survivor(reference: &Reference) -> Option<SamplePath<'_>> {
    let (streams, mut events) = (Streams::new([0; 32]), 0);
    for number in 0..TRIES.1 {
        let mut path = reference.begin(number, &streams).ok()?;
        if !path.advance(SURVIVAL).ok()? {
            return Some(path);
        }
        events += path.result.events;
        if number + 1 >= TRIES.0 && events > FEW_EVENTS {
            break;
        }
    }
    None
}

/// Whether the mean field takes every count that `extinct` reads to infinity, with no event that
/// could bring a large count down at once.
fn explodes(process: &Process, from: &[f64]) -> bool {
    let mut steps = process.events.iter().flat_map(|event| &event.change);
    let (Fate::Grows, end) = destination(process, from) else { return false };
    let mut watched = process.extinct.iter().flat_map(|condition| condition.variables());
    process.random_jumps.is_empty()
        && steps.all(|(_, step)| step.as_number().is_some())
        && !process.is_extinct(&end)
        && watched.all(|&species| end[species] > EXPLOSION * from[species].max(1.0))
}

//! Foresees a simulation that would outlast anyone's patience.
//!
//! A short pilot must first find a path that does not end soon, so most experiments cost next to
//! nothing here. How long such a path lasts then comes from a linear solve if its states are few,
//! and otherwise from the WKB exponent, with a prefactor that errs on the short side.

use super::reference::{Reference, Walk};
use super::splitting::{Chart, Obstacle, is_near};
use super::survey::counts;
use super::{Experiment, Streams};
use crate::cancel::Cancel;
use crate::mean_field::{Fate, destination};
use crate::model::Process;

/// A path that is still going after this many events is a survivor.
const SURVIVAL: u64 = 1 << 16;

/// How long a survivor is followed to see whether it settles: about half a second.
const SETTLING: u64 = 1 << 22;

const CHART_WORK: f64 = 2e7;

/// The lifetime of the paths that do not end soon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Forecast {
    /// They stay among states from which there is no way to extinction.
    Trapped,
    /// They grow without bound.
    Explosive,
    /// The logarithms of their mean time to extinction and of their events, which `max_time` cuts.
    Long { log_time: f64, log_events: f64 },
}

/// The endemic state that a process flows to, and the WKB exponent of extinction from there.
pub type Barrier = (Vec<f64>, f64);

/// A forecast of paths with more than e^`log_tolerable` events, if there are clearly such paths.
pub fn forecast(
    experiment: &Experiment,
    log_tolerable: f64,
    barrier: &dyn Fn(&Process) -> Option<Barrier>,
    cancel: &Cancel,
) -> Option<Forecast> {
    let Experiment { process, periodic, max_time, times, .. } = experiment;
    // Pulses are taken to be random here, and several species may answer them quite otherwise.
    let may_resonate = !periodic.is_empty() && process.species.len() > 1;
    if !times.is_empty() || !process.triggers.is_empty() || may_resonate {
        return None;
    }
    let reference = Reference::new(experiment);
    let mut walk = survivor(&reference)?;
    let intolerable = |log_time: f64, log_events: f64| {
        let cut = max_time.map_or(0.0, |limit| (libm::log(limit) - log_time).min(0.0));
        let log_events = log_events + cut;
        (log_events > log_tolerable).then_some(Forecast::Long { log_time, log_events })
    };
    if max_time.is_none() && explodes(process, &walk.state) {
        return Some(Forecast::Explosive);
    }
    let trapped = max_time.is_none().then_some(Forecast::Trapped);
    let state = counts(&walk.state);
    let chart = match Chart::new(process, &[(state.clone(), 1.0)], CHART_WORK, cancel) {
        Ok(Some(chart)) if chart.is_in_range() => {
            return intolerable(libm::log(chart.mean_time()), libm::log(chart.mean_events()));
        }
        Ok(chart) => chart,
        Err(obstacle) => return trapped.filter(|_| obstacle == Obstacle::Endless),
    };
    let Some((endemic, exponent)) = barrier(&Process { initial: state, ..process.clone() }) else {
        return chart.and(trapped);
    };
    // An attempt at extinction takes at least the events that renew the scarcest species.
    let scarcest = endemic.iter().copied().fold(f64::INFINITY, f64::min).max(1.0);
    let log_events = exponent + libm::log(scarcest);
    let rate: f64 = process.events.iter().map(|event| event.rate.eval(&endemic)).sum();
    let forecast = intolerable(log_events - libm::log(rate), log_events)?;
    // With several species, a first wave can end in extinction before the process settles.
    while process.species.len() > 1 && !is_near(&walk.state, &endemic) {
        if walk.over || walk.result.events > SETTLING || cancel.is_requested() {
            return None;
        }
        walk.step().ok()?;
    }
    Some(forecast)
}

/// Tries a few paths, and more if they are very short, as where most die out at once.
fn survivor(reference: &Reference) -> Option<Walk<'_>> {
    let (streams, mut events) = (Streams::new([0; 32]), 0);
    for number in 0..256 {
        let mut walk = reference.begin(number, &streams).ok()?;
        while !walk.over {
            if walk.result.events >= SURVIVAL {
                return Some(walk);
            }
            walk.step().ok()?;
        }
        events += walk.result.events;
        if number >= 3 && events > SURVIVAL / 16 {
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
    steps.all(|(_, step)| step.as_number().is_some())
        && !process.is_extinct(&end)
        && watched.all(|&species| end[species] > 1e3 * from[species].max(1.0))
}

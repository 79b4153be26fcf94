//! What `simulate` and `solve_master` share: the start, periodic events and times.

use super::advice::Advice;
use super::{Check, Failure, Task};
use crate::diagnostic::Diagnostic;
use crate::formats::yaml::{Numbers, OneOrMany, Spanned};
use crate::master::quasi_stationary;
use crate::mean_field::endemic_state;
use crate::model::{Process, Start, StartRule, lattice};
use crate::path::wkb_distribution;

/// The status of a point that should start from an endemic state, and has none.
pub const NO_ENDEMIC_STATE: &str = "no_endemic_state";

pub type EventNames = OneOrMany<Spanned<String>>;

/// Where the task's runs begin; `None` if that needs an endemic state and there is none.
pub fn start(task: &Task, process: &Process) -> Result<Option<Start>, Failure> {
    Ok(match task.point().model.start {
        StartRule::Counts => Some(Start::State(process.initial.clone())),
        StartRule::Endemic => endemic_counts(process)?.map(Start::State),
        StartRule::Wkb => {
            wkb_distribution(process).map_err(Advice::explained)?.map(Start::Distribution)
        }
        StartRule::QuasiStationary => {
            quasi_stationary(process, task.cancel).map_err(Advice::explained)?
        }
    })
}

/// The endemic state rounded to nearest, unless that is extinct.
fn endemic_counts(process: &Process) -> Result<Option<Vec<i64>>, Failure> {
    let initial: Vec<f64> = process.initial.iter().map(|&count| count as f64).collect();
    let rounded = endemic_state(process)?.map(|state| lattice::nearest(process, &initial, &state));
    Ok(rounded
        .filter(|state| !process.is_extinct(state))
        .map(|state| state.into_iter().map(|n| n as i64).collect()))
}

/// Checks `periodic`, and puts it in the order of the model's events.
pub fn check_periodic(check: &mut Check, names: &mut EventNames) {
    names.0.sort();
    names.0.dedup();
    let model = check.model();
    for name in names.iter() {
        let Some(event) = model.events.get(&name.value) else {
            check.report(Diagnostic::unknown(name.span, "event", name, model.events.keys()));
            continue;
        };
        if let Some(species) =
            event.rate.variables().into_iter().find(|v| model.species.contains_key(*v))
        {
            let message = format!(
                "event `{}` cannot be periodic: its rate depends on `{species}`",
                name.value
            );
            check.error(
                name.span,
                message,
                "a periodic event fires at 1/rate, 2/rate, …, so its rate must be constant",
            );
        }
    }
}

/// The indices of the events that [`check_periodic`] passed.
pub fn periodic(process: &Process, names: &EventNames) -> Vec<usize> {
    let is_named =
        |event: &usize| names.iter().any(|name| name.value == process.events[*event].name);
    (0..process.events.len()).filter(is_named).collect()
}

pub fn check_times(check: &mut Check, times: &Spanned<Numbers>) {
    if times.0.first().is_some_and(|first| *first < 0.0) {
        check.error(times.span, "a time is negative", "runs begin at time 0");
    }
}

/// A stage that has no `times` runs until extinction, so its model must say what that is.
pub fn check_extinct(check: &mut Check) {
    if check.model().extinct.is_none() {
        let help =
            "add a condition such as `extinct: I == 0` to the model or the stage, or give `times`";
        check.error(check.span, "the model does not say when it is extinct", help);
    }
}

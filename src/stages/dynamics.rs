//! What `simulate` and `solve_master` share: the start, periodic events and times.

use std::collections::BTreeSet;

use super::advice::Advice;
use super::{Check, ColumnSpec, Failure, Output, Task};
use crate::diagnostic::Diagnostic;
use crate::formats::yaml::{Numbers, OneOrMany, Spanned};
use crate::master::{self, Equation};
use crate::mean_field::endemic_state;
use crate::model::{Process, Start, StartRule, lattice};
use crate::path::wkb_distribution;
use crate::table::Cell;

/// The status of a point that should start from an endemic state, and has none.
pub const NO_ENDEMIC_STATE: &str = "no_endemic_state";

pub type EventNames = OneOrMany<Spanned<String>>;

/// Why a point has no value, which its row and a warning tell.
pub struct NoValue {
    pub status: &'static str,
    pub cause: Option<String>,
}

impl NoValue {
    /// The errors of the master equation that are an answer, and no failure.
    pub fn of(error: master::Error) -> Result<NoValue, master::Error> {
        let status = match error {
            master::Error::NotCertain(_) => "extinction_not_certain",
            master::Error::Unsettled { .. } => "unsettled",
            _ => return Err(error),
        };
        Ok(NoValue { status, cause: Some(error.to_string()) })
    }

    pub fn row(self, columns: &[ColumnSpec], cells: &[(&str, Cell)]) -> Output {
        let mut output = Output::row(columns, self.status, cells);
        if let Some((warning, cause)) = output.warnings.last_mut().zip(self.cause) {
            *warning = format!("{warning}: {cause}");
        }
        output
    }
}

/// Where the runs of a process begin under a rule. It takes at most `max_memory` GB to find out.
pub fn start(
    task: &Task,
    process: &Process,
    max_memory: f64,
) -> Result<Result<Start, NoValue>, Failure> {
    let counts = Start::State(process.initial.clone());
    let start = match task.point().model.start {
        StartRule::Counts => Some(counts),
        StartRule::Endemic => endemic_counts(process)?.map(Start::State),
        StartRule::Wkb => {
            wkb_distribution(process).map_err(Advice::explained)?.map(Start::Distribution)
        }
        StartRule::QuasiStationary => {
            let report = &|activity: &str| task.host.report(&format!("for the start, {activity}"));
            let equation =
                Equation { max_memory, report, ..Equation::new(process, &counts, task.cancel) };
            match equation.quasi_stationary() {
                Ok(start) => start,
                Err(error) => {
                    let failure = |error| {
                        Failure(format!(
                            "for `start: quasi_stationary`, {error}: start from counts, or with `start: endemic`"
                        ))
                    };
                    return NoValue::of(error).map(Err).map_err(failure);
                }
            }
        }
    };
    Ok(start.ok_or(NoValue { status: NO_ENDEMIC_STATE, cause: None }))
}

/// The endemic state rounded to nearest, unless that is extinct.
fn endemic_counts(process: &Process) -> Result<Option<Vec<i64>>, Failure> {
    let initial = process.initial_state();
    let rounded = endemic_state(process)?.map(|state| lattice::nearest(process, &initial, &state));
    Ok(rounded
        .filter(|state| !process.is_extinct(state))
        .map(|state| state.into_iter().map(|n| n as i64).collect()))
}

/// Checks `periodic`, and drops the names that it repeats.
pub fn check_periodic(check: &mut Check, names: &mut EventNames) {
    let mut seen = BTreeSet::new();
    names.0.retain(|name| seen.insert(name.value.clone()));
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

/// The indices of the events that [`check_periodic`] passed, in the order in which they are listed.
pub fn periodic(process: &Process, names: &EventNames) -> Vec<usize> {
    let index = |name: &Spanned<String>| process.events.iter().position(|e| e.name == name.value);
    names.iter().filter_map(index).collect()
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

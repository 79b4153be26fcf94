//! What `simulate` and `solve_master` share: the start and times.

use super::advice::Advice;
use super::{Check, ColumnSpec, Failure, Output, Task, some_processes};
use crate::formats::yaml::{Numbers, Spanned};
use crate::master::{Equation, MasterError};
use crate::mean_field::{describe_roughly, endemic_state, periodic_orbit};
use crate::model::{Process, Start, StartRule, lattice};
use crate::path::wkb_distribution;
use crate::table::Cell;

/// The status of a point that should start from an endemic state, and has none.
pub const NO_ENDEMIC_STATE: &str = "no_endemic_state";

/// Why a point has no value, which its row and a warning tell.
pub struct NoValue {
    pub status: &'static str,
    pub cause: Option<String>,
}

impl NoValue {
    /// The errors of the master equation that are an answer, and no failure.
    pub fn of(error: MasterError) -> Result<NoValue, MasterError> {
        let status = match error {
            MasterError::NotCertain(_) => "extinction_not_certain",
            MasterError::Unsettled { .. } => "unsettled",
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

/// The process of a task, which ends at its outcomes, and where its runs begin. It takes at most
/// `max_memory` GB to find out.
pub fn begin(task: &Task, max_memory: f64) -> Result<(Process, Result<Start, NoValue>), Failure> {
    let process = task.process()?;
    let start = start(task, &process, max_memory)?;
    Ok((process.until_outcome(), start))
}

fn start(
    task: &Task,
    process: &Process,
    max_memory: f64,
) -> Result<Result<Start, NoValue>, Failure> {
    let counts = Start::State(process.initial.clone());
    let start = match task.point().model.start {
        StartRule::Counts => Some(counts),
        StartRule::Endemic if process.forcing.as_ref().is_some_and(|f| f.period.is_some()) => {
            return start_on_orbit(task, process);
        }
        StartRule::Endemic => endemic_state(process)?.and_then(|state| rounded(process, &state)),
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
                            "for `start: quasi_stationary`, {error}: \
                             start from counts, or with `start: endemic`"
                        ))
                    };
                    return NoValue::of(error).map(Err).map_err(failure);
                }
            }
        }
    };
    Ok(start.ok_or(NoValue { status: NO_ENDEMIC_STATE, cause: None }))
}

/// The state at time 0 on the mean field's periodic orbit.
fn start_on_orbit(task: &Task, process: &Process) -> Result<Result<Start, NoValue>, Failure> {
    let no_value = |cause| NoValue { status: NO_ENDEMIC_STATE, cause };
    let Some(orbit) = periodic_orbit(process, &process.initial_state(), task.cancel)? else {
        return Ok(Err(no_value(None)));
    };
    let state = orbit.start();
    Ok(rounded(process, &state).ok_or_else(|| {
        let at = describe_roughly(process, &state);
        no_value(Some(format!(
            "at time 0 the endemic orbit is at {at}, which rounds to extinction"
        )))
    }))
}

/// A mean-field state rounded to nearest, unless that is extinct.
fn rounded(process: &Process, state: &[f64]) -> Option<Start> {
    let state = lattice::nearest(process, &process.initial_state(), state);
    (!process.is_extinct(&state)).then(|| Start::State(state.iter().map(|&n| n as i64).collect()))
}

/// The WKB distribution is that of constant rates.
pub fn check_start(check: &mut Check) {
    let model = check.model();
    if let Some(event) = model.forced_event().filter(|_| model.start == StartRule::Wkb) {
        let message =
            format!("`start: wkb` needs constant rates, and that of `{event}` depends on time");
        check.error(
            check.place_of(&["start"]),
            message,
            "start from counts, or with `start: endemic`",
        );
    }
}

/// Without `times`, the master equation needs rates that repeat or become constant.
pub fn check_forcing_settles(check: &mut Check) {
    let (model, Some(points)) = (check.model(), check.points) else { return };
    if model.period.is_some() || model.forced_event().is_none() {
        return;
    }
    let mut forcings =
        some_processes(model, points).filter_map(|(_, process)| process.ok()?.forcing);
    if forcings.any(|forcing| forcing.end().is_none()) {
        let message =
            "`solve_master` has no mean time under rates that neither repeat nor become constant";
        let help =
            "if they repeat, give their `period`; or else give `times`, or use `kind: simulate`";
        check.error(check.place_of(&["kind"]), message, help);
    }
}

pub fn check_times(check: &mut Check, times: &Spanned<Numbers>) {
    if times.0.first().is_some_and(|first| *first < 0.0) {
        check.error(times.span, "a time is negative", "runs begin at time 0");
    }
}

/// A stage that has no `times` runs until extinction, so its model must say what that is.
pub fn check_extinct(check: &mut Check) {
    if !check.model().can_end() {
        let help =
            "add a condition such as `extinct: I == 0` to the model or the stage, or give `times`";
        check.error(check.span, "the model does not say when it is extinct", help);
    }
}

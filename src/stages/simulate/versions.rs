//! Which results version 2 has changed, and how far those of two versions may differ.

use super::sampling::Sampling;
use crate::mean_field::rough_flow_may_err;
use crate::model::{Model, Start, StartRule};
use crate::path::wkb_distribution_may_differ;
use crate::simulate::{Experiment, MANY_TIMES, is_large, is_wide, own_costs};
use crate::stages::Point;
use crate::table::{Agreement, Table, compare_within};

/// Two right estimates lie further apart at one point in a million.
const SIGMAS: f64 = 5.0;

/// Whether version 1 of an exact method gave the same, but for [`has_new_start`].
pub fn is_unchanged(model: &Model) -> bool {
    let mut formulas =
        model.events.values().flat_map(|event| event.change.values().chain([&event.rate]));
    let is_same_start = match model.start {
        StartRule::Counts => true,
        StartRule::Endemic | StartRule::Wkb => {
            formulas.all(|formula| formula.switches().is_empty())
        }
        StartRule::QuasiStationary => false,
    };
    // The observables have come into `trajectories`.
    is_same_start && !model.has_guard() && model.observables.is_empty() && model.outcomes.is_empty()
}

/// Whether `direct` takes the way that it took in version 1, with so many `times`.
pub fn has_same_direct(model: &Model, times: usize) -> bool {
    let rates = || model.events.values().map(|event| &event.rate);
    let reads =
        rates().flat_map(|rate| rate.variables()).filter(|name| model.species.contains_key(*name));
    model.triggers.is_empty()
        && times < MANY_TIMES
        && !is_large(model.events.len(), reads.count())
        && !rates().chain(&model.extinct).any(|formula| formula.has_elementary_function())
}

/// Whether the tables of a point are larger than in version 1, or `auto` weighs them otherwise.
pub fn has_new_tables(point: &Point, method: Sampling) -> bool {
    let Some(process) = (method != Sampling::Direct).then(|| point.process().ok()).flatten() else {
        return false;
    };
    let start = Start::State(process.initial.clone());
    is_wide(&process)
        || method == Sampling::Auto && own_costs(&Experiment::new(process, start)).is_some()
}

pub fn has_new_start(point: &Point) -> bool {
    match point.model.start {
        StartRule::Endemic if point.model.species.len() > 1 => {
            point.process().is_ok_and(|p| rough_flow_may_err(&p))
        }
        StartRule::Wkb => point.process().is_ok_and(|p| wkb_distribution_may_differ(&p)),
        _ => false,
    }
}

/// Compares the table `name` of a stage with so many realizations.
pub fn compare(name: &str, tables: [&Table; 2], count: f64, labels: &[String]) -> Agreement {
    if name == "samples" || name == "trajectories" {
        // Single runs have no error to be held to. The other tables hold their statistics.
        return Agreement::Close;
    }
    let allowed = |column: &str, row: usize| {
        let both = |name| tables.map(|table| table.number(name, row).unwrap_or(0.0));
        let joint = |[a, b]: [f64; 2]| SIGMAS * libm::hypot(a, b);
        let ([old_error, new_error], [old_mean, new_mean]) = (both("std_error"), both("mean_time"));
        match (name, column) {
            _ if labels.iter().any(|label| label == column) => 0.0,
            ("", "mean_time") => joint(both("std_error")),
            // Past the range of f64 the table `estimate` has the error.
            ("", "log_mean_time")
                if new_mean == 0.0 && tables.iter().all(|t| t.number(column, row).is_some()) =>
            {
                f64::INFINITY
            }
            ("", "log_mean_time") => joint([old_error / old_mean, new_error / new_mean]),
            ("", "censored") => {
                joint(both(column).map(|k| (k * (1.0 - k / count)).max(1.0).sqrt()))
            }
            ("estimate", "log_mean_time") => joint(both("relative_error")),
            ("moments", "mean") => joint(both("sd")) / count.sqrt(),
            // These state no error of their own.
            (_, "method" | "std_error" | "ci_low" | "ci_high" | "median_time" | "events") => {
                f64::INFINITY
            }
            (_, "sd" | "relative_error" | "effective_runs") => f64::INFINITY,
            _ => 0.0,
        }
    };
    compare_within(tables, &allowed, labels)
}

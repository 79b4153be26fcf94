//! `kind: solve_master`: the exact law of the time to extinction, and the distribution over time.

mod ends;
mod moments;
mod versions;

use std::collections::BTreeSet;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::ends::Questions;
use super::advice::Advice;
use super::dynamics::{
    NoValue, begin, check_extinct, check_forcing_settles, check_start, check_times,
};
use super::features::Engine;
use super::moments::MOMENTS;
use super::outcomes::{self, FINAL, Quantiles, SURVIVAL};
use super::periodic::{FirstPulse, Periodic};
use super::{
    Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task, estimates,
};
use crate::formats::yaml::{Numbers, Spanned};
use crate::master::{DEFAULT_MEMORY, Distribution, Equation, Evolution, Extinction, MasterError};
use crate::model::{Model, Process, Start, StartRule};
use crate::simulate::Experiment;
use crate::table::Type::{Float, Int};
use crate::table::{Agreement, Cell, Table};

/// The master equation, solved numerically: exact values without sampling error.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SolveMaster {
    /// Events that fire at 1/rate, 2/rate, … and not at random: a list, or a map such as
    /// `{ treatment: { first: 0.3 } }`.
    #[serde(default)]
    periodic: Periodic,
    /// When to record the whole distribution, in the table `distribution`.
    times: Option<Spanned<Numbers>>,
    /// The time by which the chances of the outcomes, and the tallies, are wanted.
    max_time: Option<Spanned<f64>>,
    /// `false` leaves out the mean time, which can cost far more than `max_time` or `times` does.
    mean_time: Option<Spanned<bool>>,
    /// Chances such as `[0.5, 0.95]`, for quantiles of the time, and with `times` of the state.
    #[serde(default)]
    quantiles: Quantiles,
    /// The detail tables to make beside that of `times`. `[]` keeps a large sweep small.
    #[serde(default = "all_details")]
    details: BTreeSet<MasterDetail>,
    /// The memory that one point may take, in GB. The default is 4.
    max_memory: Option<Spanned<f64>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Detail"))]
#[serde(rename_all = "snake_case")]
enum MasterDetail {
    /// The distribution that the survivors approach.
    QuasiStationary,
    /// The states in which the process ends.
    Final,
    /// The chance that it has not ended, over time.
    Survival,
}

fn all_details() -> BTreeSet<MasterDetail> {
    BTreeSet::from([MasterDetail::QuasiStationary])
}

const MAIN: &[ColumnSpec] = &[
    ColumnSpec::new("mean_time", Float, "The mean time to extinction; null past 1.8e308"),
    ColumnSpec::new("log_mean_time", Float, "Its natural logarithm"),
    ColumnSpec::new("std_time", Float, "The standard deviation of the time to extinction"),
    ColumnSpec::new("decay_rate", Float, "The rate at which survivors die out in the long run"),
    ColumnSpec::new("states", Int, "The number of states solved for"),
    ColumnSpec::new(
        "truncation_error",
        Float,
        "The error from leaving states out, or its estimate",
    ),
];
const TIME: ColumnSpec = ColumnSpec::new("time", Float, "One of `times`");
const DISTRIBUTION: &[ColumnSpec] = &[
    TIME,
    ColumnSpec::new("<species>", Int, "The count; null for a species that is summed over"),
    ColumnSpec::new("probability", Float, "The probability of the state"),
];

const EXACT_FINAL: &[ColumnSpec] = FINAL.split_at(3).0;
const EXACT_SURVIVAL: &[ColumnSpec] = SURVIVAL.split_at(2).0;

pub const KIND: Kind = Kind {
    residual_columns: &["truncation_error"],
    per_point: true,
    model_columns: estimates::COLUMNS.split_at(3).0,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "quasi_stationary", columns: DISTRIBUTION.split_at(1).1 },
        TableSpec { name: "distribution", columns: DISTRIBUTION },
        TableSpec { name: "moments", columns: MOMENTS },
        TableSpec { name: "final", columns: EXACT_FINAL },
        TableSpec { name: "survival", columns: EXACT_SURVIVAL },
    ],
    ..Kind::of::<SolveMaster>("solve_master", 2)
};

impl Stage for SolveMaster {
    fn narrow(&self, model: &mut Model) {
        if model.start != StartRule::Wkb {
            model.size = None;
        }
        if !self.has_moments(model) {
            model.observables.clear();
        }
    }

    fn first_pulses(&self) -> &[FirstPulse] {
        &self.periodic.first_pulses
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let model = check.model();
        self.periodic.check(check);
        check_start(check);
        Engine::Master.check_features(check);
        if let Some(memory) = self.max_memory.as_ref().filter(|memory| memory.value < 0.01) {
            check.error(memory.span, "`max_memory` must be at least 0.01", "give it in GB");
        }
        self.max_memory.take_if(|memory| memory.value == DEFAULT_MEMORY);
        self.mean_time.take_if(|is_wanted| is_wanted.value);
        if let (Some(key), None, None) = (&self.mean_time, &self.max_time, &self.times) {
            check.error(key.span, "nothing is left to solve for", "give `max_time` or `times`");
        }

        let states = || model.species.keys().map(String::as_str).chain(["probability"]);
        let mut layout = Layout::main(estimates::shape(MAIN, &self.estimates(model), false));
        self.quantiles.check(check);
        if let Some(limit) = &self.max_time {
            outcomes::check_max_time(check, limit, self.times.is_some());
        }
        if self.details.contains(&MasterDetail::Final) {
            outcomes::check_can_end(check, "details");
            layout = layout.detail("final", outcomes::final_shape(model, EXACT_FINAL));
        }
        if self.details.contains(&MasterDetail::Survival) {
            outcomes::check_can_end(check, "details");
            layout = layout.detail("survival", Shape::of(EXACT_SURVIVAL));
        }
        if model.can_end() && self.details.contains(&MasterDetail::QuasiStationary) {
            layout = layout.detail("quasi_stationary", Shape::named(states()));
        }
        if let Some(times) = &self.times {
            check_times(check, times);
            let columns = [TIME.name].into_iter().chain(states());
            layout = layout.detail("distribution", Shape::named(columns));
            if self.has_moments(model) {
                layout = layout.detail("moments", super::moments::shape(&self.quantiles));
            }
        } else {
            check_extinct(check);
            if self.max_time.is_none() {
                check_forcing_settles(check);
            }
        }
        layout
    }

    fn compare_versions(
        &self,
        name: &str,
        tables: [&Table; 2],
        labels: &[String],
    ) -> Option<Agreement> {
        Some(match name {
            "" => versions::compare_main(tables, !self.periodic.names.is_empty(), labels),
            _ => versions::compare_distributions(tables, labels),
        })
    }

    fn cost(&self, task: &Task, _: Duration) -> Option<f64> {
        let process = task.process().ok()?.until_outcome();
        let start = Start::State(process.initial.clone());
        Some(Equation::new(&process, &start, task.cancel).states_needed())
            .filter(|&states| states > 0.0)
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let max_memory = self.max_memory.as_ref().map_or(DEFAULT_MEMORY, |memory| memory.value);
        let ((process, start), model) = (begin(task, max_memory)?, task.point().model);
        let (process, start) = match start {
            Ok(start) => (&process, start),
            Err(none) => {
                return Ok(none.row(MAIN, &[]).with_estimates(&self.estimates(model), &[], None));
            }
        };
        let equation = Equation {
            periodic: &self.periodic.events(task, process),
            max_memory,
            report: &|activity| task.host.report(activity),
            ..Equation::new(process, &start, task.cancel)
        };
        let times = self.times.as_ref().map(|times| &times.value.0[..]);
        let explained = |error: MasterError| {
            let (periodic, times) =
                (equation.periodic.to_vec(), times.unwrap_or_default().to_vec());
            let max_time = self.max_time.as_deref().copied();
            let experiment = Experiment {
                periodic,
                times,
                max_time,
                ..Experiment::new(process.clone(), start.clone())
            };
            error.explained_for(&experiment, task.cancel)
        };
        let questions = Questions {
            model,
            horizon: times.and_then(|times| times.last()).or(self.max_time.as_deref()).copied(),
            times,
            chances: outcomes::probability_columns(model, self.max_time.is_some()),
            quantiles: &self.quantiles,
            has_final: self.details.contains(&MasterDetail::Final),
            has_survival: self.details.contains(&MasterDetail::Survival),
        };
        let wants_law = process.extinct.is_some() && self.mean_time.is_none();
        let (extinction, mut lack) = match wants_law.then(|| equation.extinction()) {
            Some(Err(cause)) => (None, Some(cause)),
            law => (law.and_then(Result::ok), None),
        };
        let answers = questions.answer(&equation, extinction.as_ref(), lack.as_ref());
        let answers = answers.map_err(explained)?;
        // The chances stand without the mean, and so does the distribution under any rates.
        let is_aside = |cause: &mut MasterError| {
            answers.has_chances() || *cause == MasterError::Aperiodic && times.is_some()
        };
        let aside = lack.take_if(is_aside).map(|cause| format!("no `mean_time`: {cause}"));
        let none = match lack {
            // Short times can be within reach when the whole life of the process is not.
            Some(error) if error.is_a_limit() && questions.horizon.is_some() => {
                Some(NoValue { status: "too_large", cause: Some(error.to_string()) })
            }
            lack => lack.map(NoValue::of).transpose().map_err(explained)?,
        };
        let evolution =
            times.map(|times| equation.evolution(times)).transpose().map_err(explained)?;

        let sizes = evolution.iter().map(|part| (part.states, part.truncation_error));
        let sizes = sizes.chain(answers.ends.iter().map(|ends| (ends.size, ends.unaccounted)));
        let mut output = summary(none, extinction.as_ref(), sizes);
        output.warnings.extend(aside);
        // As in a simulation, a run ends at the last of `times` or at `max_time`.
        let means = match (&evolution, &answers.ends) {
            (Some(all), _) => all.tallies.last().cloned().unwrap_or_default(),
            (None, Some(ends)) if self.max_time.is_some() => ends.tallies.clone(),
            _ => {
                let totals = extinction.iter().flat_map(|law| &law.tallies);
                totals.map(|total| total.in_range().unwrap_or(f64::NAN)).collect()
            }
        };
        output = output.with_estimates(&estimates::tally_columns(model), &means, None);
        output = questions.add(answers, output);
        if let Some((times, evolution)) =
            times.zip(evolution.as_ref()).filter(|_| self.has_moments(model))
        {
            let exact = moments::of(process, evolution, self.quantiles.levels());
            let table = super::moments::table(process, times, &exact, &self.quantiles);
            output = output.detail("moments", table);
        }
        if let Some(decay) = extinction.and_then(|extinction| extinction.decay)
            && self.details.contains(&MasterDetail::QuasiStationary)
        {
            output = output.detail("quasi_stationary", table(process, &[decay.quasi_stationary]));
        }
        if let Some((times, Evolution { distributions, .. })) = times.zip(evolution) {
            let rows = times.iter().zip(&distributions);
            let times = rows.flat_map(|(&time, at)| vec![time; at.probabilities.len()]);
            let times = Table::new().with(TIME.name, times.collect::<Vec<_>>());
            output = output.detail("distribution", times.beside(table(process, &distributions)));
        }
        Ok(output)
    }
}

impl SolveMaster {
    fn has_moments(&self, model: &Model) -> bool {
        self.times.is_some() && !(model.tallies.is_empty() && self.quantiles.levels().is_empty())
    }

    /// The columns that follow those of every solution.
    fn estimates(&self, model: &Model) -> Vec<String> {
        estimates::columns(model, self.max_time.is_some(), &self.quantiles)
    }
}

/// `others` are the states and the errors of what was solved beside the mean.
fn summary(
    none: Option<NoValue>,
    extinction: Option<&Extinction>,
    others: impl Iterator<Item = (usize, f64)>,
) -> Output {
    let sizes = others.chain(extinction.map(|part| (part.states, part.truncation_error)));
    let size = sizes.reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
    let decay = extinction.and_then(|law| law.decay.as_ref());
    let cells: [(_, Cell); _] = [
        ("mean_time", extinction.and_then(|law| law.mean.in_range()).into()),
        ("log_mean_time", extinction.map(|law| law.mean.ln()).into()),
        ("std_time", extinction.and_then(|law| law.deviation().in_range()).into()),
        ("decay_rate", decay.and_then(|decay| decay.rate.in_range()).into()),
        ("states", size.map(|(states, _)| states as i64).into()),
        ("truncation_error", size.map(|(_, error)| error).into()),
    ];
    let output = none.map_or(Output::row(MAIN, "ok", &cells), |none| none.row(MAIN, &cells));
    match extinction {
        Some(law) if law.states == 0 => output.warn("the start is already extinct"),
        Some(_) if decay.is_none() => {
            output.warn("no `decay_rate`: the distribution of the survivors does not settle")
        }
        _ => output,
    }
}

/// The distributions one below the other.
fn table(process: &Process, distributions: &[Distribution]) -> Table {
    let counts = |species: usize| {
        let column = distributions.iter().flat_map(|at| {
            (0..at.probabilities.len()).map(move |row| Some(at.counts[species].as_ref()?[row]))
        });
        column.collect::<Vec<_>>()
    };
    let probabilities = distributions.iter().flat_map(|at| at.probabilities.iter().copied());
    let names = process.species.iter().enumerate();
    let states = names.fold(Table::new(), |table, (s, name)| table.with(name, counts(s)));
    states.with("probability", probabilities.collect::<Vec<_>>())
}

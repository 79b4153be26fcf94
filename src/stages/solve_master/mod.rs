//! `kind: solve_master`: the exact law of the time to extinction, and the distribution over time.

mod versions;

use std::collections::BTreeSet;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::dynamics::{
    NoValue, check_extinct, check_forcing_settles, check_start, check_times, start,
};
use super::features::Engine;
use super::moments::{self, MOMENTS};
use super::periodic::{FirstPulse, Periodic};
use super::{
    Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task, tallies,
};
use crate::expr::Term;
use crate::formats::yaml::{Numbers, Spanned};
use crate::master::{DEFAULT_MEMORY, Distribution, Equation, Evolution, Extinction, MasterError};
use crate::model::{Model, Process, Start, StartRule};
use crate::numeric::dense::dot;
use crate::simulate::Experiment;
use crate::table::Type::{Float, Int};
use crate::table::{Agreement, Cell, Table};

/// The master equation, solved numerically: exact values without sampling error.
#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SolveMaster {
    /// Events that fire at 1/rate, 2/rate, … and not at random: a list, or a map such as
    /// `{ treatment: { first: 0.3 } }`.
    #[serde(default)]
    periodic: Periodic,
    /// When to record the whole distribution, in the table `distribution`.
    times: Option<Spanned<Numbers>>,
    /// The detail tables to make beside that of `times`. `[]` keeps a large sweep small.
    #[serde(default = "all_details")]
    details: BTreeSet<MasterDetail>,
    /// The memory that one point may take, in GB. The default is 4.
    max_memory: Option<Spanned<f64>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Detail")]
enum MasterDetail {
    /// The distribution that the survivors approach.
    QuasiStationary,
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

pub const KIND: Kind = Kind {
    residual_columns: &["truncation_error"],
    per_point: true,
    model_columns: tallies::COLUMNS.split_at(1).0,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "quasi_stationary", columns: DISTRIBUTION.split_at(1).1 },
        TableSpec { name: "distribution", columns: DISTRIBUTION },
        TableSpec { name: "moments", columns: MOMENTS },
    ],
    ..Kind::of::<SolveMaster>("solve_master", 2)
};

impl Stage for SolveMaster {
    fn narrow(&self, model: &mut Model) {
        if model.start != StartRule::Wkb {
            model.size = None;
        }
        if model.tallies.is_empty() || self.times.is_none() {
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

        let states = || model.species.keys().map(String::as_str).chain(["probability"]);
        let mut layout = Layout::main(tallies::shape(MAIN, model, false));
        if model.extinct.is_some() && self.details.contains(&MasterDetail::QuasiStationary) {
            layout = layout.detail("quasi_stationary", Shape::named(states()));
        }
        if let Some(times) = &self.times {
            check_times(check, times);
            let columns = [TIME.name].into_iter().chain(states());
            layout = layout.detail("distribution", Shape::named(columns));
            if !model.tallies.is_empty() {
                layout = layout.detail("moments", Shape::of(MOMENTS));
            }
        } else {
            check_extinct(check);
            check_forcing_settles(check);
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
        let process = task.process().ok()?;
        let start = Start::State(process.initial.clone());
        Some(Equation::new(&process, &start, task.cancel).states_needed())
            .filter(|&states| states > 0.0)
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let (process, model) = (&task.process()?, task.point().model);
        let max_memory = self.max_memory.as_ref().map_or(DEFAULT_MEMORY, |memory| memory.value);
        let start = match start(task, process, max_memory)? {
            Ok(start) => start,
            Err(none) => return Ok(tallies::with_means(none.row(MAIN, &[]), model, &[], None)),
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
            let experiment =
                Experiment { periodic, times, ..Experiment::new(process.clone(), start.clone()) };
            error.explained_for(&experiment, task.cancel)
        };
        let law = process.extinct.is_some().then(|| equation.extinction());
        let is_aperiodic = matches!(law, Some(Err(MasterError::Aperiodic))) && times.is_some();
        let (none, extinction) = match law.filter(|_| !is_aperiodic) {
            None => (None, None),
            Some(Ok(law)) => (None, Some(law)),
            // Short times can be within reach when the whole life of the process is not.
            Some(Err(error)) if error.is_a_limit() && self.times.is_some() => {
                (Some(NoValue { status: "too_large", cause: Some(error.to_string()) }), None)
            }
            Some(Err(error)) => (Some(NoValue::of(error).map_err(explained)?), None),
        };
        let evolution =
            times.map(|times| equation.evolution(times)).transpose().map_err(explained)?;

        let mut output = summary(none, extinction.as_ref(), evolution.as_ref());
        output
            .warnings
            .extend(is_aperiodic.then(|| format!("no `mean_time`: {}", MasterError::Aperiodic)));
        // As in a simulation, a run ends at the last of `times` if there are any.
        let at_extinction = extinction
            .iter()
            .flat_map(|law| &law.tallies)
            .map(|total| total.in_range().unwrap_or(f64::NAN));
        let means = evolution
            .as_ref()
            .map_or(at_extinction.collect(), |all| all.tallies.last().cloned().unwrap_or_default());
        output = tallies::with_means(output, model, &means, None);
        if let Some((times, evolution)) =
            times.zip(evolution.as_ref()).filter(|_| !model.tallies.is_empty())
        {
            output = output.detail(
                "moments",
                moments::table(process, times, exact_moments(process, evolution).into_iter()),
            );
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

fn summary(
    none: Option<NoValue>,
    extinction: Option<&Extinction>,
    evolution: Option<&Evolution>,
) -> Output {
    let sizes = extinction.map(|part| (part.states, part.truncation_error)).into_iter();
    let sizes = sizes.chain(evolution.map(|part| (part.states, part.truncation_error)));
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

/// In the order of [`moments::names`]. The equation follows only the mean of a tally.
fn exact_moments(process: &Process, evolution: &Evolution) -> Vec<(f64, f64)> {
    let counts = Vec::from_iter((0..process.species.len()).map(Term::Variable));
    let (mut moments, mut before) = (Vec::new(), &[][..]);
    for (at, totals) in evolution.distributions.iter().zip(&evolution.tallies) {
        let state = |row: usize| {
            Vec::from_iter(at.counts.iter().flatten().map(|column| column[row] as f64))
        };
        let states = Vec::from_iter((0..at.probabilities.len()).map(state));
        for formula in counts.iter().chain(process.observables.iter().map(|(_, formula)| formula)) {
            let values = Vec::from_iter(states.iter().map(|state| formula.eval(state)));
            let mean = dot(&values, &at.probabilities);
            let squares =
                Vec::from_iter(values.iter().map(|value| (value - mean) * (value - mean)));
            moments.push((mean, dot(&squares, &at.probabilities).sqrt()));
        }
        moments.extend(moments::with_growth(totals, before).map(|mean| (mean, f64::NAN)));
        before = totals;
    }
    moments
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

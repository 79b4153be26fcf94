//! `kind: solve_master`: the exact law of the time to extinction, and the distribution over time.

mod versions;

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::dynamics::{
    EventNames, NoValue, check_extinct, check_periodic, check_times, periodic, start,
};
use super::{Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task};
use crate::formats::yaml::{Numbers, Spanned};
use crate::master::{self, DEFAULT_MEMORY, Distribution, Equation, Evolution, Extinction};
use crate::model::{Model, Process, StartRule};
use crate::simulate::Experiment;
use crate::table::Type::{Float, Int};
use crate::table::{Agreement, Cell, Table};

/// The master equation, solved numerically: exact values without sampling error.
#[derive(Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SolveMaster {
    /// Events that fire at 1/rate, 2/rate, … and not at random.
    #[serde(default)]
    periodic: EventNames,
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
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "quasi_stationary", columns: DISTRIBUTION.split_at(1).1 },
        TableSpec { name: "distribution", columns: DISTRIBUTION },
    ],
    ..Kind::of::<SolveMaster>("solve_master", 2)
};

impl Stage for SolveMaster {
    fn narrow(&self, model: &mut Model) {
        if model.start != StartRule::Wkb {
            model.size = None;
        }
        model.observables.clear();
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let model = check.model();
        check_periodic(check, &mut self.periodic);
        if let Some(name) = model.triggers.keys().next() {
            let message =
                format!("`solve_master` cannot treat `{name}`, which fires on a condition");
            check.error(check.span, message, "give the event a rate, or use `simulate`");
        }
        if let Some(memory) = self.max_memory.as_ref().filter(|memory| memory.value < 0.01) {
            check.error(memory.span, "`max_memory` must be at least 0.01", "give it in GB");
        }
        self.max_memory.take_if(|memory| memory.value == DEFAULT_MEMORY);

        let states = || model.species.keys().map(String::as_str).chain(["probability"]);
        let mut layout = Layout::main(Shape::of(MAIN));
        if model.extinct.is_some() && self.details.contains(&MasterDetail::QuasiStationary) {
            layout = layout.detail("quasi_stationary", Shape::named(states()));
        }
        if let Some(times) = &self.times {
            check_times(check, times);
            let columns = [TIME.name].into_iter().chain(states());
            layout = layout.detail("distribution", Shape::named(columns));
        } else {
            check_extinct(check);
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
            "" => versions::compare_main(tables, !self.periodic.is_empty(), labels),
            _ => versions::compare_distributions(tables, labels),
        })
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let process = &task.process()?;
        let max_memory = self.max_memory.as_ref().map_or(DEFAULT_MEMORY, |memory| memory.value);
        let start = match start(task, process, max_memory)? {
            Ok(start) => start,
            Err(none) => return Ok(none.row(MAIN, &[])),
        };
        let equation = Equation {
            periodic: &periodic(process, &self.periodic),
            max_memory,
            report: &|activity| task.host.report(activity),
            ..Equation::new(process, &start, task.cancel)
        };
        let times = self.times.as_ref().map(|times| &times.value.0[..]);
        let explained = |error: master::Error| {
            let (periodic, times) =
                (equation.periodic.to_vec(), times.unwrap_or_default().to_vec());
            let experiment =
                Experiment { periodic, times, ..Experiment::new(process.clone(), start.clone()) };
            error.explained_for(&experiment, task.cancel)
        };
        let (none, extinction) = match process.extinct.is_some().then(|| equation.extinction()) {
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
        ("std_time", extinction.and_then(|law| law.deviation.in_range()).into()),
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

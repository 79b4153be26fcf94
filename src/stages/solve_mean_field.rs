//! `kind: solve_mean_field`: the model's differential equations, its endemic state and R0.

use serde::{Deserialize, Serialize};

use super::dynamics::{NO_ENDEMIC_STATE, check_times};
use super::features::Engine;
use super::{
    Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task, estimates,
};
use crate::formats::yaml::{Numbers, Spanned};
use crate::mean_field::{
    FlowError, FluidLimit, Invasion, invasion, periodic_orbit, resting_state, trajectory,
};
use crate::model::{Model, Process, StartRule};
use crate::numeric::dense::max_abs;
use crate::table::Table;
use crate::table::Type::Float;

/// The deterministic limit of the model.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct SolveMeanField {
    /// When to record the solution, in the table `trajectory`.
    times: Option<Spanned<Numbers>>,
}

/// On an orbit a count returns to well within these shares of its swing and of the counts that the
/// flow began with. Its own size is no measure, since beside that a steady drift fades.
const DRIFT: (f64, f64) = (1e-3, 1e-7);

const MAIN: &[ColumnSpec] = &[
    ColumnSpec::new("reproduction_number", Float, "R0, by the next-generation matrix."),
    ColumnSpec::new("growth_rate", Float, "The rate at which a few infections grow."),
];

pub const KIND: Kind = Kind {
    per_point: true,
    model_columns: &[ColumnSpec::new(
        "endemic_<species>",
        Float,
        "Its count at the endemic state.",
    )],
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec {
            name: "trajectory",
            columns: &[
                ColumnSpec::new("time", Float, "One of `times`."),
                ColumnSpec::new("<species>", Float, "Its count."),
                ColumnSpec::new("<observable>", Float, "Its value at those counts."),
            ],
        },
    ],
    ..Kind::of::<SolveMeanField>("solve_mean_field", 1)
};

fn endemic_columns(model: &Model) -> Vec<String> {
    model.species.keys().map(|name| format!("endemic_{name}")).collect()
}

/// The rest that a state flows to, or the state at time 0 on its periodic orbit. A count that
/// drifts by the same amount in every period is NaN.
fn settled(task: &Task, process: &Process, from: &[f64]) -> Result<Option<Vec<f64>>, FlowError> {
    if process.period().is_none() {
        return resting_state(process, from);
    }
    Ok(periodic_orbit(process, from, task.cancel)?.map(|orbit| {
        let (start, end) = (orbit.start(), orbit.states().last().expect("it has two ends").1);
        let returns = |k: usize| {
            let swing = max_abs(orbit.states().map(|(_, state)| state[k] - start[k]));
            (end[k] - start[k]).abs() <= DRIFT.0 * swing + DRIFT.1 * max_abs(from.iter().copied())
        };
        (0..start.len()).map(|k| if returns(k) { start[k] } else { f64::NAN }).collect()
    }))
}

/// NaN for a species that does not settle, such as a count of all cases.
fn endemic(task: &Task, process: &Process) -> Result<Option<Vec<f64>>, FlowError> {
    let initial = process.initial_state();
    let Some(mut counts) = settled(task, process, &initial)? else { return Ok(None) };
    // The mean field has held fixed the species that bear on nothing.
    let [own, all] =
        [process, &process.reading_all()].map(|process| FluidLimit::at_any_time(process, &initial));
    let held = Vec::from_iter((0..counts.len()).filter(|&k| all.moves(k) && !own.moves(k)));
    let can_fall = |species: &usize| {
        let mut steps = process.events.iter().flat_map(|event| &event.change);
        steps.any(|(k, step)| k == species && step.as_number().is_none_or(|step| step < 0.0))
    };
    let read = process.reading(
        (0..counts.len()).filter(|&k| own.moves(k)).chain(held.iter().copied().filter(can_fall)),
    );
    let whole = held.iter().any(can_fall).then(|| settled(task, &read, &counts).ok()?).flatten();
    for species in held {
        counts[species] =
            whole.as_ref().filter(|_| can_fall(&species)).map_or(f64::NAN, |whole| whole[species]);
    }
    Ok(Some(counts))
}

impl Stage for SolveMeanField {
    fn narrow(&self, model: &mut Model) {
        model.size = None;
        model.drop_tallies();
        model.observables.retain(|_, _| self.times.is_some());
        model.outcomes.retain(|_| model.extinct.is_none());
        if model.start != StartRule::Counts {
            model.start = StartRule::Endemic;
        }
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let model = check.model();
        Engine::MeanField.check_features(check);
        let layout = Layout::main(estimates::shape(MAIN, &endemic_columns(model), false));
        let Some(times) = &self.times else { return layout };
        check_times(check, times);
        let values = model.species.keys().chain(model.observables.keys()).map(String::as_str);
        layout.detail("trajectory", Shape::named(["time"].into_iter().chain(values)))
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let (process, model, mut warnings) = (&task.process()?, task.point().model, Vec::new());
        let invasion = model.can_end().then(|| invasion(process, task.cancel)).and_then(|found| {
            found.map_err(|cause| warnings.push(format!("no `reproduction_number`: {cause}"))).ok()
        });
        if let Some(Invasion { reproduction_number: None, .. }) = invasion {
            warnings.push("no `reproduction_number`: some of the infected never recover".into());
        }
        let endemic = endemic(task, process).unwrap_or_else(|cause| {
            warnings.push(format!("no endemic state: {cause}"));
            None
        });
        let start = match (&endemic, model.start) {
            (_, StartRule::Counts) => Some(process.initial_state()),
            (Some(counts), _) => {
                let known = |(&count, &first): (&f64, &i64)| {
                    if count.is_nan() { first as f64 } else { count }
                };
                Some(counts.iter().zip(&process.initial).map(known).collect())
            }
            (None, _) => None,
        };
        let cells = [
            (
                "reproduction_number",
                invasion.as_ref().and_then(|found| found.reproduction_number).into(),
            ),
            ("growth_rate", invasion.as_ref().map(|found| found.growth_rate).into()),
        ];
        let status = if self.times.is_some() && start.is_none() { NO_ENDEMIC_STATE } else { "ok" };
        let mut output = Output::row(MAIN, status, &cells).with_estimates(
            &endemic_columns(model),
            &endemic.unwrap_or_default(),
            None,
        );
        output.warnings.extend(warnings);
        let Some((times, start)) = self.times.as_ref().zip(start) else { return Ok(output) };
        let states = trajectory(process, &start, &times.0, task.cancel)?;
        let mut table = Table::new().with("time", times.0.clone());
        for (species, name) in process.species.iter().enumerate() {
            table = table.with(name, Vec::from_iter(states.iter().map(|state| state[species])));
        }
        for (name, formula) in &process.observables {
            table =
                table.with(name, Vec::from_iter(states.iter().map(|state| formula.eval(state))));
        }
        Ok(output.detail("trajectory", table))
    }
}

//! `simulate`: exact sample paths, and the statistics of their extinction times.

mod audit;
mod cross_check;
mod exact;
mod moments;
mod sampling;
mod splitting;
mod statistics;
mod summary;
mod versions;
mod work;

use std::io;
use std::ops::Range;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::sampling::Sampling;
use self::summary::{MAIN, SAMPLES, summarise};
use super::advice::{Advice, barrier};
use super::dynamics;
use super::features::Engine;
use super::moments::MOMENTS;
use super::periodic::{FirstPulse, Periodic};
use super::{
    Check, Failure, Kind, Layout, Output, Pieces, Point, Shape, Stage, TableSpec, Task, tallies,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::formats::yaml::{Numbers, Spanned};
use crate::master::DEFAULT_MEMORY;
use crate::model::{Model, StartRule};
use crate::numeric::simd::InstructionSet;

use crate::simulate::{ExactMethod, Experiment, Plan, Untabulable, forecast};
use crate::table::{Agreement, Table};

const DEFAULT_REALIZATIONS: u64 = 1000;
const DEFAULT_TRAJECTORIES: u64 = 10;
const DEFAULT_CPU_DAYS: f64 = 30.0;
const MAX_REALIZATIONS: u64 = 1_000_000_000;

/// Simulates the model, exactly in distribution.
#[derive(Clone, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Simulate {
    /// How many independent runs to make at each point: 1000 if left out, or 300 with `splitting`.
    realizations: Option<Spanned<u64>>,
    #[serde(default)]
    method: Sampling,
    /// Events that fire at 1/rate, 2/rate, … and not at random: a list, or a map such as
    /// `{ treatment: { first: 0.3 } }`.
    #[serde(default)]
    periodic: Periodic,
    /// A run that is not extinct by this time is censored.
    max_time: Option<Spanned<f64>>,
    /// When to record the state. Runs then go on to the last time, and need no `extinct`.
    times: Option<Spanned<Numbers>>,
    /// With `times`, how many runs to publish whole: 10 if left out.
    trajectories: Option<Spanned<u64>>,
    /// A point that is forecast to take more days of one core is refused: 30 if left out.
    #[serde(default, skip_serializing)]
    max_cpu_days: Option<Spanned<f64>>,
    /// The observables that `trajectories` leaves out, as another column has their name.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    shadowed: Vec<String>,
    /// Set only in a spot check, which makes these realizations and no statistics.
    #[serde(skip)]
    window: Option<Range<u64>>,
}

pub const KIND: Kind = Kind {
    extent_options: &["realizations", "trajectories"],
    reported_options: &["method", "realizations"],
    per_point: true,
    seeded: true,
    oldest_version: 1,
    model_columns: tallies::COLUMNS,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "samples", columns: SAMPLES },
        TableSpec { name: "moments", columns: MOMENTS },
        TableSpec { name: "trajectories", columns: moments::TRAJECTORIES },
        TableSpec { name: "estimate", columns: splitting::ESTIMATE },
    ],
    ..Kind::of::<Simulate>("simulate", 2)
};

impl Stage for Simulate {
    fn narrow(&self, model: &mut Model) {
        model.size.take_if(|_| model.start != StartRule::Wkb);
        model.observables.retain(|_, _| self.times.is_some());
    }

    fn first_pulses(&self) -> &[FirstPulse] {
        &self.periodic.first_pulses
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        self.periodic.check(check);
        dynamics::check_start(check);
        if let Err(fault) = InstructionSet::widest() {
            check.sources.report(Diagnostic::new(Span::default(), fault.to_string()));
        }
        let (default, most) = match self.method {
            Sampling::Splitting => (splitting::DEFAULT_RUNS, splitting::MAX_RUNS),
            _ => (DEFAULT_REALIZATIONS, MAX_REALIZATIONS),
        };
        let unwritten = |value| Spanned { value, ..Spanned::default() };
        let count = self.realizations.get_or_insert(unwritten(default));
        if !(1..=most).contains(&count.value) {
            let message = format!("{} realizations are out of range", count.value);
            let help = format!("ask for at least 1, and at most the limit of {most:e}");
            check.error(count.span, message, help);
        }
        if let Some(days) = self.max_cpu_days.as_ref().filter(|days| days.value <= 0.0) {
            check.error(days.span, "`max_cpu_days` is not positive", "give it in days of one core");
        }
        let engine = match self.method {
            Sampling::Auto | Sampling::Direct => Engine::Direct,
            Sampling::Tabulated => Engine::Tabulated,
            Sampling::Splitting => Engine::Splitting,
        };
        engine.check_features(check);
        let mut layout = Layout::main(tallies::shape(MAIN, check.model(), true));
        if self.method == Sampling::Splitting {
            self.check_splitting(check);
            return layout.detail("estimate", Shape::of(splitting::ESTIMATE));
        }
        if let Some(limit) = self.max_time.as_ref().filter(|limit| limit.value <= 0.0) {
            check.error(limit.span, "`max_time` is not positive", "leave it out for no limit");
        }
        if check.model().extinct.is_some() {
            layout = layout.detail("samples", Shape::of(SAMPLES));
        }
        let Some(times) = &self.times else {
            dynamics::check_extinct(check);
            if let Some(count) = &self.trajectories {
                let help = "say when to record the state";
                check.error(count.span, "`trajectories` needs `times`", help);
            }
            return layout;
        };
        dynamics::check_times(check, times);
        if let Some(limit) = &self.max_time {
            let help = "runs end at the last of the times: remove it";
            check.error(limit.span, "`max_time` does not go with `times`", help);
        }
        self.trajectories.get_or_insert(unwritten(DEFAULT_TRAJECTORIES));
        self.shadowed = moments::shadowed(check);
        let columns = Shape::named(moments::trajectory_columns(check.model(), &self.shadowed));
        layout.detail("moments", Shape::of(MOMENTS)).detail("trajectories", columns)
    }

    fn unchanged_since(&self, model: &Model) -> Option<u32> {
        let is_listed_by_name = self.periodic.names.iter().map(|name| &name.value).is_sorted();
        let is_kept = self.method != Sampling::Splitting
            && is_listed_by_name
            && versions::is_unchanged(model)
            && (self.method == Sampling::Tabulated
                || versions::has_same_direct(model, self.times().len()));
        is_kept.then_some(1)
    }

    fn is_changed_at(&self, point: &Point) -> bool {
        versions::has_new_start(point) || versions::has_new_tables(point, self.method)
    }

    fn compare_versions(
        &self,
        name: &str,
        tables: [&Table; 2],
        labels: &[String],
    ) -> Option<Agreement> {
        Some(versions::compare(name, tables, self.count() as f64, labels))
    }

    fn sampled(&self, window: Range<u64>) -> Option<Box<dyn super::Configured>> {
        let mut stage = self.clone();
        match (&self.times, &mut stage.realizations) {
            // Only the first realizations are published as trajectories.
            (Some(_), Some(count)) => count.value = window.end - window.start,
            _ => stage.window = Some(window),
        }
        Some(Box::new(stage))
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let experiment = match self.experiment(task)? {
            Ok(experiment) => experiment,
            Err(_) if self.window.is_some() => return Ok(Output::default()),
            Err(none) => {
                return Ok(tallies::with_means(
                    none.row(MAIN, &[]),
                    task.point().model,
                    &[],
                    Some(&[]),
                ));
            }
        };
        if self.method == Sampling::Splitting && self.window.is_none() {
            return splitting::run(task, &experiment, self.count());
        }
        let method = self.choose(task, &experiment)?;
        let wanted = self.window.clone().unwrap_or(0..self.count());
        let work = exact::complete(task, &experiment, &method, self.count(), wanted.clone())?;
        if self.window.is_none() {
            return summarise(
                &work,
                &experiment,
                &method,
                self.trajectories.as_deref().copied(),
                &self.shadowed,
            );
        }
        let blocks = work.among(wanted).collect::<Result<Vec<_>, _>>()?;
        Ok(Output::default().detail("samples", exact::samples(&blocks.concat())))
    }

    fn cost(&self, task: &Task, budget: Duration) -> Option<f64> {
        // A quasi-stationary start may cost as much to find as the task.
        if self.method == Sampling::Splitting
            || task.point().model.start == StartRule::QuasiStationary
        {
            return None;
        }
        let Ok(experiment) = self.experiment(task).ok()? else { return Some(0.0) };
        let (method, set) = (self.method(&experiment, task).ok()?, InstructionSet::widest().ok()?);
        Some(method.cost(&experiment, self.count(), set, budget))
    }

    fn contradictions(&self, tables: Pieces) -> io::Result<Vec<(&'static str, f64, f64)>> {
        audit::contradictions(tables)
    }

    fn realizations(&self) -> Option<u64> {
        (self.method != Sampling::Splitting).then(|| self.count())
    }

    fn run_batch(&self, task: &Task, batch: Range<u64>) -> Result<(), Failure> {
        let Ok(experiment) = self.experiment(task)? else { return Ok(()) };
        let method = self.choose(task, &experiment)?;
        exact::complete(task, &experiment, &method, self.count(), batch).map(drop)
    }
}

impl Simulate {
    fn count(&self) -> u64 {
        self.realizations.as_deref().copied().unwrap_or(DEFAULT_REALIZATIONS)
    }

    fn times(&self) -> &[f64] {
        self.times.as_ref().map_or(&[], |times| &times.value.0)
    }

    fn experiment(&self, task: &Task) -> Result<Result<Experiment, dynamics::NoValue>, Failure> {
        let process = task.process()?;
        Ok(dynamics::start(task, &process, DEFAULT_MEMORY)?.map(|start| Experiment {
            periodic: self.periodic.events(task, &process),
            max_time: self.max_time.as_deref().copied(),
            times: self.times().to_vec(),
            process,
            start,
        }))
    }

    fn method(&self, experiment: &Experiment, task: &Task) -> Result<ExactMethod, Untabulable> {
        Ok(match self.method {
            Sampling::Auto | Sampling::Splitting => ExactMethod::auto(experiment, task.cancel),
            Sampling::Direct => ExactMethod::Direct,
            Sampling::Tabulated => ExactMethod::Tabulated(Plan::new(experiment, task.cancel)?),
        })
    }

    /// The exact method to use, unless it could never finish.
    fn choose(&self, task: &Task, experiment: &Experiment) -> Result<ExactMethod, Failure> {
        let (cancel, count) = (task.cancel, self.count());
        task.host.report("finding the states that the runs will visit");
        let method = self.method(experiment, task).map_err(Advice::explained)?;
        let days = self.max_cpu_days.as_deref().copied().unwrap_or(DEFAULT_CPU_DAYS);
        let refusal =
            forecast(experiment, &method, count, days, &|process| barrier(process, cancel), cancel);
        refusal.map_or(Ok(method), |why| Err(why.explained_for(experiment, cancel)))
    }

    /// Refuses the keys that splitting cannot follow.
    fn check_splitting(&self, check: &mut Check) {
        dynamics::check_extinct(check);
        let unsupported = [
            ("periodic", self.periodic.names.first().map(|name| name.span)),
            ("max_time", self.max_time.as_ref().map(|limit| limit.span)),
            ("times", self.times.as_ref().map(|times| times.span)),
            ("trajectories", self.trajectories.as_ref().map(|count| count.span)),
        ];
        let help = "splitting gives only the mean time, with every event at random: \
                    remove the key, or use `method: auto` or `kind: solve_master`";
        for (key, span) in unsupported.into_iter().filter_map(|(key, span)| Some((key, span?))) {
            check.error(span, format!("`{key}` does not go with `method: splitting`"), help);
        }
    }
}

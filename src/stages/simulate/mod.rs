//! `simulate`: exact sample paths, and the statistics of their extinction times.

mod audit;
mod cross_check;
mod ends;
mod exact;
mod moments;
mod sampling;
mod splitting;
mod statistics;
mod summary;
mod versions;
mod work;

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::ends::{Endings, SampleDetail};
use self::moments::Moments;
use self::sampling::Sampling;
use self::summary::{MAIN, SAMPLES, summarise};
use super::advice::{Advice, barrier};
use super::dynamics;
use super::features::Engine;
use super::moments::MOMENTS;
use super::outcomes::{self, FINAL, Quantiles, SURVIVAL};
use super::periodic::{FirstPulse, Periodic};
use super::{
    Check, Failure, Kind, Layout, Output, Pieces, Point, Shape, Stage, TableSpec, Task, estimates,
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
#[derive(Clone, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
    /// Chances such as `[0.5, 0.95]`, for quantiles of the time, and with `times` of the state.
    #[serde(default)]
    quantiles: Quantiles,
    /// Further tables to make.
    #[serde(default)]
    details: BTreeSet<SampleDetail>,
    /// Whether realization k has the same random stream at every point.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    paired: bool,
    /// A point that is forecast to take more days of one core is refused: 30 if left out.
    #[serde(default, skip_serializing)]
    max_cpu_days: Option<Spanned<f64>>,
    /// The observables that `trajectories` leaves out, as another column has their name.
    #[serde(skip_deserializing)]
    #[cfg_attr(test, schemars(skip))]
    shadowed: Vec<String>,
    /// Set only in a spot check, which makes these realizations and no statistics.
    #[serde(skip)]
    window: Option<Range<u64>>,
}

pub const KIND: Kind = Kind {
    extent_options: &["realizations", "trajectories", "quantiles"],
    pairing_option: Some("paired"),
    reported_options: &["method", "realizations"],
    per_point: true,
    seeded: true,
    oldest_version: 1,
    model_columns: estimates::COLUMNS,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "samples", columns: SAMPLES },
        TableSpec { name: "moments", columns: MOMENTS },
        TableSpec { name: "trajectories", columns: moments::TRAJECTORIES },
        TableSpec { name: "final", columns: FINAL },
        TableSpec { name: "survival", columns: SURVIVAL },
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
        let mut layout = Layout::main(estimates::shape(MAIN, &self.estimates(check.model()), true));
        if self.method == Sampling::Splitting {
            self.check_splitting(check);
            return layout.detail("estimate", Shape::of(splitting::ESTIMATE));
        }
        let model = check.model();
        self.quantiles.check(check);
        if let Some(limit) = &self.max_time {
            outcomes::check_max_time(check, limit, self.times.is_some());
        }
        if model.can_end() {
            let columns = SAMPLES.len() - usize::from(model.outcomes.is_empty());
            layout = layout.detail("samples", Shape::of(&SAMPLES[..columns]));
        }
        for detail in &self.details {
            outcomes::check_can_end(check, "details");
            layout = match detail {
                SampleDetail::Final => layout.detail("final", outcomes::final_shape(model, FINAL)),
                SampleDetail::Survival => layout.detail("survival", Shape::of(SURVIVAL)),
            };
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
        self.trajectories.get_or_insert(unwritten(DEFAULT_TRAJECTORIES));
        self.shadowed = moments::shadowed(check);
        let columns = Shape::named(moments::trajectory_columns(check.model(), &self.shadowed));
        layout
            .detail("moments", super::moments::shape(&self.quantiles))
            .detail("trajectories", columns)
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
                let names = self.estimates(task.point().model);
                return Ok(none.row(MAIN, &[]).with_estimates(&names, &[], Some(&[])));
            }
        };
        if self.method == Sampling::Splitting && self.window.is_none() {
            return splitting::run(task, &experiment, self.count());
        }
        let method = self.choose(task, &experiment)?;
        let wanted = self.window.clone().unwrap_or(0..self.count());
        let work = exact::complete(task, &experiment, &method, self.count(), wanted.clone())?;
        if self.window.is_none() {
            let moments = (self.trajectories.as_ref())
                .map(|count| Moments::new(&experiment, **count, &self.quantiles, &self.shadowed));
            let endings = Endings::new(&experiment, &self.quantiles, &self.details);
            return summarise(&work, &experiment, &method, moments, endings);
        }
        let blocks = work.among(wanted).collect::<Result<Vec<_>, _>>()?;
        let samples = exact::samples(&blocks.concat(), task.point().model, &experiment.process);
        Ok(Output::default().detail("samples", samples))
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

    /// The columns that follow those of every simulation.
    fn estimates(&self, model: &Model) -> Vec<String> {
        estimates::columns(model, false, &self.quantiles)
    }

    fn times(&self) -> &[f64] {
        self.times.as_ref().map_or(&[], |times| &times.value.0)
    }

    fn experiment(&self, task: &Task) -> Result<Result<Experiment, dynamics::NoValue>, Failure> {
        let (process, start) = dynamics::begin(task, DEFAULT_MEMORY)?;
        Ok(start.map(|start| Experiment {
            keeps_end: !process.ends.is_empty() || self.details.contains(&SampleDetail::Final),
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
            ("outcomes", check.model().outcomes.first().map(|_| check.place_of(&["outcomes"]))),
            ("quantiles", self.quantiles.levels().first().map(|_| check.place_of(&["quantiles"]))),
            ("details", self.details.first().map(|_| check.place_of(&["details"]))),
        ];
        let help = "splitting gives only the mean time, with every event at random: \
                    remove the key, or use `method: auto` or `kind: solve_master`";
        for (key, span) in unsupported.into_iter().filter_map(|(key, span)| Some((key, span?))) {
            check.error(span, format!("`{key}` does not go with `method: splitting`"), help);
        }
    }
}

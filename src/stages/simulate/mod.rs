//! `simulate`: exact sample paths, and the statistics of their extinction times.

mod audit;
mod forecast;
mod moments;
mod sample;
mod splitting;
mod statistics;
mod work;

use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use self::moments::Moments;
use self::statistics::Times;
use self::work::Work;
use super::dynamics::{self, EventNames, NO_ENDEMIC_STATE};
use super::{Check, ColumnSpec, Failure, Kind, Layout, Output, Shape, Stage, TableSpec, Task};
use crate::diagnostic::{Diagnostic, Span};
use crate::formats::yaml::{Numbers, Spanned};
use crate::model::{Model, StartRule};
use crate::simulate::direct::InstructionSet;
use crate::simulate::{Choice, Experiment};
use crate::table::Type::{Float, Int, Text};
use crate::table::{Cell, Table};

const DEFAULT_REALIZATIONS: u64 = 1000;
const MAX_REALIZATIONS: u64 = 1_000_000_000;

/// The standard normal quantile of 0.975.
const Z_95: f64 = 1.959963984540054;

/// Simulates the model, exactly in distribution.
#[derive(Clone, Deserialize, Serialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Simulate {
    /// How many independent runs to make at each point: 1000 if left out, or 300 with `splitting`.
    realizations: Option<Spanned<u64>>,
    #[serde(default)]
    method: Method,
    /// Events that fire at 1/rate, 2/rate, … and not at random.
    #[serde(default)]
    periodic: EventNames,
    /// A run that is not extinct by this time is censored.
    max_time: Option<Spanned<f64>>,
    /// When to record the state. Runs then go on to the last time, and need no `extinct`.
    times: Option<Spanned<Numbers>>,
    /// With `times`, how many runs to publish whole: 10 if left out.
    trajectories: Option<Spanned<u64>>,
    /// Set only in a spot check, which makes these realizations and no statistics.
    #[serde(skip)]
    window: Option<Range<u64>>,
}

/// How to sample.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
enum Method {
    /// `tabulated` where it is possible and pays, and otherwise `direct`.
    #[default]
    Auto,
    /// Gillespie's method, event by event.
    Direct,
    /// Thousands of events at a stride, for models that visit few states.
    Tabulated,
    /// An estimate of the mean time alone, for times far too long to simulate.
    Splitting,
}

const MAIN: &[ColumnSpec] = &[
    ColumnSpec::new("method", Text, "The method that ran."),
    ColumnSpec::new("realizations", Int, "The number of runs."),
    ColumnSpec::new(
        "censored",
        Int,
        "Runs that were not extinct. If there are any, the statistics of the time are null.",
    ),
    ColumnSpec::new("mean_time", Float, "The mean time to extinction."),
    ColumnSpec::new("log_mean_time", Float, "Its natural logarithm."),
    ColumnSpec::new("std_error", Float, "The standard error of the mean."),
    ColumnSpec::new("ci_low", Float, "The lower end of a 95% interval for the mean."),
    ColumnSpec::new("ci_high", Float, "Its upper end."),
    ColumnSpec::new("median_time", Float, "The median time to extinction."),
    ColumnSpec::new("events", Int, "The events of all runs; null unless the method is `direct`."),
];

const SAMPLES: &[ColumnSpec] = &[
    ColumnSpec::new("realization", Int, "The number of the run, from 0."),
    ColumnSpec::new("time", Float, "When it was extinct; null if it was censored."),
];

pub const KIND: Kind = Kind {
    extent_options: &["realizations", "trajectories"],
    reported_options: &["method", "realizations"],
    per_point: true,
    seeded: true,
    tables: &[
        TableSpec { name: "", columns: MAIN },
        TableSpec { name: "samples", columns: SAMPLES },
        TableSpec { name: "moments", columns: moments::MOMENTS },
        TableSpec { name: "trajectories", columns: moments::TRAJECTORIES },
        TableSpec { name: "estimate", columns: splitting::ESTIMATE },
    ],
    ..Kind::of::<Simulate>("simulate", 1)
};

impl Stage for Simulate {
    fn narrow(&self, model: &mut Model) {
        model.size.take_if(|_| model.start != StartRule::Wkb);
        model.observables.retain(|_, _| self.times.is_some());
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        dynamics::check_periodic(check, &mut self.periodic);
        if let Err(fault) = InstructionSet::from_env() {
            check.sources.report(Diagnostic::new(Span::default(), fault.to_string()));
        }
        let (default, most) = match self.method {
            Method::Splitting => (splitting::DEFAULT_RUNS, splitting::MAX_RUNS),
            _ => (DEFAULT_REALIZATIONS, MAX_REALIZATIONS),
        };
        let count =
            self.realizations.get_or_insert(Spanned { value: default, ..Spanned::default() });
        if !(1..=most).contains(&count.value) {
            let message = format!("{} realizations are out of range", count.value);
            let help = format!("ask for at least 1, and at most the limit of {most:e}");
            check.error(count.span, message, help);
        }
        if self.method == Method::Splitting {
            return splitting::check(self, check);
        }
        if let Some(limit) = self.max_time.as_ref().filter(|limit| limit.value <= 0.0) {
            check.error(limit.span, "`max_time` is not positive", "leave it out for no limit");
        }
        let mut layout = Layout::main(Shape::of(MAIN));
        if check.model().extinct.is_some() {
            layout = layout.detail("samples", Shape::of(SAMPLES));
        }
        let Some(times) = &self.times else {
            dynamics::check_extinct(check);
            if let Some(count) = &self.trajectories {
                check.error(
                    count.span,
                    "`trajectories` needs `times`",
                    "say when to record the state",
                );
            }
            return layout;
        };
        dynamics::check_times(check, times);
        if let Some(limit) = &self.max_time {
            check.error(
                limit.span,
                "`max_time` does not go with `times`",
                "runs end at the last of the times: remove it",
            );
        }
        self.trajectories.get_or_insert(Spanned { value: 10, ..Spanned::default() });
        let columns = ["realization", "time"]
            .into_iter()
            .chain(check.model().species.keys().map(String::as_str));
        layout
            .detail("moments", Shape::of(moments::MOMENTS))
            .detail("trajectories", Shape::named(columns))
    }

    fn sampled(&self, window: Range<u64>) -> Option<Box<dyn super::Configured>> {
        Some(Box::new(self.restricted(window)))
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        if let Some(window) = &self.window {
            return self.run_window(task, window.clone());
        }
        let Some(experiment) = self.experiment(task)? else {
            return Ok(Output::row(MAIN, NO_ENDEMIC_STATE, &[]));
        };
        if self.method == Method::Splitting {
            return splitting::run(task, &experiment, self.count());
        }
        let choice = self.choose(task, &experiment)?;
        let work = Work::new(task, &experiment, self.count());
        work.complete(&choice, 0..self.count())?;
        self.summarise(task, &experiment, &work, choice.name())
    }

    fn contradictions(
        &self,
        tables: super::Pieces,
    ) -> std::io::Result<Vec<(&'static str, f64, f64)>> {
        audit::contradictions(tables)
    }

    fn realizations(&self) -> Option<u64> {
        (self.method != Method::Splitting).then(|| self.count())
    }

    fn run_batch(&self, task: &Task, batch: Range<u64>) -> Result<(), Failure> {
        let Some(experiment) = self.experiment(task)? else { return Ok(()) };
        Work::new(task, &experiment, self.count()).complete(&self.choose(task, &experiment)?, batch)
    }
}

impl Simulate {
    fn count(&self) -> u64 {
        self.realizations.as_deref().copied().unwrap_or(DEFAULT_REALIZATIONS)
    }

    fn experiment(&self, task: &Task) -> Result<Option<Experiment>, Failure> {
        let process = task.process()?;
        Ok(dynamics::start(task, &process)?.map(|start| Experiment {
            periodic: dynamics::periodic(&process, &self.periodic),
            max_time: self.max_time.as_deref().copied(),
            times: self.times.as_ref().map_or(Vec::new(), |times| times.0.clone()),
            process,
            start,
        }))
    }

    /// The exact method to use, unless it could never finish.
    fn choose(&self, task: &Task, experiment: &Experiment) -> Result<Choice, Failure> {
        let choice = match self.method {
            Method::Auto | Method::Splitting => Choice::auto(experiment, task.cancel),
            Method::Direct => Choice::Direct,
            Method::Tabulated => Choice::tabulated(experiment, task.cancel)?,
        };
        forecast::check(task, experiment, &choice, self.count())?;
        Ok(choice)
    }

    /// Goes through the realizations in order, so that sums are the same bits however they were made.
    fn summarise(
        &self,
        task: &Task,
        experiment: &Experiment,
        work: &Work,
        method: &str,
    ) -> Result<Output, Failure> {
        let can_end = experiment.process.extinct.is_some();
        let mut moments =
            self.trajectories.as_ref().map(|count| Moments::new(experiment, count.value));
        let (mut times, mut events) = (Times::default(), 0);
        for block in work.blocks() {
            let block = block?;
            for realization in &block {
                times.add(realization.time);
                events += realization.events as i64;
                moments.iter_mut().for_each(|moments| moments.add(realization));
            }
            if can_end {
                let samples = Table::new()
                    .with("realization", block.iter().map(|r| r.number as i64).collect::<Vec<_>>())
                    .with("time", block.iter().map(|r| r.time).collect::<Vec<_>>());
                task.host.stream("samples", samples)?;
            }
        }
        let mut cells: Vec<(&str, Cell)> = vec![
            ("method", method.into()),
            ("realizations", (self.count() as i64).into()),
            ("censored", can_end.then_some(times.censored as i64).into()),
            ("events", (method == "direct").then_some(events).into()),
        ];
        // The runs that ended are the short ones: their mean alone would be too low.
        if times.censored == 0 {
            let (mean, error) = (times.sums.mean, times.sums.standard_error());
            let median = times
                .median(work.blocks().map(|block| Ok(block?.into_iter().filter_map(|r| r.time))));
            let median: Result<f64, Failure> = median;
            let values = [
                ("mean_time", mean),
                ("log_mean_time", libm::log(mean)),
                ("std_error", error),
                ("ci_low", mean - Z_95 * error),
                ("ci_high", mean + Z_95 * error),
                ("median_time", median?),
            ];
            cells.extend(values.map(|(name, value)| (name, value.into())));
        }
        Ok(match moments {
            Some(moments) => moments.add_tables(Output::row(MAIN, "ok", &cells)),
            None => Output::row(MAIN, if times.censored == 0 { "ok" } else { "censored" }, &cells),
        })
    }
}

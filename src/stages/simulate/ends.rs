//! How the runs of a simulation ended: the chances of outcomes, quantiles, `final` and `survival`.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::statistics::Z_95;
use crate::model::Model;
use crate::numeric::order_statistics::{at_rank, rank};
use crate::simulate::{Experiment, Realization};
use crate::stages::Output;
use crate::stages::outcomes::{self, Quantiles, SURVIVAL};
use crate::table::Table;

/// The most steps of a survival curve. With more runs, it is given at every so many of their times.
const MAX_STEPS: usize = 10_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub enum SampleDetail {
    /// The states in which the runs ended.
    Final,
    /// Kaplan and Meier's estimate of the chance that a run lasts.
    Survival,
}

pub struct Endings<'a> {
    experiment: &'a Experiment,
    quantiles: &'a Quantiles,
    details: &'a BTreeSet<SampleDetail>,
    runs: usize,
    by_outcome: Vec<f64>,
    by_state: BTreeMap<Vec<i64>, f64>,
    /// Of the runs that ended, if anything needs them.
    times: Vec<f64>,
}

impl<'a> Endings<'a> {
    pub fn new(
        experiment: &'a Experiment,
        quantiles: &'a Quantiles,
        details: &'a BTreeSet<SampleDetail>,
    ) -> Endings<'a> {
        let by_outcome = vec![0.0; experiment.process.ends.len()];
        let (by_state, times) = Default::default();
        Endings { experiment, quantiles, details, runs: 0, by_outcome, by_state, times }
    }

    pub fn add(&mut self, Realization { time, end, .. }: &Realization) {
        self.runs += 1;
        let Some(time) = *time else { return };
        if !self.by_outcome.is_empty() {
            self.by_outcome[self.experiment.process.outcome_at(end)] += 1.0;
        }
        if self.details.contains(&SampleDetail::Final) {
            *self.by_state.entry(end.clone()).or_default() += 1.0;
        }
        if self.details.contains(&SampleDetail::Survival) || !self.quantiles.levels().is_empty() {
            self.times.push(time);
        }
    }

    pub fn add_to(mut self, output: Output, model: &Model) -> Output {
        self.times.sort_by(f64::total_cmp);
        let runs = self.runs as f64;
        let chances = Vec::from_iter(self.by_outcome.iter().map(|count| count / runs));
        let errors = Vec::from_iter(chances.iter().map(|&chance| standard_error(chance, runs)));
        let (times, spreads): (Vec<_>, Vec<_>) =
            self.quantiles.levels().iter().map(|&level| self.quantile(level)).unzip();
        let names = self.quantiles.time_columns(model);
        let mut output = output
            .with_estimates(&outcomes::probability_columns(model, false), &chances, Some(&errors))
            .with_estimates(&names, &times, Some(&spreads));
        // With `times` the quantiles may be wanted of the state alone.
        if let Some((name, _)) = names.iter().zip(&times).find(|(_, time)| time.is_nan())
            && self.experiment.times.is_empty()
        {
            output = output.warn(format!("no `{name}`: too few of the runs have ended"));
        }
        if self.details.contains(&SampleDetail::Survival) {
            output = output.detail("survival", self.survival());
        }
        if self.details.contains(&SampleDetail::Final) {
            self.by_state.values_mut().for_each(|count| *count /= runs);
            let errors = Vec::from_iter(self.by_state.values().map(|&p| standard_error(p, runs)));
            let table = outcomes::final_table(model, &self.experiment.process, &self.by_state);
            output = output.detail("final", table.with("probability_error", errors));
        }
        output
    }

    /// With its error: the rank of a quantile is binomial, and the times turn its spread into one.
    /// A censored run is longer than all that ended.
    fn quantile(&self, level: f64) -> (f64, f64) {
        let (middle, spread) =
            (rank(level, self.runs), (self.runs as f64 * level * (1.0 - level)).sqrt());
        let last = (self.times.len() as f64 - 1.0).max(0.0);
        let (low, high) = ((middle - spread).max(0.0), (middle + spread).min(last));
        let slope = (at_rank(&self.times, high) - at_rank(&self.times, low)) / (high - low);
        let time = at_rank(&self.times, middle);
        (time, if time.is_nan() { time } else { slope * spread })
    }

    /// All runs are censored at one time, so Kaplan and Meier's estimate is the share that is left.
    fn survival(&self) -> Table {
        let mut times = self.experiment.times.clone();
        if times.is_empty() {
            let steps = self.times.iter().step_by(self.times.len().div_ceil(MAX_STEPS).max(1));
            let limit = self.experiment.max_time.filter(|_| self.times.len() < self.runs);
            times.extend([&0.0].into_iter().chain(steps).chain(self.times.last()).chain(&limit));
            times.dedup();
        }
        let runs = self.runs as f64;
        let left =
            |time: &f64| (runs - self.times.partition_point(|end| end <= time) as f64) / runs;
        let chances = Vec::from_iter(times.iter().map(left));
        let [low, high] =
            [-Z_95, Z_95].map(|z| chances.iter().map(|&p| wilson(p, runs, z)).collect());
        SURVIVAL.iter().map(|column| column.name).zip([times, chances, low, high]).collect()
    }
}

/// Of a share of the runs. If it is none or all of them, it is that of one run more or less.
fn standard_error(share: f64, runs: f64) -> f64 {
    let share = share.max(1.0 / (runs + 1.0)).min(runs / (runs + 1.0));
    (share * (1.0 - share) / runs).sqrt()
}

/// An end of Wilson's score interval, which also holds near 0 and 1.
fn wilson(share: f64, runs: f64, z: f64) -> f64 {
    let spread = z * (runs * share * (1.0 - share) + z * z / 4.0).sqrt();
    let end = (runs * share + z * z / 2.0 + spread) / (runs + z * z);
    if z < 0.0 { end.clamp(0.0, share) } else { end.clamp(share, 1.0) }
}

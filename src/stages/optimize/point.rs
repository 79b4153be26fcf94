//! The search at one point of the other stage.

use std::collections::HashMap;
use std::sync::Mutex;

use itertools::Itertools;

use crate::expr::{Binary, Expr, Term, format_number};
use crate::numeric::search::{Search, Value, bits, minimize};
use crate::stages::matching::describe;
use crate::stages::measure::lack;
use crate::stages::rowwise::Rowwise;
use crate::stages::{Evaluation, Failure, Input, Shape, Task};
use crate::table::Table;

pub const EVALUATIONS: &str = "evaluations";
pub const EVALUATION: &str = "evaluation";
pub const OBJECTIVE: &str = "objective";
pub const FEASIBLE: &str = "feasible";

/// The share of each range to which the optimum is found: of exact values, and of sampled ones,
/// whose noise would hide anything finer.
const RESOLUTION: (f64, f64) = (1e-7, 1e-3);
/// An optimum within so many of those of a bound is on it.
const ON_BOUND: f64 = 2.0;

pub struct Question<'a> {
    pub task: &'a Task<'a>,
    pub stage: &'a Input,
    pub shape: &'a Shape,
    /// Its main table.
    pub points: &'a Table,
    pub bounds: Vec<(&'a str, [f64; 2])>,
    pub aim: &'a Expr,
    /// The factor on the aim that makes it one to minimize.
    pub sign: f64,
    pub conditions: Vec<&'a Expr>,
}

pub struct Answer {
    pub row: Table,
    pub trace: Table,
    pub warnings: Vec<String>,
}

impl Question<'_> {
    /// The parameters at a place in the unit cube.
    fn values(&self, place: &[f64]) -> Vec<(&str, f64)> {
        let within = |share: f64, [low, high]: [f64; 2]| {
            if share == 1.0 { high } else { (low + share * (high - low)).min(high) }
        };
        self.bounds
            .iter()
            .zip(place)
            .map(|(&(name, ends), &share)| (name, within(share, ends)))
            .collect()
    }

    fn evaluate(&self, point: usize, place: &[f64], paired: bool) -> Result<Evaluation, Failure> {
        if self.task.cancel.is_requested() {
            return Err(Failure("interrupted".into()));
        }
        let evaluation = self.task.host.evaluate(self.stage, point, &self.values(place), paired)?;
        Ok(Evaluation { row: evaluation.row.widened(self.points), ..evaluation })
    }

    /// What a row is worth, or why it has no value.
    fn judge(&self, row: &Table) -> Result<Value, String> {
        let status = row.column("status").and_then(|statuses| statuses.get(0).text());
        if status != Some("ok") {
            return Err(format!("the status is `{}`", lack(row, 0)));
        }
        let number = |expr: &Expr| {
            let value = Rowwise::new(expr, &[row]).map_err(|Failure(cause)| cause)?.at(&[0]);
            value.filter(|x| x.is_finite()).ok_or(format!("`{expr}` is null"))
        };
        let (mut slacks, mut is_feasible) = (Vec::new(), true);
        for condition in &self.conditions {
            let holds = number(condition)? != 0.0;
            is_feasible &= holds;
            slacks.push(match condition {
                Term::Binary(Binary::Gt | Binary::Ge, a, b) => number(a)? - number(b)?,
                Term::Binary(Binary::Lt | Binary::Le, a, b) => number(b)? - number(a)?,
                _ => f64::from(holds) - 0.5,
            });
        }
        Ok(Value { objective: self.sign * number(self.aim)?, slacks, is_feasible })
    }

    /// A row with only the point, these parameters and a status.
    fn empty_row(&self, point: usize, values: &[(&str, f64)], status: &str) -> Table {
        let own = self
            .points
            .take(point..point + 1)
            .select(|name| self.shape.swept.iter().any(|s| s == name));
        let own = own.beside(values.iter().map(|&(name, value)| (name, vec![value])).collect());
        own.with("status", vec![status.to_owned()]).widened(self.points)
    }

    pub fn answer(&self, point: usize) -> Result<Answer, Failure> {
        let is_sampled = self.shape.is_sampled;
        let resolution = if is_sampled { RESOLUTION.1 } else { RESOLUTION.0 };
        let done = Mutex::new(HashMap::new());
        let function = |place: &[f64]| {
            let evaluation = self.evaluate(point, place, is_sampled);
            let value = evaluation.as_ref().ok().and_then(|found| self.judge(&found.row).ok());
            let mut done = done.lock().unwrap();
            done.insert(bits(place), evaluation);
            self.task.host.report(&format!("{} evaluations", done.len()));
            value
        };
        let Search { trials, best, has_converged } =
            minimize(self.bounds.len(), resolution, &function);
        let (mut done, mut rows, mut causes) =
            (done.into_inner().unwrap(), Table::new(), Vec::new());
        for trial in &trials {
            let (row, cause) = match &done[&bits(&trial.point)] {
                Ok(Evaluation { row, .. }) => (row.clone(), self.judge(row).err()),
                Err(Failure(cause)) => (
                    self.empty_row(point, &self.values(&trial.point), "failed"),
                    Some(cause.clone()),
                ),
            };
            rows.append(&row, 0..1);
            causes.extend(cause.map(|cause| (&trial.point, cause)));
        }
        let values = || trials.iter().map(|trial| trial.value.as_ref());
        let is_feasible = |value: Option<&Value>| value.is_some_and(|value| value.is_feasible);
        let trace = rows
            .with(EVALUATION, (1..=trials.len() as i64).collect_vec())
            .with(OBJECTIVE, values().map(|value| Some(self.sign * value?.objective)).collect_vec())
            .with(FEASIBLE, values().map(is_feasible).collect_vec());

        let mut warnings = Vec::from_iter(causes.first().map(|(place, cause)| {
            let at = self
                .values(place)
                .into_iter()
                .map(|(name, x)| format!("{name} = {}", format_number(x)));
            let (count, all, at) = (causes.len(), trials.len(), at.format(", "));
            format!("{count} of {all} evaluations had no value, the first at {at}: {cause}")
        }));
        let place = &trials[best].point;
        let row = if is_feasible(trials[best].value.as_ref()) {
            let optimum = match is_sampled {
                // The best of noisy values is biased, so it is estimated anew on other streams.
                true => self.evaluate(point, place, false)?,
                false => done.remove(&bits(place)).expect("it was tried")?,
            };
            if !is_feasible(self.judge(&optimum.row).as_ref().ok()) {
                warnings.push(
                    "on fresh streams the optimum misses `subject_to`, or has no value".into(),
                );
            }
            warnings.extend(self.on_bounds(place, ON_BOUND * resolution).chain(optimum.warnings));
            warnings.extend(
                (!has_converged)
                    .then(|| "the search ran out of evaluations before it settled".into()),
            );
            optimum.row
        } else {
            warnings.push(
                "`infeasible`: no point that was tried has a value and meets `subject_to`".into(),
            );
            self.empty_row(point, &[], "infeasible")
        };
        if !self.shape.swept.is_empty() {
            let at = describe(
                self.points,
                &self.shape.swept.iter().map(String::as_str).collect_vec(),
                point,
            );
            warnings.iter_mut().for_each(|warning| *warning = format!("at {at}: {warning}"));
        }
        Ok(Answer { row: row.with(EVALUATIONS, vec![trials.len() as i64]), trace, warnings })
    }

    fn on_bounds(&self, place: &[f64], margin: f64) -> impl Iterator<Item = String> {
        self.bounds.iter().zip(place).filter_map(move |((name, ends), &share)| {
            let end = format_number(ends[usize::from(share > 0.5)]);
            (share.min(1.0 - share) <= margin)
                .then(|| format!("the optimum is on the bound {name} = {end}"))
        })
    }
}

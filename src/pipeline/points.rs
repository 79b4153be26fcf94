//! Which columns of a table are parameters of the stage that takes its points from it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::file::{Grid, Setting};
use super::model::ResolvedModel;
use super::planner::{Planner, StageParts};
use super::rows::{Given, ROW, Rows};
use super::{Sweep, starts};
use crate::diagnostic::{Checked, Sources, refuse};
use crate::expr::is_name;
use crate::formats::tables::fold;
use crate::formats::yaml::Spanned;
use crate::model::TIME;
use crate::stages::{Input, Shape};
use crate::table::Table;
use crate::text::quoted;

/// Until a table has come, a parameter with no value of its own is checked with this one.
const STAND_IN: f64 = 1.0;

pub struct PointPlanner<'a> {
    pub top: &'a Setting,
    pub own: &'a Setting,
    pub model: &'a ResolvedModel,
    pub stage: &'a StageParts<'a>,
}

impl PointPlanner<'_> {
    /// Notes in `used` the parameters that are read, once that is known.
    pub fn sweep(
        &self,
        given: Option<Given>,
        used: &mut Option<BTreeSet<String>>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        let rows = match given {
            None => {
                return self
                    .plan(None, used, sources)
                    .inspect(|sweep| starts::check(sweep, sources));
            }
            Some(Given::Rows(rows)) => rows.clone(),
            Some(Given::Table(input, shape, table)) => {
                let columns = self.columns(input, shape, table, sources);
                let columns = sources.keep(columns)?;
                let stand_ins = || Ok(self.stand_ins(&columns, shape));
                sources
                    .keep(table.map_or_else(stand_ins, |table| Rows::of(table, &columns, input)))?
            }
        };
        let is_pending = matches!(given, Some(Given::Table(.., None)));
        let mut sweep = self.plan(Some(&rows), used, sources)?;
        (sweep.rows, sweep.is_pending) = (Some(Arc::new(rows)), is_pending);
        starts::check(&sweep, sources);
        Some(sweep)
    }

    fn plan(
        &self,
        rows: Option<&Rows>,
        used: &mut Option<BTreeSet<String>>,
        sources: &mut Sources,
    ) -> Option<Sweep> {
        Planner::new(self.top, self.own, self.model, self.stage, rows).sweep(used, sources)
    }

    /// Whether a parameter has a formula in others, if it has a value at all.
    fn is_derived(&self, name: &Spanned<String>) -> Option<bool> {
        let set = self.own.params.get(name).or(self.top.params.get(name));
        set.map(|entries| !entries.names().is_empty()).or(self.model.derives(name))
    }

    fn stand_ins(&self, columns: &[String], shape: &Shape) -> Rows {
        let value = |name: &String| {
            let listed = shape.points.as_ref().and_then(|points| points.numbers(name).next());
            let has_value =
                self.is_derived(&Spanned { value: name.clone(), span: self.stage.span }).is_some();
            listed.unwrap_or(if has_value { f64::NAN } else { STAND_IN })
        };
        let values = [1.0].into_iter().chain(columns.iter().map(value)).collect();
        let names = [ROW.to_owned()].into_iter().chain(columns.iter().cloned()).collect();
        Rows { names, values: vec![values], is_crossed: true }
    }

    /// The columns that name parameters. What those are shows only once the model is written out,
    /// so the stage is planned on trial with all that could.
    fn columns(
        &self,
        input: &Input,
        shape: &Shape,
        table: Option<&Table>,
        sources: &Sources,
    ) -> Checked<Vec<String>> {
        let listed = table.map(|table| table.names().map(String::from).collect());
        let Some(all) = listed.or(shape.columns.clone()) else { return Ok(Vec::new()) };
        let key = |name: &String| Spanned { value: name.clone(), span: input.span() };
        // Of another stage's parameters, those that it holds fixed yield to this one's own.
        let yields = |name: &String| {
            let is_fixed = shape.has_parameter(name) && !shape.swept.contains(name);
            let is_own = self.own.names().any(|own| own.value == *name);
            is_fixed && (is_own || self.is_derived(&key(name)) == Some(true))
        };
        let is_candidate = |name: &&String| {
            let is_free =
                ![TIME, ROW, "status"].contains(&name.as_str()) && !self.model.reserves(&key(name));
            is_name(name) && is_free && !yields(name)
        };
        let mut columns = Vec::from_iter(all.iter().filter(is_candidate).cloned());
        let (mut trial, mut used) = (self.stand_ins(&columns, shape), None);
        for (name, value) in trial.names.iter().zip(&mut trial.values[0]) {
            *value = table.and_then(|table| table.numbers(name).next()).unwrap_or(*value);
        }
        self.plan(Some(&trial), &mut used, &mut sources.clone());
        let Some(mut used) = used else { return Ok(columns) };
        used.extend(self.own.names().chain(self.top.names()).map(|name| name.value.clone()));
        columns.retain(|name| used.contains(name));
        self.check(input, &all, &columns, &used).map(|()| columns)
    }

    fn check(
        &self,
        input: &Input,
        all: &[String],
        taken: &[String],
        parameters: &BTreeSet<String>,
    ) -> Checked<()> {
        let mut axes = self.own.grids().into_iter().flatten().flat_map(Grid::keys);
        let missing = || parameters.iter().filter(|name| !all.contains(name));
        let mut pairs =
            itertools::iproduct!(all.iter().filter(|name| !parameters.contains(*name)), missing());
        // `R` and `r` are as likely to be two things as one.
        let is_respelt = |(column, name): &(&String, &String)| {
            fold(column) == fold(name) && fold(name).len() > 1
        };
        if parameters.contains(ROW) {
            let message =
                format!("`points` adds the column `{ROW}`, and a parameter has that name");
            refuse(input.span(), message, "rename the parameter")
        } else if let Some(axis) = axes.find(|axis| taken.contains(&axis.value)) {
            let message = format!("`{}` is swept, and is also a column of `{input}`", axis.value);
            refuse(axis.span, message, "remove one of the two")
        } else if let Some((column, name)) = pairs.find(is_respelt) {
            let message =
                format!("`{input}` has a column `{column}`, and the parameter is `{name}`");
            let help =
                format!("rename the column, as with `columns: {{ {name}: {column} }}` in `load`");
            refuse(input.span(), message, &help)
        } else if taken.is_empty() {
            let message = format!("no column of `{input}` names a parameter of this stage");
            let known = quoted(&Vec::from_iter(parameters));
            refuse(input.span(), message, &format!("it has {}, and they are {known}", quoted(all)))
        } else {
            Ok(())
        }
    }
}

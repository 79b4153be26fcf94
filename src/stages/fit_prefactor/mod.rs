//! `kind: fit_prefactor`: from the exponent N·S to a mean time, τ = prefactor · exp(N·S).

mod closed_form;
mod estimate;
mod least_squares;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use self::closed_form::KeyedModel;
use self::estimate::RowEstimate;
use super::matching::{Matching, Side, decides};
use super::measure::{MEAN_TIME, lack};
use super::output::table_of;
use super::rowwise::{check_condition, check_numbers, no_column, require_numbers};
use super::{
    Check, ColumnSpec, Failure, Input, Kind, Layout, Output, Shape, Stage, TableSpec, Task,
};
use crate::collections::{Sort, Sorted};
use crate::diagnostic::Diagnostic;
use crate::expr::{Expr, Term};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::table::{Table, Type};
use crate::text::counted;

/// Turns an action into a mean time, with a prefactor from a formula or fitted to data.
#[derive(Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct FitPrefactor {
    /// The `solve_path` stage whose `exponent` is used. The result has a row for each of its rows.
    action: Input,
    /// Where the prefactor comes from.
    #[serde(default)]
    method: FitMethod,
    /// The mean times to fit. Each row must match one row of `action`.
    data: Option<Input>,
    /// Fits apart for each value of these parameters.
    #[serde(default)]
    by: OneOrMany<Spanned<String>>,
    /// The data's mean time, as a column or an expression, if it is not `mean_time`.
    column: Option<Spanned<Expr>>,
    /// Its standard error, if that is not in `std_error`.
    error: Option<Spanned<Expr>>,
    /// Fits only the rows of the data that meet this condition, such as `exponent > 3`.
    #[serde(rename = "where")]
    condition: Option<Spanned<Expr>>,
    /// Columns that must agree in matched rows, beside the swept parameters.
    #[serde(default, rename = "match")]
    also: OneOrMany<Spanned<String>>,
    /// What `power` raises to a power, if not the model's `size`.
    variable: Option<Spanned<Expr>>,
    #[serde(skip_deserializing)]
    #[cfg_attr(test, schemars(skip))]
    model: Option<KeyedModel>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(rename = "Method"))]
#[serde(rename_all = "snake_case")]
enum FitMethod {
    /// The formula for the constrained SIS model. It needs no data.
    ClosedForm,
    /// One fitted number.
    #[default]
    Constant,
    /// A fitted `amplitude * variable ^ power`.
    Power,
}

const EXPONENT: &str = "exponent";

const fn float(name: &'static str, description: &'static str) -> ColumnSpec {
    ColumnSpec::new(name, Type::Float, description)
}

/// Those of every method, of `closed_form`, of both fits, and of `power`: see `columns`.
const COLUMNS: &[ColumnSpec] = &[
    float("prefactor", "The factor before exp(exponent)."),
    float("mean_time", "The mean time to extinction that the theory gives."),
    float("log_mean_time", "Its natural logarithm."),
    float("correction", "closed_form: the next-order term, which is added to the exponent."),
    float("std_error", "Fits: the standard error of mean_time that the fit leaves."),
    float("prefactor_error", "Fits: the standard error of the prefactor."),
    float("residual", "Fits: ln(data / mean_time), where there are data."),
    float("residual_error", "Fits: the standard error of ln(data)."),
    float("chi_square", "Fits: χ² of the row's group, if the data have errors."),
    ColumnSpec::new("degrees_of_freedom", Type::Int, "Fits: rows of data less values fitted."),
    float("amplitude", "power: the prefactor where the variable is 1."),
    float("amplitude_error", "power: its standard error."),
    float("power", "power: the exponent of the variable."),
    float("power_error", "power: its standard error."),
];

impl FitMethod {
    fn columns(self) -> Vec<ColumnSpec> {
        let own = match self {
            FitMethod::ClosedForm => 3..4,
            FitMethod::Constant => 4..10,
            FitMethod::Power => 4..14,
        };
        [&COLUMNS[..3], &COLUMNS[own]].concat()
    }
}

pub const KIND: Kind = Kind {
    reported_options: &["method"],
    non_column_keys: &["action", "data"],
    tables: &[TableSpec { name: "", columns: COLUMNS }],
    ..Kind::of::<FitPrefactor>("fit_prefactor", 1)
};

impl Stage for FitPrefactor {
    fn inputs(&self) -> Vec<&Input> {
        [&self.action].into_iter().chain(&self.data).collect()
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        let action = check.shape(&self.action);
        check.column(&self.action, EXPONENT, self.action.span());
        self.check_unused_keys(check);
        match self.method {
            FitMethod::ClosedForm => self.model = KeyedModel::check(check, &self.action),
            FitMethod::Constant | FitMethod::Power => self.check_fit(check, &action),
        }
        let own = self.method.columns();
        for name in action.points.iter().flat_map(|points| points.names()) {
            if own.iter().any(|column| column.name == name) {
                let message = format!("`{name}` is a parameter, but also a column of the result");
                check.error(self.action.span(), message, "give the parameter another name");
            }
        }
        let columns = action.columns.as_ref().map(|names| {
            let carried = self.carried(names.iter().map(String::as_str));
            let names = carried.into_iter().chain(["status"]).chain(own.iter().map(|c| c.name));
            names.map(String::from).collect()
        });
        Layout::main(Shape { columns, has_tasks: false, ..action })
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let table = task.table(&self.action)?;
        let action = Side { role: "action", shape: task.shape(&self.action), table: &table };
        let exponents = exponents(&table)?;
        let mut warnings = Vec::new();
        let estimates = match (&self.model, &self.data) {
            (Some(model), _) => model.estimates(action, &exponents)?,
            (None, Some(input)) => {
                let data =
                    Side { role: "data", shape: task.shape(input), table: &*task.table(input)? };
                self.fit(action, &exponents, data, &mut warnings)?
            }
            (None, None) => unreachable!("a stage with neither does not pass its check"),
        };
        let lacking = estimates.iter().filter_map(|estimate| estimate.as_ref().err());
        for (count, status) in lacking.ordered().dedup_with_count() {
            warnings
                .push(format!("no value in {}, with the status `{status}`", counted(count, "row")));
        }
        Ok(Output { warnings, ..Output::main(self.table(&table, &estimates)) })
    }
}

impl FitPrefactor {
    fn check_unused_keys(&self, check: &mut Check) {
        if let Some(variable) = self.variable.as_ref().filter(|_| self.method != FitMethod::Power) {
            check.error(variable.span, "only `power` has a variable", "write `method: power`");
        }
        let settings = [&self.column, &self.error, &self.condition].into_iter().flatten();
        let spans = (settings.map(|expr| expr.span))
            .chain(self.by.iter().chain(self.also.iter()).map(|name| name.span))
            .chain(self.data.iter().map(Input::span));
        for span in spans.filter(|_| self.method == FitMethod::ClosedForm) {
            let help = "remove this, or fit with `method: constant` or `method: power`";
            check.error(span, "`closed_form` is a formula, and fits no data", help);
        }
    }

    fn check_fit(&mut self, check: &mut Check, action: &Shape) {
        for names in [&mut self.by.0, &mut self.also.0] {
            names.order();
            names.dedup();
            names.iter().for_each(|name| check.column(&self.action, name, name.span));
        }
        if self.method == FitMethod::Power {
            self.check_variable(check, action);
        }
        let Some(input) = &self.data else {
            let help = "name a stage with mean times in `data`, or write `method: closed_form`";
            return check.error(check.span, "there are no data to fit the prefactor to", help);
        };
        let default = Spanned { value: Term::Variable(MEAN_TIME.into()), span: input.span() };
        check.expression(input, self.column.get_or_insert(default));
        self.error.iter().for_each(|error| check.expression(input, error));
        self.also.iter().for_each(|name| check.column(input, name, name.span));
        let data = check.shape(input);
        self.column.iter().chain(&self.error).for_each(|e| check_numbers(check, e, &[&data]));
        self.condition.iter().for_each(|c| check_condition(check, c, &[&data, action]));

        let condition = self.condition.as_deref();
        if let Some((data, action)) =
            Side::planned("data", &data).zip(Side::planned("action", action))
            && self.also.is_empty()
            && decides(&[data.table], condition)
            && let Err(failure) = Matching::new(data, action, &[]).and_then(|m| m.pairs(condition))
        {
            check.report(Diagnostic::new(input.span(), failure.0));
        }
    }

    fn check_variable(&mut self, check: &mut Check, action: &Shape) {
        let size = action.model.as_ref().and_then(|model| model.size.clone());
        let size = size.map(|value| Spanned { value, span: self.action.span() });
        self.variable = self.variable.take().or(size);
        match &self.variable {
            Some(variable) => check.expression(&self.action, variable),
            // An input that is itself in error has no shape, and its own message stops the run.
            None if !check.shapes.contains_key(&self.action.to_string()) => {}
            None => {
                let message = format!("`{}` has no model whose `size` could be used", self.action);
                check.error(self.action.span(), message, "name a column in `variable`");
            }
        }
    }

    /// The action's parameters, which stand before `status`, or all of a table that has none.
    fn carried<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
        let own = self.method.columns();
        let parameters = names.take_while(|name| *name != "status");
        parameters.filter(|name| own.iter().all(|column| column.name != *name)).collect()
    }

    fn table(&self, action: &Table, estimates: &[RowEstimate]) -> Table {
        let carried = self.carried(action.names());
        let rows = estimates.iter().map(|estimate| match estimate {
            Ok(cells) => ("ok", &cells[..]),
            Err(status) => (*status, &[][..]),
        });
        let own = table_of(&self.method.columns(), &rows.collect_vec());
        action.select(|name| carried.contains(&name)).beside(own)
    }
}

/// Each row's exponent, or the status that says why it has none.
fn exponents(action: &Table) -> Result<Vec<Result<f64, &str>>, Failure> {
    let values = action.column(EXPONENT).ok_or_else(|| no_column(EXPONENT, &[action]))?;
    require_numbers(EXPONENT, values)?;
    let exponent = |row| values.get(row).number().ok_or_else(|| lack(action, row));
    Ok((0..action.rows()).map(exponent).collect())
}

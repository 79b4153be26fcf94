//! `kind: compare`: one table against another, or against what is expected of it.

mod expect;
mod judge;
mod outline;

use std::io;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::expect::{COLUMNS, Expect};
use self::judge::{Comparison, Match};
use super::matching::{Matching, Side, decides, rows_where};
use super::measure::{Errors, STD_ERROR, measures};
use super::rowwise::{check_condition, check_numbers};
use super::{
    Check, Expectation, Failure, Input, Kind, Layout, Output, Shape, Stage, TableSpec, Task,
};
use crate::collections::Sort;
use crate::diagnostic::Diagnostic;
use crate::expr::{Expr, Term};
use crate::formats::yaml::{OneOrMany, Spanned};
use crate::table::Table;

/// Sets a column beside its reference, row by row, and tests what is expected of it.
#[derive(Debug, Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Compare {
    /// The table under test: a stage, or `stage.detail`.
    candidate: Input,
    /// The table to hold it against. Each row of the candidate must match one row here.
    reference: Option<Input>,
    /// The column to compare, or an expression in columns.
    column: Spanned<Expr>,
    /// What to take from the reference, if not `column`. Without a `reference` it reads the
    /// candidate's own row.
    reference_column: Option<Spanned<Expr>>,
    /// The candidate's standard error, if it is not in `std_error`.
    error: Option<Spanned<Expr>>,
    /// The reference's standard error, if it is not in `std_error`.
    reference_error: Option<Spanned<Expr>>,
    /// Compares only the rows that meet this condition, such as `g > 0`.
    #[serde(rename = "where")]
    condition: Option<Spanned<Expr>>,
    /// Columns that must agree in matched rows, beside the swept parameters.
    #[serde(default, rename = "match")]
    also: OneOrMany<Spanned<String>>,
    /// What must hold. The run fails if any of it does not.
    #[serde(default)]
    expect: Expect,
}

pub const KIND: Kind = Kind {
    non_column_keys: &["candidate", "reference"],
    tables: &[TableSpec { name: "", columns: COLUMNS }],
    ..Kind::of::<Compare>("compare", 1)
};

impl Stage for Compare {
    fn inputs(&self) -> Vec<&Input> {
        [&self.candidate].into_iter().chain(&self.reference).collect()
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        self.also.0.order();
        if self.reference.is_some() && self.reference_column.as_ref() == Some(&self.column) {
            self.reference_column = None;
        }
        let candidate = check.shape(&self.candidate);
        let reference = self.reference.as_ref().map(|input| check.shape(input));
        let shapes: Vec<_> = [&candidate].into_iter().chain(&reference).collect();
        self.check_columns(check, &shapes);
        self.expect.check(check, &self.candidate, &shapes);
        for span in self.expect.needing_reference().filter(|_| self.reference_value().is_none()) {
            let help = "name a stage in `reference`, or give a `reference_column`";
            check.error(span, "this expectation needs a reference", help);
        }
        self.check_errors(check, &shapes);

        let points = self.points(&candidate, reference.as_ref()).unwrap_or_else(|failure| {
            let span = self.reference.as_ref().unwrap_or(&self.candidate).span();
            check.report(Diagnostic::new(span, failure.0));
            None
        });
        let Some(names) = names(&candidate) else {
            return Layout::main(Shape { swept: candidate.swept, ..Shape::default() });
        };
        let swept = self.swept(&names, &candidate, reference.as_ref());
        if let Some(name) = swept.iter().find(|name| is_result(name)) {
            let message = format!("`{name}` tells rows apart, but is also a column of the result");
            check.error(self.candidate.span(), message, "give it another name");
        }
        let carried = self.carried(&names, &swept);
        let points = points.map(|points| Arc::new(points.select(|name| carried.contains(&name))));
        let types = candidate.types_of(&carried);
        let columns = carried.into_iter().chain(["status"]).chain(COLUMNS.iter().map(|c| c.name));
        let swept = swept.into_iter().map(Into::into).collect();
        Layout::main(Shape { swept, points, types, ..Shape::named(columns) })
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let candidate = task.table(&self.candidate)?;
        let reference = task.table(self.reference.as_ref().unwrap_or(&self.candidate))?;
        let shape = task.shape(&self.candidate);
        let reference_shape = self.reference.as_ref().map(|input| task.shape(input));
        let (pairs, warnings) = self.pairs(
            Side { role: "candidate", shape, table: &candidate },
            reference_shape.map(|shape| Side { role: "reference", shape, table: &reference }),
        )?;

        let [names, reference_names] = [&candidate, &reference].map(|t| Vec::from_iter(t.names()));
        let [errors, reference_errors] = self.errors(&names, &reference_names);
        let values = measures(&candidate, &self.column, errors)?;
        let references = match self.reference_value() {
            Some(value) => measures(&reference, value, reference_errors)?,
            None => vec![None; reference.rows()],
        };
        let rows =
            pairs.iter().map(|[c, r]| Match { candidate: values[*c], reference: references[*r] });
        let swept = self.swept(&names, shape, reference_shape);
        let carried = self.carried(&names, &swept);
        let comparison = Comparison {
            rows: rows.collect(),
            has_reference: self.reference_value().is_some(),
            candidate: candidate.take(pairs.iter().map(|pair| pair[0])),
            reference: reference.take(pairs.iter().map(|pair| pair[1])),
            labels: self.labels(&names, &swept),
            swept,
        };
        let mut output = comparison.judge(&self.expect, &carried)?;
        output.warnings.extend(warnings);
        Ok(output)
    }

    fn expectations(
        &self,
        main: &dyn Fn() -> io::Result<Table>,
        unmet: &[String],
        warnings: &[String],
    ) -> io::Result<Vec<Expectation>> {
        Ok(self.outline(&main()?, unmet, warnings))
    }
}

impl Compare {
    fn condition(&self) -> Option<&Expr> {
        self.condition.as_deref()
    }

    fn reference_value(&self) -> Option<&Spanned<Expr>> {
        self.reference_column.as_ref().or(self.reference.as_ref().map(|_| &self.column))
    }

    /// The errors of the candidate and of the reference, given the columns of their tables.
    fn errors(&self, candidate: &[&str], reference: &[&str]) -> [Errors<'_>; 2] {
        // Within one table, `std_error` is the candidate's.
        let reference = if self.reference.is_some() { reference } else { &[] };
        let find = |value| Errors::find(value, self.reference_error.as_deref(), reference);
        [
            Errors::find(&self.column, self.error.as_deref(), candidate),
            self.reference_value().map_or(Errors::None, |value| find(&value.value)),
        ]
    }

    fn check_columns(&self, check: &mut Check, shapes: &[&Shape]) {
        let reference = self.reference.as_ref().unwrap_or(&self.candidate);
        for expr in [&self.column].into_iter().chain(&self.error) {
            check.expression(&self.candidate, expr);
            check_numbers(check, expr, &[&check.shape(&self.candidate)]);
        }
        for expr in self.reference_value().into_iter().chain(&self.reference_error) {
            check.expression(reference, expr);
            check_numbers(check, expr, &[&check.shape(reference)]);
        }
        for name in self.also.iter() {
            self.inputs().into_iter().for_each(|input| check.column(input, name, name.span));
        }
        if let Some(condition) = &self.condition {
            check_condition(check, condition, shapes);
        }
        if let (Some(error), None) = (&self.reference_error, self.reference_value()) {
            let help = "add `reference` or `reference_column`";
            check.error(error.span, "there is no reference to have this error", help);
        }
    }

    fn check_errors(&self, check: &mut Check, shapes: &[&Shape]) {
        let columns = names(shapes[0]).zip(names(shapes[shapes.len() - 1]));
        let Some((candidate, reference)) = columns else { return };
        if self.errors(&candidate, &reference) == [Errors::None; 2] {
            let message = format!("`{}` has no standard error on either side", *self.column);
            let help = "`std_error` is the error of `mean_time`; name another with `error` or \
                        `reference_error`, or test with `within_ratio`";
            self.expect.sigmas().for_each(|sigmas| check.error(sigmas.span, &message, help));
        }
    }

    /// The compared rows of the candidate and of the reference, and warnings about the match.
    fn pairs(
        &self,
        candidate: Side,
        reference: Option<Side>,
    ) -> Result<(Vec<[usize; 2]>, Vec<String>), Failure> {
        let Some(reference) = reference else {
            let rows = rows_where(candidate.table, self.condition())?;
            return Ok((rows.into_iter().map(|row| [row; 2]).collect(), Vec::new()));
        };
        let matching = Matching::new(candidate, reference, &self.also.names())?;
        let pairs = matching.pairs(self.condition())?;
        let warnings = matching.disagreements(&pairs, false);
        Ok((pairs, warnings))
    }

    /// Matches the points, if they alone decide the match, and gives those that are compared.
    fn points(&self, shape: &Shape, reference: Option<&Shape>) -> Result<Option<Table>, Failure> {
        let Some(candidate) = Side::planned("candidate", shape) else { return Ok(None) };
        let known =
            |side: &Side| self.also.names().iter().all(|name| side.table.column(name).is_some());
        if !decides(&[candidate.table], self.condition()) {
            return Ok(None);
        }
        let reference = reference.and_then(|shape| Side::planned("reference", shape));
        let reference = reference.filter(|reference| known(reference) && known(&candidate));
        let (pairs, _) = self.pairs(candidate, reference)?;
        let points = candidate.table.take(pairs.iter().map(|pair| pair[0]));
        Ok(Some(points).filter(|_| self.candidate.table().is_empty()))
    }

    /// The columns that tell the compared rows apart.
    fn swept<'a>(&self, names: &[&'a str], own: &Shape, other: Option<&Shape>) -> Vec<&'a str> {
        let swept = &other.filter(|_| own.is_from_no_sweep()).unwrap_or(own).swept;
        let is_key =
            |name: &&str| swept.iter().any(|s| s == name) || self.also.names().contains(name);
        names.iter().copied().filter(is_key).collect()
    }

    /// The columns that name a row in a message.
    fn labels<'a>(&self, names: &[&'a str], swept: &[&str]) -> Vec<&'a str> {
        let tested = self.condition().map(Term::variables).unwrap_or_default();
        let is_label = |name: &&str| {
            swept.contains(name)
                || tested.iter().any(|tested| tested == name)
                || self.expect.columns().any(|column| column.value == *name)
        };
        names.iter().copied().filter(is_label).collect()
    }

    /// The candidate's columns that the result begins with: its parameters, which stand before
    /// `status`, or all of a table that has none.
    fn carried<'a>(&self, names: &[&'a str], swept: &[&str]) -> Vec<&'a str> {
        let parameters = names.split(|name| *name == "status").next().unwrap_or_default();
        let labels = self.labels(names, swept);
        let is_carried = |name: &&str| parameters.contains(name) || labels.contains(name);
        // A later stage would take `std_error` for the error of a column of the result.
        let is_free = |name: &&str| !is_result(name) && *name != STD_ERROR;
        names.iter().copied().filter(is_carried).filter(is_free).collect()
    }
}

fn is_result(name: &str) -> bool {
    name == "status" || COLUMNS.iter().any(|column| column.name == name)
}

fn names(shape: &Shape) -> Option<Vec<&str>> {
    Some(shape.columns.as_ref()?.iter().map(String::as_str).collect())
}

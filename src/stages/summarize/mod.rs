//! `kind: summarize`: statistics of groups of rows.

mod formula;

use serde::{Deserialize, Serialize};

use self::formula::{Summary, result_name};
use super::matching::{groups, rows_where};
use super::rowwise::{Rowwise, check_condition, check_names};
use super::words::{absent_words, check_words};
use super::{
    Check, ColumnSpec, Failure, Input, Kind, Layout, Output, Shape, Stage, TableSpec, Task,
};
use crate::expr::{Expr, constant, is_name};
use crate::formats::yaml::{InOrder, OneOrMany, Spanned};
use crate::table::{Table, Type, Values};

/// Statistics of a table, with a row for each group.
#[derive(Deserialize, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct Summarize {
    /// A stage, or `stage.detail`.
    from: Input,
    /// The columns whose values tell the groups apart. Without any, all rows are one group.
    #[serde(default)]
    by: OneOrMany<Spanned<String>>,
    /// Takes only the rows that meet this condition.
    r#where: Option<Spanned<Expr>>,
    /// A formula for each column, in `mean`, `sd`, `median`, `quantile`, `min`, `max`, `sum` and
    /// `count` of formulas in the table's columns.
    columns: InOrder<Spanned<Summary>>,
}

pub const KIND: Kind = Kind {
    non_column_keys: &["from"],
    tables: &[TableSpec {
        name: "",
        columns: &[
            ColumnSpec::new("<by>", Type::Float, "What the group's rows share, in its own type."),
            ColumnSpec::new("<column>", Type::Float, "Each of `columns`."),
        ],
    }],
    ..Kind::of::<Summarize>("summarize", 1)
};

impl Stage for Summarize {
    fn inputs(&self) -> Vec<&Input> {
        vec![&self.from]
    }

    fn check(&mut self, check: &mut Check) -> Layout {
        self.by.0 =
            itertools::Itertools::unique_by(self.by.iter().cloned(), |n| n.value.clone()).collect();
        let (shape, by) = (check.shape(&self.from), self.by.names());
        self.by.iter().for_each(|name| check.column(&self.from, name, name.span));
        if let Some(condition) = &self.r#where {
            check_condition(check, condition, &[&shape]);
            check_words(check, condition, &shape);
        }
        if self.columns.0.is_empty() {
            let help = "write, say, `columns: { middle: median(mean_time) }`";
            check.error(check.place_of(&["columns"]), "there are no `columns`", help);
        }
        for (name, summary) in &self.columns.0 {
            if !is_name(name) || by.contains(&name.as_str()) {
                let help = "use letters, digits and `_`, and no name that `by` has";
                check.error(name.span, format!("`{}` cannot name a column here", name.value), help);
            }
            for argument in summary.statistics.iter().map(|(_, of)| summary.with(of.clone())) {
                check_names(check, &argument, &[&shape]);
                check_words(check, &argument, &shape);
            }
            let is_result =
                |name: &str| (0..summary.statistics.len()).any(|k| name == result_name(k));
            let mut bare = summary.outer.variables().into_iter();
            if let Some(name) =
                bare.find(|n| !is_result(n) && !by.contains(&n.as_str()) && constant(n).is_none())
            {
                let help = format!("write `mean({name})` or another statistic, or add it to `by`");
                check.error(summary.span, format!("`{name}` has no one value in a group"), help);
            }
        }
        let mut types = shape.types_of(&by);
        let is_date = |name: &str| shape.has_type(name, Type::Date);
        let dates = self.columns.0.iter().filter(|(_, summary)| summary.picks_date(&is_date));
        types.extend(dates.map(|(name, _)| (name.value.clone(), Type::Date)));
        let own = self.columns.0.iter().map(|(name, _)| name.as_str());
        let swept = by.iter().map(|name| name.to_string()).collect();
        Layout::main(Shape { swept, types, ..Shape::named(by.iter().copied().chain(own)) })
    }

    fn run(&self, task: &Task) -> Result<Output, Failure> {
        let (whole, by) = (task.table(&self.from)?, self.by.names());
        let mut output = Output::default();
        if let Some(condition) = self.r#where.as_deref() {
            let (test, rows) = (Rowwise::new(condition, &[&whole])?, whole.rows());
            let undecided = (0..rows).filter(|&row| test.holds(&[row]).is_none()).count();
            let warning =
                format!("`where` reads a null in {undecided} of {rows} rows, which are left out");
            output.warnings.extend((undecided > 0).then_some(warning));
            output.warnings.extend(absent_words(condition, &whole));
        }
        let table = whole.take(rows_where(&whole, self.r#where.as_deref())?.into_iter());
        output.warnings.extend((table.rows() == 0).then(|| "there is no row to summarize".into()));
        let groups = if by.is_empty() {
            vec![Vec::from_iter(0..table.rows())]
        } else {
            groups(&table, &by)?
        };
        let first = table.take(groups.iter().filter_map(|rows| rows.first().copied()));
        let keys: Table =
            by.iter().filter_map(|name| Some((*name, first.column(name)?.clone()))).collect();
        let mut result = keys.clone();
        for (name, summary) in &self.columns.0 {
            let (mut values, mut nulls) = (keys.clone(), 0);
            for (place, (statistic, argument)) in summary.statistics.iter().enumerate() {
                let of = Rowwise::new(argument, &[&table])?;
                let sample = |rows: &Vec<usize>| {
                    Vec::from_iter(
                        rows.iter().filter_map(|&row| of.at(&[row]).filter(|x| x.is_finite())),
                    )
                };
                let samples = Vec::from_iter(groups.iter().map(sample));
                nulls = nulls.max(table.rows() - samples.iter().map(Vec::len).sum::<usize>());
                let results = samples.into_iter().map(|sample| statistic.of(sample, argument));
                values = values.with(result_name(place), Vec::from_iter(results));
                output.warnings.extend(absent_words(argument, &whole));
            }
            let outer = Rowwise::with_dates(&summary.outer, &[&values], table.has_dates())?;
            let numbers = (0..groups.len()).map(|row| outer.at(&[row]));
            let is_date = |name: &str| table.column(name).is_some_and(|v| v.kind() == Type::Date);
            let column = match summary.picks_date(&is_date) {
                true => Values::Date(numbers.map(|day| Some(day? as i32)).collect()),
                false => Vec::from_iter(numbers).into(),
            };
            result = result.with(&name.value, column);
            let warning = format!(
                "`{}` leaves out {nulls} of {} rows, which are null",
                name.value,
                table.rows()
            );
            output.warnings.extend((nulls > 0).then_some(warning));
        }
        Ok(output.detail("", result))
    }
}

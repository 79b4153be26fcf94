//! The columns that tallies, outcomes and quantiles add to a main table.

use super::measure::error_column;
use super::outcomes::{Quantiles, probability_columns};
use super::{ColumnSpec, Output, Shape};
use crate::model::Model;
use crate::table::Type::Float;

/// The last is that of samples.
pub const COLUMNS: &[ColumnSpec] = &[
    ColumnSpec::new("mean_<tally>", Float, "The mean of a tally at the end of a run."),
    ColumnSpec::new("probability_<outcome>", Float, "The chance of ending with an outcome."),
    ColumnSpec::new("time_q<percent>", Float, "The time by which so many runs have ended."),
    ColumnSpec::new("<each of those>_error", Float, "Its standard error."),
];

pub fn tally_columns(model: &Model) -> Vec<String> {
    model.tallies.keys().map(|name| format!("mean_{name}")).collect()
}

/// Those that follow a kind's own. The chance of extinction is among them only if it is `asked`
/// for.
pub fn columns(model: &Model, asked: bool, quantiles: &Quantiles) -> Vec<String> {
    [tally_columns(model), probability_columns(model, asked), quantiles.time_columns(model)]
        .concat()
}

/// The columns of a kind, and then those `added`, each with its error if it `is_sampled`.
pub fn shape(columns: &[ColumnSpec], added: &[String], is_sampled: bool) -> Shape {
    let with_error = |name: &String| [Some(name.clone()), is_sampled.then(|| error_column(name))];
    let own = columns.iter().map(|column| column.name.to_owned());
    Shape::named(own.chain(added.iter().flat_map(with_error).flatten())).typed(columns)
}

impl Output {
    /// Adds columns to a point's row. They are null where no number is given.
    pub fn with_estimates(
        mut self,
        names: &[String],
        values: &[f64],
        errors: Option<&[f64]>,
    ) -> Output {
        let mut row = std::mem::take(&mut self.tables[0].1);
        for (index, name) in names.iter().enumerate() {
            row = row.with(name, vec![values.get(index).copied()]);
            if let Some(errors) = errors {
                row = row.with(error_column(name), vec![errors.get(index).copied()]);
            }
        }
        self.tables[0].1 = row;
        self
    }
}

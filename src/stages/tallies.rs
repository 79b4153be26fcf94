//! The columns that a model's tallies add to a main table.

use super::measure::error_column;
use super::{ColumnSpec, Output, Shape};
use crate::model::Model;
use crate::table::Type::Float;

pub const COLUMNS: &[ColumnSpec] = &[
    ColumnSpec::new("mean_<tally>", Float, "The mean of a tally at the end of a run."),
    ColumnSpec::new("mean_<tally>_error", Float, "Its standard error."),
];

fn mean_columns(model: &Model) -> impl Iterator<Item = String> {
    model.tallies.keys().map(|name| format!("mean_{name}"))
}

/// The columns of a kind, and then the mean of each tally, with its error if it `is_sampled`.
pub fn shape(columns: &[ColumnSpec], model: &Model, is_sampled: bool) -> Shape {
    let with_error = |mean: String| [Some(mean.clone()), is_sampled.then(|| error_column(&mean))];
    let own = columns.iter().map(|column| column.name.to_owned());
    Shape::named(own.chain(mean_columns(model).flat_map(with_error).flatten()))
}

/// Adds those columns to a point's row. They are null where no number is given.
pub fn with_means(
    mut output: Output,
    model: &Model,
    means: &[f64],
    errors: Option<&[f64]>,
) -> Output {
    let mut row = std::mem::take(&mut output.tables[0].1);
    for (index, name) in mean_columns(model).enumerate() {
        row = row.with(&name, vec![means.get(index).copied()]);
        if let Some(errors) = errors {
            row = row.with(error_column(&name), vec![errors.get(index).copied()]);
        }
    }
    output.tables[0].1 = row;
    output
}

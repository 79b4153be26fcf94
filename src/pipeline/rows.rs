//! Points that come from the rows of a table.

use serde::{Deserialize, Serialize};

use super::file::Grid;
use crate::diagnostic::{Checked, Span, refuse};
use crate::formats::yaml::{Numbers, Spanned};
use crate::stages::{Input, Shape};
use crate::table::{Cell, Table};

/// The parameter that counts the rows, from 1.
pub const ROW: &str = "row";

/// The values that a table gives some parameters.
#[derive(Clone, Deserialize, Serialize)]
pub struct Rows {
    pub names: Vec<String>,
    /// Row by row, in the order of the names.
    pub values: Vec<Vec<f64>>,
    /// Whether each is crossed with the stage's sweep, or else stands in its place.
    pub is_crossed: bool,
}

/// Where the points of a stage come from, besides its sweep.
#[derive(Clone, Copy)]
pub enum Given<'a> {
    /// The table of `points`, unless only a run can tell it.
    Table(&'a Input, &'a Shape, Option<&'a Table>),
    Rows(&'a Rows),
}

impl Rows {
    /// The numbers of the rows, and these columns. A row is left out if its status says that it has
    /// no value.
    pub fn of(table: &Table, columns: &[String], input: &Input) -> Checked<Rows> {
        let mut values = Vec::with_capacity(table.rows());
        for row in 0..table.rows() {
            let cell = |name: &String| table.column(name).map_or(Cell::Null, |all| all.get(row));
            let Some(name) = columns.iter().find(|name| cell(name).number().is_none()) else {
                let numbers = columns.iter().filter_map(|name| cell(name).number());
                values.push([row as f64 + 1.0].into_iter().chain(numbers).collect());
                continue;
            };
            if cell(&"status".into()).text().is_none_or(|status| status == "ok") {
                let found = cell(name).text().map_or("no value".into(), |text| format!("`{text}`"));
                let message = format!("row {} of `{input}` has {found} for `{name}`", row + 1);
                return refuse(input.span(), message, "a parameter needs a number in every row");
            }
        }
        if values.is_empty() {
            let message = format!("`{input}` has no row with values, so this stage has no points");
            return refuse(input.span(), message, "look at that table");
        }
        let names = [ROW.to_owned()].into_iter().chain(columns.iter().cloned()).collect();
        Ok(Rows { names, values, is_crossed: true })
    }

    /// One point, in place of a sweep.
    pub fn single<'a>(values: impl Iterator<Item = (&'a str, f64)>) -> Rows {
        let (names, values) = values.map(|(name, value)| (name.to_owned(), value)).unzip();
        Rows { names, values: vec![values], is_crossed: false }
    }

    /// A grid for each row and each of the `sweep`. A row's values replace axes of the same names,
    /// and NaN leaves a parameter to its formula.
    pub fn grids(&self, sweep: &[Grid], span: Span) -> Vec<Grid> {
        let sweep = if self.is_crossed { sweep } else { const { &[Grid::new()] } };
        let with_row = |(values, grid): (&Vec<f64>, &Grid)| {
            let known = self.names.iter().zip(values).filter(|(_, value)| !value.is_nan());
            let axes =
                known.map(|(name, &x)| (Spanned { value: name.clone(), span }, Numbers(vec![x])));
            grid.clone().into_iter().chain(axes).collect()
        };
        itertools::iproduct!(&self.values, sweep).map(with_row).collect()
    }
}

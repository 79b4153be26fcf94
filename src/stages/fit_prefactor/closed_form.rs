//! The prefactor of the constrained SIS model, from its formula.

use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::estimate::{Exponent, RowEstimate, time_cells};
use crate::model::Model;
use crate::path::Sis;
use crate::stages::advice::Advice;
use crate::stages::matching::{Side, describe};
use crate::stages::{Check, Failure, Input};
use crate::table::Table;

/// The model behind the action. It says which column plays which part, so it is in the key.
#[derive(Debug)]
pub struct KeyedModel(Arc<Model>);

impl Serialize for KeyedModel {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.expressions())
    }
}

impl KeyedModel {
    /// The model of `action`, if the formula is meant for it.
    pub fn check(check: &mut Check, action: &Input) -> Option<KeyedModel> {
        let shape = check.shapes.get(&action.to_string())?;
        let help = "fit the prefactor with `method: constant` or `method: power`, and `data`";
        let Some(model) = shape.model.clone().map(KeyedModel) else {
            let message = "`closed_form` needs the table of a `solve_path` stage";
            check.error(action.span(), message, help);
            return None;
        };
        let points = shape.points.as_deref()?;
        if let Some(Failure(why)) = (0..points.rows()).find_map(|row| model.at(points, row).err()) {
            check.error(action.span(), why, help);
        }
        Some(model)
    }

    fn at(&self, table: &Table, row: usize) -> Result<Sis, Failure> {
        let process = self.0.bind(|name| table.column(name)?.get(row).number())?;
        Sis::recognise(&process).map_err(Advice::explained)
    }

    /// τ = B · exp(N·S + Δφ).
    pub fn estimates<'a>(
        &self,
        action: Side,
        exponents: &[Exponent<'a>],
    ) -> Result<Vec<RowEstimate<'a>>, Failure> {
        let estimate = |(row, exponent): (usize, &Exponent<'a>)| {
            let sis = self.at(action.table, row).map_err(|Failure(why)| {
                Failure(format!("at {}: {why}", describe(action.table, &action.swept(), row)))
            })?;
            let exponent =
                exponent.and_then(|x| sis.is_endemic().then_some(x).ok_or("no_endemic_state"));
            Ok(exponent.map(|exponent| {
                let (prefactor, correction) = (sis.prefactor(), sis.correction());
                let mut cells = time_cells(prefactor, libm::log(prefactor) + exponent + correction);
                cells.push(("correction", correction.into()));
                cells
            }))
        };
        exponents.iter().enumerate().map(estimate).collect()
    }
}

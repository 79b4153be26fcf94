//! Paths of several coordinates.

use super::OptimalPath;
use crate::cancel::Cancel;
use crate::expr::Formula;
use crate::model::{Fault, Process};

pub fn paths(_: &Process, _: &Formula, _: &[f64], _: &Cancel) -> Result<Vec<OptimalPath>, Fault> {
    Err(Fault("paths of several species are not solved yet".into()))
}

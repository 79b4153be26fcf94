//! The most likely way to extinction, and its cost, in the WKB approximation.
//!
//! All work is done in counts X, with the Hamiltonian H(X, p) = Σ rate · (exp(p · step) − 1).
//! The optimal path leaves the endemic state on H = 0, and the mean time to extinction grows as
//! the exponential of ∫ p · dX along it. That exponent is the model's size times the action.
//! A random jump enters by its [`generating`] function, and forcing leads to [`periodic`].

mod corners;
mod distribution;
mod error;
mod generating;
mod hamiltonian;
mod optimal;
mod orbit;
mod periodic;
mod scalar;
mod sis;
#[cfg(test)]
mod tests;
mod wells;

pub use distribution::{wkb_distribution, wkb_distribution_may_differ};
pub use error::{PathError, PeriodicError, SearchError};
pub use optimal::{Ending, OptimalPath};
pub use sis::Sis;
pub use wells::{Well, other_well};

use crate::cancel::Cancel;
use crate::collections::Sort;
use crate::mean_field::{FluidLimit, describe_roughly, endemic_state};
use crate::model::Process;

/// Refuses what the form of a process shows to have no path that can be found.
pub fn check_form(process: &Process) -> Result<(), PathError> {
    error::refuse_triggers(process)?;
    error::refuse_nonlinear_draws(process)?;
    match process.forcing.as_ref().map(|forcing| forcing.period) {
        None => Ok(()),
        Some(None) => Err(PathError::NoPeriod),
        Some(Some(_)) => periodic::single_coordinate(process).map(drop),
    }
}

/// The path of least action from the endemic state to extinction. `None` if nothing is endemic.
pub fn optimal_path(process: &Process, cancel: &Cancel) -> Result<Option<OptimalPath>, PathError> {
    check_form(process)?;
    let extinct = process.extinct.as_ref().ok_or(PathError::NoExtinct)?;
    if process.forcing.is_some() {
        let Some((endemic, found)) = periodic::paths(process, cancel)? else { return Ok(None) };
        return least(process, &endemic, found).map(Some);
    }
    let Some(endemic) = endemic_state(process)? else { return Ok(None) };
    let fluid_limit = FluidLimit::through(process, &endemic);
    let found = match fluid_limit.dimension() {
        0 => Vec::new(),
        1 => scalar::ScalarHamiltonian::new(process, &fluid_limit, &endemic).paths()?,
        _ => orbit::paths(process, extinct, &endemic, cancel)?,
    };
    least(process, &endemic, found).map(Some)
}

fn least(
    process: &Process,
    endemic: &[f64],
    mut found: Vec<OptimalPath>,
) -> Result<OptimalPath, PathError> {
    found.order_by(|a, b| a.exponent.total_cmp(&b.exponent));
    let paths = found.len();
    match found.into_iter().next() {
        Some(least) => Ok(OptimalPath { paths, ..least }),
        None => Err(PathError::Unreachable(describe_roughly(process, endemic))),
    }
}

//! The WKB approximation to the quasi-stationary distribution of one coordinate.

use super::error::PathError;
use super::scalar::ScalarHamiltonian;
use crate::mean_field::{FluidLimit, endemic_state};
use crate::model::Process;
use crate::numeric::quadrature::integrate;

/// exp(−745) is the least positive f64.
const UNDERFLOW: f64 = 745.0;
/// An error in ∫ p dX over one count that need not be bettered: it is relative in the weight.
const NEGLIGIBLE_ACTION: f64 = 1e-12;
/// Bounds the memory and time that a distribution takes.
const MAX_STATES: usize = 1_000_000;

/// States in order of their count, each with its probability.
pub type WkbDistribution = Vec<(Vec<i64>, f64)>;

/// exp(−∫ p dX) from the endemic state, normalised over the whole counts that can be reached, up
/// to and including the first extinct one. `None` if nothing is endemic.
///
/// Past the last unstable state on the way to extinction the momentum is 0, so the weight is level.
pub fn wkb_distribution(process: &Process) -> Result<Option<WkbDistribution>, PathError> {
    let Some(endemic) = endemic_state(process)? else { return Ok(None) };
    let fluid_limit = FluidLimit::through(process, &endemic);
    if fluid_limit.dimension() != 1 {
        return Err(PathError::DistributionDimension(fluid_limit.dimension()));
    }
    let line = ScalarHamiltonian::new(process, &fluid_limit, &endemic);
    let mut costs = side(&line, line.endemic.floor(), -1.0)?;
    costs.reverse();
    costs.extend(side(&line, line.endemic.floor() + 1.0, 1.0)?);

    let least = costs.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
    let total: f64 = costs.iter().map(|(_, cost)| libm::exp(least - cost)).sum();
    let entry = |&(x, cost): &(f64, f64)| {
        let state = fluid_limit.state(&[x]).iter().map(|count| count.round() as i64).collect();
        (state, libm::exp(least - cost) / total)
    };
    Ok(Some(costs.iter().map(entry).filter(|(_, probability)| *probability > 0.0).collect()))
}

/// Whole counts from `first` outwards, each with ∫ p dX from the endemic state.
fn side(
    line: &ScalarHamiltonian,
    first: f64,
    direction: f64,
) -> Result<Vec<(f64, f64)>, PathError> {
    let bound = if direction < 0.0 { line.bounds.0 } else { line.bounds.1 };
    let exit = line.exit(bound);
    let last_stretch = exit.and_then(|exit| line.stretches(exit).pop());
    let barrier = last_stretch.filter(|stretch| !stretch.uphill).map(|stretch| stretch.from);
    let capped = |x: f64| barrier.filter(|barrier| (x - barrier) * direction > 0.0).unwrap_or(x);

    let mut costs = Vec::new();
    let (mut previous, mut x, mut cost) = (line.endemic, first, 0.0);
    while (exit.unwrap_or(bound) - x) * direction >= 0.0 {
        if capped(x) != previous {
            cost += integrate(|x| line.momentum(x), previous, capped(x), NEGLIGIBLE_ACTION).value;
        }
        if !cost.is_finite() || cost > UNDERFLOW {
            break;
        }
        if costs.len() == MAX_STATES {
            return Err(PathError::DistributionTooWide(MAX_STATES));
        }
        costs.push((x, cost));
        (previous, x) = (capped(x), x + direction);
    }
    Ok(costs)
}

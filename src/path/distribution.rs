//! The WKB approximation to the quasi-stationary distribution of one coordinate.

use super::line::Line;
use crate::mean_field::{Continuum, endemic_state};
use crate::model::{Fault, Process};
use crate::numeric::quadrature::integrate;

/// exp(−745) is the least positive f64.
const UNDERFLOW: f64 = 745.0;
const MAX_STATES: usize = 1_000_000;

/// States in order of their count, each with its probability.
pub type Distribution = Vec<(Vec<i64>, f64)>;

/// exp(−∫ p dX) from the endemic state, normalised over the whole counts that can be reached, up
/// to and including the first extinct one. `None` if nothing is endemic.
///
/// Past the last unstable state on the way to extinction the momentum is 0, so the weight is level.
pub fn wkb_distribution(process: &Process) -> Result<Option<Distribution>, Fault> {
    let Some(endemic) = endemic_state(process)? else { return Ok(None) };
    let continuum = Continuum::through(process, &endemic);
    if continuum.dimension() != 1 {
        return Err(Fault::Other(format!(
            "the WKB distribution is for models with one independent count, and this has {}: \
             use the quasi-stationary distribution of `solve_master`",
            continuum.dimension()
        )));
    }
    let line = Line::new(process, &continuum, &endemic);
    let mut costs = side(&line, line.home.floor(), -1.0)?;
    costs.reverse();
    costs.extend(side(&line, line.home.floor() + 1.0, 1.0)?);

    let least = costs.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
    let total: f64 = costs.iter().map(|(_, cost)| libm::exp(least - cost)).sum();
    let entry = |&(x, cost): &(f64, f64)| {
        let state = continuum.state(&[x]).iter().map(|count| count.round() as i64).collect();
        (state, libm::exp(least - cost) / total)
    };
    Ok(Some(costs.iter().map(entry).filter(|(_, probability)| *probability > 0.0).collect()))
}

/// Whole counts from `first` outwards, each with ∫ p dX from the endemic state.
fn side(line: &Line, first: f64, direction: f64) -> Result<Vec<(f64, f64)>, Fault> {
    let bound = if direction < 0.0 { line.bounds.0 } else { line.bounds.1 };
    let exit = line.exit(bound);
    let last_stretch = exit.and_then(|exit| line.stretches(exit).pop());
    let summit = last_stretch.filter(|stretch| !stretch.uphill).map(|stretch| stretch.from);
    let capped = |x: f64| summit.filter(|summit| (x - summit) * direction > 0.0).unwrap_or(x);

    let mut costs = Vec::new();
    let (mut previous, mut x, mut cost) = (line.home, first, 0.0);
    while (exit.unwrap_or(bound) - x) * direction >= 0.0 {
        if capped(x) != previous {
            cost += integrate(|x| line.momentum(x), previous, capped(x), 1e-12).value;
        }
        if !cost.is_finite() || cost > UNDERFLOW {
            break;
        }
        if costs.len() == MAX_STATES {
            return Err(Fault::Other(format!(
                "the WKB distribution spreads over more than {MAX_STATES} states: \
                 use a smaller population, or start at the endemic state"
            )));
        }
        costs.push((x, cost));
        (previous, x) = (capped(x), x + direction);
    }
    Ok(costs)
}

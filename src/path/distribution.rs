//! The WKB approximation to the quasi-stationary distribution of one coordinate.

use std::collections::HashSet;

use super::error::{PathError, refuse_nonlinear_draws};
use super::scalar::{ScalarHamiltonian, Scan};
use crate::mean_field::{FluidLimit, endemic_state, rough_flow_may_err};
use crate::model::{Event, Process, lattice};
use crate::numeric::quadrature::integrate;

/// exp(−745) is the least positive f64.
const UNDERFLOW: f64 = 745.0;
/// An error in ∫ p dX over one count that need not be bettered: it is relative in the weight.
const NEGLIGIBLE_ACTION: f64 = 1e-12;
/// Bounds the memory and time that a distribution takes.
const MAX_STATES: usize = 1_000_000;
/// How many counts beyond the distribution a way from one of its states to another may lead.
const DETOUR: f64 = 1000.0;

/// States in order of their count, each with its probability.
pub type WkbDistribution = Vec<(Vec<i64>, f64)>;

/// exp(−∫ p dX) from the endemic state, normalised over the counts that events can reach from the
/// initial ones, up to and including the first extinct one. `None` if nothing is endemic.
///
/// Past the last unstable state on the way to extinction the momentum is 0, so the weight is level.
pub fn wkb_distribution(process: &Process) -> Result<Option<WkbDistribution>, PathError> {
    if process.forcing.is_some() {
        return Err(PathError::DistributionForced);
    }
    refuse_nonlinear_draws(process)?;
    let Some(endemic) = endemic_state(process)? else { return Ok(None) };
    let fluid_limit = FluidLimit::through(process, &endemic);
    if fluid_limit.dimension() != 1 {
        return Err(PathError::DistributionDimension(fluid_limit.dimension()));
    }
    let line = ScalarHamiltonian::new(process, &fluid_limit, &endemic);
    let initial = process.initial_state();
    let species = fluid_limit.free[0];
    let spacing = lattice::spacing(process, [&initial, &endemic], species);
    let below =
        initial[species] + spacing * ((line.endemic.floor() - initial[species]) / spacing).floor();
    let mut costs = side(process, &line, below, -spacing)?;
    costs.reverse();
    costs.extend(side(process, &line, below + spacing, spacing)?);
    if let (Some(&(low, _)), Some(&(high, _))) = (costs.first(), costs.last())
        && !reaches_every_count(&fluid_limit)
    {
        // From farther off, the way there is taken for granted.
        let (far, detour) = (MAX_STATES as f64 * spacing, DETOUR * spacing);
        let start = initial[species].clamp(low - far, high + far);
        let range = (low.min(start) - detour, high.max(start) + detour);
        let reached = reachable(process, &fluid_limit, start, range);
        costs.retain(|&(x, _)| reached.contains(&(x as i64)));
    }
    if costs.is_empty() {
        return Ok(None);
    }

    let least = costs.iter().map(|&(_, cost)| cost).fold(f64::INFINITY, f64::min);
    let total: f64 = costs.iter().map(|(_, cost)| libm::exp(least - cost)).sum();
    let entry = |&(x, cost): &(f64, f64)| {
        let state = whole_state(&fluid_limit, x).into_iter().map(|count| count as i64).collect();
        (state, libm::exp(least - cost) / total)
    };
    let states = costs.iter().map(entry).filter(|(_, probability)| *probability > 0.0);
    Ok(Some(Vec::from_iter(states)).filter(|states| !states.is_empty()))
}

/// Whether the distribution can be another than in version 1 of `simulate`, which
/// gave weight to every count.
pub fn wkb_distribution_may_differ(process: &Process) -> bool {
    let fluid_limit = FluidLimit::through(process, &process.initial_state());
    !reaches_every_count(&fluid_limit) || rough_flow_may_err(process)
}

/// Whether single steps lead both up and down, with no switch in any event. Every count is then
/// reached as far as the momentum is finite.
fn reaches_every_count(fluid_limit: &FluidLimit) -> bool {
    let is_fixed = |event: &&Event| !fluid_limit.random_jumps.contains_key(&event.name);
    let steps =
        || fluid_limit.events.iter().filter(is_fixed).map(|event| event.change[0].1.as_number());
    let has_step = |length: f64| steps().any(|step| step == Some(length));
    has_step(1.0) && has_step(-1.0) && fluid_limit.switches().is_empty()
}

fn whole_state(fluid_limit: &FluidLimit, x: f64) -> Vec<f64> {
    fluid_limit.state(&[x]).iter().map(|count| count.round()).collect()
}

/// The values of the coordinate to which events lead from `start`, without leaving `range`.
fn reachable(
    process: &Process,
    fluid_limit: &FluidLimit,
    start: f64,
    range: (f64, f64),
) -> HashSet<i64> {
    let (mut reached, mut pending) = (HashSet::from([start as i64]), vec![start]);
    let mut next = vec![0.0; process.species.len()];
    while let Some(x) = pending.pop() {
        let state = whole_state(fluid_limit, x);
        for event in 0..process.events.len() {
            if !process.rate(event, &state).is_ok_and(|rate| rate > 0.0) {
                continue;
            }
            // A jump that is not valid leads nowhere.
            _ = process.outcomes(event, &state, &mut |drawn, _| {
                if process.jump(event, drawn, &mut next).is_ok() {
                    let x = next[fluid_limit.free[0]];
                    if (range.0..=range.1).contains(&x) && reached.insert(x as i64) {
                        pending.push(x);
                    }
                }
                Ok(())
            });
        }
    }
    reached
}

/// Counts from `first` outwards by `step`, each with ∫ p dX from the endemic state.
fn side(
    process: &Process,
    line: &ScalarHamiltonian,
    first: f64,
    step: f64,
) -> Result<Vec<(f64, f64)>, PathError> {
    let direction = step.signum();
    let bound = if direction < 0.0 { line.bounds.0 } else { line.bounds.1 };
    let exit = line.exit(bound);
    let last_stretch = exit.and_then(|exit| line.stretches(exit, Scan::Corners).pop());
    let barrier = last_stretch.filter(|stretch| !stretch.uphill).map(|stretch| stretch.from);
    let capped = |x: f64| barrier.filter(|barrier| (x - barrier) * direction > 0.0).unwrap_or(x);

    let mut costs = Vec::new();
    let (mut previous, mut x, mut cost) = (line.endemic, first, 0.0);
    while (bound - x) * direction >= 0.0 {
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
        let is_past_exit = exit.is_some_and(|exit| (x - exit) * direction >= 0.0);
        // A jump of several counts can leap over an extinct one.
        if is_past_exit && process.is_extinct(&line.fluid_limit.state(&[x])) {
            break;
        }
        (previous, x) = (capped(x), x + step);
    }
    Ok(costs)
}

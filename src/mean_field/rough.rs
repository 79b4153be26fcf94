//! A rough flow in the independent coordinates, which gives the endemic state its last digits.
//!
//! Those digits decide how a count of exactly 365.5 is rounded, and so where cached simulations
//! began: the arithmetic here must not change. It can leave the possible counts and lose slow
//! events, so it decides nothing. Its rest is used only where [`super::flow`] has found the same.

use std::convert::Infallible;

use super::flow::follow_scalar;
use super::fluid_limit::{Drift, FluidLimit, LEAST_COUNT, negligible};
use crate::model::{Event, Process};
use crate::numeric::dense::{Lu, Matrix, max_abs};
use crate::numeric::roots::UNBOUNDED;
use crate::numeric::rosenbrock::{rodas3, step_factor};

/// The relative error of a step. It has only to keep the flow in its basin.
const TOLERANCE: f64 = 1e-4;
/// A flow that has not settled by then is judged by its extremes in the last two quarters.
const MAX_STEPS: usize = 60_000;
/// Steps between looks for a stable fixed point, and the share of the counts within which it is
/// taken to attract them.
const PROBE_EVERY: usize = 32;
const PROBE_RADIUS: f64 = 0.01;
/// The first step, in units of the fastest time scale, or of time if there is none.
const FIRST_STEP: f64 = 1e-3;
const FIRST_STEP_UNSCALED: f64 = 1e-6;
/// A growth rate within this share of the fastest rate is 0: a hundred times its own error.
const NEUTRAL: f64 = 1e-12;
/// The flow is at rest if it moves by less than this share in a step so long, in the same two
/// units, that every mode that is not neutral has run its course.
const AT_REST: f64 = 1e-9;
const LONG_STEP: f64 = 1e13;
const LONG_STEP_UNSCALED: f64 = 1e100;
/// Counts are held above this share of a negligible one: between epidemics a count can fall past
/// the range of f64 and still come back.
const FLOOR: f64 = 1e-3;
/// Absolute tolerances, for counts near 0: shares of the floor, and of a negligible count.
const FLOOR_TOLERANCE: f64 = 0.01;
const AT_REST_NEAR_ZERO: f64 = 0.1;
/// A relative change that is slight, yet far above rounding.
const SLIGHT: f64 = 1e-6;
/// Oscillations are damped if their width falls to this share from one quarter to the next.
const DAMPED: f64 = 0.9;
/// The relative error of a rest that Newton's method has finished, and of one that it cannot.
const POLISHED: f64 = 1e-9;
const UNPOLISHED: f64 = 1e-3;
/// Events whose speeds differ by more than this factor make a model stiff.
const STIFF: f64 = 1e5;
/// A count that stands for one which has all but run out.
const VANISHING: f64 = 1e-100;

/// The rest `end` of the flow from the initial counts with the digits of the rough flow, if that
/// finds it too.
pub fn same_rest(process: &Process, end: &[f64]) -> Option<Vec<f64>> {
    let from = process.initial_state();
    let fluid_limit = FluidLimit::through(process, &from);
    let rest = match fluid_limit.coordinates(&from)[..] {
        [] => return None,
        // The flow itself is this one.
        [_] if fluid_limit.switches().is_empty() => return None,
        [x] => vec![follow_scalar(&fluid_limit, x, negligible(&from)).1],
        ref x => rest(&fluid_limit.drift(), x.to_vec())?,
    };
    let (rest, small) = (fluid_limit.state(&rest), negligible(end));
    let error = if rough_flow_may_err(process) { POLISHED } else { UNPOLISHED };
    let agrees = |(a, b): (&f64, &f64)| (a - b).abs() <= error * b || a.abs().max(*b) <= small;
    rest.iter().zip(end).all(agrees).then_some(rest)
}

/// Whether the model is of a kind for which the rough flow can end at a wrong state. Results from
/// sispipe 0.1, which had no other flow, hold for every other model.
///
/// These are the models with a comparison, `min`, `max` or `abs` in an event, and those of several
/// independent counts that are stiff, could leave the possible counts, or have a count that moves
/// only one way and so stops wherever the flow leaves it.
pub fn rough_flow_may_err(process: &Process) -> bool {
    let from = process.initial_state();
    let fluid_limit = FluidLimit::through(process, &from);
    if process.events.iter().flat_map(Event::formulas).any(|f| !f.switches().is_empty()) {
        return true;
    }
    let events = || process.events.iter().filter(|event| event.rate.as_number() != Some(0.0));
    // Each count at the mean of the initial ones, but for one.
    let typical = (from.iter().sum::<f64>() / from.len() as f64).max(1.0);
    let state = |species: usize, count: f64| -> Vec<f64> {
        (0..from.len()).map(|s| if s == species { count } else { typical }).collect()
    };
    let flows = |species: usize, count: f64| {
        let state = state(species, count);
        let flow = |event: &Event| {
            let (_, step) = event.change.iter().find(|(s, _)| *s == species)?;
            Some(event.rate.eval(&state) * step.smoothed().eval(&state))
        };
        events().filter_map(flow).collect::<Vec<_>>()
    };
    let moving = || (0..from.len()).filter(|&species| fluid_limit.moves(species));
    let speeds = || moving().flat_map(|s| flows(s, typical)).map(f64::abs).filter(|x| *x > 0.0);
    let is_stiff = speeds().fold(0.0, f64::max) > STIFF * speeds().fold(f64::INFINITY, f64::min);
    let is_delicate = |species: usize| {
        let signs = [1.0, -1.0].map(|sign| flows(species, 2.0).iter().any(|x| x * sign > 0.0));
        let overdraws = flows(species, VANISHING).iter().any(|x| *x < -VANISHING.sqrt());
        signs != [true; 2] || overdraws || events().any(|e| e.rate.eval(&state(species, 0.5)) < 0.0)
    };
    fluid_limit.dimension() > 1 && (is_stiff || moving().any(is_delicate))
}

/// The coordinates at which the flow from `x` rests, if it does.
fn rest(drift: &Drift, mut x: Vec<f64>) -> Option<Vec<f64>> {
    let floor = FLOOR * negligible(&x);
    let mut fastest = drift.jacobian(&x).norm();
    let mut step = if fastest.is_normal() { FIRST_STEP / fastest } else { FIRST_STEP_UNSCALED };
    let mut longest = f64::INFINITY;
    let mut extremes = [Extremes::new(x.len()), Extremes::new(x.len())];
    for count in 0..MAX_STEPS {
        let (velocity, jacobian) = (drift.at(&x), drift.jacobian(&x));
        if !max_abs(velocity.iter().copied()).is_finite() {
            return None;
        }
        // A rate such as sqrt(X) has no slope at 0; the method then steps explicitly.
        let jacobian = if jacobian.norm().is_finite() { jacobian } else { Matrix::zero(x.len()) };
        fastest = fastest.max(jacobian.norm());
        if count % PROBE_EVERY == 0 {
            if let Some(rest) = stable_point(drift, &x, PROBE_RADIUS) {
                return Some(rest);
            }
            // An implicit step longer than a mode's time of growth would damp that mode.
            let growth = jacobian.growth_rate();
            longest = if growth > NEUTRAL * fastest { 1.0 / growth } else { f64::INFINITY };
        }
        step = step.min(longest);
        let Some((next, error)) = trial(drift, &x, &velocity, &jacobian, step) else {
            step *= step_factor(None);
            continue;
        };
        let raised =
            |k: usize| if x[k] == 0.0 && next[k] == 0.0 { 0.0 } else { next[k].max(floor) };
        let next: Vec<_> = (0..x.len()).map(raised).collect();
        let share_of_tolerance = |k: usize| match x[k] == floor && velocity[k] < 0.0 {
            // A count that lies on the floor only must not miss the moment to rise.
            true => (step * drift.at(&next)[k] / next[k]).max(0.0),
            false => error[k] / (TOLERANCE * x[k].max(next[k]) + FLOOR_TOLERANCE * floor),
        };
        let excess = max_abs((0..x.len()).map(share_of_tolerance));
        if excess <= 1.0 {
            let small = negligible(&x);
            let still = x
                .iter()
                .zip(&next)
                .all(|(a, b)| (a - b).abs() <= AT_REST * a + AT_REST_NEAR_ZERO * small);
            x = next;

            let is_long = step * fastest > LONG_STEP || step > LONG_STEP_UNSCALED;
            if still && is_long && is_not_unstable(&jacobian, fastest) {
                return Some(x);
            }
            if x.iter().any(|&count| count > UNBOUNDED) {
                return None;
            }
            if let Some(quarter) = (4 * count / MAX_STEPS).checked_sub(2) {
                extremes[quarter].include(&x);
            }
        }
        step *= step_factor(Some(excess));
    }
    let [earlier, later] = extremes;
    if later.width() < SLIGHT {
        return is_not_unstable(&drift.jacobian(&x), fastest).then_some(x);
    }
    // A spiral so slowly damped that it is still closing in on its centre.
    let closing = later.width() < DAMPED * earlier.width();
    let centre = stable_point(drift, &later.middle(), f64::INFINITY);
    centre.filter(|centre| closing && later.surrounds(centre))
}

/// One step and its error. `None` if the step is too long for a growing mode.
fn trial(
    drift: &Drift,
    x: &[f64],
    velocity: &[f64],
    jacobian: &Matrix,
    h: f64,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let lu = jacobian.shifted(2.0 / h, -1.0).factor().filter(Lu::has_positive_determinant)?;
    let Ok(step) = rodas3(x, h, |point, extra| {
        let mut k = point.map_or_else(|| velocity.to_vec(), |point| drift.at(point));
        k.iter_mut().zip(extra).for_each(|(k, extra)| *k += extra);
        lu.solve(&mut k);
        Ok::<_, Infallible>(k)
    });
    Some(step)
}

fn is_not_unstable(jacobian: &Matrix, fastest: f64) -> bool {
    jacobian.growth_rate() <= NEUTRAL * fastest
}

/// A linearly stable fixed point from which no count of `x` differs by more than `share`.
fn stable_point(drift: &Drift, x: &[f64], share: f64) -> Option<Vec<f64>> {
    let point = drift.fixed_point(x)?;
    let small = negligible(x);
    let near = |(x, at): (&f64, &f64)| *at > -small && (x - at).abs() <= share * (at.abs() + small);
    let near_zero = |(x, at): (&f64, &f64)| x.abs().max(at.abs()) <= small;
    if !x.iter().zip(&point).all(|pair| near(pair) || near_zero(pair)) {
        return None;
    }
    let jacobian = drift.jacobian(&point);
    (jacobian.growth_rate() < -NEUTRAL * jacobian.norm()).then_some(point)
}

/// The least and greatest value of each coordinate over a stretch of the flow.
struct Extremes(Vec<(f64, f64)>);

impl Extremes {
    fn new(dimension: usize) -> Extremes {
        Extremes(vec![(f64::INFINITY, 0.0); dimension])
    }

    fn include(&mut self, x: &[f64]) {
        for ((low, high), &x) in self.0.iter_mut().zip(x) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }

    fn width(&self) -> f64 {
        let ratios = self.0.iter().map(|(low, high)| (high + LEAST_COUNT) / (low + LEAST_COUNT));
        ratios.map(libm::log).fold(0.0, f64::max)
    }

    fn middle(&self) -> Vec<f64> {
        self.0.iter().map(|(low, high)| 0.5 * (low + high)).collect()
    }

    fn surrounds(&self, x: &[f64]) -> bool {
        let (below, above) = (1.0 - PROBE_RADIUS, 1.0 + PROBE_RADIUS);
        let ranges = self.0.iter().map(|(low, high)| below * low - LEAST_COUNT..=above * high);
        ranges.zip(x).all(|(range, x)| range.contains(x))
    }
}

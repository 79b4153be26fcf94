//! Follows the mean-field equations dx/dt = f(x) until they settle.
//!
//! Several coordinates are integrated by a Rosenbrock method, whose steps grow without bound as the
//! flow comes to rest, and Newton's method finishes near a stable fixed point. The trajectory is
//! rough, so from close to the edge of a basin it may reach the neighbouring attractor.

use super::fluid_limit::{Drift, FluidLimit};
use crate::numeric::dense::{Matrix, max_abs};
use crate::numeric::roots::{UNBOUNDED, first_zero};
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
/// A count is [`negligible`] below this, or below this share of the largest.
const LEAST_COUNT: f64 = 1e-6;
const LEAST_SHARE: f64 = 1e-11;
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

/// How the flow from a state ends.
pub enum Fate {
    Rests,
    /// It stays at an unstable fixed point.
    Balances,
    Oscillates,
    Grows,
    /// It meets a rate that is not a number.
    Undefined,
}

/// The count below which a species has died out. It lies well above the rounding error of a
/// state exactly on the epidemic threshold.
pub fn negligible(state: &[f64]) -> f64 {
    (LEAST_SHARE * max_abs(state.iter().copied())).max(LEAST_COUNT)
}

/// One coordinate moves one way, to the first zero of its drift.
pub fn follow_scalar(fluid_limit: &FluidLimit, from: f64, margin: f64) -> (Fate, Vec<f64>) {
    let drift = |x| fluid_limit.drift_at(x);
    let (low, high) = fluid_limit.bounds();
    let to = match drift(from) {
        speed if !speed.is_finite() => return (Fate::Undefined, vec![from]),
        speed if speed > 0.0 => high,
        speed if speed < 0.0 => low,
        _ => {
            let nudge = SLIGHT * from;
            let repels = drift(from + nudge) > 0.0 && drift(from - nudge) < 0.0 && from < high;
            return (if repels { Fate::Balances } else { Fate::Rests }, vec![from]);
        }
    };
    match first_zero(drift, (from, to), (low, high), margin) {
        Some(x) if drift(x).is_finite() => (Fate::Rests, vec![x]),
        Some(x) => (Fate::Undefined, vec![x]),
        None if to.is_finite() => (Fate::Rests, vec![to]),
        None => (Fate::Grows, vec![UNBOUNDED]),
    }
}

pub fn follow(drift: &Drift, mut x: Vec<f64>) -> (Fate, Vec<f64>) {
    let floor = FLOOR * negligible(&x);
    let mut fastest = drift.jacobian(&x).norm();
    let mut step = if fastest.is_normal() { FIRST_STEP / fastest } else { FIRST_STEP_UNSCALED };
    let mut longest = f64::INFINITY;
    let mut extremes = [Extremes::new(x.len()), Extremes::new(x.len())];
    for count in 0..MAX_STEPS {
        let (velocity, jacobian) = (drift.at(&x), drift.jacobian(&x));
        if !max_abs(velocity.iter().copied()).is_finite() {
            return (Fate::Undefined, x);
        }
        // A rate such as sqrt(X) has no slope at 0; the method then steps explicitly.
        let jacobian = if jacobian.norm().is_finite() { jacobian } else { Matrix::zero(x.len()) };
        fastest = fastest.max(jacobian.norm());
        if count % PROBE_EVERY == 0 {
            if let Some(rest) = stable_point(drift, &x, PROBE_RADIUS) {
                return (Fate::Rests, rest);
            }
            // An implicit step longer than a mode's time of growth would damp that mode.
            let growth = jacobian.growth_rate();
            longest = if growth > NEUTRAL * fastest { 1.0 / growth } else { f64::INFINITY };
        }
        step = step.min(longest);
        let Some((next, error)) = rodas3(|x| drift.at(x), &x, &velocity, &jacobian, step) else {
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
                return (Fate::Rests, x);
            }
            if x.iter().any(|&count| count > UNBOUNDED) {
                return (Fate::Grows, x);
            }
            if let Some(quarter) = (4 * count / MAX_STEPS).checked_sub(2) {
                extremes[quarter].include(&x);
            }
        }
        step *= step_factor(Some(excess));
    }
    let [earlier, later] = extremes;
    if later.width() < SLIGHT {
        let stable = is_not_unstable(&drift.jacobian(&x), fastest);
        return (if stable { Fate::Rests } else { Fate::Balances }, x);
    }
    // A spiral so slowly damped that it is still closing in on its centre.
    let closing = later.width() < DAMPED * earlier.width();
    match stable_point(drift, &later.middle(), f64::INFINITY) {
        Some(centre) if closing && later.surrounds(&centre) => (Fate::Rests, centre),
        _ => (Fate::Oscillates, later.middle()),
    }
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

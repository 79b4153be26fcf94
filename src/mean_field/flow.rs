//! Follows the mean-field equations of several coordinates until they settle.
//!
//! The integrator is RODAS3, an L-stable Rosenbrock method, so stiffness
//! costs nothing and the steps grow without bound as the flow comes to rest.

use super::line::UNBOUNDED;
use super::{Drift, Fate, negligible};
use crate::numeric::dense::{Matrix, max_abs};

const TOLERANCE: f64 = 1e-4;
const MAX_STEPS: usize = 60_000;
/// Steps between looks for a fixed point nearby.
const PROBE_EVERY: usize = 32;

pub fn follow(drift: &Drift, mut x: Vec<f64>) -> (Fate, Vec<f64>) {
    // Between epidemics a count can fall past the range of f64 and still come back.
    let floor = 1e-3 * negligible(&x);
    let mut fastest = drift.jacobian(&x).norm();
    let mut step = if fastest.is_normal() { 1e-3 / fastest } else { 1e-6 };
    let mut longest = f64::INFINITY;
    let mut swings = [Swing::new(x.len()), Swing::new(x.len())];
    for count in 0..MAX_STEPS {
        let (velocity, jacobian) = (drift.at(&x), drift.jacobian(&x));
        if !max_abs(velocity.iter().copied()).is_finite() {
            return (Fate::Undefined, x);
        }
        // A rate such as sqrt(X) has no slope at 0; the method then steps explicitly.
        let jacobian = if jacobian.norm().is_finite() { jacobian } else { Matrix::zero(x.len()) };
        fastest = fastest.max(jacobian.norm());
        if count % PROBE_EVERY == 0 {
            if let Some(rest) = stable_point(drift, &x, 0.01) {
                return (Fate::Rests, rest);
            }
            // An implicit step longer than a mode's time of growth would damp that mode.
            let growth = jacobian.growth_rate();
            longest = if growth > 1e-12 * fastest { 1.0 / growth } else { f64::INFINITY };
        }
        step = step.min(longest);
        let Some((next, error)) = rodas3(drift, &x, &velocity, &jacobian, step) else {
            step *= 0.25;
            continue;
        };
        let raised =
            |k: usize| if x[k] == 0.0 && next[k] == 0.0 { 0.0 } else { next[k].max(floor) };
        let next: Vec<_> = (0..x.len()).map(raised).collect();
        let share_of_tolerance = |k: usize| match x[k] == floor && velocity[k] < 0.0 {
            // A count that lies on the floor only must not miss the moment to rise.
            true => (step * drift.at(&next)[k] / next[k]).max(0.0),
            false => error[k] / (TOLERANCE * x[k].max(next[k]) + 0.01 * floor),
        };
        let excess = max_abs((0..x.len()).map(share_of_tolerance));
        if excess <= 1.0 {
            let small = negligible(&x);
            let still = x.iter().zip(&next).all(|(a, b)| (a - b).abs() <= 1e-9 * a + 0.1 * small);
            x = next;
            if still && (step * fastest > 1e13 || step > 1e100) && is_calm(&jacobian, fastest) {
                return (Fate::Rests, x);
            }
            if x.iter().any(|&count| count > UNBOUNDED) {
                return (Fate::Grows, x);
            }
            if let Some(quarter) = (4 * count / MAX_STEPS).checked_sub(2) {
                swings[quarter].include(&x);
            }
        }
        step *= if excess.is_nan() { 0.2 } else { (0.9 / libm::cbrt(excess)).clamp(0.2, 5.0) };
    }
    let [earlier, later] = swings;
    if later.width() < 1e-6 {
        let stable = is_calm(&drift.jacobian(&x), fastest);
        return (if stable { Fate::Rests } else { Fate::Balances }, x);
    }
    // A spiral so slowly damped that it is still closing in on its centre.
    let closing = later.width() < 0.9 * earlier.width();
    match stable_point(drift, &later.middle(), f64::INFINITY) {
        Some(centre) if closing && later.surrounds(&centre) => (Fate::Rests, centre),
        _ => (Fate::Oscillates, later.middle()),
    }
}

fn is_calm(jacobian: &Matrix, fastest: f64) -> bool {
    jacobian.growth_rate() <= 1e-12 * fastest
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
    (jacobian.growth_rate() < -1e-12 * jacobian.norm()).then_some(point)
}

/// One step and its error. `None` if the step is too long for a growing mode.
fn rodas3(
    drift: &Drift,
    x: &[f64],
    velocity: &[f64],
    jacobian: &Matrix,
    h: f64,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let lu = jacobian.shifted(2.0 / h, -1.0).factor().filter(|lu| lu.has_positive_determinant())?;
    let each = |entry: &dyn Fn(usize) -> f64| (0..x.len()).map(entry).collect::<Vec<_>>();
    let stage = |entry: &dyn Fn(usize) -> f64| {
        let mut k = each(entry);
        lu.solve(&mut k);
        k
    };
    let k1 = stage(&|i| velocity[i]);
    let k2 = stage(&|i| velocity[i] + 4.0 * k1[i] / h);
    let f3 = drift.at(&each(&|i| x[i] + 2.0 * k1[i]));
    let k3 = stage(&|i| f3[i] + (k1[i] - k2[i]) / h);
    let embedded = each(&|i| x[i] + 2.0 * k1[i] + k3[i]);
    let f4 = drift.at(&embedded);
    let k4 = stage(&|i| f4[i] + (k1[i] - k2[i] - 8.0 / 3.0 * k3[i]) / h);
    Some((each(&|i| embedded[i] + k4[i]), k4))
}

/// The least and greatest value of each coordinate over a stretch of the flow.
struct Swing(Vec<(f64, f64)>);

impl Swing {
    fn new(dimension: usize) -> Swing {
        Swing(vec![(f64::INFINITY, 0.0); dimension])
    }

    fn include(&mut self, x: &[f64]) {
        for ((low, high), &x) in self.0.iter_mut().zip(x) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }

    fn width(&self) -> f64 {
        self.0.iter().map(|(low, high)| libm::log((high + 1e-6) / (low + 1e-6))).fold(0.0, f64::max)
    }

    fn middle(&self) -> Vec<f64> {
        self.0.iter().map(|(low, high)| 0.5 * (low + high)).collect()
    }

    fn surrounds(&self, x: &[f64]) -> bool {
        self.0.iter().zip(x).all(|((low, high), x)| (0.99 * low - 1e-6..=1.01 * high).contains(x))
    }
}

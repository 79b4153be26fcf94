//! What the mean-field equations say of the states beyond a projection.
//!
//! They only decide when to give up: no reported value comes from them. The states that are needed
//! come from the linear noise approximation, a normal law about the state of rest whose covariance
//! solves JΣ + ΣJᵀ + D = 0.

use crate::chain::{StateSpace, Transitions};
use crate::mean_field::{Fate, FluidLimit, destination};
use crate::model::Event;
use crate::numeric::dense::Matrix;

/// Only this share of the way to rest is counted, since a threshold may end it early.
const WAY: f64 = 0.9;
/// A normal law has about 1e-6 of its mass beyond this squared distance, in two dimensions.
const RADIUS_SQUARED: f64 = 28.0;
/// Distances to extinction are tried in steps of this ratio, so many times: up to 1e9 deviations.
const DISTANCES: (f64, usize) = (1.1, 220);
/// The Lyapunov equation is solved densely, at the sixth power of the dimension.
const MAX_DIMENSION: usize = 30;
/// A state counts as stable if it attracts at this share of the fastest rate, or more.
const STABLE: f64 = 1e-6;

/// Whether the flow from a state leads to infinity, and the process with it.
pub fn escapes(space: &StateSpace, from: &[f64]) -> bool {
    let (Fate::Grows, end) = destination(space.process, from) else { return false };
    let mut transitions = Transitions::default();
    let is_safe = |listed: &Transitions| !listed.iter().any(|(.., next)| space.absorbs(next));
    // Growth that passes a threshold, or leaves the disease behind, is no escape.
    let whole: Vec<f64> = end.iter().map(|count| count.round()).collect();
    // Under proportional losses the mean can grow while almost every path shrinks, as the logarithm
    // shows.
    let size: f64 = end.iter().sum();
    let log_growth = |event: &Event| {
        let step: f64 = event.change.iter().map(|(_, step)| step.eval(&end)).sum();
        event.rate.eval(&end) * libm::log1p((step / size).max(-1.0))
    };
    transitions.list(space.process, from).is_ok_and(is_safe)
        && !space.absorbs(&whole)
        && space
            .process
            .events
            .iter()
            .map(log_growth)
            .filter(|growth| !growth.is_nan())
            .sum::<f64>()
            > 0.0
}

/// A low estimate of the states needed by a process that gets to `from`: those along its way to
/// rest, or those that it fluctuates over there.
pub fn states_needed(space: &StateSpace, from: &[f64]) -> f64 {
    let (Fate::Rests, end) = destination(space.process, from) else { return 0.0 };
    let fluid_limit = FluidLimit::through(space.process, from);
    let (from, rest) = (fluid_limit.coordinates(from), fluid_limit.coordinates(&end));
    let on_the_way = |share: f64| -> Vec<f64> {
        from.iter().zip(&rest).map(|(from, rest)| from + share * (rest - from)).collect()
    };
    if is_over(space, &fluid_limit, &on_the_way(WAY)) {
        return 0.0;
    }
    let mut travels: Vec<f64> = (0..from.len())
        .map(|k| (WAY * (rest[k] - from[k]).abs() / smallest_step(&fluid_limit, k)).max(1.0))
        .collect();
    travels.sort_by(f64::total_cmp);
    let way = travels.pop().unwrap_or(1.0) * travels.iter().product::<f64>().sqrt();
    if is_over(space, &fluid_limit, &rest) {
        return way;
    }
    fluctuation_volume(space, &fluid_limit, &rest).map_or(way, |volume| volume.max(way))
}

fn is_over(space: &StateSpace, fluid_limit: &FluidLimit, coordinates: &[f64]) -> bool {
    let whole: Vec<f64> = coordinates.iter().map(|x| x.round().max(0.0)).collect();
    space.absorbs(&fluid_limit.state(&whole))
}

/// The least constant step of a coordinate; infinite if all of its steps depend on the state.
fn smallest_step(fluid_limit: &FluidLimit, coordinate: usize) -> f64 {
    let steps = fluid_limit.events.iter().flat_map(|event| &event.change);
    let steps = steps.filter(|(k, _)| *k == coordinate).filter_map(|(_, step)| step.as_number());
    steps.map(f64::abs).fold(f64::INFINITY, f64::min)
}

/// The states in an ellipsoid of the linear-noise approximation, which holds all but 1e-6 of the
/// probability and reaches out towards extinction.
fn fluctuation_volume(space: &StateSpace, fluid_limit: &FluidLimit, rest: &[f64]) -> Option<f64> {
    let order = rest.len();
    let mut covariance = covariance(fluid_limit, rest)?;
    let deviations_to_extinction = |k: usize, sign: f64| {
        let column = &covariance[k * order..][..order];
        let reaches = |distance: &f64| {
            let scale = sign * distance / column[k].sqrt();
            let point: Vec<_> = rest.iter().zip(column).map(|(x, c)| x + scale * c).collect();
            point[k] <= 0.0 || is_over(space, fluid_limit, &point)
        };
        std::iter::successors(Some(1.0), |d| Some(DISTANCES.0 * d)).take(DISTANCES.1).find(reaches)
    };
    let barriers = (0..order).flat_map(|k| [-1.0, 1.0].map(|s| deviations_to_extinction(k, s)));
    let barrier = barriers.flatten().reduce(f64::min).unwrap_or(0.0);
    // Large jumps offer a shorter way out than the approximation knows.
    let mut steps = fluid_limit.events.iter().flat_map(|event| &event.change);
    let is_diffusive = steps.all(|(_, step)| step.as_number().is_some());
    // A leak must be rarer than extinction, so the ellipsoid reaches at least halfway to that.
    let halfway = if is_diffusive { barrier / 2.0 } else { 0.0 };
    let radius = (RADIUS_SQUARED + halfway * halfway).sqrt();

    let half = order as f64 / 2.0;
    let mut volume = libm::pow(std::f64::consts::PI, half) / libm::tgamma(half + 1.0);
    for k in 0..order {
        let variance = covariance[k * order + k].max(0.0);
        let semiaxis = radius * variance.sqrt();
        // No count is negative, and a species has at least one value.
        let width = (semiaxis + semiaxis.min(rest[k])) / smallest_step(fluid_limit, k);
        volume *= width.max(1.0) / 2.0;
        // Condition the later coordinates on this one.
        for i in (k + 1..order).filter(|_| variance > 0.0) {
            let share = covariance[i * order + k] / variance;
            (k..order).for_each(|j| covariance[i * order + j] -= share * covariance[k * order + j]);
        }
    }
    Some(volume * (0.5 * barrier / radius).max(1.0))
}

/// Σ, row by row, from JΣ + ΣJᵀ + D = 0, where D is the noise of the events with constant steps.
fn covariance(fluid_limit: &FluidLimit, rest: &[f64]) -> Option<Vec<f64>> {
    let order = Some(rest.len()).filter(|order| (1..=MAX_DIMENSION).contains(order))?;
    let mut noise = vec![0.0; order * order];
    for event in &fluid_limit.events {
        let rate = event.rate.eval(rest);
        let steps = || event.change.iter().filter_map(|(k, step)| Some((k, step.as_number()?)));
        for (i, a) in steps() {
            steps().for_each(|(j, b)| noise[i * order + j] -= rate * a * b);
        }
    }
    let jacobian = fluid_limit.drift().jacobian(rest);
    let lyapunov = Matrix::from_fn(order * order, |row, column| {
        let ((i, j), (k, l)) = ((row / order, row % order), (column / order, column % order));
        f64::from(j == l) * jacobian[(i, k)] + f64::from(i == k) * jacobian[(j, l)]
    });
    (jacobian.growth_rate() < -STABLE * jacobian.norm())
        .then(|| lyapunov.factor())??
        .solve(&mut noise);
    Some(noise)
}

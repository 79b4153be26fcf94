//! What the mean-field equations say of the states beyond a projection.
//!
//! They only decide where to look and when to give up. No reported number comes from them.

use crate::chain::{StateSpace, Transitions};
use crate::mean_field::{Fate, FluidLimit, destination};
use crate::model::lattice;
use crate::numeric::dense::Matrix;

/// The largest count at which to look for another stable state.
const HORIZON: f64 = 1e9;
/// Only this share of the way to rest is counted, since a threshold may end it early.
const WAY: f64 = 0.9;
/// A normal law has about 1e-6 of its mass beyond this squared distance, in two dimensions.
const RADIUS_SQUARED: f64 = 28.0;
/// The Lyapunov equation is solved densely, at the sixth power of the dimension.
const MAX_DIMENSION: usize = 30;
/// A state counts as stable if it attracts at this share of the fastest rate, or more.
const STABLE: f64 = 1e-6;

pub enum Beyond {
    Nothing,
    /// A stable state that is not extinct.
    Refuge(Vec<f64>),
    Infinity,
}

/// Whether the flow from a state leads to infinity, with no catastrophe that ends it at a stroke.
pub fn escapes(space: &StateSpace, from: &[f64]) -> bool {
    let mut transitions = Transitions::default();
    let listed = transitions.list(space.process, from);
    listed.is_ok_and(|listed| !listed.iter().any(|(.., next)| space.absorbs(next)))
        && runs_away(space, &destination(space.process, from))
}

/// Growth that passes a threshold, or leaves the disease behind, is no escape.
fn runs_away(space: &StateSpace, (fate, end): &(Fate, Vec<f64>)) -> bool {
    let whole: Vec<f64> = end.iter().map(|count| count.round()).collect();
    matches!(fate, Fate::Grows) && !space.absorbs(&whole)
}

/// Where the flow leads from the farthest valid state on the ray from `centre` through `edge`.
pub fn look_beyond(space: &StateSpace, centre: &[f64], edge: &[f64]) -> Beyond {
    let at = |reach: f64| -> Vec<f64> {
        edge.iter().zip(centre).map(|(edge, centre)| edge + reach * (edge - centre)).collect()
    };
    let is_valid = |state: &[f64]| {
        state.iter().all(|count| (0.0..HORIZON).contains(count))
            && !space.absorbs(state)
            && (0..space.process.events.len()).all(|e| space.process.rate(e, state).is_ok())
    };
    let (mut reach, mut step) = (0.0, 0.125);
    while step < HORIZON && is_valid(&at(reach + step)) {
        (reach, step) = (reach + step, 2.0 * step);
    }
    for _ in 0..6 {
        step /= 2.0;
        reach += if is_valid(&at(reach + step)) { step } else { 0.0 };
    }
    match destination(space.process, &at(reach)) {
        (Fate::Rests, end) => {
            let fluid_limit = FluidLimit::through(space.process, &end);
            let is_stable = covariance(&fluid_limit, &fluid_limit.coordinates(&end)).is_some();
            let end = lattice::nearest(space.process, centre, &end);
            if is_stable && is_valid(&end) { Beyond::Refuge(end) } else { Beyond::Nothing }
        }
        other if runs_away(space, &other) => Beyond::Infinity,
        _ => Beyond::Nothing,
    }
}

/// A low estimate of the states needed by a process that gets to `from`: those along its way to
/// rest, or those that it fluctuates over there.
pub fn least_states(space: &StateSpace, from: &[f64]) -> f64 {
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
            is_over(space, fluid_limit, &point)
        };
        std::iter::successors(Some(1.0), |d| Some(1.1 * d)).take(220).find(reaches)
    };
    let barriers = (0..order).flat_map(|k| [-1.0, 1.0].map(|s| deviations_to_extinction(k, s)));
    let barrier = barriers.flatten().reduce(f64::min).unwrap_or(0.0);
    // Large jumps offer a shorter way out than the approximation knows.
    let mut steps = fluid_limit.events.iter().flat_map(|event| &event.change);
    let is_diffusive = steps.all(|(_, step)| step.as_number().is_some());
    let radius = (RADIUS_SQUARED + if is_diffusive { barrier * barrier / 4.0 } else { 0.0 }).sqrt();

    let half = order as f64 / 2.0;
    let mut volume = libm::pow(std::f64::consts::PI, half) / libm::tgamma(half + 1.0);
    for k in 0..order {
        let variance = covariance[k * order + k].max(0.0);
        let semiaxis = radius * variance.sqrt();
        volume *=
            (0.5 * (semiaxis + semiaxis.min(rest[k])) / smallest_step(fluid_limit, k)).max(0.5);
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

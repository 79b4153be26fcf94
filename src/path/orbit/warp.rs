//! Splits a change of a curve into a shift of its mesh in time and a change of its points.
//!
//! Much of what separates neighbouring paths is timing: a front comes earlier, or a spiral gains
//! a turn. Adding a multiple of the velocity mimics that only for a small part of a turn, whereas
//! moving the mesh does it exactly. To first order the two are the same change.

use super::curve::{Curve, DEGREE, Scales, basis};
use crate::numeric::dense::{dot, max_abs};

/// Stretching an interval by its own length counts as a change of this size.
const STIFFNESS: f64 = 1.5;

pub struct Warp<'a> {
    curve: &'a Curve,
    /// The velocity at every node.
    velocity: Vec<f64>,
    /// One over the scale of every value.
    weights: Vec<f64>,
}

pub struct Change {
    /// How much later each time of the mesh comes.
    delays: Vec<f64>,
    rest: Curve,
    /// All of it as one vector, in which 1 is a large change.
    scaled: Vec<f64>,
}

impl<'a> Warp<'a> {
    pub fn new(curve: &'a Curve, scales: &Scales) -> Warp<'a> {
        let slopes: [_; DEGREE + 1] = std::array::from_fn(|k| basis(k as f64 / DEGREE as f64).1);
        let mut velocity = vec![0.0; curve.values.len()];
        for (node, point) in velocity.chunks_exact_mut(curve.width).enumerate() {
            let interval = (node / DEGREE).min(curve.intervals() - 1);
            let weights = slopes[node - interval * DEGREE].map(|w| w / curve.length(interval));
            curve.combine(interval, &weights, point);
        }
        let components = curve.values.iter().zip((0..curve.width).cycle());
        Warp { curve, velocity, weights: components.map(|(&z, k)| 1.0 / scales.at(k, z)).collect() }
    }

    /// The delays are those that leave the least change, stretching included; the last is 0.
    pub fn split(&self, mut change: Curve) -> Change {
        let Warp { curve, velocity, weights } = self;
        let (intervals, width) = (curve.intervals(), curve.width);
        // The normal equations are tridiagonal. Forward elimination leaves each delay as
        // `offset + share × the next delay`.
        let mut links = Vec::with_capacity(intervals);
        let (mut hold, mut pull) = (0.0, 0.0);
        for i in 0..intervals {
            for k in i * DEGREE * width..(i * DEGREE + 1) * width {
                let speed = velocity[k] * weights[k];
                hold += speed * speed;
                pull -= speed * change.values[k] * weights[k];
            }
            let spring = (STIFFNESS / curve.length(i)) * (STIFFNESS / curve.length(i));
            let share = spring / (spring + hold);
            links.push((pull / (spring + hold), share));
            (hold, pull) = (share * hold, share * pull);
        }
        let mut delays = vec![0.0; intervals + 1];
        (0..intervals).rev().for_each(|i| delays[i] = links[i].0 + links[i].1 * delays[i + 1]);

        let nodes = change.values.chunks_exact_mut(width).zip(velocity.chunks_exact(width));
        for (node, (point, velocity)) in nodes.enumerate() {
            let (from, to) = (delays[node / DEGREE], delays[node.div_ceil(DEGREE)]);
            let delay = from + (to - from) * (node % DEGREE) as f64 / DEGREE as f64;
            point.iter_mut().zip(velocity).for_each(|(dz, v)| *dz += delay * v);
        }
        let stretches =
            (0..intervals).map(|i| STIFFNESS * (delays[i + 1] - delays[i]) / curve.length(i));
        let scaled =
            change.values.iter().zip(weights).map(|(dz, w)| dz * w).chain(stretches).collect();
        Change { delays, rest: change, scaled }
    }
}

impl Change {
    pub fn size(&self) -> f64 {
        max_abs(self.scaled.iter().copied())
    }

    pub fn level(&self) -> f64 {
        self.rest.level
    }

    pub fn dot(&self, other: &Change) -> f64 {
        dot(&self.scaled, &other.scaled)
    }

    /// Removes the part that is parallel to `other`.
    pub fn reject(&mut self, other: &Change) {
        let factor = -self.dot(other) / other.dot(other);
        self.rest.add(factor, &other.rest);
        for (mine, theirs) in [(&mut self.delays, &other.delays), (&mut self.scaled, &other.scaled)]
        {
            mine.iter_mut().zip(theirs).for_each(|(a, b)| *a += factor * b);
        }
    }

    /// The mesh stays in order while `factor` times the size is at most 1.
    pub fn apply(&self, factor: f64, curve: &mut Curve) {
        curve.add(factor, &self.rest);
        curve.mesh.iter_mut().zip(&self.delays).for_each(|(time, delay)| *time += factor * delay);
    }
}

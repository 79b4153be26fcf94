//! Reparametrisation of time: splits a change δz of an orbit into delays τ of its mesh and the
//! rest, δz + τ·dz/dt. The delays minimise Σ |rest|² + Σ (`STIFFNESS` · Δτ / h)² over the mesh.
//!
//! Much of what separates neighbouring paths is timing: a front comes earlier, or a spiral gains
//! a turn. Adding a multiple of the velocity mimics that only for a small part of a turn, whereas
//! moving the mesh does it exactly. To first order the two are the same change.

use super::mesh::{Orbit, Scales};
use crate::numeric::dense::{dot, max_abs};
use crate::numeric::lagrange::{DEGREE, basis};

/// Stretching an interval by its own length counts as a change of this size.
const STIFFNESS: f64 = 1.5;

pub struct Reparametrisation<'a> {
    orbit: &'a Orbit,
    /// The velocity at every node.
    velocity: Vec<f64>,
    /// One over the scale of every value.
    weights: Vec<f64>,
}

pub struct Increment {
    /// How much later each time of the mesh comes.
    delays: Vec<f64>,
    rest: Orbit,
    /// All of it as one vector, in which 1 is a large change.
    scaled: Vec<f64>,
}

impl<'a> Reparametrisation<'a> {
    pub fn new(orbit: &'a Orbit, scales: &Scales) -> Reparametrisation<'a> {
        let slopes: [_; DEGREE + 1] = std::array::from_fn(|k| basis(k as f64 / DEGREE as f64).1);
        let mut velocity = vec![0.0; orbit.values.len()];
        for (node, point) in velocity.chunks_exact_mut(orbit.width).enumerate() {
            let interval = (node / DEGREE).min(orbit.intervals() - 1);
            let weights = slopes[node - interval * DEGREE].map(|w| w / orbit.length(interval));
            orbit.combine(interval, &weights, point);
        }
        let components = orbit.values.iter().zip((0..orbit.width).cycle());
        Reparametrisation {
            orbit,
            velocity,
            weights: components.map(|(&z, k)| 1.0 / scales.at(k, z)).collect(),
        }
    }

    /// The delays are those that leave the least change, stretching included; the last is 0.
    pub fn split(&self, mut change: Orbit) -> Increment {
        let Reparametrisation { orbit, velocity, weights } = self;
        let (intervals, width) = (orbit.intervals(), orbit.width);
        // The normal equations are tridiagonal. Forward elimination leaves each delay as
        // `offset + share × the next delay`.
        let mut links = Vec::with_capacity(intervals);
        let (mut diagonal, mut side) = (0.0, 0.0);
        for i in 0..intervals {
            for k in i * DEGREE * width..(i * DEGREE + 1) * width {
                let speed = velocity[k] * weights[k];
                diagonal += speed * speed;
                side -= speed * change.values[k] * weights[k];
            }
            let coupling = (STIFFNESS / orbit.length(i)) * (STIFFNESS / orbit.length(i));
            let share = coupling / (coupling + diagonal);
            links.push((side / (coupling + diagonal), share));
            (diagonal, side) = (share * diagonal, share * side);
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
            (0..intervals).map(|i| STIFFNESS * (delays[i + 1] - delays[i]) / orbit.length(i));
        let scaled =
            change.values.iter().zip(weights).map(|(dz, w)| dz * w).chain(stretches).collect();
        Increment { delays, rest: change, scaled }
    }
}

impl Increment {
    pub fn size(&self) -> f64 {
        max_abs(self.scaled.iter().copied())
    }

    pub fn level(&self) -> f64 {
        self.rest.level
    }

    pub fn dot(&self, other: &Increment) -> f64 {
        dot(&self.scaled, &other.scaled)
    }

    /// Removes the part that is parallel to `other`.
    pub fn reject(&mut self, other: &Increment) {
        let factor = -self.dot(other) / other.dot(other);
        self.rest.add(factor, &other.rest);
        for (mine, theirs) in [(&mut self.delays, &other.delays), (&mut self.scaled, &other.scaled)]
        {
            mine.iter_mut().zip(theirs).for_each(|(a, b)| *a += factor * b);
        }
    }

    /// The mesh stays in order while `factor` times the size is at most 1.
    pub fn apply(&self, factor: f64, orbit: &mut Orbit) {
        orbit.add(factor, &self.rest);
        orbit.mesh.iter_mut().zip(&self.delays).for_each(|(time, delay)| *time += factor * delay);
    }
}

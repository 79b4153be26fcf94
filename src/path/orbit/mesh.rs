//! An orbit as a continuous piecewise polynomial of time, and the mesh that suits it.
//!
//! The mesh equidistributes the local error: an interval has the length h at which C h⁵ |z⁽⁵⁾| is
//! the tolerance. That is an estimate; the error of the action is found by halving the mesh.

use crate::numeric::dense::max_abs;
use crate::numeric::lagrange::{DEGREE, Weights, basis};

/// The error of collocation inside an interval is about this times h⁵ z⁽⁵⁾.
const ERROR_CONSTANT: f64 = 3e-5;
/// The estimate is trusted only so far: one adaptation changes a length by at most these factors.
const MOST_REFINED: f64 = 0.25;
const MOST_COARSENED: f64 = 2.0;
/// This keeps neighbouring intervals within a factor of about 2.
const GRADING: f64 = 0.35;
const MIN_INTERVALS: f64 = 8.0;
/// A component that hardly moves is measured against this share of the largest of its kind.
const LEAST_SCALE: f64 = 1e-3;
/// Beyond this logarithm a count has all but vanished.
const LARGE_LOG: f64 = 10.0;

/// The unknowns of the discretised problem, or a change in them.
#[derive(Clone, Debug)]
pub struct Orbit {
    pub mesh: Vec<f64>,
    /// The number of components of a point: positions, then momenta.
    pub width: usize,
    /// The points at `DEGREE` equally spaced nodes in each interval, and at the very end.
    pub values: Vec<f64>,
    /// The unfolding parameter α of the vector field.
    pub unfolding: f64,
    /// The value of the progress coordinate at the anchor.
    pub level: f64,
}

impl Orbit {
    pub fn zero(mesh: Vec<f64>, width: usize) -> Orbit {
        let values = vec![0.0; ((mesh.len() - 1) * DEGREE + 1) * width];
        Orbit { mesh, width, values, unfolding: 0.0, level: 0.0 }
    }

    pub fn intervals(&self) -> usize {
        self.mesh.len() - 1
    }

    pub fn length(&self, interval: usize) -> f64 {
        self.mesh[interval + 1] - self.mesh[interval]
    }

    pub fn points(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }

    pub fn first(&self) -> &[f64] {
        &self.values[..self.width]
    }

    pub fn last(&self) -> &[f64] {
        &self.values[self.values.len() - self.width..]
    }

    pub fn end_time(&self) -> f64 {
        self.mesh[self.intervals()]
    }

    /// A weighted sum of the points of one interval.
    pub fn combine(&self, interval: usize, weights: &Weights, into: &mut [f64]) {
        into.fill(0.0);
        let points = self.values[interval * DEGREE * self.width..].chunks_exact(self.width);
        for (point, weight) in points.zip(weights) {
            into.iter_mut().zip(point).for_each(|(sum, z)| *sum += weight * z);
        }
    }

    /// The interval that holds a time, and the share of it that has passed.
    pub fn locate(&self, time: f64) -> (usize, f64) {
        let interval = self.mesh.partition_point(|&t| t <= time).clamp(1, self.intervals()) - 1;
        let (from, to) = (self.mesh[interval], self.mesh[interval + 1]);
        (interval, (time - from) / (to - from))
    }

    /// Adds a multiple of an orbit on the same mesh.
    pub fn add(&mut self, factor: f64, other: &Orbit) {
        self.values.iter_mut().zip(&other.values).for_each(|(z, dz)| *z += factor * dz);
        self.unfolding += factor * other.unfolding;
        self.level += factor * other.level;
    }

    pub fn scaled(&self, factor: f64) -> Orbit {
        let mut scaled = Orbit::zero(self.mesh.clone(), self.width);
        scaled.add(factor, self);
        scaled
    }

    /// The same orbit on another mesh, with `beyond` giving its points outside the present one.
    pub fn on(&self, mesh: Vec<f64>, beyond: impl Fn(f64, &mut [f64])) -> Orbit {
        let mut orbit =
            Orbit { unfolding: self.unfolding, level: self.level, ..Orbit::zero(mesh, self.width) };
        for (node, point) in orbit.values.chunks_exact_mut(self.width).enumerate() {
            let (from, part) = (orbit.mesh[node / DEGREE], node % DEGREE);
            let to = orbit.mesh[node.div_ceil(DEGREE)];
            let time = from + (to - from) * part as f64 / DEGREE as f64;
            if time < self.mesh[0] || time > self.end_time() {
                beyond(time, point);
            } else {
                let (interval, share) = self.locate(time);
                self.combine(interval, &basis(share).0, point);
            }
        }
        orbit
    }

    pub fn halved(&self) -> Orbit {
        let halves = self.mesh.windows(2).flat_map(|pair| [pair[0], 0.5 * (pair[0] + pair[1])]);
        self.on(halves.chain([self.end_time()]).collect(), |_, _| {})
    }

    /// A mesh over the same times on which every interval has about the error `tolerance`.
    ///
    /// The fifth derivative comes from the jumps of the fourth between intervals.
    pub fn adapted_mesh(&self, tolerance: f64) -> Vec<f64> {
        let (intervals, scales) = (self.intervals(), Scales::of(self));
        let length = |i: usize| self.length(i);
        let mut fourth = vec![0.0; intervals * self.width];
        for (i, derivative) in fourth.chunks_exact_mut(self.width).enumerate() {
            let spacing = length(i) / DEGREE as f64;
            let power = (spacing * spacing) * (spacing * spacing);
            self.combine(i, &[1.0, -4.0, 6.0, -4.0, 1.0].map(|weight| weight / power), derivative);
        }
        let density_at = |node: usize| {
            let i = node.clamp(1, intervals - 1);
            let jump = |k: usize| fourth[i * self.width + k] - fourth[(i - 1) * self.width + k];
            let point = &self.values[i * DEGREE * self.width..];
            let largest = max_abs((0..self.width).map(|k| jump(k) / scales.at(k, point[k])));
            let fifth = 2.0 * largest / (length(i - 1) + length(i));
            libm::pow(ERROR_CONSTANT * fifth / tolerance, 1.0 / 5.0)
        };
        let densities: Vec<_> = (0..=intervals).map(density_at).collect();
        let wanted = |i: usize| {
            let ideal = 2.0 / (densities[i] + densities[i + 1]);
            ideal.clamp(MOST_REFINED * length(i), MOST_COARSENED * length(i))
        };
        let mut steps: Vec<_> = (0..intervals).map(wanted).collect();
        let reach = |i: usize| GRADING * (length(i - 1) + length(i));
        (1..intervals).for_each(|i| steps[i] = steps[i].min(steps[i - 1] + reach(i)));
        (1..intervals).rev().for_each(|i| steps[i - 1] = steps[i - 1].min(steps[i] + reach(i)));

        let total: f64 = (0..intervals).map(|i| length(i) / steps[i]).sum();
        let count = total.ceil().max(MIN_INTERVALS);
        let (mut mesh, mut passed) = (vec![self.mesh[0]], 0.0);
        for (i, step) in steps.iter().enumerate() {
            let share = length(i) / step * count / total;
            while (mesh.len() as f64) < (passed + share).min(count - 0.5) {
                mesh.push(self.mesh[i] + length(i) * (mesh.len() as f64 - passed) / share);
            }
            passed += share;
        }
        mesh.push(self.end_time());
        mesh
    }
}

/// How much of each component counts as a large change.
pub struct Scales(pub Vec<f64>);

impl Scales {
    /// A momentum is weighed by what is left of its count, as it is in the action.
    pub fn of(orbit: &Orbit) -> Scales {
        let n = orbit.width / 2;
        let mut scales = vec![0.0; orbit.width];
        for point in orbit.points().step_by(DEGREE) {
            for k in 0..n {
                let left = libm::exp(point[k].min(0.0));
                scales[k] = point[k].abs().max(scales[k]);
                scales[n + k] = (point[n + k].abs() * left).max(scales[n + k]);
            }
        }
        for half in scales.chunks_mut(n) {
            // Both enter through exponentials, so a change of 1 is always large.
            let most = max_abs(half.iter().copied()).min(1.0);
            half.iter_mut()
                .for_each(|s| *s = if most > 0.0 { s.clamp(LEAST_SCALE * most, 1.0) } else { 1.0 });
        }
        Scales(scales)
    }

    /// A large momentum, or the logarithm of a count that has all but vanished, needs only
    /// relative accuracy.
    pub fn at(&self, component: usize, value: f64) -> f64 {
        match 2 * component < self.0.len() {
            true => self.0[component] + (value.abs() - LARGE_LOG).max(0.0),
            false => self.0[component].max(value.abs().min(1.0)),
        }
    }

    pub fn size_of(&self, point: &[f64]) -> f64 {
        max_abs(point.iter().zip(&self.0).map(|(z, scale)| z / scale))
    }
}

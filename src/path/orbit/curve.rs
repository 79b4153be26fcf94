//! A curve in phase space as a continuous piecewise polynomial of time, and the mesh that suits it.

use crate::numeric::dense::max_abs;

pub const DEGREE: usize = 4;
/// Gauss–Legendre nodes and weights on [0, 1].
pub const GAUSS: [(f64, f64); DEGREE] = [
    (0.06943184420297371, 0.17392742256872692),
    (0.33000947820757187, 0.32607257743127305),
    (0.6699905217924281, 0.32607257743127305),
    (0.9305681557970263, 0.17392742256872692),
];
/// The error of collocation inside an interval is about this times h⁵ z⁽⁵⁾.
const ERROR_CONSTANT: f64 = 3e-5;

pub type Weights = [f64; DEGREE + 1];

/// The Lagrange polynomials of equally spaced nodes on [0, 1], and their slopes, at `s`.
pub fn basis(s: f64) -> (Weights, Weights) {
    let (mut values, mut slopes) = ([1.0; DEGREE + 1], [0.0; DEGREE + 1]);
    for k in 0..=DEGREE {
        for j in (0..=DEGREE).filter(|&j| j != k) {
            let gap = k as f64 - j as f64;
            let factor = (DEGREE as f64 * s - j as f64) / gap;
            slopes[k] = slopes[k] * factor + values[k] * DEGREE as f64 / gap;
            values[k] *= factor;
        }
    }
    (values, slopes)
}

/// The unknowns of the discretised problem, or a change in them.
#[derive(Clone, Debug)]
pub struct Curve {
    pub mesh: Vec<f64>,
    /// The number of components of a point: positions, then momenta.
    pub width: usize,
    /// The points at `DEGREE` equally spaced nodes in each interval, and at the very end.
    pub values: Vec<f64>,
    /// See [`Field`](super::field::Field).
    pub friction: f64,
    /// The value of the gauge at the anchor.
    pub level: f64,
}

impl Curve {
    pub fn zero(mesh: Vec<f64>, width: usize) -> Curve {
        let values = vec![0.0; ((mesh.len() - 1) * DEGREE + 1) * width];
        Curve { mesh, width, values, friction: 0.0, level: 0.0 }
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

    /// Adds a multiple of a curve on the same mesh.
    pub fn add(&mut self, factor: f64, other: &Curve) {
        self.values.iter_mut().zip(&other.values).for_each(|(z, dz)| *z += factor * dz);
        self.friction += factor * other.friction;
        self.level += factor * other.level;
    }

    pub fn scaled(&self, factor: f64) -> Curve {
        let mut scaled = Curve::zero(self.mesh.clone(), self.width);
        scaled.add(factor, self);
        scaled
    }

    /// The same curve on another mesh, with `beyond` giving its points outside the present one.
    pub fn on(&self, mesh: Vec<f64>, beyond: impl Fn(f64, &mut [f64])) -> Curve {
        let mut curve =
            Curve { friction: self.friction, level: self.level, ..Curve::zero(mesh, self.width) };
        for (node, point) in curve.values.chunks_exact_mut(self.width).enumerate() {
            let (from, part) = (curve.mesh[node / DEGREE], node % DEGREE);
            let to = curve.mesh[node.div_ceil(DEGREE)];
            let time = from + (to - from) * part as f64 / DEGREE as f64;
            if time < self.mesh[0] || time > self.end_time() {
                beyond(time, point);
            } else {
                let (interval, share) = self.locate(time);
                self.combine(interval, &basis(share).0, point);
            }
        }
        curve
    }

    pub fn halved(&self) -> Curve {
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
            libm::pow(ERROR_CONSTANT * fifth / tolerance, 0.2)
        };
        let densities: Vec<_> = (0..=intervals).map(density_at).collect();
        let wanted = |i: usize| {
            (2.0 / (densities[i] + densities[i + 1])).clamp(0.25 * length(i), 2.0 * length(i))
        };
        let mut steps: Vec<_> = (0..intervals).map(wanted).collect();
        // Neighbouring intervals stay within a factor of about 2.
        let reach = |i: usize| 0.35 * (length(i - 1) + length(i));
        (1..intervals).for_each(|i| steps[i] = steps[i].min(steps[i - 1] + reach(i)));
        (1..intervals).rev().for_each(|i| steps[i - 1] = steps[i - 1].min(steps[i] + reach(i)));

        let total: f64 = (0..intervals).map(|i| length(i) / steps[i]).sum();
        let count = total.ceil().max(8.0);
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
    pub fn of(curve: &Curve) -> Scales {
        let n = curve.width / 2;
        let mut scales = vec![0.0; curve.width];
        for point in curve.points().step_by(DEGREE) {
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
                .for_each(|s| *s = if most > 0.0 { s.clamp(1e-3 * most, 1.0) } else { 1.0 });
        }
        Scales(scales)
    }

    /// A large momentum, or the logarithm of a count that has all but vanished, needs only
    /// relative accuracy.
    pub fn at(&self, component: usize, value: f64) -> f64 {
        match 2 * component < self.0.len() {
            true => self.0[component] + (value.abs() - 10.0).max(0.0),
            false => self.0[component].max(value.abs().min(1.0)),
        }
    }

    pub fn size_of(&self, point: &[f64]) -> f64 {
        max_abs(point.iter().zip(&self.0).map(|(z, scale)| z / scale))
    }
}

//! Hamilton's equations in the variables that the solver works in.

use super::curve::{Curve, GAUSS, basis};
use super::hamiltonian::{Derivatives, Hamiltonian};
use crate::mean_field::{Continuum, Drift};
use crate::numeric::dense::{Matrix, max_abs};

/// ln of the share of their endemic counts at which vanishing species are held in the rates.
const LOG_FLOOR: f64 = -70.0;

/// A point is (u, p) with u = ln(X / X at the endemic state). So the endemic state is the origin,
/// counts stay positive, and their exponential decay is a straight line.
///
/// Because H is conserved, the conditions at the two ends of a path are one too many. An unknown
/// friction α, in dp/dt = −∂H/∂X − α·p, takes up the spare one. It changes H by α times the
/// action, so it comes out as 0, up to the error of the mesh.
pub struct Field {
    pub continuum: Continuum,
    pub drift: Drift,
    pub hamiltonian: Hamiltonian,
    /// The coordinates at the endemic state.
    pub home: Vec<f64>,
    /// Coordinates that decay exponentially at the end of the path. They would underflow, so they
    /// are raised in proportion to a floor, where the rates are linear in them.
    pub vanishing: Vec<usize>,
}

/// The velocity of a point and its Jacobian matrix, with room for the work.
pub struct Motion {
    pub velocity: Vec<f64>,
    pub jacobian: Matrix,
    x: Vec<f64>,
    h: Derivatives,
}

impl Motion {
    pub fn new(dimension: usize) -> Motion {
        let (velocity, jacobian) = (vec![0.0; 2 * dimension], Matrix::zero(2 * dimension));
        Motion { velocity, jacobian, x: vec![0.0; dimension], h: Derivatives::new(dimension) }
    }
}

impl Field {
    pub fn new(continuum: Continuum, endemic: &[f64]) -> Field {
        let home = continuum.coordinates(endemic);
        let hamiltonian = Hamiltonian::new(&continuum.events, 0.0, &home);
        Field { drift: continuum.drift(), vanishing: Vec::new(), hamiltonian, home, continuum }
    }

    /// The same field with the corners of its rates rounded over a share of the counts.
    pub fn rounded(&self, share: f64) -> Field {
        Field {
            hamiltonian: Hamiltonian::new(&self.continuum.events, share, &self.home),
            continuum: self.continuum.clone(),
            drift: self.drift.clone(),
            home: self.home.clone(),
            vanishing: self.vanishing.clone(),
        }
    }

    pub fn has_corners(&self) -> bool {
        let rounded = |share| Hamiltonian::new(&self.continuum.events, share, &self.home);
        rounded(0.0) != rounded(0.1)
    }

    pub fn dimension(&self) -> usize {
        self.home.len()
    }

    pub fn counts(&self, point: &[f64]) -> Vec<f64> {
        self.home.iter().zip(point).map(|(home, &u)| home * libm::exp(u)).collect()
    }

    /// The point of the given coordinates with no momentum.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        let positions = x.iter().zip(&self.home).map(|(x, home)| libm::log(x / home));
        positions.chain(x.iter().map(|_| 0.0)).collect()
    }

    pub fn motion_at(&self, point: &[f64]) -> Motion {
        let mut motion = Motion::new(self.dimension());
        self.evaluate(point, 0.0, &mut motion);
        motion
    }

    pub fn evaluate(&self, point: &[f64], friction: f64, into: &mut Motion) {
        let n = self.dimension();
        let (u, p) = point.split_at(n);
        let Motion { velocity, jacobian, x, h } = into;
        // The lift is ln(1 + floor / total), for the total share of the vanishing species.
        let top = self.vanishing.iter().map(|&k| u[k]).fold(f64::NEG_INFINITY, f64::max);
        let (mut lift, mut log_total) = (0.0, 0.0);
        if top < LOG_FLOOR + 25.0 && !self.vanishing.is_empty() {
            log_total =
                top + libm::log(self.vanishing.iter().map(|&k| libm::exp(u[k] - top)).sum());
            let depth = LOG_FLOOR - log_total;
            lift = depth.max(0.0) + libm::log1p(libm::exp(-depth.abs()));
        }
        for k in 0..n {
            let lift = if self.vanishing.contains(&k) { lift } else { 0.0 };
            x[k] = self.home[k] * libm::exp(u[k] + lift);
        }
        self.hamiltonian.differentiate(x, p, h);
        for i in 0..n {
            let inverse = 1.0 / x[i];
            velocity[i] = h.p[i] * inverse;
            velocity[n + i] = -h.x[i] - friction * p[i];
            for j in 0..n {
                jacobian[(i, j)] = h.px[(i, j)] * x[j] * inverse;
                jacobian[(i, n + j)] = h.pp[(i, j)] * inverse;
                jacobian[(n + i, j)] = -h.xx[(i, j)] * x[j];
                jacobian[(n + i, n + j)] = -h.px[(j, i)];
            }
            jacobian[(i, i)] -= velocity[i];
            jacobian[(n + i, n + i)] -= friction;
        }
        if lift > 1e-9 {
            for i in 0..2 * n {
                let together: f64 = self.vanishing.iter().map(|&k| jacobian[(i, k)]).sum();
                for &k in &self.vanishing {
                    jacobian[(i, k)] += together * libm::expm1(-lift) * libm::exp(u[k] - log_total);
                }
            }
        }
    }

    /// Linear forms that vanish on the modes of a fixed point that grow (`sign` 1) or decay
    /// (`sign` −1). `None` if some mode does neither.
    pub fn manifold(&self, point: &[f64], sign: f64) -> Option<Vec<Vec<f64>>> {
        let (n, jacobian) = (self.dimension(), self.motion_at(point).jacobian);
        let block = |offset: usize| max_abs((0..n * n).map(|k| jacobian[(k / n, offset + k % n)]));
        let unit = |k: usize| if k < n { 1.0 } else { block(0) / block(n) };
        let units: Vec<_> = (0..2 * n).map(unit).collect();
        let balanced = Matrix::from_fn(2 * n, |i, j| jacobian[(i, j)] * units[j] / units[i]);
        let forms = balanced.sign()?.shifted(1.0, -sign).row_space(n);
        Some(
            forms
                .iter()
                .map(|form| form.iter().zip(&units).map(|(a, b)| a / b).collect())
                .collect(),
        )
    }

    /// ∫ p · dX along a curve, with the piece from the endemic state, on which p is linear in X.
    pub fn exponent(&self, curve: &Curve) -> f64 {
        let n = self.dimension();
        let (mut point, mut slope) = (vec![0.0; 2 * n], vec![0.0; 2 * n]);
        let mut sum = -0.5 * self.cost_to(curve.first(), &self.home);
        for (node, weight) in GAUSS {
            let (values, slopes) = basis(node);
            for interval in 0..curve.intervals() {
                curve.combine(interval, &values, &mut point);
                curve.combine(interval, &slopes, &mut slope);
                let term = |k: usize| point[n + k] * self.home[k] * libm::exp(point[k]) * slope[k];
                sum += weight * (0..n).map(term).sum::<f64>();
            }
        }
        sum
    }

    /// p · ΔX from a point to the coordinates `x`.
    pub fn cost_to(&self, point: &[f64], x: &[f64]) -> f64 {
        let steps = x.iter().zip(self.counts(point)).map(|(to, from)| to - from);
        steps.zip(&point[x.len()..]).map(|(step, p)| step * p).sum()
    }

    /// The largest |H| at a node, over the largest sum of the magnitudes of its terms.
    pub fn residual(&self, curve: &Curve) -> f64 {
        let (mut energy, mut gross) = (0.0, 0.0);
        for point in curve.points() {
            let x = self.counts(point);
            let terms: Vec<_> = self.hamiltonian.terms(&x, &point[x.len()..]).collect();
            energy = f64::max(energy, terms.iter().sum::<f64>().abs());
            gross = f64::max(gross, terms.iter().map(|term| term.abs()).sum());
        }
        energy / gross
    }
}

//! Hamilton's equations in the variables that the solver works in:
//!
//! du/dt = (∂H/∂p) / X and dp/dt = −∂H/∂X − α·p, where u = ln(X / X at the endemic state).

use super::mesh::Orbit;
use crate::mean_field::{Drift, FluidLimit};
use crate::numeric::dense::{Matrix, max_abs};
use crate::numeric::lagrange::basis;
use crate::numeric::quadrature::GAUSS_LEGENDRE;
use crate::path::hamiltonian::{Derivatives, Hamiltonian};
use crate::path::optimal::net_and_gross;

/// ln of the share of their endemic counts at which vanishing species are held in the rates.
const LOG_FLOOR: f64 = -70.0;
/// This far above the floor the lift is about 1e-11 and is left out, as it is from the Jacobian
/// matrix while it is below `LEAST_LIFT`.
const FLOOR_REACH: f64 = 25.0;
const LEAST_LIFT: f64 = 1e-9;

/// A point is (u, p). So the endemic state is the origin, counts stay positive, and their
/// exponential decay is a straight line.
///
/// Because H is conserved, the conditions at the two ends of a path are one too many. The unfolding
/// parameter α takes up the spare one. It changes H by α times the action, so it comes out as 0, up
/// to the error of the mesh.
pub struct VectorField {
    pub fluid_limit: FluidLimit,
    pub drift: Drift,
    pub hamiltonian: Hamiltonian,
    /// The coordinates at the endemic state.
    pub endemic: Vec<f64>,
    /// Coordinates that decay exponentially at the end of the path. They would underflow, so they
    /// are raised in proportion to a floor, where the rates are linear in them.
    pub vanishing: Vec<usize>,
}

/// The velocity of a point and its Jacobian matrix, with room for the work.
pub struct Linearisation {
    pub velocity: Vec<f64>,
    pub jacobian: Matrix,
    x: Vec<f64>,
    h: Derivatives,
}

impl Linearisation {
    pub fn new(dimension: usize) -> Linearisation {
        let (velocity, jacobian) = (vec![0.0; 2 * dimension], Matrix::zero(2 * dimension));
        Linearisation {
            velocity,
            jacobian,
            x: vec![0.0; dimension],
            h: Derivatives::new(dimension),
        }
    }
}

impl VectorField {
    pub fn new(fluid_limit: FluidLimit, endemic: &[f64]) -> VectorField {
        let endemic = fluid_limit.coordinates(endemic);
        let hamiltonian = Hamiltonian::new(&fluid_limit, 0.0, &endemic);
        VectorField {
            drift: fluid_limit.drift(),
            vanishing: Vec::new(),
            hamiltonian,
            endemic,
            fluid_limit,
        }
    }

    /// The same field with the corners of its rates rounded over a share of the counts.
    pub fn rounded(&self, share: f64) -> VectorField {
        VectorField {
            hamiltonian: Hamiltonian::new(&self.fluid_limit, share, &self.endemic),
            fluid_limit: self.fluid_limit.clone(),
            drift: self.drift.clone(),
            endemic: self.endemic.clone(),
            vanishing: self.vanishing.clone(),
        }
    }

    pub fn has_corners(&self) -> bool {
        let rounded = |share| Hamiltonian::new(&self.fluid_limit, share, &self.endemic);
        // Any share above 0 would do.
        rounded(0.0) != rounded(0.1)
    }

    pub fn dimension(&self) -> usize {
        self.endemic.len()
    }

    pub fn counts(&self, point: &[f64]) -> Vec<f64> {
        self.endemic.iter().zip(point).map(|(endemic, &u)| endemic * libm::exp(u)).collect()
    }

    /// The point of the given coordinates with no momentum.
    pub fn point(&self, x: &[f64]) -> Vec<f64> {
        let positions = x.iter().zip(&self.endemic).map(|(x, endemic)| libm::log(x / endemic));
        positions.chain(x.iter().map(|_| 0.0)).collect()
    }

    pub fn linearised_at(&self, point: &[f64]) -> Linearisation {
        let mut local = Linearisation::new(self.dimension());
        self.evaluate(point, 0.0, &mut local);
        local
    }

    pub fn evaluate(&self, point: &[f64], unfolding: f64, into: &mut Linearisation) {
        let n = self.dimension();
        let (u, p) = point.split_at(n);
        let Linearisation { velocity, jacobian, x, h } = into;
        // The lift is ln(1 + floor / total), for the total share of the vanishing species.
        let top = self.vanishing.iter().map(|&k| u[k]).fold(f64::NEG_INFINITY, f64::max);
        let (mut lift, mut log_total) = (0.0, 0.0);
        if top < LOG_FLOOR + FLOOR_REACH && !self.vanishing.is_empty() {
            log_total =
                top + libm::log(self.vanishing.iter().map(|&k| libm::exp(u[k] - top)).sum());
            let depth = LOG_FLOOR - log_total;
            lift = depth.max(0.0) + libm::log1p(libm::exp(-depth.abs()));
        }
        for k in 0..n {
            let lift = if self.vanishing.contains(&k) { lift } else { 0.0 };
            x[k] = self.endemic[k] * libm::exp(u[k] + lift);
        }
        self.hamiltonian.differentiate(x, p, h);
        for i in 0..n {
            let inverse = 1.0 / x[i];
            velocity[i] = h.p[i] * inverse;
            velocity[n + i] = -h.x[i] - unfolding * p[i];
            for j in 0..n {
                jacobian[(i, j)] = h.px[(i, j)] * x[j] * inverse;
                jacobian[(i, n + j)] = h.pp[(i, j)] * inverse;
                jacobian[(n + i, j)] = -h.xx[(i, j)] * x[j];
                jacobian[(n + i, n + j)] = -h.px[(j, i)];
            }
            jacobian[(i, i)] -= velocity[i];
            jacobian[(n + i, n + i)] -= unfolding;
        }
        if lift > LEAST_LIFT {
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
        let (n, jacobian) = (self.dimension(), self.linearised_at(point).jacobian);
        let block = |offset: usize| max_abs((0..n * n).map(|k| jacobian[(k / n, offset + k % n)]));
        let unit = |k: usize| if k < n { 1.0 } else { block(0) / block(n) };
        let units: Vec<_> = (0..2 * n).map(unit).collect();
        let balanced = Matrix::from_fn(2 * n, |i, j| jacobian[(i, j)] * units[j] / units[i]);
        let forms = balanced.sign()?.shifted(1.0, -sign).row_space(n);
        let unbalanced = |form: &Vec<f64>| form.iter().zip(&units).map(|(a, b)| a / b).collect();
        Some(forms.iter().map(unbalanced).collect())
    }

    /// ∫ p · dX along an orbit, with the piece from the endemic state, on which p is linear in X.
    pub fn exponent(&self, orbit: &Orbit) -> f64 {
        let n = self.dimension();
        let (mut point, mut slope) = (vec![0.0; 2 * n], vec![0.0; 2 * n]);
        let mut sum = -0.5 * self.cost_to(orbit.first(), &self.endemic);
        for (node, weight) in GAUSS_LEGENDRE {
            let (values, slopes) = basis(node);
            for interval in 0..orbit.intervals() {
                orbit.combine(interval, &values, &mut point);
                orbit.combine(interval, &slopes, &mut slope);
                let term =
                    |k: usize| point[n + k] * self.endemic[k] * libm::exp(point[k]) * slope[k];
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
    pub fn residual(&self, orbit: &Orbit) -> f64 {
        let (mut energy, mut gross) = (0.0, 0.0);
        for point in orbit.points() {
            let x = self.counts(point);
            let (net, sum) = net_and_gross(self.hamiltonian.terms(&x, &point[x.len()..]));
            (energy, gross) = (net.abs().max(energy), sum.max(gross));
        }
        energy / gross
    }
}

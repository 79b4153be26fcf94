//! The growth rate of dx/dt = A(t) x, where A repeats and is not negative off its diagonal.
//!
//! It is ln ρ(M) / T, with M the map of a period T. A step of length h is the commutator-free
//! Magnus method of order 4, exp(h (a A₁ + b A₂)) exp(h (b A₁ + a A₂)), with A₁ and A₂ at the two
//! Gauss points and a, b = ¼ ∓ √3 / 6.

use super::dense::Matrix;

const ROOT_3_OVER_6: f64 = 0.288_675_134_594_812_9;

/// The times of a step, as shares of it, at which A is needed.
pub const GAUSS_POINTS: [f64; 2] = [0.5 - ROOT_3_OVER_6, 0.5 + ROOT_3_OVER_6];

/// From the length of each step of a period, and A at its two points.
pub fn growth_rate(steps: impl Iterator<Item = (f64, [Matrix; 2])>) -> f64 {
    let (mut map, mut logarithm, mut period) = (None::<Matrix>, 0.0, 0.0);
    for (length, [early, late]) in steps {
        for weight in [0.25 + ROOT_3_OVER_6, 0.25 - ROOT_3_OVER_6] {
            let mixed = |i, j| length * (weight * early[(i, j)] + (0.5 - weight) * late[(i, j)]);
            let (step, factor) = Matrix::from_fn(early.order(), mixed).exponential();
            let product =
                map.map_or(step.clone(), |map| step.times(&map)).normalized(logarithm + factor);
            (map, logarithm) = (Some(product.0), product.1);
        }
        period += length;
    }
    // M is not negative, so its spectral radius is its rightmost eigenvalue.
    map.map_or(f64::NAN, |map| (logarithm + libm::log(map.growth_rate())) / period)
}

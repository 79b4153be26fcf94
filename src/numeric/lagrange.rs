//! The Lagrange basis ℓₖ(s) = Π (s − sⱼ) / (sₖ − sⱼ), over j ≠ k, of the nodes sₖ = k / `DEGREE`.

pub const DEGREE: usize = 4;

pub type Weights = [f64; DEGREE + 1];

/// Every ℓₖ(s), and every slope.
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

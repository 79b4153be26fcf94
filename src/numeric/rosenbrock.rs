//! RODAS3, an L-stable Rosenbrock method of order 3 for dx/dt = f(x). With W = 2/h − ∂f/∂x:
//!
//! ```text
//! W k₁ = f(x)             W k₃ = f(x + 2k₁) + (k₁ − k₂) / h
//! W k₂ = f(x) + 4k₁ / h   W k₄ = f(x + 2k₁ + k₃) + (k₁ − k₂ − 8k₃/3) / h
//! ```
//!
//! The step is 2k₁ + k₃ + k₄. Without k₄ it has order 2, so k₄ estimates the local error.

use super::dense::Matrix;

/// The next step aims a little below the tolerance, and stays within these factors of the last.
const SAFETY: f64 = 0.9;
const LEAST_FACTOR: f64 = 0.2;
const GREATEST_FACTOR: f64 = 5.0;
const AFTER_FAILURE: f64 = 0.25;

/// By what to multiply a step whose error was `excess` times the tolerance, or that failed.
pub fn step_factor(excess: Option<f64>) -> f64 {
    match excess {
        None => AFTER_FAILURE,
        Some(excess) if excess.is_nan() => LEAST_FACTOR,
        Some(excess) => (SAFETY / libm::cbrt(excess)).clamp(LEAST_FACTOR, GREATEST_FACTOR),
    }
}

/// One step and its error. `None` if the step is too long for a growing mode.
pub fn rodas3(
    f: impl Fn(&[f64]) -> Vec<f64>,
    x: &[f64],
    velocity: &[f64],
    jacobian: &Matrix,
    h: f64,
) -> Option<(Vec<f64>, Vec<f64>)> {
    let lu = jacobian.shifted(2.0 / h, -1.0).factor().filter(|lu| lu.has_positive_determinant())?;
    let each = |entry: &dyn Fn(usize) -> f64| (0..x.len()).map(entry).collect::<Vec<_>>();
    let stage = |entry: &dyn Fn(usize) -> f64| {
        let mut k = each(entry);
        lu.solve(&mut k);
        k
    };
    let k1 = stage(&|i| velocity[i]);
    let k2 = stage(&|i| velocity[i] + 4.0 * k1[i] / h);
    let f3 = f(&each(&|i| x[i] + 2.0 * k1[i]));
    let k3 = stage(&|i| f3[i] + (k1[i] - k2[i]) / h);
    let embedded = each(&|i| x[i] + 2.0 * k1[i] + k3[i]);
    let f4 = f(&embedded);
    let k4 = stage(&|i| f4[i] + (k1[i] - k2[i] - 8.0 / 3.0 * k3[i]) / h);
    Some((each(&|i| embedded[i] + k4[i]), k4))
}

//! RODAS3, an L-stable Rosenbrock method of order 3 for dx/dt = f(x). With W = 2/h − ∂f/∂x:
//!
//! ```text
//! W k₁ = f(x)             W k₃ = f(x + 2k₁) + (k₁ − k₂) / h
//! W k₂ = f(x) + 4k₁ / h   W k₄ = f(x + 2k₁ + k₃) + (k₁ − k₂ − 8k₃/3) / h
//! ```
//!
//! The step is 2k₁ + k₃ + k₄. Without k₄ it has order 2, so k₄ estimates the local error.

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

/// One step and its error. `stage(y, b)` solves W k = f(y) + b, where no `y` stands for `x`.
pub fn rodas3<E>(
    x: &[f64],
    h: f64,
    stage: impl Fn(Option<&[f64]>, &[f64]) -> Result<Vec<f64>, E>,
) -> Result<(Vec<f64>, Vec<f64>), E> {
    let each = |entry: &dyn Fn(usize) -> f64| (0..x.len()).map(entry).collect::<Vec<_>>();
    let k1 = stage(None, &each(&|_| 0.0))?;
    let k2 = stage(None, &each(&|i| 4.0 * k1[i] / h))?;
    let k3 = stage(Some(&each(&|i| x[i] + 2.0 * k1[i])), &each(&|i| (k1[i] - k2[i]) / h))?;
    let embedded = each(&|i| x[i] + 2.0 * k1[i] + k3[i]);
    let k4 = stage(Some(&embedded), &each(&|i| (k1[i] - k2[i] - 8.0 / 3.0 * k3[i]) / h))?;
    Ok((each(&|i| embedded[i] + k4[i]), k4))
}

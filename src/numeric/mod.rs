//! Numerical methods that know nothing of models. Each gives the same bits on every machine.

pub mod almost_block_diagonal;
pub mod anderson;
pub mod band;
pub mod band_product;
pub mod chebyshev;
pub mod dense;
pub mod double_double;
pub mod doubles;
pub mod elementary;
pub mod exprel;
pub mod extended;
pub mod extrapolation;
pub mod floquet;
pub mod front;
pub mod jet;
pub mod lagrange;
pub mod least_squares;
pub mod order_statistics;
pub mod quadrature;
pub mod random;
pub mod reduced_basis;
pub mod roots;
pub mod rosenbrock;
pub mod search;
pub mod simd;
pub mod welford;
pub mod xoshiro;

/// `x` rounded to so many significant decimal digits.
pub fn significant(x: f64, digits: usize) -> f64 {
    format!("{x:.*e}", digits.saturating_sub(1)).parse().unwrap_or(x)
}

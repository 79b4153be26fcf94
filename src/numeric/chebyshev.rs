//! Interpolation on [0, 1] at Chebyshev points, whose last coefficients show the error.
//!
//! With x_i = cos θ_i and θ_i = π (i + ½) / n, c_k = (2 − [k = 0]) / n · Σ f(x_i) cos k θ_i.

use std::f64::consts::PI;
use std::sync::LazyLock;

pub const POINTS: usize = 9;
pub type Coefficients = [f64; POINTS];

/// cos k θ_i, by k and i.
static COSINES: LazyLock<[Coefficients; POINTS]> = LazyLock::new(|| {
    std::array::from_fn(|k| {
        std::array::from_fn(|i| libm::cos(PI * k as f64 * (i as f64 + 0.5) / POINTS as f64))
    })
});

/// The points, none of which is an end.
pub fn points() -> Coefficients {
    COSINES[1].map(|x| 0.5 * (1.0 + x))
}

/// The Chebyshev series through the values at the points. That of a constant has one term, exactly.
pub fn series(values: &Coefficients) -> Coefficients {
    let middle = values[POINTS / 2];
    let sum = |cosines: &Coefficients| {
        cosines.iter().zip(values).map(|(c, f)| c * (f - middle)).sum::<f64>()
    };
    std::array::from_fn(|k| {
        if k == 0 {
            middle + sum(&COSINES[0]) / POINTS as f64
        } else {
            2.0 * sum(&COSINES[k]) / POINTS as f64
        }
    })
}

/// The same polynomial in powers of the place in [0, 1], by T_{k+1} = 2 (2t − 1) T_k − T_{k−1}.
pub fn powers(series: &[f64]) -> Coefficients {
    let (mut sum, mut before, mut own) = ([0.0; POINTS], [0.0; POINTS], [0.0; POINTS]);
    (own[0], before[0], before[1]) = (1.0, -1.0, 2.0);
    for coefficient in series {
        sum.iter_mut().zip(own).for_each(|(sum, term)| *sum += coefficient * term);
        let lower = |j: usize| j.checked_sub(1).map_or(0.0, |j| own[j]);
        (before, own) = (own, std::array::from_fn(|j| 4.0 * lower(j) - 2.0 * own[j] - before[j]));
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_polynomial_comes_back() {
        let own = [3.0, -1.0, 0.5, 0.0, 2.0, 0.0, 0.0, -4.0, 1.0];
        let values = points().map(|t| own.iter().rev().fold(0.0, |sum, c| sum * t + c));
        assert!(powers(&series(&values)).iter().zip(own).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}

//! Whether a fixed point attracts, when the rates of its modes span more digits than f64 has.
//!
//! The Cayley transform C = (2/h − J)⁻¹ (2/h + J) takes each mode that decays into the unit disc.
//! Those far faster than 1/h go to −1 and those far slower to 1, with the conserved totals. So
//! high powers of C tell of the modes near 1/h, and h is taken through every scale.

use super::equations::Linearisation;
use super::fluid_limit::negligible;
use super::integrator::{LONG_STEP, NOISY};
use crate::numeric::dense::{Matrix, max_abs};
use crate::numeric::double_double::{DoubleDouble, Factors};

/// The factor from one h to the next.
const SCALE: f64 = 10.0;
/// C is raised to the power 2²⁶. That shows growth or decay of a millionth in a turn, and leaves
/// the rounding of an eigenvalue 1 unseen.
const SQUARINGS: usize = 26;
/// A power this large comes from growth, as that of a neutral mode is at most linear.
const GROWN: f64 = 1e30;
/// An oscillation is not damped if this share of it outlasts the power.
const LASTING: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stability {
    /// Every mode decays, or leads along a line of fixed points.
    Stable,
    /// An oscillation neither grows nor decays.
    Centre,
    Unstable,
}

pub fn stability(point: &Linearisation, turnover: f64) -> Stability {
    let (x, small) = (&point.counts, negligible(&point.counts));
    let fastest = relative(x, |i, j| point.jacobian[i][j].high).norm();
    let mut worst = Stability::Stable;
    let mut h = 1.0 / (SCALE * fastest);
    while h * turnover < LONG_STEP && worst != Stability::Unstable {
        if let Some(implicit) = point.implicit(h) {
            if point.noise(&implicit).iter().zip(x).any(|(noise, x)| *noise > NOISY * (x + small)) {
                break;
            }
            worst = worst.max(judge(&cayley(x, &implicit, h)));
        }
        h *= SCALE;
    }
    worst
}

/// A matrix for relative changes of the counts.
fn relative(x: &[f64], entry: impl Fn(usize, usize) -> f64) -> Matrix {
    Matrix::from_fn(x.len(), |i, j| if x[i] > 0.0 { entry(i, j) * x[j] / x[i] } else { 0.0 })
}

/// C = (4/h) (2/h − J)⁻¹ − 1.
fn cayley(x: &[f64], implicit: &Factors, h: f64) -> Matrix {
    let column = |j: usize| {
        let mut unit = vec![DoubleDouble::default(); x.len()];
        unit[j] = (4.0 / h).into();
        implicit.solve(unit)
    };
    let columns: Vec<_> = (0..x.len()).map(column).collect();
    relative(x, |i, j| columns[j][i] - f64::from(i == j))
}

fn judge(cayley: &Matrix) -> Stability {
    let square = cayley.times(cayley);
    let mut power = square.clone();
    for _ in 1..SQUARINGS {
        power = power.times(&power);
        if power.norm() > GROWN {
            return Stability::Unstable;
        }
    }
    // C² − 1 removes the modes at ±1. The diagonal of what is left holds for any scale of counts.
    let lasting = power.times(&square.shifted(-1.0, 1.0));
    let twice = lasting.times(&lasting);
    let share = max_abs(
        (0..twice.order())
            .map(|k| twice[(k, k)])
            .chain((0..twice.order()).map(|k| lasting[(k, k)])),
    );
    if share > LASTING { Stability::Centre } else { Stability::Stable }
}

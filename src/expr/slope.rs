//! A bound on how fast a formula changes while its variables move: a Lipschitz constant.

use super::interval::Interval;
use super::term::{Binary, Formula, Term, Unary};

/// A quantity that stays within `range`, and changes by at most `slope` in a unit of time. The
/// slope is infinite where it may jump.
#[derive(Clone, Copy, Debug)]
pub struct Moving {
    pub range: Interval,
    pub slope: f64,
}

impl Moving {
    /// Of a slope that may be NaN, or too high for a value that stays put.
    pub fn new(range: Interval, slope: f64) -> Moving {
        Moving { range, slope: if range.is_point() { 0.0 } else { slope.min(f64::INFINITY) } }
    }

    fn most(self) -> f64 {
        self.range.low.abs().max(self.range.high.abs())
    }

    fn least(self) -> f64 {
        // Not −0, whose reciprocal is negative.
        self.range.low.max(-self.range.high).max(0.0).abs()
    }
}

impl Formula {
    /// `None` unless the formula has [`Formula::sure_bounds`].
    pub fn moving(&self, variables: &[Moving]) -> Option<Moving> {
        let (range, slope) = match self {
            Term::Number(x) => (Interval::point(*x), 0.0),
            Term::Variable(index) => return Some(variables[*index]),
            Term::Unary(op, a) => {
                let a = a.moving(variables)?;
                let range = a.range.sure_unary(*op)?;
                let derivative = match op {
                    Unary::Neg | Unary::Abs | Unary::Sin | Unary::Cos => 1.0,
                    Unary::Exp => range.high,
                    Unary::Ln => 1.0 / a.least(),
                    Unary::Sqrt => 0.5 / a.least().sqrt(),
                    Unary::Not | Unary::Floor | Unary::Ceil => f64::INFINITY,
                };
                (range, derivative * a.slope)
            }
            Term::Binary(op, a, b) => {
                let (a, b) = (a.moving(variables)?, b.moving(variables)?);
                let range = a.range.sure_binary(*op, b.range)?;
                (range, binary_slope(*op, a, b).unwrap_or(f64::INFINITY))
            }
        };
        Some(Moving::new(range, slope))
    }
}

fn binary_slope(op: Binary, a: Moving, b: Moving) -> Option<f64> {
    match op {
        Binary::Add | Binary::Sub => Some(a.slope + b.slope),
        Binary::Min | Binary::Max => Some(a.slope.max(b.slope)),
        Binary::Mul => Some(a.slope * b.most() + a.most() * b.slope),
        Binary::Div => Some((a.slope + a.most() / b.least() * b.slope) / b.least()),
        Binary::Pow if b.range.is_point() => {
            let base = if b.range.low < 1.0 { a.least() } else { a.most() };
            Some(b.most() * libm::pow(base, b.range.low - 1.0) * a.slope)
        }
        Binary::Pow if a.range.is_point() => {
            Some(a.range.sure_binary(op, b.range)?.high * libm::log(a.range.low).abs() * b.slope)
        }
        Binary::Mod => {
            let times = a.range.sure_binary(Binary::Div, b.range)?.sure_unary(Unary::Floor)?;
            times.is_point().then(|| a.slope + times.low.abs() * b.slope)
        }
        _ => None,
    }
}

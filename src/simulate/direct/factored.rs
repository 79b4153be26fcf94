//! Rates as products of affine forms of the counts.
//!
//! A lane keeps a form with whole weights, `N − I` say, as an exact integer. A product of them has
//! a small relative error in f32, however much cancels inside each.

use crate::expr::{Affine, Binary, Formula, Term};

/// Keeps the sums of weighted 32-bit counts exact in f64.
const WEIGHT_LIMIT: f64 = 1024.0;
/// The relative error of the few roundings in a weight or an offset.
const ROUNDINGS: f64 = 4.0 * f64::EPSILON;

/// Splits a formula into a positive unit and a form with whole weights, the least of them ±1.
pub fn in_units(formula: &Formula) -> Option<(f64, Affine)> {
    let Affine { offset, weights } = formula.affine()?;
    let unit = weights.iter().map(|(_, weight)| weight.abs()).reduce(f64::min)?;
    let weight = |(index, weight): (usize, f64)| {
        Some((index, whole(weight / unit).filter(|weight| weight.abs() <= WEIGHT_LIMIT)?))
    };
    let weights = weights.into_iter().map(weight).collect::<Option<_>>()?;
    Some((unit, Affine { weights, offset: offset / unit }))
}

/// The same, with a whole offset too.
pub fn in_whole_units(formula: &Formula) -> Option<(f64, Affine)> {
    let (unit, form) = in_units(formula)?;
    Some((unit, Affine { offset: whole(form.offset)?, ..form }))
}

/// The whole number that `x` is but for a few roundings.
fn whole(x: f64) -> Option<f64> {
    ((x - x.round()).abs() <= ROUNDINGS * x.abs()).then_some(x.round())
}

/// `coefficient × Π factors / Π divisors`.
pub struct Factored {
    pub coefficient: f64,
    pub factors: Vec<Affine>,
    pub divisors: Vec<Affine>,
}

impl Factored {
    /// `split` gives the unit and the form of each factor.
    pub fn of(formula: &Formula, split: fn(&Formula) -> Option<(f64, Affine)>) -> Option<Factored> {
        let of = |formula| Factored::of(formula, split);
        let plain = |coefficient, factors| Factored { coefficient, factors, divisors: Vec::new() };
        Some(match formula {
            Term::Number(x) => plain(*x, Vec::new()),
            Term::Binary(Binary::Mul, a, b) => of(a)?.times(of(b)?),
            Term::Binary(Binary::Pow, a, b) if b.as_number() == Some(2.0) => of(a)?.times(of(a)?),
            Term::Binary(Binary::Div, a, b) => of(a)?.times(of(b)?.inverse()?),
            _ => split(formula).map(|(unit, form)| plain(unit, vec![form]))?,
        })
    }

    fn times(mut self, other: Factored) -> Factored {
        self.coefficient *= other.coefficient;
        self.factors.extend(other.factors);
        self.divisors.extend(other.divisors);
        self
    }

    /// `None` if a divisor would become a factor, which would hide a division by zero.
    fn inverse(self) -> Option<Factored> {
        let (coefficient, divisors) = (1.0 / self.coefficient, self.factors);
        self.divisors.is_empty().then_some(Factored { coefficient, factors: vec![], divisors })
    }
}

//! Finds the whole-number combinations of counts in rates and conditions.
//!
//! A lane keeps such a combination, `N − I` say, as an exact integer. A product of them has a
//! small relative error in f32, however much cancels inside each.

use crate::expr::{Binary, Formula, Term};

/// Keeps the sums of weighted 32-bit counts exact in f64.
const WEIGHT_LIMIT: f64 = 1024.0;
/// The relative error of the few roundings in a weight or an offset.
const ROUNDINGS: f64 = 4.0 * f64::EPSILON;
/// Rounding cannot decide how a whole number compares with one that is this far from whole.
pub const CLEAR_OF_WHOLE: f64 = 1e-3;

/// `offset + Σ weight × count`.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub weights: Vec<f64>,
    pub offset: f64,
}

impl Affine {
    pub fn count(index: usize, species: usize) -> Affine {
        Affine { weights: (0..species).map(|i| f64::from(i == index)).collect(), offset: 0.0 }
    }

    /// How much it changes when the counts change by `step`.
    pub fn change(&self, step: &[f64]) -> f64 {
        self.weights.iter().zip(step).map(|(weight, step)| weight * step).sum()
    }

    pub fn at(&self, state: &[f64]) -> f64 {
        self.offset + self.change(state)
    }

    pub fn is_never_negative(&self) -> bool {
        self.offset >= 0.0 && self.weights.iter().all(|&weight| weight >= 0.0)
    }

    pub fn shifted(&self, by: f64) -> Affine {
        Affine { offset: self.offset + by, ..self.clone() }
    }

    fn plus(&self, other: &Affine) -> Affine {
        let weights = self.weights.iter().zip(&other.weights).map(|(a, b)| a + b).collect();
        Affine { weights, offset: self.offset + other.offset }
    }

    /// Splits a formula into a positive unit and a form with whole weights, the least of them ±1.
    fn in_units(formula: &Formula, species: usize) -> Option<(f64, Affine)> {
        let (offset, weights) = formula.affine(species)?;
        let unit = weights.iter().map(|w| w.abs()).filter(|&w| w > 0.0).reduce(f64::min)?;
        let weight = |w: &f64| whole(w / unit).filter(|w| w.abs() <= WEIGHT_LIMIT);
        let weights = weights.iter().map(weight).collect::<Option<_>>()?;
        Some((unit, Affine { weights, offset: offset / unit }))
    }
}

/// The whole number that `x` is but for a few roundings.
fn whole(x: f64) -> Option<f64> {
    ((x - x.round()).abs() <= ROUNDINGS * x.abs()).then_some(x.round())
}

/// `coefficient × Π factors / Π divisors`, where each factor and divisor is whole.
pub struct Factored {
    pub coefficient: f64,
    pub factors: Vec<Affine>,
    pub divisors: Vec<Affine>,
}

impl Factored {
    pub fn of(formula: &Formula, species: usize) -> Option<Factored> {
        let of = |formula| Factored::of(formula, species);
        let plain = |coefficient, factors| Factored { coefficient, factors, divisors: Vec::new() };
        Some(match formula {
            Term::Number(x) => plain(*x, Vec::new()),
            Term::Binary(Binary::Mul, a, b) => of(a)?.times(of(b)?),
            Term::Binary(Binary::Pow, a, b) if b.as_number() == Some(2.0) => of(a)?.times(of(a)?),
            Term::Binary(Binary::Div, a, b) => of(a)?.times(of(b)?.inverse()?),
            _ => {
                let (coefficient, form) = Affine::in_units(formula, species)?;
                plain(coefficient, vec![Affine { offset: whole(form.offset)?, ..form }])
            }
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

/// Forms with whole weights, such that `condition` is false wherever all are at least zero. It
/// may be false elsewhere too, but only next to where it is true.
pub fn half_spaces(condition: &Formula, species: usize) -> Option<Vec<Affine>> {
    let bound = match condition {
        Term::Binary(Binary::Or, a, b) => {
            return Some([half_spaces(a, species)?, half_spaces(b, species)?].concat());
        }
        Term::Binary(Binary::Lt | Binary::Le, low, high)
        | Term::Binary(Binary::Gt | Binary::Ge, high, low) => difference(low, high, species)?,
        _ => zero_when(condition, species)?,
    };
    // The condition needs `bound ≤ 0`.
    Some(vec![Affine { offset: (bound.offset - CLEAR_OF_WHOLE).floor(), ..bound }])
}

fn difference(a: &Formula, b: &Formula, species: usize) -> Option<Affine> {
    let difference = Term::Binary(Binary::Sub, a.clone().into(), b.clone().into());
    Some(Affine::in_units(&difference, species)?.1)
}

/// A form that is never negative, and zero exactly where `condition` holds.
fn zero_when(condition: &Formula, species: usize) -> Option<Affine> {
    match condition {
        Term::Binary(Binary::And, a, b) => {
            Some(zero_when(a, species)?.plus(&zero_when(b, species)?))
        }
        Term::Binary(Binary::Eq, a, b) => {
            let forms = [difference(b, a, species)?, difference(a, b, species)?];
            forms.into_iter().find(Affine::is_never_negative)
        }
        _ => None,
    }
}

//! Finds the whole-number combinations of counts in rates and conditions.
//!
//! A lane keeps such a combination, `N − I` say, as an exact integer. A product of them has a
//! small relative error in f32, however much cancels inside each.

use crate::expr::{Binary, Formula, Term, Unary};

/// Keeps the sums of weighted 32-bit counts exact in f64.
const WEIGHT_LIMIT: f64 = 1024.0;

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

    fn of(formula: &Formula, species: usize) -> Option<Affine> {
        let of = |formula| Affine::of(formula, species);
        Some(match formula {
            Term::Number(offset) => Affine { weights: vec![0.0; species], offset: *offset },
            Term::Variable(index) => Affine::count(*index, species),
            Term::Unary(Unary::Neg, a) => of(a)?.scaled(-1.0),
            Term::Binary(Binary::Add, a, b) => of(a)?.plus(&of(b)?),
            Term::Binary(Binary::Sub, a, b) => of(a)?.plus(&of(b)?.scaled(-1.0)),
            Term::Binary(Binary::Mul, a, b) => match a.as_number() {
                Some(a) => of(b)?.scaled(a),
                None => of(a)?.scaled(b.as_number()?),
            },
            Term::Binary(Binary::Div, a, b) => of(a)?.scaled(1.0 / b.as_number()?),
            _ => return None,
        })
    }

    fn scaled(&self, by: f64) -> Affine {
        Affine { weights: self.weights.iter().map(|w| w * by).collect(), offset: self.offset * by }
    }

    fn plus(&self, other: &Affine) -> Affine {
        let weights = self.weights.iter().zip(&other.weights).map(|(a, b)| a + b).collect();
        Affine { weights, offset: self.offset + other.offset }
    }

    /// Splits it into a positive unit and a form with whole weights, the least of them ±1.
    fn in_units(&self) -> Option<(f64, Affine)> {
        let unit = self.weights.iter().map(|w| w.abs()).filter(|&w| w > 0.0).reduce(f64::min)?;
        let weight = |w: &f64| whole(w / unit).filter(|w| w.abs() <= WEIGHT_LIMIT);
        let weights = self.weights.iter().map(weight).collect::<Option<_>>()?;
        Some((unit, Affine { weights, offset: self.offset / unit }))
    }
}

/// The whole number that `x` is but for a few roundings.
fn whole(x: f64) -> Option<f64> {
    ((x - x.round()).abs() <= 4.0 * f64::EPSILON * x.abs()).then_some(x.round())
}

/// `coefficient × Π factors / Π divisors`, where each factor and divisor is whole.
pub struct Product {
    pub coefficient: f64,
    pub factors: Vec<Affine>,
    pub divisors: Vec<Affine>,
}

impl Product {
    pub fn of(formula: &Formula, species: usize) -> Option<Product> {
        let of = |formula| Product::of(formula, species);
        let plain = |coefficient, factors| Product { coefficient, factors, divisors: Vec::new() };
        Some(match formula {
            Term::Number(x) => plain(*x, Vec::new()),
            Term::Binary(Binary::Mul, a, b) => of(a)?.times(of(b)?),
            Term::Binary(Binary::Pow, a, b) if b.as_number() == Some(2.0) => of(a)?.times(of(a)?),
            Term::Binary(Binary::Div, a, b) => of(a)?.times(of(b)?.inverse()?),
            _ => {
                let (coefficient, form) = Affine::of(formula, species)?.in_units()?;
                plain(coefficient, vec![Affine { offset: whole(form.offset)?, ..form }])
            }
        })
    }

    fn times(mut self, other: Product) -> Product {
        self.coefficient *= other.coefficient;
        self.factors.extend(other.factors);
        self.divisors.extend(other.divisors);
        self
    }

    /// `None` if a divisor would become a factor, which would hide a division by zero.
    fn inverse(self) -> Option<Product> {
        let Product { coefficient, factors, divisors } = self;
        let inverse =
            Product { coefficient: 1.0 / coefficient, factors: vec![], divisors: factors };
        divisors.is_empty().then_some(inverse)
    }
}

/// Forms with whole weights, such that `condition` is false wherever all are at least zero. It
/// may be false elsewhere too, but only next to where it is true.
pub fn fences(condition: &Formula, species: usize) -> Option<Vec<Affine>> {
    let fence = match condition {
        Term::Binary(Binary::Or, a, b) => {
            return Some([fences(a, species)?, fences(b, species)?].concat());
        }
        Term::Binary(Binary::Lt | Binary::Le, low, high)
        | Term::Binary(Binary::Gt | Binary::Ge, high, low) => difference(low, high, species)?,
        _ => zero_when(condition, species)?,
    };
    // The condition needs `fence ≤ 0`. The thousandth allows for rounding in the comparison.
    Some(vec![Affine { offset: (fence.offset - 1e-3).floor(), ..fence }])
}

fn difference(a: &Formula, b: &Formula, species: usize) -> Option<Affine> {
    let form = Affine::of(a, species)?.plus(&Affine::of(b, species)?.scaled(-1.0));
    Some(form.in_units()?.1)
}

/// A form that is never negative, and zero exactly where `condition` holds.
fn zero_when(condition: &Formula, species: usize) -> Option<Affine> {
    match condition {
        Term::Binary(Binary::And, a, b) => {
            Some(zero_when(a, species)?.plus(&zero_when(b, species)?))
        }
        Term::Binary(Binary::Eq, a, b) => {
            let form = difference(a, b, species)?;
            [form.scaled(-1.0), form].into_iter().find(Affine::is_never_negative)
        }
        _ => None,
    }
}

//! The coefficients of polynomials in one variable.

use super::term::{Binary, Formula, Term, Unary};

impl Formula {
    /// The coefficients of a polynomial in variable 0, lowest first and without leading zeros.
    pub fn polynomial(&self) -> Option<Vec<f64>> {
        let at = |c: &[f64], k: usize| c.get(k).copied().unwrap_or(0.0);
        let product = |a: &[f64], b: &[f64]| {
            let term = |k: usize| (0..=k).map(|j| at(a, j) * at(b, k - j)).sum();
            (0..a.len() + b.len()).map(term).collect()
        };
        let scaled = |a: Vec<f64>, factor: f64| a.iter().map(|a| a * factor).collect();
        let mut coefficients: Vec<f64> = match self {
            Term::Number(x) => vec![*x],
            Term::Variable(i) => (0..i + 2).map(|k| f64::from(k == i + 1)).collect(),
            Term::Unary(Unary::Neg, a) => scaled(a.polynomial()?, -1.0),
            Term::Unary(..) => return None,
            Term::Binary(op, a, b) => {
                let (a, b) = (a.polynomial()?, b.polynomial()?);
                let entries = 0..a.len().max(b.len());
                match (op, &b[..]) {
                    (Binary::Add, _) => entries.map(|k| at(&a, k) + at(&b, k)).collect(),
                    (Binary::Sub, _) => entries.map(|k| at(&a, k) - at(&b, k)).collect(),
                    (Binary::Mul, _) => product(&a, &b),
                    (Binary::Div, [divisor]) => scaled(a, 1.0 / divisor),
                    (Binary::Pow, [2.0]) => product(&a, &a),
                    _ => return None,
                }
            }
        };
        while coefficients.pop_if(|last| *last == 0.0).is_some() {}
        Some(coefficients)
    }
}

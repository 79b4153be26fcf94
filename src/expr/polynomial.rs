//! The coefficients of affine formulas, and of polynomials in one variable.

use super::term::{Binary, Formula, Term, Unary};

impl Formula {
    /// The coefficients of a polynomial in variable 0, lowest first and without leading zeros.
    pub fn polynomial(&self) -> Option<Vec<f64>> {
        self.coefficients(false)
    }

    /// The offset and the weight of each variable, if it multiplies and divides only by numbers.
    pub fn affine(&self, variables: usize) -> Option<(f64, Vec<f64>)> {
        let mut weights = self.coefficients(true)?;
        weights.resize(variables + 1, 0.0);
        Some((weights.remove(0), weights))
    }

    /// Entry k > 0 belongs to variable k − 1 if `is_affine`, and otherwise to the kth power.
    fn coefficients(&self, is_affine: bool) -> Option<Vec<f64>> {
        let at = |c: &[f64], k: usize| c.get(k).copied().unwrap_or(0.0);
        let product = |a: &[f64], b: &[f64]| {
            let term = |k: usize| (0..=k).map(|j| at(a, j) * at(b, k - j)).sum();
            (0..a.len() + b.len()).map(term).collect()
        };
        let scaled = |a: Vec<f64>, factor: f64| a.iter().map(|a| a * factor).collect();
        let mut coefficients: Vec<f64> = match self {
            Term::Number(x) => vec![*x],
            Term::Variable(i) => (0..i + 2).map(|k| f64::from(k == i + 1)).collect(),
            Term::Unary(Unary::Neg, a) => scaled(a.coefficients(is_affine)?, -1.0),
            Term::Unary(..) => return None,
            Term::Binary(op, a, b) => {
                let [may_scale_b, may_scale_a] =
                    [a, b].map(|x| !is_affine || x.as_number().is_some());
                let (a, b) = (a.coefficients(is_affine)?, b.coefficients(is_affine)?);
                let entries = 0..a.len().max(b.len());
                match (op, &b[..]) {
                    (Binary::Add, _) => entries.map(|k| at(&a, k) + at(&b, k)).collect(),
                    (Binary::Sub, _) => entries.map(|k| at(&a, k) - at(&b, k)).collect(),
                    (Binary::Mul, _) if may_scale_a || may_scale_b => product(&a, &b),
                    (Binary::Div, [divisor]) if may_scale_a => scaled(a, 1.0 / divisor),
                    (Binary::Pow, [2.0]) if !is_affine => product(&a, &a),
                    _ => return None,
                }
            }
        };
        while coefficients.pop_if(|last| *last == 0.0).is_some() {}
        Some(coefficients)
    }
}

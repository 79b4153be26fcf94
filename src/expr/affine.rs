//! Affine formulas, at the cost of their non-zero terms.

use itertools::{EitherOrBoth, Itertools};

use super::term::{Binary, Formula, Term, Unary};

/// `offset + Σ weight × variable`.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine {
    pub offset: f64,
    /// In the order of the variables. None is 0.
    pub weights: Vec<(usize, f64)>,
}

impl Affine {
    pub fn variable(index: usize) -> Affine {
        Affine { offset: 0.0, weights: vec![(index, 1.0)] }
    }

    /// How much it changes when the variables change by `step`. Those past its end stay.
    pub fn change(&self, step: &[f64]) -> f64 {
        self.weights.iter().map(|&(index, weight)| weight * step.get(index).unwrap_or(&0.0)).sum()
    }

    pub fn at(&self, values: &[f64]) -> f64 {
        self.offset + self.change(values)
    }

    /// For variables that are not negative.
    pub fn is_never_negative(&self) -> bool {
        self.offset >= 0.0 && self.weights.iter().all(|&(_, weight)| weight >= 0.0)
    }

    pub fn shifted(&self, by: f64) -> Affine {
        Affine { offset: self.offset + by, ..self.clone() }
    }

    pub fn scaled(mut self, factor: f64) -> Affine {
        self.weights.iter_mut().for_each(|(_, weight)| *weight *= factor);
        self.weights.retain(|&(_, weight)| weight != 0.0);
        Affine { offset: self.offset * factor, ..self }
    }

    pub fn plus(self, other: Affine) -> Affine {
        let pairs = self.weights.into_iter().merge_join_by(other.weights, |a, b| a.0.cmp(&b.0));
        let sum = |pair: EitherOrBoth<(usize, f64)>| pair.reduce(|a, b| (a.0, a.1 + b.1));
        let weights = pairs.map(sum).filter(|&(_, weight)| weight != 0.0).collect();
        Affine { offset: self.offset + other.offset, weights }
    }
}

impl Formula {
    /// `None` unless it multiplies and divides only by numbers.
    pub fn affine(&self) -> Option<Affine> {
        Some(match self {
            Term::Number(x) => Affine { offset: *x, weights: Vec::new() },
            Term::Variable(index) => Affine::variable(*index),
            Term::Unary(Unary::Neg, a) => a.affine()?.scaled(-1.0),
            Term::Unary(..) => return None,
            Term::Binary(op, a, b) => match (op, a.as_number(), b.as_number()) {
                (Binary::Add, ..) => a.affine()?.plus(b.affine()?),
                (Binary::Sub, ..) => a.affine()?.plus(b.affine()?.scaled(-1.0)),
                (Binary::Mul, Some(factor), _) => b.affine()?.scaled(factor),
                (Binary::Mul, _, Some(factor)) => a.affine()?.scaled(factor),
                (Binary::Div, _, Some(by)) if by != 0.0 => a.affine()?.scaled(1.0 / by),
                _ => return None,
            },
        })
    }
}

//! Whether a reaction that is marked reversible really runs both ways.
//!
//! The law of such a reaction is a net rate, forward less backward, and that does not say how
//! often either happens. But `reversible` is the default of Level 2, so many reactions carry it
//! whose law has no backward part.

use crate::collections::SortedMap;
use crate::expr::{Binary, Expr, Term, Unary};

pub struct Direction<'a> {
    pub species: &'a SortedMap<String, Expr>,
    pub change: &'a SortedMap<String, Expr>,
}

impl Direction<'_> {
    /// Whether a rate holds a term that counts against it, if no parameter is negative.
    pub fn has_backward_part(&self, rate: &Expr) -> bool {
        match rate {
            _ if rate.is_condition() => false,
            Term::Number(x) => *x < 0.0,
            Term::Variable(_) | Term::Unary(Unary::Exp | Unary::Abs | Unary::Sqrt, _) => false,
            Term::Unary(Unary::Neg, _) => true,
            Term::Unary(Unary::Sin | Unary::Cos, a) => self.reads_state(a),
            Term::Unary(Unary::Ln, a) => self.reads_state(a),
            Term::Binary(Binary::Sub, a, b) => self.reads_state(rate) && !self.counts_ways(a, b),
            Term::Unary(_, a) | Term::Binary(Binary::Div | Binary::Pow, a, _) => {
                self.has_backward_part(a)
            }
            Term::Binary(Binary::Max, a, b) => {
                self.has_backward_part(a) && self.has_backward_part(b)
            }
            Term::Binary(_, a, b) => self.has_backward_part(a) || self.has_backward_part(b),
        }
    }

    fn reads_state(&self, term: &Expr) -> bool {
        term.variables().into_iter().any(|name| self.species.contains_key(name))
    }

    /// Whether `a − b` is a factor of the number of ways to pick the reactants, as in `P (P − 1)`.
    fn counts_ways(&self, a: &Expr, b: &Expr) -> bool {
        let (Term::Variable(species), Term::Number(picked)) = (a, b) else { return false };
        self.change.get(species).and_then(Term::as_number).is_some_and(|step| *picked < -step)
    }
}

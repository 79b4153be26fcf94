//! Building formulas: within limits, and with a choice between values.
//!
//! Functions and rules are written out wherever they are used, so a short file can stand for a
//! formula of astronomical size. Every step that builds one is paid for from a [`Budget`].

use crate::collections::SortedMap;
use crate::diagnostic::{Checked, Span, refuse};
use crate::expr::{Binary, Expr, Term, Unary};

pub const MAX_DEPTH: usize = 400;
const MAX_TERMS: usize = 50_000;
const MAX_WORK: usize = 4_000_000;

/// How many terms have been built for a model.
#[derive(Default)]
pub struct Budget(usize);

impl Budget {
    pub fn admit(&mut self, formula: Expr, span: Span) -> Checked<Expr> {
        let (mut terms, mut depth, mut pending) = (0, 0, vec![(&formula, 1)]);
        while let Some((term, level)) = pending.pop() {
            (terms, depth) = (terms + 1, depth.max(level));
            match term {
                Term::Unary(_, a) => pending.push((a, level + 1)),
                Term::Binary(_, a, b) => pending.extend([(&**a, level + 1), (&**b, level + 1)]),
                _ => {}
            }
        }
        self.0 += terms;
        let limit = match () {
            _ if depth > MAX_DEPTH => format!("{MAX_DEPTH} levels"),
            _ if terms > MAX_TERMS => format!("{MAX_TERMS} terms a formula"),
            _ if self.0 > MAX_WORK => format!("{MAX_WORK} terms a model"),
            _ => return Ok(formula),
        };
        too_large(span, &limit)
    }

    /// The formula with each name that has a meaning replaced by it.
    pub fn inline(
        &mut self,
        formula: &Expr,
        meanings: &SortedMap<String, Expr>,
        span: Span,
    ) -> Checked<Expr> {
        let before = self.0;
        let inlined = formula.substitute(&mut |name| match meanings.get(name) {
            Some(meaning) => self.admit(meaning.clone(), span),
            None => Ok(variable(name)),
        })?;
        // The copies are part of the result, unless they were folded away: pay for them once.
        let copied = std::mem::replace(&mut self.0, before);
        let admitted = self.admit(inlined, span);
        self.0 = self.0.max(copied);
        admitted
    }
}

pub fn too_large<T>(span: Span, limit: &str) -> Checked<T> {
    let message =
        format!("with functions and rules written out, this formula is past the limit of {limit}");
    refuse(span, message, "nest fewer functions and rules")
}

pub fn variable(name: &str) -> Expr {
    Term::Variable(name.to_owned())
}

/// `value` where `condition` is 1, and 0 where it is 0.
///
/// A plain product would spread the 0/0 of a branch that is not taken, as in `I / N if N > 0`.
/// So this is `condition * value ^ condition`: in IEEE 754, even NaN to the power 0 is 1.
pub fn only_if(condition: Expr, value: Expr) -> Expr {
    condition.clone() * Term::binary(Binary::Pow, value, condition)
}

/// Drops the power from each [`only_if`] whose value is always finite.
pub fn tidy(formula: Expr) -> Expr {
    match formula {
        Term::Unary(op, a) => Term::unary(op, tidy(*a)),
        Term::Binary(op, a, b) => match (op, tidy(*a), tidy(*b)) {
            (Binary::Mul, condition, Term::Binary(Binary::Pow, value, power))
                if condition.is_condition() && condition == *power && is_finite(&value) =>
            {
                condition * *value
            }
            (op, a, b) => Term::binary(op, a, b),
        },
        leaf => leaf,
    }
}

fn is_finite(formula: &Expr) -> bool {
    match formula {
        _ if formula.is_condition() => true,
        Term::Number(x) => x.is_finite(),
        Term::Variable(_) => true,
        Term::Unary(Unary::Exp | Unary::Ln | Unary::Sqrt, _) | Term::Binary(Binary::Pow, ..) => {
            false
        }
        Term::Binary(Binary::Div, a, b) => {
            is_finite(a) && b.as_number().is_some_and(f64::is_normal)
        }
        Term::Unary(_, a) => is_finite(a),
        Term::Binary(_, a, b) => is_finite(a) && is_finite(b),
    }
}

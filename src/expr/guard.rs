//! A false guard wins: `(N > 0) * I / N` is 0 at N = 0, though its other factors make 0/0.
//!
//! A condition that is false *switches off* the product or quotient of which it is a factor, and
//! that is then 0 whatever else is in it. Plain floating point gives either 0 or NaN for such a
//! term, so the rule changes no other value.

use super::term::{Binary, Term, Unary};

/// A value, if it is known, and whether conditions alone make it what it is.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub value: Option<f64>,
    pub guard: Guard,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Guard {
    /// No condition decides it.
    None,
    True,
    False,
    /// It is 0 because of a false condition inside it.
    Off,
}

impl Guard {
    pub fn is_zero(self) -> bool {
        matches!(self, Guard::False | Guard::Off)
    }

    fn of_condition(value: Option<f64>) -> Guard {
        value.map_or(Guard::None, |value| if value == 0.0 { Guard::False } else { Guard::True })
    }

    /// Of an operation on `a`, whose plain result is `value` if that is known.
    pub fn unary(op: Unary, a: Guard, value: Option<f64>) -> Guard {
        match op {
            Unary::Not => Guard::of_condition(value),
            Unary::Exp | Unary::Ln | Unary::Cos => Guard::None,
            _ if a.is_zero() => Guard::Off,
            _ => Guard::None,
        }
    }

    #[inline]
    pub fn binary(op: Binary, a: Operand, b: Operand, value: Option<f64>) -> Guard {
        use Binary::*;
        let is_off = match op {
            Mul => a.guard.is_zero() || b.guard.is_zero(),
            // To divide by a false condition says that the value is undefined there.
            Div => a.guard.is_zero() && b.guard != Guard::False,
            Sub if a.value == Some(1.0) && b.guard == Guard::True => true,
            Mod => a.guard.is_zero(),
            Add | Sub | Min | Max => a.guard.is_zero() && b.guard.is_zero(),
            Pow => a.guard.is_zero() && b.value.is_some_and(|power| power > 0.0),
            Lt | Le | Gt | Ge | Eq | Ne | And | Or => return Guard::of_condition(value),
        };
        if is_off { Guard::Off } else { Guard::None }
    }
}

impl<V> Term<V> {
    /// Whether a guard may decide its value somewhere: a product or quotient in it has both a
    /// condition and an operation that can give NaN or infinity.
    pub fn has_guard(&self) -> bool {
        let is_partial = |term: &Term<V>| match term {
            Term::Unary(op, _) => matches!(op, Unary::Exp | Unary::Ln | Unary::Sqrt),
            Term::Binary(Binary::Div, _, b) => !b.as_number().is_some_and(f64::is_normal),
            Term::Binary(op, ..) => *op == Binary::Pow,
            Term::Number(x) => !x.is_finite(),
            Term::Variable(_) => false,
        };
        self.contains(&|term| {
            matches!(term, Term::Binary(Binary::Mul | Binary::Div, ..))
                && term.contains(&Term::is_condition)
                && term.contains(&is_partial)
        })
    }

    /// The conditions among its factors, any of which can switch it off.
    pub fn guards(&self) -> Vec<&Term<V>> {
        match self {
            _ if self.is_condition() => vec![self],
            Term::Binary(Binary::Mul, a, b) => [a.guards(), b.guards()].concat(),
            Term::Binary(Binary::Div, a, b) if !b.is_condition() => a.guards(),
            _ => Vec::new(),
        }
    }

    /// Whether `test` holds for this term or any part of it.
    pub fn contains(&self, test: &dyn Fn(&Term<V>) -> bool) -> bool {
        test(self)
            || match self {
                Term::Number(_) | Term::Variable(_) => false,
                Term::Unary(_, a) => a.contains(test),
                Term::Binary(_, a, b) => a.contains(test) || b.contains(test),
            }
    }
}

//! Constructors that fold constants and drop identities.

use super::decimal;
use super::eval::Bounded;
use super::term::{Binary, Term, Unary};

impl<V> Term<V> {
    pub fn unary(op: Unary, a: Term<V>) -> Term<V> {
        match (op, a) {
            (_, Term::Number(x)) => Term::number(Bounded::given(x).unary(op).value),
            (Unary::Neg, Term::Unary(Unary::Neg, inner)) => *inner,
            (_, a) => Term::Unary(op, Box::new(a)),
        }
    }

    pub fn binary(op: Binary, a: Term<V>, b: Term<V>) -> Term<V> {
        use Binary::*;
        match (op, a.as_number(), b.as_number()) {
            (Add, Some(x), Some(y)) => Term::number(decimal::add(x, y)),
            (Sub, Some(x), Some(y)) => Term::number(decimal::add(x, -y)),
            (Mul, Some(x), Some(y)) => Term::number(decimal::mul(x, y)),
            (Div, Some(x), Some(y)) => Term::number(decimal::div(x, y)),
            (_, Some(x), Some(y)) => {
                Term::number(Bounded::given(x).binary(op, Bounded::given(y)).value)
            }
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) => b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) => a,
            (Sub, Some(0.0), _) => Term::unary(Unary::Neg, b),
            (Mul | Div, Some(0.0), _) | (Mul, _, Some(0.0)) => Term::Number(0.0),
            (Pow, _, Some(0.0)) => Term::Number(1.0),
            _ => Term::Binary(op, Box::new(a), Box::new(b)),
        }
    }

    /// A constant, with −0 made 0 so that equal values hash alike.
    pub fn number(x: f64) -> Term<V> {
        Term::Number(x + 0.0)
    }
}

impl<V: Clone> Term<V> {
    /// The same expression with `floor` and `ceil` dropped, as in the limit of large counts.
    pub fn smoothed(&self) -> Term<V> {
        match self {
            Term::Number(_) | Term::Variable(_) => self.clone(),
            Term::Unary(Unary::Floor | Unary::Ceil, a) => a.smoothed(),
            Term::Unary(op, a) => Term::unary(*op, a.smoothed()),
            Term::Binary(op, a, b) => Term::binary(*op, a.smoothed(), b.smoothed()),
        }
    }
}

macro_rules! operators {
    ($($op:ident $method:ident),*) => {$(
        impl<V> std::ops::$op for Term<V> {
            type Output = Term<V>;
            fn $method(self, other: Term<V>) -> Term<V> {
                Term::binary(Binary::$op, self, other)
            }
        }
    )*};
}
operators!(Add add, Sub sub, Mul mul, Div div);

impl<V> std::ops::Neg for Term<V> {
    type Output = Term<V>;
    fn neg(self) -> Term<V> {
        Term::unary(Unary::Neg, self)
    }
}

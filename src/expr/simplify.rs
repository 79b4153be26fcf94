//! Constructors that fold constants and drop identities.

use super::decimal;
use super::eval::Bounded;
use super::guard::{Guard, Operand};
use super::term::{Binary, Expr, Formula, Term, Unary, constant};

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

    /// Replaces each variable and folds what becomes constant.
    pub fn substitute<W, E>(
        &self,
        replace: &mut impl FnMut(&V) -> Result<Term<W>, E>,
    ) -> Result<Term<W>, E> {
        Ok(self.folded(replace)?.0)
    }

    /// The same, where that cannot fail.
    pub fn replaced<W>(&self, mut replace: impl FnMut(&V) -> Term<W>) -> Term<W> {
        let Ok(term) = self.substitute(&mut |v| Ok::<_, std::convert::Infallible>(replace(v)));
        term
    }

    /// [`Term::substitute`], and whether a condition that has become constant decides the result.
    fn folded<W, E>(
        &self,
        replace: &mut dyn FnMut(&V) -> Result<Term<W>, E>,
    ) -> Result<(Term<W>, Guard), E> {
        let (term, guard) = match self {
            Term::Number(x) => (Term::Number(*x), Guard::None),
            Term::Variable(v) => (replace(v)?, Guard::None),
            Term::Unary(op, a) => {
                let (a, guard) = a.folded(replace)?;
                let term = Term::unary(*op, a);
                let guard = Guard::unary(*op, guard, term.as_number());
                (term, guard)
            }
            Term::Binary(op, a, b) => {
                let (a, b) = (a.folded(replace)?, b.folded(replace)?);
                let [left, right] = [&a, &b]
                    .map(|(term, guard)| Operand { value: term.as_number(), guard: *guard });
                let term = Term::binary(*op, a.0, b.0);
                let guard = Guard::binary(*op, left, right, term.as_number());
                (term, guard)
            }
        };
        Ok((if guard.is_zero() { Term::Number(0.0) } else { term }, guard))
    }

    /// A constant, with −0 made 0 so that equal values hash alike.
    pub fn number(x: f64) -> Term<V> {
        Term::Number(x + 0.0)
    }
}

impl<V: Clone> Term<V> {
    /// For each comparison, `min`, `max` or `abs`, a function that is 0 where it switches.
    pub fn switches(&self) -> Vec<Term<V>> {
        match self {
            Term::Number(_) | Term::Variable(_) => Vec::new(),
            Term::Unary(Unary::Abs, a) => [vec![a.smoothed()], a.switches()].concat(),
            Term::Unary(_, a) => a.switches(),
            Term::Binary(op, a, b) => {
                let switching = op.is_comparison() || matches!(op, Binary::Min | Binary::Max);
                let own = switching.then(|| a.smoothed() - b.smoothed());
                own.into_iter().chain(a.switches()).chain(b.switches()).collect()
            }
        }
    }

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

impl Expr {
    /// Binds names to numbers or variable indices. The error is the first unknown name.
    pub fn bind(&self, lookup: impl Fn(&str) -> Option<Formula>) -> Result<Formula, String> {
        let meaning = |name: &str| lookup(name).or_else(|| constant(name).map(Term::Number));
        self.substitute(&mut |name| meaning(name).ok_or_else(|| name.clone()))
    }

    /// The value in decimal arithmetic, so that `0.3 / 0.1` is 3. The error is an unknown name.
    pub fn value(&self, lookup: impl Fn(&str) -> Option<f64>) -> Result<f64, String> {
        Ok(self.bind(|name| lookup(name).map(Term::Number))?.eval(&[]))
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

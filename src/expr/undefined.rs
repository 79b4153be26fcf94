//! Why a formula is NaN or infinite at a state, and what to do about it.

use super::print::format_number;
use super::term::{Binary, Expr, Formula, Term, Unary};

impl Formula {
    /// The cause and the remedy, if the value is not finite. `names` are those of the variables.
    pub fn why_not_finite(&self, variables: &[f64], names: &[String]) -> Option<String> {
        let origin = self.origin(variables)?;
        let named = |part: &Formula| part.named(names);
        let guard =
            |op, part: &Formula| Term::Binary(op, named(part).into(), Term::Number(0.0).into());
        let switch_off = |guard: Expr| format!("multiply by `({guard})` to make it 0 there");
        let whole = named(origin);
        let (cause, remedy) = match origin {
            Term::Binary(Binary::Div | Binary::Mod, a, b) if b.eval(variables) == 0.0 => {
                let cause = match a.eval(variables) {
                    0.0 => format!("`{whole}` is 0/0"),
                    _ => format!("`{whole}` divides by zero"),
                };
                let remedy = match b.as_number() {
                    Some(_) => CHECK_PARAMETERS.into(),
                    None if b.is_condition() => "give it a value for that case too".into(),
                    None if b.may_be_negative() => switch_off(guard(Binary::Ne, b)),
                    None => switch_off(guard(Binary::Gt, b)),
                };
                (cause, remedy)
            }
            Term::Unary(op @ (Unary::Ln | Unary::Sqrt), a) => {
                let (name, test) = match op {
                    Unary::Ln => ("logarithm", Binary::Gt),
                    _ => ("square root", Binary::Ge),
                };
                let of = match a.eval(variables) {
                    0.0 => "0".into(),
                    x => format!("a negative number, {}", format_number(x)),
                };
                (format!("`{whole}` is the {name} of {of}"), switch_off(guard(test, a)))
            }
            Term::Binary(Binary::Pow, a, _) if a.eval(variables) == 0.0 => {
                (format!("`{whole}` divides by zero"), switch_off(guard(Binary::Ne, a)))
            }
            Term::Binary(Binary::Pow, a, _) if origin.eval(variables).is_nan() => (
                format!("`{whole}` is a fractional power of a negative number"),
                switch_off(guard(Binary::Ge, a)),
            ),
            Term::Variable(_) => {
                ("a part that reads only the time is not finite".into(), LOOK.into())
            }
            Term::Number(_) => {
                (format!("a part that reads only parameters is {whole}"), LOOK.into())
            }
            _ => (
                format!("`{whole}` overflows, past 1.8e308"),
                "rearrange the formula to keep its parts smaller, or cap it with `min`".into(),
            ),
        };
        Some(format!("{cause}; {remedy}"))
    }

    /// The innermost part that is not finite, on a way down through parts that are not.
    fn origin(&self, variables: &[f64]) -> Option<&Formula> {
        if self.eval(variables).is_finite() {
            return None;
        }
        let inner = match self {
            Term::Number(_) | Term::Variable(_) => None,
            Term::Unary(_, a) => a.origin(variables),
            Term::Binary(_, a, b) => a.origin(variables).or_else(|| b.origin(variables)),
        };
        inner.or(Some(self))
    }

    fn named(&self, names: &[String]) -> Expr {
        match self {
            Term::Number(x) => Term::Number(*x),
            Term::Variable(k) => Term::Variable(names.get(*k).cloned().unwrap_or("…".into())),
            Term::Unary(op, a) => Term::Unary(*op, a.named(names).into()),
            Term::Binary(op, a, b) => {
                Term::Binary(*op, a.named(names).into(), b.named(names).into())
            }
        }
    }

    /// For counts that are not negative.
    fn may_be_negative(&self) -> bool {
        self.contains(&|part| match part {
            Term::Number(x) => *x < 0.0,
            Term::Unary(op, _) => matches!(op, Unary::Neg | Unary::Ln | Unary::Sin | Unary::Cos),
            Term::Binary(op, ..) => *op == Binary::Sub,
            Term::Variable(_) => false,
        })
    }
}

const LOOK: &str =
    "look there for a division by 0, an overflow, or `ln` or `sqrt` of a negative number";
const CHECK_PARAMETERS: &str = "the divisor reads only parameters, so check their values";

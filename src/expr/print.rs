//! Printing, in one canonical spelling that parses back to the same tree.

use std::fmt::{self, Display};

use super::term::{Binary, Term, Unary};

/// The shortest text that reads back as `x`, with an exponent only for extreme sizes.
pub fn format_number(x: f64) -> String {
    if x == 0.0 || (1e-5..1e16).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

pub(super) const NOT: u8 = 3;
pub(super) const NEG: u8 = 7;
const ATOM: u8 = 9;

impl Unary {
    pub(super) fn symbol(self) -> &'static str {
        match self {
            Unary::Neg => "-",
            Unary::Not => "not",
            Unary::Exp => "exp",
            Unary::Ln => "ln",
            Unary::Sqrt => "sqrt",
            Unary::Abs => "abs",
            Unary::Floor => "floor",
            Unary::Ceil => "ceil",
            Unary::Sin => "sin",
            Unary::Cos => "cos",
        }
    }
}

impl Binary {
    pub(super) fn symbol(self) -> &'static str {
        match self {
            Binary::Add => "+",
            Binary::Sub => "-",
            Binary::Mul => "*",
            Binary::Div => "/",
            Binary::Pow => "^",
            Binary::Min => "min",
            Binary::Max => "max",
            Binary::Mod => "mod",
            Binary::Lt => "<",
            Binary::Le => "<=",
            Binary::Gt => ">",
            Binary::Ge => ">=",
            Binary::Eq => "==",
            Binary::Ne => "!=",
            Binary::And => "and",
            Binary::Or => "or",
        }
    }

    pub(super) fn precedence(self) -> u8 {
        match self {
            Binary::Or => 1,
            Binary::And => 2,
            Binary::Add | Binary::Sub => 5,
            Binary::Mul | Binary::Div => 6,
            Binary::Pow => 8,
            Binary::Min | Binary::Max | Binary::Mod => ATOM,
            _ => 4,
        }
    }
}

impl<V: Display> Term<V> {
    fn precedence(&self) -> u8 {
        match self {
            Term::Number(x) if *x < 0.0 => NEG,
            Term::Unary(Unary::Neg, _) => NEG,
            Term::Unary(Unary::Not, _) => NOT,
            Term::Binary(op, ..) => op.precedence(),
            _ => ATOM,
        }
    }

    /// Writes the term, in brackets if it binds less tightly than `least`.
    fn write(&self, f: &mut fmt::Formatter, least: u8) -> fmt::Result {
        if self.precedence() < least { write!(f, "({self})") } else { write!(f, "{self}") }
    }
}

impl<V: Display> Display for Term<V> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Term::Number(x) => f.write_str(&format_number(*x)),
            Term::Variable(v) => v.fmt(f),
            Term::Unary(Unary::Neg, a) => f.write_str("-").and_then(|()| a.write(f, NEG)),
            Term::Unary(Unary::Not, a) => f.write_str("not ").and_then(|()| a.write(f, NOT)),
            Term::Unary(op, a) => write!(f, "{}({a})", op.symbol()),
            Term::Binary(op @ (Binary::Min | Binary::Max | Binary::Mod), a, b) => {
                write!(f, "{}({a}, {b})", op.symbol())
            }
            Term::Binary(op, a, b) => {
                let level = op.precedence();
                let groups_left = *op != Binary::Pow && !op.is_comparison();
                a.write(f, level + u8::from(!groups_left))?;
                write!(f, " {} ", op.symbol())?;
                b.write(f, level + u8::from(*op != Binary::Pow))
            }
        }
    }
}

//! Expressions with sums and computed subscripts, which stand for an [`Expr`] once the sets of
//! their indices are known.

use std::convert::Infallible;
use std::fmt::{self, Display};

use itertools::Itertools;

use super::term::{Expr, Term};

/// An expression as a model may write it.
pub type Template = Term<Symbol>;

/// What stands where an [`Expr`] has a name.
#[derive(Clone, Debug, PartialEq)]
pub enum Symbol {
    /// `beta` or `I_a`. Only the model knows which of its parts are subscripts.
    Name(String),
    /// `I_a_(k + 1)`, split at its underscores.
    Computed(Vec<NamePart>),
    /// `sum_b(…)`.
    Sum { index: String, body: Box<Template> },
}

#[derive(Clone, Debug, PartialEq)]
pub enum NamePart {
    Word(String),
    Position(Template),
}

impl NamePart {
    pub fn split(name: &str) -> Vec<NamePart> {
        name.split('_').map(|word| NamePart::Word(word.to_owned())).collect()
    }
}

impl<V> Term<V> {
    /// Replaces each variable and, unlike [`Term::substitute`], keeps the tree as it is.
    pub fn rename<'a, W, E>(
        &'a self,
        replace: &mut impl FnMut(&'a V) -> Result<W, E>,
    ) -> Result<Term<W>, E> {
        Ok(match self {
            Term::Number(x) => Term::Number(*x),
            Term::Variable(v) => Term::Variable(replace(v)?),
            Term::Unary(op, a) => Term::Unary(*op, Box::new(a.rename(replace)?)),
            Term::Binary(op, a, b) => {
                Term::Binary(*op, Box::new(a.rename(replace)?), Box::new(b.rename(replace)?))
            }
        })
    }
}

impl Template {
    /// The same expression, if it has only names. The error is the first symbol that is none.
    pub fn plain(&self) -> Result<Expr, &Symbol> {
        self.rename(&mut |symbol| match symbol {
            Symbol::Name(name) => Ok(name.clone()),
            _ => Err(symbol),
        })
    }

    /// An expression that prints as this does, with the text of each symbol for a name.
    pub fn as_written(&self) -> Expr {
        let Ok(expr) = self.rename(&mut |symbol| Ok::<_, Infallible>(symbol.to_string()));
        expr
    }

    /// Every name in it, those of sums' indices and within subscripts included.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        for symbol in self.variables() {
            match symbol {
                Symbol::Name(name) => names.push(name.as_str()),
                Symbol::Computed(parts) => names.extend(parts.iter().flat_map(|part| match part {
                    NamePart::Word(word) => vec![word.as_str()],
                    NamePart::Position(position) => position.names(),
                })),
                Symbol::Sum { index, body } => {
                    names.push(index);
                    names.extend(body.names());
                }
            }
        }
        names
    }
}

impl Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Symbol::Name(name) => f.write_str(name),
            Symbol::Computed(parts) => write!(f, "{}", parts.iter().format("_")),
            Symbol::Sum { index, body } => write!(f, "sum_{index}({body})"),
        }
    }
}

impl Display for NamePart {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            NamePart::Word(word) => f.write_str(word),
            NamePart::Position(position) => write!(f, "({position})"),
        }
    }
}

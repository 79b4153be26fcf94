//! Why an expansion ends early.

use crate::diagnostic::{Diagnostic, Span};

pub enum Stop {
    Mistake(Box<Diagnostic>),
    /// A subscript is out of range, which is a mistake unless the term is multiplied by zero.
    OutOfRange(Box<Diagnostic>),
    /// The model depends on this parameter, which has several values in the sweep.
    Varies(String),
    /// The mistake is among the sources' already.
    Reported,
}

pub type Attempt<T> = Result<T, Stop>;

impl From<Diagnostic> for Stop {
    fn from(diagnostic: Diagnostic) -> Stop {
        Stop::Mistake(Box::new(diagnostic))
    }
}

pub fn mistake<T>(span: Span, message: impl Into<String>, help: impl Into<String>) -> Attempt<T> {
    Err(Diagnostic::new(span, message).help(help).into())
}

/// Two declarations give the same name.
pub fn clash<T>(name: &str, span: Span, other: Span) -> Attempt<T> {
    let clash = Diagnostic::new(span, format!("two things are named `{name}`"));
    let clash = clash.help("rename one, or change a label, so that each element has its own name");
    Err(if span == other { clash } else { clash.related(other, "this is the other") }.into())
}

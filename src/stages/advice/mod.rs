//! What to try instead, when a method refuses. The numerics say only why: they know of no stages.

mod master;
mod path;
mod simulate;

use super::Failure;

/// An error of a numerical method.
pub trait Advice: std::error::Error + Sized {
    /// The keys, methods or kinds of stage that get round this cause.
    fn advice(&self) -> Option<&'static str>;

    /// What stands between the cause and the advice.
    fn separator(&self) -> char {
        ':'
    }

    fn explained(self) -> Failure {
        let advised = |advice| format!("{self}{} {advice}", self.separator());
        Failure(self.advice().map_or(self.to_string(), advised))
    }
}

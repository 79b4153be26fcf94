//! Why a linear system of a chain has no solution here.

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub enum Unsolved {
    #[error("{0} did not converge")]
    NoConvergence(&'static str),
    #[error("extinction is too rare for the iterative solver, which works in the range of f64")]
    OutOfRange,
    #[error("stopped on request")]
    Cancelled,
}

//! Advice on the refusals of `master`.

use super::Advice;
use crate::chain::Unsolved;
use crate::master::Error;

impl Advice for Error {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Error::Fault(_) | Error::Unsolved(Unsolved::Cancelled) => return None,
            Error::Trigger(_) => "use `simulate`",
            Error::TooLarge { .. } => {
                "raise `max_memory`, make the population smaller, or use `simulate`"
            }
            Error::TooSlow(_) => {
                "make the population smaller or the times shorter, or use `simulate`"
            }
            Error::NoCycle(_) => "give them rates in a simple ratio, or use `simulate`",
            Error::HeavyTail => "add an event that limits the population, or give `times`",
            Error::Unsolved(Unsolved::NoConvergence(_)) => {
                "try a smaller population, or `simulate`"
            }
            Error::Unsolved(Unsolved::OutOfRange) => {
                "make the population smaller, or use `solve_path`"
            }
        })
    }
}

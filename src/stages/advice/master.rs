//! Advice on the refusals of `master`.

use super::Advice;
use super::alternative::Alternative::{self, Path, Simulation, Splitting};
use crate::master::Error;

/// Few machines have more GB.
const LARGE_MEMORY: f64 = 256.0;

impl Advice for Error {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            Error::Trigger(_) => "use `simulate`",
            Error::TooLarge { estimate, .. }
                if estimate.is_none_or(|(_, gigabytes)| gigabytes < LARGE_MEMORY) =>
            {
                "raise `max_memory`, or make the population smaller"
            }
            Error::TooSlow(_) => "make the population smaller or the times shorter",
            Error::NoCycle(_) => "give them rates in a simple ratio",
            Error::HeavyTail => "add an event that limits the population, or give `times`",
            error if error.is_a_limit() => "make the population smaller",
            _ => return None,
        })
    }

    fn alternatives(&self) -> &'static [Alternative] {
        match self {
            Error::HeavyTail => &[],
            Error::NoCycle(_) => &[Simulation],
            error if error.is_a_limit() => &[Simulation, Splitting, Path],
            _ => &[],
        }
    }
}

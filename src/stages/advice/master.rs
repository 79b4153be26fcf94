//! Advice on the refusals of `master`.

use super::Advice;
use super::alternative::Alternative::{self, Path, Simulation, Splitting};
use crate::master::MasterError;

/// Few machines have more GB.
const LARGE_MEMORY: f64 = 256.0;

impl Advice for MasterError {
    fn advice(&self) -> Option<&'static str> {
        Some(match self {
            MasterError::MovingAlarm => "use `simulate`",
            MasterError::Aperiodic => "give the model a `period`, or the stage `times`",
            MasterError::TooLarge { estimate, .. }
                if estimate.is_none_or(|(_, gigabytes)| gigabytes < LARGE_MEMORY) =>
            {
                "raise `max_memory`, or make the population smaller"
            }
            MasterError::TooSlow(_) => "make the population smaller or the times shorter",
            MasterError::NoCycle(_) => "give them rates in a simple ratio",
            MasterError::HeavyTail => "add an event that limits the population, or give `times`",
            error if error.is_a_limit() => "make the population smaller",
            _ => return None,
        })
    }

    fn alternatives(&self) -> &'static [Alternative] {
        match self {
            MasterError::HeavyTail => &[],
            MasterError::NoCycle(_) => &[Simulation],
            error if error.is_a_limit() => &[Simulation, Splitting, Path],
            _ => &[],
        }
    }
}

//! Mean times too long to simulate, by multilevel splitting with importance sampling.
//!
//! The process starts afresh whenever it is in its *home*, a much visited state. So, exactly,
//!
//! mean time = lead + P(home is reached) × (mean length of a cycle) / P(extinction in a cycle),
//!
//! where the lead lasts from the start until home or extinction, and a cycle from home until home
//! or extinction. Times come from plain paths. Small probabilities come from paths that are split
//! as they climb a ladder of levels. The ladder decides the variance only: each [`Run`] holds
//! unbiased estimates, and runs are independent.

mod chart;
mod climb;
mod estimate;
mod guide;
mod ladder;
mod pilot;
mod runner;
mod setup;
mod terrain;
#[cfg(test)]
mod tests;

pub(super) use chart::Chart;
pub use estimate::Estimate;
pub(super) use guide::is_near;
pub use runner::{Run, Runner};

use super::random::Starts;
use super::survey::State;
use crate::model::{Fault, Process};
use ladder::Ladder;

/// Why there is no estimate.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Obstacle {
    #[error(transparent)]
    Fault(#[from] Fault),
    #[error("the process can go on for ever without dying out")]
    Endless,
    #[error("splitting cannot follow event `{0}`, which a condition sets off: use `method: auto`")]
    Trigger(String),
    #[error("splitting needs the optimal path as its guide among so many states, but {0}")]
    Unguided(String),
    #[error(
        "splitting needs a state to which the process keeps coming back, and found none: it has \
         several long-lived states, or spreads over too many; use `solve_master`"
    )]
    Homeless,
    #[error(
        "the runs of splitting disagree too much for an estimate to be trusted: \
         use `solve_master`, or `solve_path` for the exponent"
    )]
    Erratic,
    #[error("interrupted")]
    Cancelled,
}

/// The method, prepared for one experiment and shared between threads.
pub struct Splitting {
    process: Process,
    starts: Starts,
    /// `None` if the process is extinct from the start.
    course: Option<Course>,
}

/// All that the runs have in common.
struct Course {
    home: State,
    to_extinction: Ladder,
    /// Set if so few paths reach home that this takes splitting too.
    to_home: Option<Ladder>,
    /// The plain paths from the start in a run.
    leads: u32,
    /// The paths that a run keeps on each level.
    paths: f64,
    /// The events that a run spends on cycles, at least.
    cycle_events: f64,
}

//! Mean times too long to simulate, by regenerative multilevel splitting with importance sampling.
//!
//! The process starts afresh whenever it is in R, a much visited *regeneration state*. So, exactly,
//!
//! mean time = lead + P(R is reached) × (mean length of a cycle) / P(extinction in a cycle),
//!
//! where the lead lasts from the start until R or extinction, and a cycle from R until R or
//! extinction. Times come from plain paths. Small probabilities come from particles that are split
//! at the levels of an importance function. That function decides the variance only: each
//! [`SplittingRun`] holds unbiased estimates, and runs are independent.

mod committor;
mod error;
mod estimate;
mod fixed_effort;
mod importance;
mod jump_chain;
mod levels;
mod pilot;
mod run;
mod setup;
#[cfg(test)]
mod tests;

pub(super) use committor::{LEAST_VISITS, LikelyStates};
pub use error::SplittingError;
pub use estimate::Estimate;
pub(super) use importance::is_near;
pub use run::{RunSampler, Splitting, SplittingRun};

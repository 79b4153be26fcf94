//! The `direct` method: every event of every realization.
//!
//! Small models run side by side in vector [`lanes`]. Large ones run one at a time by
//! [`rejection`], at a cost for each event that does not grow with the model.

mod conditions;
mod factored;
mod lanes;
mod rejection;
mod simulator;
#[cfg(test)]
mod tests;

pub use lanes::MANY_TIMES;
use lanes::Vectorized;
use rejection::Rejection;
use simulator::Direct;

use super::experiment::Experiment;
use crate::numeric::simd::InstructionSet;

/// A tick of the lanes works through every event, and every count that a rate reads. With more of
/// either than this, rejection is faster.
const MOST_IN_LANES: (usize, usize) = (48, 128);

/// Whether a model with so many events, whose rates read counts so many times, is too large for the
/// lanes.
pub fn is_large(events: usize, reads: usize) -> bool {
    events > MOST_IN_LANES.0 || reads > MOST_IN_LANES.1
}

pub fn direct(experiment: &Experiment, set: InstructionSet) -> Box<dyn Direct> {
    let events = &experiment.process.events;
    let reads = events.iter().map(|event| event.rate.variables().len()).sum();
    match (!is_large(events.len(), reads)).then(|| Vectorized::new(experiment, set)).flatten() {
        Some(vectorized) => Box::new(vectorized),
        None => Box::new(Rejection::new(experiment, set)),
    }
}

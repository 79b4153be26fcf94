//! Why the mean field gives no endemic state, and how messages show a state.

use crate::model::Process;
use crate::numeric::significant;

/// The significant digits of a number in a message.
pub const DIGITS_SHOWN: usize = 6;

/// Why the flow from a state, the first, gives no endemic state. The second is where it got to.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FlowError {
    #[error("{NONE} {0} {FLOW} stay at an unstable state ({1}); move the initial counts off it")]
    Unstable(String, String),
    #[error("{NONE} {0} {FLOW} keep oscillating ({1}); choose parameters at which they settle")]
    Oscillating(String, String),
    #[error("{NONE} {0} {FLOW} grow without bound ({1}); add an event that limits the growth")]
    Unbounded(String, String),
    #[error("{NONE} {0} {FLOW} meet a rate that is not finite ({1}); check the rates there")]
    Undefined(String, String),
    #[error(
        "the endemic state was not found: from {0} {FLOW} had not settled when their steps ran \
         out ({1}); move the initial counts nearer to it"
    )]
    Unsettled(String, String),
    #[error(
        "{NO_ORBIT} {0} {FLOW} settle on an orbit of {2} periods (through {1}); start from \
         counts, or give a `period` {2} times as long"
    )]
    Subharmonic(String, String, usize),
    #[error(
        "{NO_ORBIT} {0} {FLOW} do not repeat within {2} periods (ending at {1}), and may be \
         chaotic; start from counts"
    )]
    Aperiodic(String, String, usize),
    #[error(
        "the endemic orbit was not found: from {0} {FLOW} come within 1e-42 of extinction in each \
         period, too near to follow; no run outlasts such a trough, so start from counts"
    )]
    DeepTrough(String),
    #[error("the endemic orbit was not found: the forcing changes too often within a period")]
    IntricateForcing,
}
const NONE: &str = "there is no endemic state: from";
const NO_ORBIT: &str = "there is no endemic orbit with the period of the forcing: from";
const FLOW: &str = "the mean-field equations";

/// A state of real counts as messages show it.
pub fn describe_roughly(process: &Process, state: &[f64]) -> String {
    process
        .describe(&state.iter().map(|&count| significant(count, DIGITS_SHOWN)).collect::<Vec<_>>())
}

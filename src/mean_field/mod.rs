//! The mean-field equations, dX/dt = Σ rate · step, and the state at which they come to rest.
//!
//! Rounding in the steps is dropped, and triggers play no part.

mod flow;
mod fluid_limit;
#[cfg(test)]
mod tests;

pub use flow::{Fate, negligible};
pub use fluid_limit::{Drift, FluidLimit, compose};

use crate::model::Process;
use crate::numeric::significant;

/// The significant digits of a count in a message.
const DIGITS_SHOWN: usize = 6;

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
}
const NONE: &str = "there is no endemic state: from";
const FLOW: &str = "the mean-field equations";

/// The stable mean-field state, in counts, that the model's initial counts flow to. `None` if
/// the model is extinct there.
pub fn endemic_state(process: &Process) -> Result<Option<Vec<f64>>, FlowError> {
    let initial: Vec<_> = process.initial.iter().map(|&count| count as f64).collect();
    resting_state(process, &initial)
}

/// How and where the flow from a state ends, extinct or not.
pub fn destination(process: &Process, from: &[f64]) -> (Fate, Vec<f64>) {
    let fluid_limit = FluidLimit::through(process, from);
    let start = fluid_limit.coordinates(from);
    let (fate, end) = match start[..] {
        [] => (Fate::Rests, start),
        [x] => flow::follow_scalar(&fluid_limit, x, negligible(from)),
        _ => flow::follow(&fluid_limit.drift(), start),
    };
    (fate, fluid_limit.state(&end))
}

/// Like [`endemic_state`], from any state.
pub fn resting_state(process: &Process, from: &[f64]) -> Result<Option<Vec<f64>>, FlowError> {
    let (fate, mut state) = destination(process, from);
    let small = negligible(if let Fate::Rests = fate { &state } else { from });
    for count in &mut state {
        // So that `I == 0` and `S == N` hold where they hold but for rounding.
        let whole = count.round() + 0.0;
        let tolerance = if whole == 0.0 { small } else { fluid_limit::ROUNDING * whole };
        if (*count - whole).abs() <= tolerance {
            *count = whole;
        }
    }
    let is_extinct = |state: &[f64]| {
        let snap = |&n: &f64| if (n - n.round()).abs() <= small { n.round() } else { n };
        process.is_extinct(&state.iter().map(snap).collect::<Vec<_>>())
    };
    let error = match fate {
        Fate::Rests | Fate::Grows | Fate::Oscillates if is_extinct(&state) => return Ok(None),
        Fate::Rests => return Ok(Some(state)),
        Fate::Balances => FlowError::Unstable,
        Fate::Oscillates => FlowError::Oscillating,
        Fate::Grows => FlowError::Unbounded,
        Fate::Undefined => FlowError::Undefined,
    };
    Err(error(describe_roughly(process, from), describe_roughly(process, &state)))
}

/// A state of real counts as messages show it.
pub fn describe_roughly(process: &Process, state: &[f64]) -> String {
    process
        .describe(&state.iter().map(|&count| significant(count, DIGITS_SHOWN)).collect::<Vec<_>>())
}

//! The mean-field equations, dX/dt = Σ rate · step, and the state at which they come to rest.
//!
//! Rounding in the steps is dropped, and triggers play no part. Under periodic forcing there is no
//! rest, and [`periodic_orbit`] takes its place.

mod attractors;
mod disease_free;
mod equations;
mod error;
mod flow;
mod fluid_limit;
mod forced_flow;
mod integrator;
mod invasion;
mod linear_jump;
mod oscillation;
mod periodic;
#[cfg(test)]
mod periodic_tests;
mod refuges;
mod rough;
mod stability;
#[cfg(test)]
mod tests;
mod thresholds;
mod trajectory;

pub use attractors::other_attractor;
use equations::{Equations, GATE_WIDTH};
pub use error::{DIGITS_SHOWN, FlowError, describe_roughly};
pub use flow::Fate;
use flow::{FINE, is_same_state};
pub use fluid_limit::{Drift, FluidLimit, negligible};
pub use invasion::{Invasion, invasion};
pub use linear_jump::{LinearJump, Steps};
pub use periodic::{PeriodicOrbit, periodic_orbit};
pub use refuges::{Probe, RefugeSearch};
pub use rough::rough_flow_may_err;
pub use trajectory::trajectory;

use crate::model::Process;

/// The relative error of a count that a threshold holds: a few widths of its gate.
const HELD: f64 = 20.0 * GATE_WIDTH;

/// The stable mean-field state, in counts, that the model's initial counts flow to. `None` if
/// the model is extinct there.
pub fn endemic_state(process: &Process) -> Result<Option<Vec<f64>>, FlowError> {
    let initial = process.initial_state();
    let (fate, end) = destination(process, &initial);
    let rough = (fate == Fate::Rests).then(|| rough::same_rest(process, &end)).flatten();
    judge(process, &initial, fate, rough.unwrap_or(end))
}

/// Like [`endemic_state`], from any state.
pub fn resting_state(process: &Process, from: &[f64]) -> Result<Option<Vec<f64>>, FlowError> {
    let (fate, end) = destination(process, from);
    judge(process, from, fate, end)
}

/// How and where the flow from a state ends, extinct or not.
pub fn destination(process: &Process, from: &[f64]) -> (Fate, Vec<f64>) {
    let fluid_limit = FluidLimit::through(process, from);
    match fluid_limit.coordinates(from)[..] {
        [x] if fluid_limit.switches().is_empty() => {
            let (fate, end) = flow::follow_scalar(&fluid_limit, x, negligible(from));
            (fate, fluid_limit.state(&[end]))
        }
        _ => flow_until(process, from, &mut |_, _| false),
    }
}

/// Like [`destination`], but `stop` is given the time and the counts after each step. Once it
/// gives true the flow ends there, as if at rest.
pub fn flow_until(
    process: &Process,
    from: &[f64],
    stop: &mut dyn FnMut(f64, &[f64]) -> bool,
) -> (Fate, Vec<f64>) {
    let equations = Equations::through(process, from);
    let mut has_stopped = false;
    let (fate, end) = flow::follow(&equations, &equations.counts(from), FINE, &mut |time, x| {
        has_stopped = stop(time, &equations.state(x));
        has_stopped
    });
    let is_held = fate == Fate::Rests && !has_stopped && equations.is_on_threshold(&end);
    (fate, if is_held { without_gates(equations, end) } else { equations.state(&end) })
}

/// A rest on a threshold lies off it in proportion to the width of the gate. So it is found again
/// with twice the width, and extrapolated to none.
fn without_gates(mut equations: Equations, mut rest: Vec<f64>) -> Vec<f64> {
    equations.gate_width *= 2.0;
    let (fate, wider) = flow::follow(&equations, &rest, FINE, &mut |_, _| false);
    if fate == Fate::Rests && is_same_state(&rest, &wider) {
        rest.iter_mut().zip(wider).for_each(|(x, wider)| *x = (2.0 * *x - wider).max(0.0));
    }
    let snap = |x: f64| if (x - x.round()).abs() <= HELD * x { x.round() } else { x };
    equations.state(&rest.into_iter().map(snap).collect::<Vec<_>>())
}

/// What the end of a flow means for the model.
fn judge(
    process: &Process,
    from: &[f64],
    fate: Fate,
    mut state: Vec<f64>,
) -> Result<Option<Vec<f64>>, FlowError> {
    let small = negligible(if fate == Fate::Rests { &state } else { from });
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
        Fate::Unsettled => FlowError::Unsettled,
    };
    Err(error(describe_roughly(process, from), describe_roughly(process, &state)))
}

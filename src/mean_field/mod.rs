//! The mean-field equations, dX/dt = Σ rate · step, and the state at which they come to rest.
//!
//! Rounding in the steps is dropped, and triggers play no part.

mod continuum;
mod flow;
pub mod line;
#[cfg(test)]
mod tests;

pub use continuum::{Continuum, Drift, compose};

use crate::model::{Fault, Process};
use crate::numeric::dense::max_abs;

/// How the flow from a state ends.
pub enum Fate {
    Rests,
    /// It stays at an unstable fixed point.
    Balances,
    Oscillates,
    Grows,
    /// It meets a rate that is not a number.
    Undefined,
}

/// The stable mean-field state, in counts, that the model's initial counts flow to. `None` if
/// the model is extinct there.
pub fn endemic_state(process: &Process) -> Result<Option<Vec<f64>>, Fault> {
    let initial: Vec<_> = process.initial.iter().map(|&count| count as f64).collect();
    resting_state(process, &initial)
}

/// How and where the flow from a state ends, extinct or not.
pub fn destination(process: &Process, from: &[f64]) -> (Fate, Vec<f64>) {
    let continuum = Continuum::through(process, from);
    let start = continuum.coordinates(from);
    let (fate, end) = match start[..] {
        [] => (Fate::Rests, start),
        [x] => follow_line(&continuum, x, negligible(from)),
        _ => flow::follow(&continuum.drift(), start),
    };
    (fate, continuum.state(&end))
}

/// Like [`endemic_state`], from any state.
pub fn resting_state(process: &Process, from: &[f64]) -> Result<Option<Vec<f64>>, Fault> {
    let (fate, mut state) = destination(process, from);
    let small = negligible(if let Fate::Rests = fate { &state } else { from });
    for count in &mut state {
        // So that `I == 0` and `S == N` hold where they hold but for rounding.
        let whole = count.round() + 0.0;
        if (*count - whole).abs() <= if whole == 0.0 { small } else { 1e-13 * whole } {
            *count = whole;
        }
    }
    let is_extinct = |state: &[f64]| {
        let snap = |&n: &f64| if (n - n.round()).abs() <= small { n.round() } else { n };
        process.is_extinct(&state.iter().map(snap).collect::<Vec<_>>())
    };
    let (problem, advice) = match fate {
        Fate::Rests | Fate::Grows | Fate::Oscillates if is_extinct(&state) => return Ok(None),
        Fate::Rests => return Ok(Some(state)),
        Fate::Balances => ("stay at an unstable state", "move the initial counts off it"),
        Fate::Oscillates => ("keep oscillating", "choose parameters at which they settle"),
        Fate::Grows => ("grow without bound", "add an event that limits the growth"),
        Fate::Undefined => ("meet a rate that is not finite", "check the rates there"),
    };
    Err(Fault::Other(format!(
        "there is no endemic state: from {} the mean-field equations {problem} ({}); {advice}",
        describe_roughly(process, from),
        describe_roughly(process, &state)
    )))
}

/// A state of real counts as messages show it.
pub fn describe_roughly(process: &Process, state: &[f64]) -> String {
    let rounded = |count: &f64| format!("{count:.5e}").parse().unwrap_or(*count);
    process.describe(&state.iter().map(rounded).collect::<Vec<_>>())
}

/// The count below which a species has died out. It lies well above the rounding error of a
/// state exactly on the epidemic threshold.
pub fn negligible(state: &[f64]) -> f64 {
    (1e-11 * max_abs(state.iter().copied())).max(1e-6)
}

/// One coordinate moves one way, to the first zero of its drift.
fn follow_line(continuum: &Continuum, from: f64, margin: f64) -> (Fate, Vec<f64>) {
    let drift = |x| continuum.drift_at(x);
    let (low, high) = continuum.bounds();
    let to = match drift(from) {
        speed if !speed.is_finite() => return (Fate::Undefined, vec![from]),
        speed if speed > 0.0 => high,
        speed if speed < 0.0 => low,
        _ => {
            let nudge = 1e-6 * from;
            let repels = drift(from + nudge) > 0.0 && drift(from - nudge) < 0.0 && from < high;
            return (if repels { Fate::Balances } else { Fate::Rests }, vec![from]);
        }
    };
    match line::first_zero(drift, (from, to), (low, high), margin) {
        Some(x) if drift(x).is_finite() => (Fate::Rests, vec![x]),
        Some(x) => (Fate::Undefined, vec![x]),
        None if to.is_finite() => (Fate::Rests, vec![to]),
        None => (Fate::Grows, vec![line::UNBOUNDED]),
    }
}

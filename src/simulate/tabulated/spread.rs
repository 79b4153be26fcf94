//! Whether a process lives long on a line of so many states that it needs the larger tables.
//!
//! With the drift a and the variance b of the jumps, the logarithm of the stationary density has
//! the slope 2a / b. That is summed in strides from the model's own initial counts. It takes
//! microseconds, so it can be known before a task's key is. It decides speed and bits, never the
//! law.

use crate::expr::Formula;
use crate::model::Process;

const STRIDE: f64 = 16.0;
const MAX_STRIDES: usize = 4096;
/// The walk ends this far below the highest logarithm.
const DEEPEST: f64 = 30.0;
/// A barrier below this is crossed soon. A state is still visited this far beyond the barrier.
const LEAST_BARRIER: f64 = 6.0;
const BEYOND_BARRIER: f64 = 6.0;
/// From about so many states on, the tables of every stride would not fit.
const WIDE: f64 = 1250.0;

pub fn is_wide(process: &Process) -> bool {
    let start = process.initial_state();
    let fixed = |change: &[(usize, Formula)]| {
        let mut jump = vec![0.0; start.len()];
        change
            .iter()
            .try_for_each(|(index, step)| step.as_number().map(|step| jump[*index] = step))?;
        Some((jump.iter().position(|&step| step != 0.0)?, jump))
    };
    let Some((axis, direction)) = process.events.iter().find_map(|event| fixed(&event.change))
    else {
        return false;
    };
    let (mut logarithms, mut highest, mut exit) = (vec![0.0], 0.0_f64, f64::NEG_INFINITY);
    for stride in [-STRIDE, STRIDE] {
        let (mut state, mut logarithm) = (start.clone(), 0.0);
        for _ in 0..MAX_STRIDES {
            let Some(slope) = slope(process, &state, axis, &direction) else { break };
            logarithm += slope * stride * direction[axis];
            highest = highest.max(logarithm);
            logarithms.push(logarithm);
            state
                .iter_mut()
                .zip(&direction)
                .for_each(|(count, step)| *count = (*count + stride * step).max(0.0));
            if process.is_extinct(&state) {
                exit = exit.max(logarithm);
                break;
            } else if logarithm < highest - DEEPEST {
                break;
            }
        }
    }
    let barrier = highest - exit;
    let least = highest - (barrier + BEYOND_BARRIER).min(DEEPEST);
    let visited = logarithms.iter().filter(|&&logarithm| logarithm > least).count();
    barrier > LEAST_BARRIER && visited as f64 * STRIDE > WIDE
}

/// Along the `axis`. `None` if a jump leaves the line, or a rate is not valid.
fn slope(process: &Process, state: &[f64], axis: usize, direction: &[f64]) -> Option<f64> {
    let (mut drift, mut variance) = (0.0, 0.0);
    let moved = direction.iter().filter(|&&step| step != 0.0).count();
    for event in process.events.iter().filter(|event| event.rate.as_number() != Some(0.0)) {
        let Some((_, step)) = event.change.iter().find(|(index, _)| *index == axis) else {
            event.change.is_empty().then_some(())?;
            continue;
        };
        let (rate, step) = (event.rate.eval(state), step.eval(state));
        let is_along = |(index, own): &(usize, Formula)| {
            *index == axis || own.eval(state) * direction[axis] == step * direction[*index]
        };
        (rate >= 0.0 && event.change.len() == moved && event.change.iter().all(is_along))
            .then_some(())?;
        (drift, variance) = (drift + rate * step, variance + rate * step * step);
    }
    Some(2.0 * drift / variance).filter(|slope| slope.is_finite())
}

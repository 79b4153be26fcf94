//! Rounding a mean-field state to one that the events can lead to.
//!
//! Rounding each count alone can break a conserved total, or give an odd count to a species that
//! moves in pairs. The process would then be another one.

use super::process::Process;
use crate::collections::sorted_indices;

/// A state near `target` that differs from the whole state `from` by whole numbers of the events'
/// steps. It is `target` rounded to nearest wherever that is such a state.
pub fn nearest(process: &Process, from: &[f64], target: &[f64]) -> Vec<f64> {
    let rounded: Vec<f64> = target.iter().map(|count| count.round().max(0.0) + 0.0).collect();
    let mut steps = steps(process, [from, &rounded]);
    // The scarce species are settled first, and the abundant ones take up the difference.
    let order = sorted_indices(target.len(), &|a, b| target[a].total_cmp(&target[b]));
    let mut state = from.to_vec();
    for species in order {
        let Some(step) = take_pivot(&mut steps, species) else { continue };
        let times = match step[species] {
            1.0 => rounded[species] - state[species],
            length => ((target[species] - state[species]) / length + 0.5).floor(),
        };
        state.iter_mut().zip(step).for_each(|(count, step)| *count += times * step);
    }
    if state.iter().all(|count| *count >= 0.0) { state } else { rounded }
}

/// The least change that the events' steps can make in the count of one species. Steps that depend
/// on the state are tried near the given states.
pub fn spacing(process: &Process, states: [&[f64]; 2], species: usize) -> f64 {
    steps(process, states).iter().map(|step| step[species]).fold(0.0, gcd).max(1.0)
}

/// Vectors that generate all jumps. One that depends on the state is tried near the given states,
/// and may be any multiple of what is seen there.
fn steps(process: &Process, states: [&[f64]; 2]) -> Vec<Vec<f64>> {
    let mut steps = Vec::new();
    for event in (0..process.events.len()).filter(|&event| process.may_fire(event)) {
        let (change, draws) = (
            process.steps(event),
            process.random_jumps.get(&event).map_or(0, |jump| jump.laws.len()),
        );
        let is_fixed = change.iter().all(|(_, step)| step.as_number().is_some());
        let scales = if is_fixed { &[1.0][..] } else { &[1.0, 7.0, 1009.0] };
        for (state, scale, drawn) in itertools::iproduct!(states, scales, 0..=draws) {
            let mut step = vec![0.0; state.len()];
            // Each draw in turn is 1, and last none is.
            let counts = state.iter().map(|count| (count + 1.0) * scale);
            let values = Vec::from_iter(counts.chain((0..draws).map(|k| f64::from(k == drawn))));
            for (species, change) in change {
                step[*species] = change.eval_whole(&values).unwrap_or(0) as f64;
            }
            let divisor = if is_fixed { 1.0 } else { step.iter().copied().fold(0.0, gcd).max(1.0) };
            steps.push(step.iter().map(|length| length / divisor).collect());
        }
    }
    steps
}

fn gcd(a: f64, b: f64) -> f64 {
    if b == 0.0 { a.abs() } else { gcd(b, a % b) }
}

/// Combines `steps` by Euclid's algorithm until only one moves `species`, and takes that one out,
/// pointing upwards.
fn take_pivot(steps: &mut Vec<Vec<f64>>, species: usize) -> Option<Vec<f64>> {
    let mut pivot = steps.swap_remove(steps.iter().position(|step| step[species] != 0.0)?);
    for other in steps {
        while other[species] != 0.0 {
            let times = (pivot[species] / other[species]).trunc();
            pivot.iter_mut().zip(&*other).for_each(|(a, b)| *a -= times * b);
            std::mem::swap(&mut pivot, other);
        }
    }
    let sign = pivot[species].signum();
    Some(pivot.into_iter().map(|length| sign * length).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bind, model, sis_full};

    #[test]
    fn totals_and_parities_are_kept() {
        let cycle =
            [("a", "S", "S: -1; I: 1"), ("b", "I", "I: -1; R: 1"), ("c", "R", "R: -1; S: 1")];
        let sirs = bind(&model(&[("I", "1"), ("R", "0"), ("S", "99")], &cycle, ""), &[]);
        assert_eq!(nearest(&sirs, &[1.0, 0.0, 99.0], &[33.3, 33.3, 33.4]), [33.0, 33.0, 34.0]);
        let pairs =
            bind(&model(&[("X", "2")], &[("a", "X", "X: 4"), ("b", "X", "X: -6")], ""), &[]);
        assert_eq!(nearest(&pairs, &[2.0], &[17.2]), [18.0]);
        assert_eq!(nearest(&pairs, &[3.0], &[17.2]), [17.0]);
    }

    #[test]
    fn where_every_state_is_possible_it_is_plain_rounding() {
        let full = bind(&sis_full(), &[("nu", 4.0), ("g", 0.3)]);
        assert_eq!(nearest(&full, &[4000.0, 4000.0], &[365.5, 7634.5]), [366.0, 7635.0]);
    }
}

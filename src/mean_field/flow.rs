//! Follows the mean-field equations until it is clear how they end.

use super::equations::Equations;
use super::fluid_limit::{FluidLimit, negligible};
use super::integrator::{Attempt, Integrator, STILL, Tolerance};
use super::oscillation::{Oscillation, Verdict, Window};
use super::stability::{Stability, stability};
use crate::numeric::roots::{UNBOUNDED, first_zero};

/// For a result: it places a rest on a line of fixed points to about 1e-7.
pub const FINE: Tolerance = Tolerance { large: 1e-6, small: 1e-3 };
/// For a search, whose finds are then confirmed.
pub const COARSE: Tolerance = Tolerance { large: 1e-2, small: 1e-1 };
/// The work after which a flow is given up, about a second's. A step in n counts takes n³ of it,
/// and `STEP_OVERHEAD` more. The least number of steps holds however many counts there are.
const MAX_WORK: usize = 300_000_000;
const STEP_OVERHEAD: usize = 700;
const LEAST_STEPS: usize = 20_000;
/// A flow that gets nowhere in this many attempts, and whose steps do not grow, has stalled.
const STALL: usize = 500;
/// How far a state is moved off an unstable one, as a share of its counts: far enough for the
/// control of errors to see the mode that grows.
const NUDGE: f64 = 1e-2;
/// A relative change that is slight, yet far above rounding.
const SLIGHT: f64 = 1e-6;
/// States that differ by less than this share are one.
const SAME_STATE: f64 = 1e-4;
/// A flow that still moves in steps this long grows for ever, if only as a root or a logarithm.
const ENDLESS_STEP: f64 = 1e100;

/// How the flow from a state ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// At a stable fixed point, on a line of fixed points, or held on a threshold.
    Rests,
    /// It stays at an unstable fixed point.
    Balances,
    Oscillates,
    Grows,
    /// It meets a rate that is not a number.
    Undefined,
    /// None of these could be shown in the work that is allowed.
    Unsettled,
}

/// Is given the time and the counts after each step, and ends the flow by giving true.
pub type Stop<'a> = &'a mut dyn FnMut(f64, &[f64]) -> bool;

pub fn is_same_state(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| (a - b).abs() <= SAME_STATE * (a.abs() + 1.0))
}

/// One coordinate with a smooth drift moves one way, to the first zero of that drift.
pub fn follow_scalar(fluid_limit: &FluidLimit, from: f64, margin: f64) -> (Fate, f64) {
    let drift = |x| fluid_limit.drift_at(x);
    let (low, high) = fluid_limit.bounds();
    let to = match drift(from) {
        speed if !speed.is_finite() => return (Fate::Undefined, from),
        speed if speed > 0.0 => high,
        speed if speed < 0.0 => low,
        _ => {
            let nudge = SLIGHT * from;
            let repels = drift(from + nudge) > 0.0 && drift(from - nudge) < 0.0 && from < high;
            return (if repels { Fate::Balances } else { Fate::Rests }, from);
        }
    };
    match first_zero(drift, (from, to), (low, high), margin) {
        Some(x) if drift(x).is_finite() => (Fate::Rests, x),
        Some(x) => (Fate::Undefined, x),
        None if to.is_finite() => (Fate::Rests, to),
        None => (Fate::Grows, UNBOUNDED),
    }
}

/// The fate of the flow, and its last counts, or their average if it oscillates.
pub fn follow(
    equations: &Equations,
    from: &[f64],
    tolerance: Tolerance,
    stop: Stop,
) -> (Fate, Vec<f64>) {
    let (fate, end) = follow_to_halt(equations, from, tolerance, stop);
    let has_stayed = from.iter().zip(&end).all(|(a, b)| (a - b).abs() <= STILL * (a + 1.0));
    if fate != Fate::Balances || has_stayed {
        return (fate, end);
    }
    // Long implicit steps can settle on an unstable state that the true flow only passes. Its fate
    // is then the same on whichever side it leaves.
    let [one, other] = [NUDGE, -NUDGE].map(|share| {
        let nudge = equations.nudge(&end, share);
        let beside: Vec<_> = end.iter().zip(nudge).map(|(x, nudge)| x + nudge).collect();
        follow_to_halt(equations, &beside, tolerance, stop)
    });
    match (one.0, other.0) {
        (Fate::Rests, Fate::Rests) if is_same_state(&one.1, &other.1) => one,
        (Fate::Oscillates, Fate::Oscillates) | (Fate::Grows, Fate::Grows) => one,
        // What draws the flow back to an unstable state is a cycle too weak to resolve.
        (Fate::Balances, Fate::Balances) if is_same_state(&one.1, &end) => (Fate::Oscillates, end),
        _ => (fate, end),
    }
}

fn follow_to_halt(
    equations: &Equations,
    from: &[f64],
    tolerance: Tolerance,
    stop: Stop,
) -> (Fate, Vec<f64>) {
    let mut flow = Integrator::new(equations, from.to_vec(), tolerance);
    if !flow.here.velocity.iter().all(|speed| speed.high.is_finite()) {
        return (Fate::Undefined, from.to_vec());
    }
    let mut oscillation = Oscillation::at(flow.counts());
    let halt = |flow: &Integrator, has_oscillated: bool| {
        let is_held = || equations.is_on_threshold(flow.counts());
        match stability(&flow.here, flow.turnover()) {
            Stability::Unstable => (Fate::Balances, flow.counts().to_vec()),
            Stability::Centre if has_oscillated && !is_held() => {
                (Fate::Oscillates, flow.counts().to_vec())
            }
            _ => (Fate::Rests, flow.counts().to_vec()),
        }
    };
    if flow.here.velocity.iter().all(|speed| speed.high == 0.0) {
        return halt(&flow, false);
    }
    let (mut time, mut mark) = (0.0, Mark::at(&flow));
    for attempt in 1..=LEAST_STEPS.max(MAX_WORK / (from.len().pow(3) + STEP_OVERHEAD)) {
        let before = flow.counts().to_vec();
        match flow.attempt() {
            _ if flow.taken > ENDLESS_STEP || flow.counts().iter().any(|&x| x > UNBOUNDED) => {
                return (Fate::Grows, flow.counts().to_vec());
            }
            Attempt::Rested => return halt(&flow, oscillation.last.is_some()),
            Attempt::TooLong => {}
            Attempt::Undefined => mark.met_undefined = true,
            Attempt::Moved => {
                time += flow.taken;
                if stop(time, flow.counts()) {
                    return (Fate::Rests, flow.counts().to_vec());
                }
                match oscillation.observe(&before, flow.counts(), flow.taken) {
                    Verdict::GoOn => {}
                    Verdict::MoveTo(counts) => flow.move_to(counts),
                    // A threshold that is overshot by so little holds the flow.
                    Verdict::Cycle(window) if is_slight(&window) && equations.has_thresholds() => {
                        return (Fate::Rests, window.average());
                    }
                    Verdict::Cycle(window) => return (Fate::Oscillates, window.average()),
                }
            }
        }
        if attempt % STALL == 0 {
            if mark.has_stalled(&flow) {
                if mark.met_undefined {
                    return (Fate::Undefined, flow.counts().to_vec());
                }
                if let (Fate::Balances, end) = halt(&flow, false) {
                    // Where the events do not balance, what holds the flow up is a pole of a rate.
                    return (
                        if flow.here.is_balanced() { Fate::Balances } else { Fate::Undefined },
                        end,
                    );
                }
            }
            mark = Mark::at(&flow);
        }
    }
    // Chaos proves no cycle, and neither does one beside a count that drifts.
    match oscillation.last.filter(|window| !is_slight(window)) {
        Some(window) => (Fate::Oscillates, window.average()),
        None => (Fate::Unsettled, flow.counts().to_vec()),
    }
}

fn is_slight(window: &Window) -> bool {
    window.relative_swing() < SAME_STATE
}

/// Where the flow was some attempts ago, and whether one of them has met an undefined rate.
struct Mark {
    counts: Vec<f64>,
    met_undefined: bool,
}

impl Mark {
    fn at(flow: &Integrator) -> Mark {
        Mark { counts: flow.counts().to_vec(), met_undefined: false }
    }

    fn has_stalled(&self, flow: &Integrator) -> bool {
        let small = negligible(&self.counts);
        let is_still = |(then, now): (&f64, &f64)| {
            (*then < small && now <= then) || (now - then).abs() <= STALL as f64 * STILL * then
        };
        self.counts.iter().zip(flow.counts()).all(is_still)
    }
}

//! The periodic orbit on which the mean field settles under periodic forcing.
//!
//! The flow is followed period by period. Once a period changes little, many are leapt at once with
//! the linearised map M of a period: τ of them change the state by (1 + M + … + M^(τ−1)) r, where r
//! is the change over the first. That follows the flow, away from an unstable orbit too, and near
//! a stable one it is Newton's method.

use super::equations::TRACE;
use super::error::{FlowError, describe_roughly};
use super::flow::Fate;
use super::fluid_limit::negligible;
use super::forced_flow::{ForcedFlow, Node};
use crate::cancel::Cancel;
use crate::model::Process;
use crate::numeric::dense::{Matrix, dot, max_abs};

/// The periods or leaps after which the flow is taken to have no orbit.
const MAX_ROUNDS: usize = 2000;
/// Shares of each count: the change over a period below which leaps are tried, the longest leap,
/// the distance at which the orbit is found, and the difference that gives M.
const SLOW: f64 = 0.05;
const LONGEST_LEAP: f64 = 0.5;
const FOUND: f64 = 1e-8;
const DIFFERENCE: f64 = 1e-6;
/// A leap is kept if its error is below this share of it, and is whole if this share remains.
const LEAP_ERROR: f64 = 0.1;
const LEAP_REST: f64 = 1e-3;
/// A change over a period is rounding below this share of what the events turn over in it.
const NOISE: f64 = 1e-12;
const MAX_DOUBLINGS: usize = 80;
/// A count dies out if it stays within this factor of a negligible one, and does not grow by more
/// than the error of a period.
const SCARCE: f64 = 1e3;
const NO_GROWTH: f64 = 1e-9;
/// The most periods that a longer orbit is recognised with. Its state must move by the first share
/// in one period, and come back to within the second share of that. As it may spiral in, its
/// length is the least after which it comes back to within the third.
const MAX_MULTIPLE: usize = 64;
const MOVES: f64 = 1e-4;
const RETURNS: f64 = 1e-6;
const NEARLY_RETURNS: f64 = 1e-3;
/// Below this count the equations hold up what would fall further.
const DEEPEST: f64 = 1e8 * TRACE;

/// A stable orbit with the period of the forcing.
pub struct PeriodicOrbit<'a> {
    pub flow: ForcedFlow<'a>,
    nodes: Vec<Node>,
}

impl PeriodicOrbit<'_> {
    /// Times from 0 to the period, as close as the motion needs, each with every species' count.
    pub fn states(&self) -> impl Iterator<Item = Node> {
        self.nodes.iter().map(|(time, x)| (*time, self.flow.equations.state(x)))
    }

    /// The state at time 0.
    pub fn start(&self) -> Vec<f64> {
        self.flow.equations.state(&self.nodes[0].1)
    }

    /// The state at a time within the first period.
    pub fn state_at(&self, time: f64) -> Option<Vec<f64>> {
        let (from, x) = &self.nodes[self.nodes.partition_point(|node| node.0 <= time).max(1) - 1];
        let passage = self.flow.follow(std::slice::from_ref(x), *from, time).ok()?;
        Some(self.flow.equations.state(&passage.ends[0]))
    }
}

/// The orbit that the flow from a state at time 0 settles on. `None` if the model is extinct all
/// along it. The process must have forcing with a period.
pub fn periodic_orbit<'a>(
    process: &'a Process,
    from: &[f64],
    cancel: &'a Cancel,
) -> Result<Option<PeriodicOrbit<'a>>, FlowError> {
    let describe = |state: &[f64]| describe_roughly(process, state);
    let flow = ForcedFlow::through(process, from, cancel).ok_or(FlowError::IntricateForcing)?;
    let mut x = flow.equations.counts(from);
    let outcome = settle(&flow, &mut x);
    let (start, end) = (describe(from), describe(&flow.equations.state(&x)));
    let orbit = match outcome {
        Ok(Attractor::Orbit(nodes)) => PeriodicOrbit { flow, nodes },
        Ok(Attractor::Multiple(periods)) => {
            return Err(FlowError::Subharmonic(start, end, periods));
        }
        Ok(Attractor::None) => return Err(FlowError::Aperiodic(start, end, MAX_ROUNDS)),
        Err(Fate::Grows) => return Err(FlowError::Unbounded(start, end)),
        Err(Fate::Undefined) => return Err(FlowError::Undefined(start, end)),
        Err(_) => return Err(FlowError::Unsettled(start, end)),
    };
    let is_extinct = |state: &[f64], small: f64| {
        let snap = |&n: &f64| if (n - n.round()).abs() <= small { n.round() } else { n };
        process.is_extinct(&Vec::from_iter(state.iter().map(snap)))
    };
    if orbit.states().all(|(_, state)| is_extinct(&state, SCARCE * negligible(&state))) {
        return Ok(None);
    }
    let is_held_up = |state: &[f64]| is_extinct(state, DEEPEST) && !process.is_extinct(state);
    if orbit.states().any(|(_, state)| is_held_up(&state)) {
        return Err(FlowError::DeepTrough(start));
    }
    Ok(Some(orbit))
}

enum Attractor {
    Orbit(Vec<Node>),
    /// An orbit of so many periods.
    Multiple(usize),
    None,
}

/// One period of the flow.
struct Lap {
    start: Vec<f64>,
    end: Vec<f64>,
    change: Vec<f64>,
    nodes: Vec<Node>,
    /// The counts that are present and are not dying out.
    live: Vec<usize>,
}

impl Lap {
    fn from(flow: &ForcedFlow, start: &[f64]) -> Result<Lap, Fate> {
        let mut passage = flow.follow(&[start.to_vec()], 0.0, flow.period)?;
        let (end, change) = (passage.ends.remove(0), passage.changes.remove(0));
        let scarce = SCARCE * negligible(start);
        let is_live = |&k: &usize| {
            change[k] > NO_GROWTH * start[k] || passage.nodes.iter().any(|(_, x)| x[k] > scarce)
        };
        let live = (0..start.len()).filter(is_live).collect();
        Ok(Lap { start: start.to_vec(), end, change, nodes: passage.nodes, live })
    }

    /// What a change of a count is measured by.
    fn size(&self, k: usize) -> f64 {
        self.start[k].max(self.end[k]) + TRACE
    }

    /// The live counts' part of a change, each over its size.
    fn relative(&self, change: impl Fn(usize) -> f64) -> Vec<f64> {
        self.live.iter().map(|&k| change(k) / self.size(k)).collect()
    }

    /// The same, as if the other counts stood still. So it keeps the conserved totals by itself.
    fn conserving(&self, flow: &ForcedFlow, change: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut sizes, mut own) = (vec![0.0; self.start.len()], vec![0.0; self.start.len()]);
        self.live.iter().for_each(|&k| (sizes[k], own[k]) = (self.size(k), change(k)));
        let leak = flow.leak(&sizes, &own);
        self.relative(|k| own[k] - leak.as_ref().map_or(0.0, |leak| leak[k]))
    }

    /// M − 1, for relative changes of the live counts.
    fn slopes(&self, flow: &ForcedFlow) -> Result<Matrix, Fate> {
        let mut starts = vec![self.start.clone(); self.live.len() + 1];
        for (start, &k) in starts[1..].iter_mut().zip(&self.live) {
            start[k] += DIFFERENCE * self.size(k);
        }
        let changes = flow.follow(&starts, 0.0, flow.period)?.changes;
        let column =
            |moved: &Vec<f64>| self.conserving(flow, |k| (moved[k] - changes[0][k]) / DIFFERENCE);
        let columns = Vec::from_iter(changes[1..].iter().map(column));
        Ok(Matrix::from_fn(self.live.len(), |i, j| columns[j][i]))
    }
}

/// Moves `x` on, from time 0 to time 0, until it is clear where it goes.
fn settle(flow: &ForcedFlow, x: &mut Vec<f64>) -> Result<Attractor, Fate> {
    let mut lap = Lap::from(flow, x)?;
    let mut history: Vec<Vec<f64>> = Vec::new();
    let (mut reach, mut next_try, mut wait) = (LONGEST_LEAP, 0, 1);
    for round in 0..MAX_ROUNDS {
        x.clone_from(&lap.start);
        let residual = lap.conserving(flow, |k| lap.change[k]);
        let motion = max_abs(residual.iter().copied());
        let return_within = |share: f64| {
            let gap = |earlier: &Vec<f64>| max_abs(lap.relative(|k| lap.end[k] - earlier[k]));
            history.iter().rev().take(MAX_MULTIPLE - 1).position(|x| gap(x) < share * motion)
        };
        if motion > MOVES
            && let Some(back) = return_within(RETURNS).and_then(|_| return_within(NEARLY_RETURNS))
        {
            return Ok(Attractor::Multiple(back + 2));
        }
        if motion < SLOW && round >= next_try {
            let values = [&x[..], &flow.forcing.signals_at(0.0)].concat();
            let turnover = (flow.equations.linearise(&values).turnover() * flow.period).min(1.0);
            let leap = Leap::within(lap.slopes(flow)?, &residual, reach, NOISE * turnover);
            let mut target = lap.start.clone();
            lap.live.iter().zip(&leap.change).for_each(|(&k, by)| target[k] += by * lap.size(k));
            let length = max_abs(leap.change.iter().copied());
            if leap.is_whole && length <= FOUND {
                return Ok(Attractor::Orbit(Lap::from(flow, &target)?.nodes));
            }
            let is_as_foreseen = |next: &Lap| {
                let found = lap.conserving(flow, |k| next.change[k]);
                let defect = Vec::from_iter(found.iter().zip(&leap.rest).map(|(a, b)| a - b));
                max_abs(apply(&leap.sum, &defect)) <= LEAP_ERROR * length
            };
            if let Some(next) = Lap::from(flow, &target).ok().filter(is_as_foreseen) {
                history.clear();
                (lap, reach, wait) = (next, (2.0 * reach).min(LONGEST_LEAP), 1);
                // A count that is dying out does not leap, so it needs a plain period.
                next_try = round + 2;
                continue;
            }
            (reach, next_try, wait) = (0.5 * length, round + wait, 2 * wait);
        }
        let next = Lap::from(flow, &lap.end)?;
        history.push(std::mem::replace(&mut lap, next).start);
    }
    Ok(Attractor::None)
}

/// Many periods of the linearised map.
struct Leap {
    /// 1 + M + … + M^(τ−1).
    sum: Matrix,
    change: Vec<f64>,
    /// The change over the period that follows.
    rest: Vec<f64>,
    /// Whether more periods would add nothing.
    is_whole: bool,
}

impl Leap {
    /// The longest leap that stays within `reach`, from M − 1 and the change over one period.
    fn within(slopes: Matrix, residual: &[f64], reach: f64, noise: f64) -> Leap {
        let (mut power, mut periods) = (slopes, 1.0);
        let leap = |sum: Matrix, power: &Matrix, periods: f64| {
            let (change, rest) = (apply(&sum, residual), apply(&power.shifted(1.0, 1.0), residual));
            let length = max_abs(change.iter().copied());
            let remainder = max_abs(rest.iter().copied());
            let is_whole = periods * remainder <= LEAP_REST * length || remainder <= noise;
            Leap { sum, change, rest, is_whole }
        };
        let mut longest = leap(power.shifted(1.0, 0.0), &power, periods);
        for _ in 0..MAX_DOUBLINGS {
            if longest.is_whole {
                break;
            }
            // `power` is M^τ − 1, which keeps its digits where M is near 1.
            let doubling = power.shifted(2.0, 1.0);
            (power, periods) = (doubling.times(&power), 2.0 * periods);
            let longer = leap(doubling.times(&longest.sum), &power, periods);
            if !longer.change.iter().all(|change| change.abs() <= reach) {
                break;
            }
            longest = longer;
        }
        longest
    }
}

fn apply(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    (0..vector.len()).map(|i| dot(matrix.row(i), vector)).collect()
}

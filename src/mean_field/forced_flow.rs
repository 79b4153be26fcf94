//! The mean-field equations under periodic forcing, followed through one period.
//!
//! Linearly implicit Euler steps are extrapolated. They are stable at any stiffness, and need no
//! derivative of the forcing. No step crosses a jump or a corner of the forcing.

use super::equations::{Equations, TRACE};
use super::flow::Fate;
use super::fluid_limit::FluidLimit;
use crate::cancel::Cancel;
use crate::model::{Forcing, Process};
use crate::numeric::dense::{Matrix, dot};
use crate::numeric::double_double::DoubleDouble;
use crate::numeric::extrapolation::extrapolate;
use crate::numeric::roots::UNBOUNDED;

/// The error of a step, as a share of each count however small.
const TOLERANCE: f64 = 1e-10;
/// What is taken for the size of a count that is just leaving 0.
const FROM_ZERO: f64 = 1e-10;
/// The attempts after which one smooth span is given up.
const MAX_ATTEMPTS: usize = 50_000;
/// Shares of the period: the width to which a jump is located, the widest gap that is left around
/// one, and the longest span over which the forcing is not known to be smooth.
const SLIVER: f64 = 1e-14;
const WIDEST_GAP: f64 = 1e-12;
const LONGEST_ROUGH: f64 = 1e-3;
/// Forcing of more spans than this would take minutes for each period.
const MAX_SPANS: usize = 200_000;

/// A time and the counts then.
pub type Node = (f64, Vec<f64>);

pub struct ForcedFlow<'a> {
    pub equations: Equations,
    pub forcing: &'a Forcing,
    pub period: f64,
    /// The parts of the period, in order, over each of which the forcing is smooth.
    pub spans: Vec<(f64, f64)>,
    /// The weights of the counts in each conserved total.
    totals: Vec<Vec<f64>>,
    cancel: &'a Cancel,
}

/// Where copies of the flow got to, with what they changed by, and the steps of the first.
pub struct Passage {
    pub ends: Vec<Vec<f64>>,
    pub changes: Vec<Vec<f64>>,
    pub nodes: Vec<Node>,
}

impl<'a> ForcedFlow<'a> {
    /// `None` if the forcing has no period, or is too intricate.
    pub fn through(process: &'a Process, state: &[f64], cancel: &'a Cancel) -> Option<Self> {
        let forcing = process.forcing.as_ref()?;
        ForcedFlow::until(forcing.period?, process, forcing, state, cancel)
    }

    /// The flow from time 0 to `period`, whether or not the forcing repeats then.
    pub fn until(
        period: f64,
        process: &Process,
        forcing: &'a Forcing,
        state: &[f64],
        cancel: &'a Cancel,
    ) -> Option<Self> {
        let equations = Equations::forced(process, forcing, state);
        let (spans, totals) =
            (spans(forcing, period)?, FluidLimit::at_any_time(process, state).totals());
        Some(ForcedFlow { equations, forcing, period, spans, totals, cancel })
    }

    /// Follows each of `starts` between two times of the period. All take the steps of the first,
    /// so their differences are smooth.
    pub fn follow(&self, starts: &[Vec<f64>], from: f64, to: f64) -> Result<Passage, Fate> {
        let (n, first) = (starts[0].len(), starts.concat());
        // With 32 digits, the change over a short period keeps its own.
        let mut sums = Vec::from_iter(first.iter().map(|&x| DoubleDouble::from(x)));
        let (mut x, mut h) = (first.clone(), self.period);
        let mut nodes = vec![(from, starts[0].clone())];
        for &(begin, end) in self.spans.iter().filter(|span| span.1 > from && span.0 < to) {
            let (begin, end) = (begin.max(from), end.min(to));
            let (mut elapsed, mut attempts) = (0.0, 0);
            while elapsed < end - begin {
                attempts += 1;
                if attempts > MAX_ATTEMPTS || self.cancel.is_requested() {
                    return Err(Fate::Unsettled);
                }
                let left = end - begin - elapsed;
                let length = h.min(left);
                let (change, factor) = self.step(&x, n, (begin + elapsed, end), length)?;
                h = if change.is_some() && length < h { h } else { length * factor };
                let Some(change) = change else { continue };
                for (k, change) in change.into_iter().enumerate() {
                    sums[k] += change.max(-x[k]).into();
                    x[k] = sums[k].high.max(0.0);
                }
                elapsed = if length == left { end - begin } else { elapsed + length };
                nodes.push((begin + elapsed, x[..n].to_vec()));
                if x.iter().any(|&count| count > UNBOUNDED) {
                    return Err(Fate::Grows);
                }
            }
        }
        let changes = sums.iter().zip(first).map(|(&sum, x)| (sum + (-x).into()).high);
        let mut changes = Vec::from_iter(changes);
        for (x, change) in x.chunks_mut(n.max(1)).zip(changes.chunks_mut(n.max(1))) {
            for (k, leak) in self.leak(x, change).into_iter().flatten().enumerate() {
                (x[k], change[k]) = ((x[k] - leak).max(0.0), change[k] - leak);
            }
        }
        let by_copy = |all: &[f64]| (0..starts.len()).map(|c| all[c * n..][..n].to_vec()).collect();
        Ok(Passage { ends: by_copy(&x), changes: by_copy(&changes), nodes })
    }

    /// What rounding has added to the conserved totals in a change, shared out in proportion to the
    /// counts `x`. A leap over many periods would multiply it.
    pub fn leak(&self, x: &[f64], change: &[f64]) -> Option<Vec<f64>> {
        let (totals, size) = (&self.totals, |k: usize| x[k] + TRACE);
        let overlap =
            |i: usize, j: usize| (0..x.len()).map(|k| totals[i][k] * size(k) * totals[j][k]).sum();
        let mut shares = Vec::from_iter(totals.iter().map(|total| dot(total, change)));
        Matrix::from_fn(totals.len(), overlap).factor()?.solve(&mut shares);
        let share =
            |k: usize| totals.iter().zip(&shares).map(|(total, s)| total[k] * s).sum::<f64>();
        Some((0..x.len()).map(|k| size(k) * share(k)).collect())
    }

    /// One attempt from `time`, for copies of `n` counts each. The forcing is not read past `end`.
    fn step(
        &self,
        x: &[f64],
        n: usize,
        (time, end): (f64, f64),
        h: f64,
    ) -> Result<(Option<Vec<f64>>, f64), Fate> {
        let here = self.equations.linearise(&[&x[..n], &self.forcing.signals_at(time)].concat());
        if !here.velocity.iter().all(|speed| speed.high.is_finite()) {
            return Err(Fate::Undefined);
        }
        // Each count is measured by its own size, so that pivoting keeps the digits of the small.
        let size = |k: usize| x[k] + (h * here.velocity[k].high).max(0.0) + TRACE;
        let jacobian = Matrix::from_fn(n, |i, j| here.jacobian[i][j].high * size(j) / size(i));
        let euler = |parts: usize| {
            let part = h / parts as f64;
            let implicit = jacobian.shifted(1.0, -part).factor()?;
            let mut change = vec![0.0; x.len()];
            for done in 1..=parts {
                let signals = self.forcing.signals_at((time + done as f64 * part).min(end));
                for (x, change) in x.chunks(n.max(1)).zip(change.chunks_mut(n.max(1))) {
                    let counts = x.iter().zip(&*change).map(|(x, change)| (x + change).max(0.0));
                    let values = Vec::from_iter(counts.chain(signals.iter().copied()));
                    let velocity = self.equations.velocity(&values);
                    let mut step = Vec::from_iter((0..n).map(|k| velocity[k].high / size(k)));
                    implicit.solve(&mut step);
                    (0..n).for_each(|k| change[k] += part * step[k] * size(k));
                }
            }
            Some(change)
        };
        // The errors of many short periods add up before the flow forgets them.
        let share = (here.turnover() * self.period).min(1.0);
        let is_accurate = |change: &[f64], error: &[f64]| {
            (0..n).all(|k| {
                let least = if x[k] == 0.0 { FROM_ZERO } else { TRACE };
                let count = (x[k] + change[k]).max(0.0);
                error[k].abs() <= TOLERANCE * (count.min(share * count + change[k].abs()) + least)
            })
        };
        Ok(extrapolate(1, euler, is_accurate))
    }
}

/// The longest spans over which the forcing is smooth, with a sliver left out at each jump.
pub fn spans(forcing: &Forcing, period: f64) -> Option<Vec<(f64, f64)>> {
    let is_smooth = |from, to| forcing.signals_within(from, to).iter().all(|range| range.is_smooth);
    let (mut spans, mut from, mut stride) = (Vec::new(), 0.0, SLIVER * period);
    while from < period {
        let (mut to, mut beyond) = ((from + stride).min(period), period);
        if is_smooth(from, to) {
            while beyond - to > SLIVER * period {
                let middle = to.midpoint(beyond);
                (to, beyond) =
                    if is_smooth(from, middle) { (middle, beyond) } else { (to, middle) };
            }
            stride = SLIVER * period;
        } else {
            stride = (2.0 * stride).min(LONGEST_ROUGH * period);
        }
        spans.extend((to - from > WIDEST_GAP * period).then_some((from, to)));
        if spans.len() > MAX_SPANS {
            return None;
        }
        from = to;
    }
    Some(spans)
}

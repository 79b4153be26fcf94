//! Steps along the mean-field equations, by a Rosenbrock method whose steps grow without bound as
//! the flow comes to rest. A step that would make a count negative or skip a threshold is refused.

use super::equations::{Equations, Linearisation, TRACE};
use super::fluid_limit::negligible;
use crate::numeric::dense::max_abs;
use crate::numeric::double_double::{DoubleDouble, Factors};
use crate::numeric::rosenbrock::{rodas3, step_factor};

/// The first step, in units of the time of turnover.
const FIRST_STEP: f64 = 1e-3;
/// A step this long, in the same units, lets every mode run its course that 32 digits can resolve.
pub const LONG_STEP: f64 = 1e18;
/// Once all events have died down, the turnover is taken as this share of the greatest so far.
const LEAST_TURNOVER: f64 = 1e-16;
/// A count is still if it changes by less than this share in a step.
pub const STILL: f64 = 1e-10;
/// Where rounding alone moves a count by this share, a longer step would show nothing more.
pub const NOISY: f64 = 1e-8;
/// In a step shorter than this, in units of the time of turnover, rounding is never that large.
const QUIET_STEP: f64 = 1e6;
/// The error of a step within a gate, in widths.
const GATE_TOLERANCE: f64 = 0.2;
/// A count that leaves 0 starts here. Its growth from exactly 0 would have no relative accuracy.
const SEED: f64 = 1e-20;
/// The most that a step may fail to give to a count which is about to rise from nothing.
const MISSED: f64 = 1e-10;

/// The error that a step may make, as a share of a count.
#[derive(Clone, Copy)]
pub struct Tolerance {
    /// Of the count plus 1.
    pub large: f64,
    /// Of the count alone, which decides when a species comes back from far below 1.
    pub small: f64,
}

pub enum Attempt {
    Moved,
    /// It was taken, and no longer step would change anything.
    Rested,
    TooLong,
    /// It met a rate that is not finite.
    Undefined,
}

pub struct Integrator<'a> {
    equations: &'a Equations,
    tolerance: Tolerance,
    pub here: Linearisation,
    /// The length of the next attempt, and of the last step that was taken.
    pub step: f64,
    pub taken: f64,
    greatest_turnover: f64,
}

impl<'a> Integrator<'a> {
    pub fn new(equations: &'a Equations, from: Vec<f64>, tolerance: Tolerance) -> Integrator<'a> {
        let here = seeded(equations, from);
        let turnover = here.turnover();
        let step = FIRST_STEP / if turnover.is_normal() { turnover } else { 1.0 };
        Integrator { equations, tolerance, here, step, taken: 0.0, greatest_turnover: turnover }
    }

    pub fn counts(&self) -> &[f64] {
        &self.here.counts
    }

    pub fn move_to(&mut self, counts: Vec<f64>) {
        self.here = seeded(self.equations, counts);
        self.greatest_turnover = self.greatest_turnover.max(self.here.turnover());
    }

    /// The rate that sets the scale of time.
    pub fn turnover(&self) -> f64 {
        self.here.turnover().max(LEAST_TURNOVER * self.greatest_turnover)
    }

    pub fn attempt(&mut self) -> Attempt {
        let h = self.step;
        self.step *= step_factor(None);
        // An implicit step much longer than a mode's time of growth would damp that mode.
        let Some(implicit) = self.here.implicit(h).filter(Factors::has_positive_determinant) else {
            return Attempt::TooLong;
        };
        let (next, error) = match self.trial(&implicit, h) {
            Ok(trial) => trial,
            Err(refusal) => return refusal,
        };
        let velocity = match self.velocity(&next) {
            Ok(velocity) => velocity,
            Err(refusal) => return refusal,
        };
        let (before, after) =
            (self.equations.positions(self.counts()), self.equations.positions(&next));
        let moves = || before.iter().zip(&after);
        if moves().any(|(from, to)| from.skips_to(*to)) {
            let room = moves().map(|(from, to)| from.room_for(to.0 - from.0));
            self.step = h * room.fold(1.0, f64::min);
            return Attempt::TooLong;
        }
        let excess = self.excess(&next, &error, &velocity, h);
        self.step = h * step_factor(Some(excess));
        if excess > 1.0 || excess.is_nan() {
            return Attempt::TooLong;
        }
        let room = moves().map(|(from, to)| to.room_for(to.0 - from.0));
        self.step = room.fold(self.step, |step, room| step.min(h * room));
        let rests = self.rests(&next, &implicit, h);
        self.taken = h;
        self.move_to(next);
        if rests { Attempt::Rested } else { Attempt::Moved }
    }

    fn velocity(&self, x: &[f64]) -> Result<Vec<DoubleDouble>, Attempt> {
        if !x.iter().all(|&count| count >= 0.0) {
            return Err(Attempt::TooLong);
        }
        let velocity = self.equations.velocity(x);
        if velocity.iter().all(|v| v.high.is_finite()) {
            Ok(velocity)
        } else {
            Err(Attempt::Undefined)
        }
    }

    /// The state after a step, and its error.
    fn trial(&self, implicit: &Factors, h: f64) -> Result<(Vec<f64>, Vec<f64>), Attempt> {
        rodas3(self.counts(), h, |point, extra| {
            let mut sum = match point {
                Some(point) => self.velocity(point)?,
                None => self.here.velocity.clone(),
            };
            for ((sum, &extra), &count) in sum.iter_mut().zip(extra).zip(self.counts()) {
                *sum = if count > 0.0 { *sum + extra.into() } else { 0.0.into() };
            }
            Ok(implicit.solve(sum))
        })
    }

    /// The error of a step over its tolerance.
    fn excess(&self, next: &[f64], error: &[f64], velocity: &[DoubleDouble], h: f64) -> f64 {
        let (x, Tolerance { large, small }) = (self.counts(), self.tolerance);
        // The instant at which a switch begins to feed a trace can be too short for the other
        // counts to resolve. While they stand still, it does not matter when the trace rises.
        let stands_still = |k: usize| (next[k] - x[k]).abs() <= STILL * x[k] + MISSED;
        let leeway = if (0..x.len()).all(stands_still) { MISSED } else { 0.0 };
        let of_count = |k: usize| match x[k].max(next[k]) {
            0.0 => h * velocity[k].high / MISSED,
            count => {
                let allowed = (large * (count + 1.0)).min(small * (count + TRACE));
                error[k] / (allowed + if next[k] > x[k] { leeway } else { 0.0 })
            }
        };
        let rougher: Vec<_> = next.iter().zip(error).map(|(x, error)| x - error).collect();
        let positions = self.equations.positions(next).into_iter();
        let pairs = positions.zip(self.equations.positions(&rougher));
        let of_gates = pairs.filter(|(at, _)| at.is_in_gate()).map(|(at, other)| at.0 - other.0);
        max_abs((0..x.len()).map(of_count).chain(of_gates.map(|error| error / GATE_TOLERANCE)))
    }

    fn rests(&self, next: &[f64], implicit: &Factors, h: f64) -> bool {
        let (x, length) = (self.counts(), h * self.turnover());
        if length < QUIET_STEP {
            return false;
        }
        let (small, noise) = (negligible(x), self.here.noise(implicit));
        let is_still = |k: usize| {
            let dwindles = x[k] < small && next[k] <= x[k];
            dwindles || (next[k] - x[k]).abs() <= STILL * x[k] + noise[k]
        };
        let is_noisy = |k: usize| noise[k] > NOISY * (x[k] + small);
        (0..x.len()).all(is_still) && (length > LONG_STEP || (0..x.len()).any(is_noisy))
    }
}

/// The equations at `x`, once the counts that are about to leave 0 have done so.
fn seeded(equations: &Equations, mut x: Vec<f64>) -> Linearisation {
    loop {
        let here = equations.linearise(&x);
        match (0..x.len()).find(|&k| x[k] == 0.0 && here.velocity[k].high > 0.0) {
            Some(k) => x[k] = SEED,
            None => return here,
        }
    }
}

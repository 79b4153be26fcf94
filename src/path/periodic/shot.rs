//! One solution of Hamilton's equations for one coordinate under forcing, from the endemic orbit
//! until it reaches the exit or can no longer be a path of least action.
//!
//! The variables are u = ln |X − exit|, q = ln |p|, the cost ∫ (p dX − H dt) in units of a rough
//! exponent, and the change (δu, δq) that a greater first momentum would make. Where δu changes its
//! sign the neighbours cross, and from there on a cheaper way exists (Jacobi's condition).

use std::cell::Cell;

use crate::cancel::Cancel;
use crate::mean_field::PeriodicOrbit;
use crate::numeric::extrapolation::{extrapolate, midpoint_rule};
use crate::path::hamiltonian::{Derivatives, Hamiltonian};

/// A shot has arrived when the rest of the way costs less than this share of the exponent.
const ARRIVED: f64 = 1e-10;
/// Within this share of the way from the exit, errors matter less in proportion.
const NEAR_EXIT: f64 = 1e-4;
/// The relative error of a step in (δu, δq), of which only a sign is needed.
const NEIGHBOUR_TOLERANCE: f64 = 1e-7;
/// A shot that costs so many times the rough exponent is far from the cheapest.
const DEAREST: f64 = 1e4;
/// So many failures in a row shorten a step by 1e-24: the equations are singular there.
const MAX_FAILURES: usize = 60;

type Variables = [f64; 5];

pub struct Shooter<'a> {
    pub orbit: &'a PeriodicOrbit<'a>,
    /// The species that the coordinate counts.
    pub species: usize,
    /// In the coordinate and then the signals.
    pub hamiltonian: Hamiltonian,
    pub exit: f64,
    /// 1 if the orbit lies above the exit, and else −1.
    pub side: f64,
    /// The least distance of the orbit from the exit.
    pub nearest: f64,
    /// The exponent, roughly.
    pub scale: f64,
    /// |p| · |X − exit| at the start, as a share of `scale`. It adds about its square to the cost.
    pub push: f64,
    pub tolerance: f64,
    /// The attempts at a step that are left, for all shots together.
    pub work: &'a Cell<usize>,
    pub cancel: &'a Cancel,
}

#[derive(Clone, Copy)]
pub struct Sample {
    pub time: f64,
    /// |X − exit|.
    pub distance: f64,
    pub momentum: f64,
    pub cost: f64,
}

impl Sample {
    /// |p| · |X − exit|, which vanishes on every orbit that a path can leave or approach.
    pub fn leverage(&self) -> f64 {
        self.momentum.abs() * self.distance
    }
}

/// Why a shot did not arrive.
pub enum Miss {
    /// A cheaper way leads to where it is.
    Dearer,
    Singular,
    OutOfWork,
}

impl Shooter<'_> {
    /// The whole cost of the shot that leaves at `launch`. `visit` is shown each step.
    pub fn shoot(
        &self,
        launch: f64,
        longest_step: f64,
        visit: &mut dyn FnMut(Sample),
    ) -> Result<f64, Miss> {
        let (spans, period) = (&self.orbit.flow.spans, self.orbit.flow.period);
        let launch = launch.rem_euclid(period);
        let state = self.orbit.state_at(launch).ok_or(Miss::Singular)?;
        let u = libm::log(self.side * (state[self.species] - self.exit));
        let mut y = [u, libm::log(self.push * self.scale) - u, 0.0, 0.0, 1.0];
        let (mut h, mut failures) = (longest_step.min(period), 0);
        let mut derivatives = Derivatives::new(1);
        for index in spans.partition_point(|span| span.1 <= launch).. {
            let (cycle, (begin, end)) = (index / spans.len(), spans[index % spans.len()]);
            let begin = if cycle == 0 { begin.max(launch) } else { begin };
            let mut elapsed = 0.0;
            while elapsed < end - begin {
                let work = self.work.get().checked_sub(1).filter(|_| !self.cancel.is_requested());
                self.work.set(work.ok_or(Miss::OutOfWork)?);
                let left = end - begin - elapsed;
                let length = h.min(left);
                let times = (begin + elapsed, end);
                let (change, factor) = self.step(y, times, length, &mut derivatives);
                h = if change.is_some() && length < h { h } else { length * factor };
                h = h.min(longest_step);
                let Some(change) = change else {
                    failures += 1;
                    if failures > MAX_FAILURES {
                        return Err(Miss::Singular);
                    }
                    continue;
                };
                failures = 0;
                y = std::array::from_fn(|k| y[k] + change[k]);
                elapsed = if length == left { end - begin } else { elapsed + length };
                let (distance, pull) = (libm::exp(y[0]), libm::exp(y[1]));
                let (time, cost) = (cycle as f64 * period + begin + elapsed, y[2] * self.scale);
                visit(Sample { time, distance, momentum: -self.side * pull, cost });
                if distance * (pull / self.scale).max(1.0 / self.nearest) <= ARRIVED {
                    return Ok(cost + distance * pull);
                }
                if y[3] > 0.0 || y[2] > DEAREST {
                    return Err(Miss::Dearer);
                }
            }
        }
        Err(Miss::OutOfWork)
    }

    /// The coordinate and the signals, as the Hamiltonian reads them.
    pub fn values(&self, distance: f64, phase: f64) -> Vec<f64> {
        let mut values = self.orbit.flow.forcing.signals_at(phase);
        values.insert(0, self.exit + self.side * distance);
        values
    }

    fn step(
        &self,
        y: Variables,
        (time, end): (f64, f64),
        h: f64,
        derivatives: &mut Derivatives,
    ) -> (Option<Vec<f64>>, f64) {
        let mut velocity = |after: f64, y| self.velocity((time + after).min(end), y, derivatives);
        let start = (y, velocity(0.0, y));
        let allowed = self.tolerance * (1.0 + NEAR_EXIT * self.nearest / libm::exp(y[0]));
        let is_accurate = |change: &[f64], error: &[f64]| {
            let neighbour = (y[3] + change[3]).abs() + (y[4] + change[4]).abs();
            error[..3].iter().all(|error| error.abs() <= allowed)
                && error[3].abs() + error[4].abs() <= NEIGHBOUR_TOLERANCE.max(allowed) * neighbour
        };
        let change = |pairs| Some(midpoint_rule(&mut velocity, start, h, pairs).to_vec());
        extrapolate(2, change, is_accurate)
    }

    fn velocity(&self, phase: f64, [u, q, _, du, dq]: Variables, h: &mut Derivatives) -> Variables {
        let (distance, p) = (libm::exp(u), -self.side * libm::exp(q));
        let (values, offset) = (self.values(distance, phase), self.side * distance);
        self.hamiltonian.differentiate(&values, &[p], h);
        let (growth, decay) = (h.p[0] / offset, h.x[0] / p);
        let [pp, px, xx] = [&h.pp, &h.px, &h.xx].map(|matrix| matrix[(0, 0)]);
        [
            growth,
            -decay,
            (p * h.p[0] - h.value) / self.scale,
            (px - growth) * du + pp * p / offset * dq,
            (decay - px) * dq - xx * offset / p * du,
        ]
    }
}

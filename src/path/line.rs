//! Paths of one coordinate. There H(X, p) = 0 gives p at each X, and the exponent is a quadrature.

use std::cell::RefCell;

use super::{Ending, OptimalPath, PhasePoint, switches};
use crate::mean_field::line::first_zero;
use crate::mean_field::{Continuum, describe_roughly, negligible};
use crate::model::{Fault, Process};
use crate::numeric::dense::max_abs;
use crate::numeric::quadrature::{Integral, integrate};

/// Rows in the table of a path.
const POINTS: usize = 41;

pub struct Line<'a> {
    process: &'a Process,
    pub continuum: &'a Continuum,
    /// The coordinate at the endemic state.
    pub home: f64,
    pub bounds: (f64, f64),
    margin: f64,
    /// The rate and step of each event, kept to save an allocation at every X.
    jumps: RefCell<Vec<(f64, f64)>>,
}

/// A stretch between zeros of the drift.
pub struct Stretch {
    pub from: f64,
    pub to: f64,
    /// Whether the drift opposes the motion.
    pub uphill: bool,
}

impl<'a> Line<'a> {
    pub fn new(process: &'a Process, continuum: &'a Continuum, endemic: &[f64]) -> Line<'a> {
        let home = continuum.coordinates(endemic)[0];
        let (bounds, margin) = (continuum.bounds(), negligible(endemic));
        Line { process, continuum, home, bounds, margin, jumps: RefCell::default() }
    }

    /// The path to the nearest extinct count on each side that has one and can be reached.
    pub fn paths(&self) -> Result<Vec<OptimalPath>, Fault> {
        let exits = [self.bounds.0, self.bounds.1].map(|bound| self.exit(bound));
        exits
            .into_iter()
            .flatten()
            .filter_map(|exit| self.path(self.short_of(exit)).transpose())
            .collect()
    }

    /// The first whole count on the way to `bound` at which the model is extinct.
    pub fn exit(&self, bound: f64) -> Option<f64> {
        let mut edges = vec![bound];
        for difference in switches(self.process.extinct.as_ref()?) {
            let difference = self.continuum.restrict(&difference);
            edges.extend(self.zeros(|x| difference.eval(&[x]), self.home, bound));
        }
        let near = edges.iter().flat_map(|edge| [-1.0, 0.0, 1.0].map(|k| edge.round() + k));
        near.filter(|&x| x.is_finite() && (x - self.home) * (bound - self.home) > 0.0)
            .filter(|x| (self.bounds.0..=self.bounds.1).contains(x))
            .filter(|&x| self.process.is_extinct(&self.continuum.state(&[x])))
            .min_by(|a, b| (a - self.home).abs().total_cmp(&(b - self.home).abs()))
    }

    /// Where the path to `exit` ends. A step of several counts leaps the last stretch, over which
    /// a rate such as X (X − 1) is zero or negative.
    fn short_of(&self, exit: f64) -> f64 {
        let back = (self.home - exit).signum();
        let steps = self.continuum.events.iter().filter_map(|event| event.change[0].1.as_number());
        let leap = steps.map(|step| -back * step).fold(0.0, f64::max).min((self.home - exit).abs());
        let is_barred = |k: &u32| !self.momentum(exit + back * (f64::from(*k) - 0.5)).is_finite();
        (1..leap.min(1e3) as u32).rev().find(is_barred).map_or(exit, |k| exit + back * f64::from(k))
    }

    /// The zeros of `f` strictly between two points, in order.
    fn zeros(&self, f: impl Fn(f64) -> f64, from: f64, to: f64) -> Vec<f64> {
        let direction = (to - from).signum();
        let next = |last: &f64| {
            let past = last + direction * (self.margin + 1e-7 * last);
            let room = (to - past) * direction > 0.0 && f(past).abs() > 0.0;
            room.then(|| first_zero(&f, (past, to), self.bounds, self.margin))?
        };
        std::iter::successors(Some(from), next).skip(1).take(1000).collect()
    }

    pub fn stretches(&self, exit: f64) -> Vec<Stretch> {
        let drift = |x| self.continuum.drift_at(x);
        let knots = [vec![self.home], self.zeros(drift, self.home, exit), vec![exit]].concat();
        let stretch = |pair: &[f64]| {
            let (from, to) = (pair[0], pair[1]);
            let downhill = drift(0.5 * (from + to)) * (to - from) >= 0.0;
            Stretch { from, to, uphill: !downhill }
        };
        knots.windows(2).map(stretch).collect()
    }

    /// ∫ p dX, in pieces between the corners of the rates, which quadrature could overlook.
    fn cost(&self, from: f64, to: f64) -> Integral {
        let formulas = self.continuum.events.iter().flat_map(|e| [&e.rate, &e.change[0].1]);
        let mut knots = vec![from, to];
        for switch in formulas.flat_map(switches) {
            knots.extend(self.zeros(|x| switch.eval(&[x]), from, to));
        }
        knots.sort_by(|a, b| (a - from).abs().total_cmp(&(b - from).abs()));
        knots.dedup();
        let piece = |ends: &[f64]| integrate(|x| self.momentum(x), ends[0], ends[1], 0.0);
        knots.windows(2).map(piece).fold(Integral::default(), |sum, piece| sum + piece)
    }

    /// With further stable states on the way, the time is set by the greatest rise of ∫ p dX
    /// from any of them to any later summit.
    fn path(&self, exit: f64) -> Result<Option<OptimalPath>, Fault> {
        let stretches = self.stretches(exit);
        let climbs = stretches.iter().rposition(|stretch| stretch.uphill).map_or(0, |k| k + 1);
        let (mut foot, mut rise) = (self.home, Integral::default());
        let mut greatest = (self.home, exit, rise);
        for &Stretch { from, to, uphill } in &stretches[..climbs] {
            let cost = self.cost(from, to);
            if cost.value.is_nan() {
                return Err(self.bad_rate(from, to));
            }
            if uphill && cost.value.is_infinite() {
                return Ok(None);
            }
            rise = rise + cost;
            if rise.value <= 0.0 {
                (foot, rise) = (to, Integral::default());
            } else if rise.value > greatest.2.value {
                greatest = (foot, to, rise);
            }
        }
        let (from, to, Integral { value, error }) = greatest;
        if error > 1e-4 * value {
            return Err(Fault::Other(format!(
                "the integral of the momentum does not converge between {}: \
                 look for a rate that is singular or vanishes there",
                self.between(from, to)
            )));
        }
        let (ending, p_star) = match to == exit {
            true => (Ending::Extinct, self.limit(from, to)),
            false => (Ending::Unstable, Some(0.0)),
        };
        let momentum = |x| match x {
            _ if x == to => p_star.unwrap_or(f64::NAN),
            _ if x == from => 0.0,
            _ => self.momentum(x),
        };
        let (points, residual) = self.sample(from, to, momentum);
        let endemic = self.continuum.state(&[self.home]);
        let exponent = value;
        Ok(Some(OptimalPath {
            endemic,
            exponent,
            error,
            residual,
            p_star,
            paths: 1,
            ending,
            points,
        }))
    }

    /// Points of a path, closer together towards its ends, and the residual of H over them.
    pub fn sample(
        &self,
        from: f64,
        to: f64,
        momentum: impl Fn(f64) -> f64,
    ) -> (Vec<PhasePoint>, f64) {
        let mut energies = Vec::new();
        let point = |k: usize| {
            let s = k as f64 / (POINTS - 1) as f64;
            let share = s * s * (3.0 - 2.0 * s);
            let x = from * (1.0 - share) + to * share;
            let p = momentum(x);
            let terms = self.jumps_at(x).map(|(rate, step)| rate * libm::expm1(p * step));
            energies
                .push(terms.fold((0.0, 0.0), |(sum, gross), t: f64| (sum + t, gross + t.abs())));
            PhasePoint::lift(self.continuum, &[x], &[p])
        };
        let points = (0..POINTS).map(point).collect();
        let inner = &energies[1..POINTS - 1];
        let gross = max_abs(inner.iter().map(|energy| energy.1));
        (points, max_abs(inner.iter().map(|energy| energy.0)) / gross)
    }

    /// The momentum as X nears `to`, where the rates may all vanish. `None` if it diverges.
    pub fn limit(&self, from: f64, to: f64) -> Option<f64> {
        let gap = (1e-7 * (from - to)).clamp(-1e-5, 1e-5);
        let (near, far) = (self.momentum(to + gap), self.momentum(to + 2.0 * gap));
        ((near - far).abs() < 1e-3).then_some(2.0 * near - far)
    }

    fn jumps_at(&self, x: f64) -> impl Iterator<Item = (f64, f64)> {
        self.continuum.events.iter().map(move |e| (e.rate.eval(&[x]), e.change[0].1.eval(&[x])))
    }

    /// The root of H(x, p) = 0 other than p = 0. It is infinite where every event moves the same
    /// way, and NaN where a rate is not valid.
    ///
    /// H / p is the gain of the upward events less that of the downward ones. The logarithm of
    /// their ratio rises with p, almost linearly, and Newton's method is applied to that.
    pub fn momentum(&self, x: f64) -> f64 {
        let mut jumps = self.jumps.borrow_mut();
        jumps.clear();
        jumps.extend(self.jumps_at(x).filter(|&(rate, step)| rate != 0.0 && step != 0.0));
        if !jumps.iter().all(|&(rate, step)| rate > 0.0 && (rate * step).is_finite()) {
            return f64::NAN;
        }
        let moves = |sign: f64| jumps.iter().any(|(_, step)| step * sign > 0.0);
        match (moves(1.0), moves(-1.0)) {
            (true, true) => {}
            (true, false) => return f64::NEG_INFINITY,
            (false, true) => return f64::INFINITY,
            (false, false) => return f64::INFINITY.copysign(x - self.home),
        }
        let (mut p, mut below, mut above) = (0.0, f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..200 {
            let (mut gain, mut slope) = ([0.0; 2], [0.0; 2]);
            for &(rate, step) in jumps.iter() {
                let (ratio, derivative) = exprel(p * step);
                gain[usize::from(step < 0.0)] += rate * step.abs() * ratio;
                slope[usize::from(step < 0.0)] += rate * step.abs() * step * derivative;
            }
            let imbalance = libm::log(gain[0] / gain[1]);
            let step = -imbalance / (slope[0] / gain[0] - slope[1] / gain[1]);
            if imbalance.abs() < 1e-15 || (step.abs() <= 1e-9 * p.abs() && imbalance.abs() < 1e-6) {
                return p + step;
            }
            *if imbalance < 0.0 { &mut below } else { &mut above } = p;
            p = if below < p + step && p + step < above { p + step } else { 0.5 * (below + above) };
        }
        f64::NAN
    }

    fn bad_rate(&self, from: f64, to: f64) -> Fault {
        let states = (1..1000).map(|k| from + (to - from) * f64::from(k) / 1000.0);
        let mut faults = states.flat_map(|x| {
            let state = self.continuum.state(&[x.round()]);
            (0..self.process.events.len()).filter_map(move |e| self.process.rate(e, &state).err())
        });
        faults.next().unwrap_or_else(|| {
            Fault::Other(format!(
                "a rate is negative or not finite between {}: the path treats counts as \
                 continuous, so rates must be valid between whole counts too",
                self.between(from, to)
            ))
        })
    }

    fn between(&self, from: f64, to: f64) -> String {
        [from, to]
            .map(|x| describe_roughly(self.process, &self.continuum.state(&[x])))
            .join(" and ")
    }
}

/// (exp z − 1) / z and its derivative.
pub fn exprel(z: f64) -> (f64, f64) {
    if z.abs() < 1e-5 {
        return (1.0 + z * (0.5 + z / 6.0), 0.5 + z / 3.0);
    }
    let grown = libm::expm1(z);
    (grown / z, (grown + 1.0 - grown / z) / z)
}

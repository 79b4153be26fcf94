//! Paths of one coordinate. There H(X, p) = 0 gives p at each X, and the exponent is a quadrature.
//!
//! The root other than p = 0 solves H / p = Σ rate · step · exprel(p · step) = 0. That sum rises
//! with p, so the root is unique. The error that is reported is the quadrature's own estimate.
//! With random jumps H is still convex in p, and its root is bracketed.

use std::cell::RefCell;

use super::error::PathError;
use super::generating::{cumulant, extremes};
use super::optimal::{Ending, OptimalPath, PhasePoint, net_and_gross};
use crate::collections::Sort;
use crate::mean_field::{FluidLimit, LinearJump, describe_roughly, negligible};
use crate::model::{Event, Process};
use crate::numeric::dense::max_abs;
use crate::numeric::exprel::exprel;
use crate::numeric::jet::Jet;
use crate::numeric::quadrature::{Integral, integrate};
use crate::numeric::roots::{MAX_ITERATIONS, RESOLUTION, bracketed_zero, first_zero};

/// Rows in the table of a path.
const POINTS: usize = 41;
/// The most places that one scan visits, so that its work does not grow with the counts.
const MAX_SCAN: u32 = 1000;
/// A fine scan steps by this share of the way to the nearer bound, and at least by this count.
const PROBE_SHARE: f64 = 0.01;
const PROBE_COUNT: f64 = 0.25;
/// A relative error so far above the quadrature's aim means that it has not converged.
const DIVERGENT: f64 = 1e-4;
/// The last momentum is extrapolated from this share of the way before the end, or this count if
/// that is less. It diverges if it changes by `LIMIT_CHANGE` at twice the distance.
const LIMIT_SHARE: f64 = 1e-7;
const LIMIT_COUNT: f64 = 1e-5;
const LIMIT_CHANGE: f64 = 1e-3;
/// Newton's method for p ends when the imbalance is rounding, or when it is small and the relative
/// step is so short that the next would be rounding.
const IMBALANCE_ROUNDING: f64 = 1e-15;
const IMBALANCE_SMALL: f64 = 1e-6;
const MOMENTUM_TOLERANCE: f64 = 1e-9;
/// Where the search for a bracket begins.
const FIRST_MOMENTUM: f64 = 0.01;

/// The Hamiltonian of one coordinate.
pub struct ScalarHamiltonian<'a> {
    process: &'a Process,
    pub fluid_limit: &'a FluidLimit,
    /// The coordinate at the endemic state.
    pub endemic: f64,
    pub bounds: (f64, f64),
    margin: f64,
    /// The rate and step of each event, kept to save an allocation at every X.
    jumps: RefCell<Vec<(f64, f64)>>,
}

/// How closely the drift is looked at for changes of sign that its slope does not announce.
#[derive(Clone, Copy, PartialEq)]
pub enum Scan {
    Corners,
    Fine,
}

/// A stretch between zeros of the drift.
pub struct Stretch {
    pub from: f64,
    pub to: f64,
    /// Whether the drift opposes the motion.
    pub uphill: bool,
}

impl<'a> ScalarHamiltonian<'a> {
    pub fn new(
        process: &'a Process,
        fluid_limit: &'a FluidLimit,
        endemic: &[f64],
    ) -> ScalarHamiltonian<'a> {
        let (bounds, margin) = (fluid_limit.bounds(), negligible(endemic));
        let endemic = fluid_limit.coordinates(endemic)[0];
        ScalarHamiltonian {
            process,
            fluid_limit,
            endemic,
            bounds,
            margin,
            jumps: RefCell::default(),
        }
    }

    /// The path to the nearest extinct count on each side that has one and can be reached.
    pub fn paths(&self) -> Result<Vec<OptimalPath>, PathError> {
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
        for difference in self.process.extinct.as_ref()?.switches() {
            let difference = self.fluid_limit.restrict(&difference);
            edges.extend(self.zeros(|x| difference.eval(&[x]), self.endemic, bound));
        }
        let near = edges.iter().flat_map(|edge| [-1.0, 0.0, 1.0].map(|k| edge.round() + k));
        near.filter(|&x| x.is_finite() && (x - self.endemic) * (bound - self.endemic) > 0.0)
            .filter(|x| (self.bounds.0..=self.bounds.1).contains(x))
            .filter(|&x| self.process.is_extinct(&self.fluid_limit.state(&[x])))
            .min_by(|a, b| (a - self.endemic).abs().total_cmp(&(b - self.endemic).abs()))
    }

    /// Where the path to `exit` ends. A step of several counts leaps the last stretch, over which
    /// a rate such as X (X − 1) is zero or negative.
    pub fn short_of(&self, exit: f64) -> f64 {
        let back = (self.endemic - exit).signum();
        let steps =
            self.fluid_limit.events.iter().filter_map(|event| event.change[0].1.as_number());
        let leap =
            steps.map(|step| -back * step).fold(0.0, f64::max).min((self.endemic - exit).abs());
        let is_barred = |k: &u32| !self.momentum(exit + back * (f64::from(*k) - 0.5)).is_finite();
        let barred = (1..MAX_SCAN.min(leap as u32)).rev().find(is_barred);
        barred.map_or(exit, |k| exit + back * f64::from(k))
    }

    /// The zeros of `f` strictly between two points, in order.
    fn zeros(&self, f: impl Fn(f64) -> f64, from: f64, to: f64) -> Vec<f64> {
        let direction = (to - from).signum();
        let next = |last: &f64| {
            let past = last + direction * (self.margin + RESOLUTION * last);
            let room = (to - past) * direction > 0.0 && f(past).abs() > 0.0;
            room.then(|| first_zero(&f, (past, to), self.bounds, self.margin))?
        };
        std::iter::successors(Some(from), next).skip(1).take(MAX_SCAN as usize).collect()
    }

    /// The places between two points at which a rate or a step switches.
    fn corners(&self, from: f64, to: f64) -> Vec<f64> {
        let switches = self.fluid_limit.switches();
        switches.iter().flat_map(|switch| self.zeros(|x| switch.eval(&[x]), from, to)).collect()
    }

    /// Places on the way from the endemic state to `end`, in order: on both sides of each corner,
    /// and with `Scan::Fine` at short intervals too.
    pub fn probes(&self, end: f64, scan: Scan) -> Vec<f64> {
        let direction = (end - self.endemic).signum();
        let beside = |x: f64| [-1.0, 1.0].map(|side| x + side * (self.margin + RESOLUTION * x));
        let mut probes: Vec<_> =
            self.corners(self.endemic, end).into_iter().flat_map(beside).collect();
        let next = |&x: &f64| {
            let scale = (x - self.bounds.0).min(self.bounds.1 - x);
            Some(x + direction * (PROBE_SHARE * scale).max(PROBE_COUNT).max(RESOLUTION * x))
        };
        let is_before_end = |x: &f64| (end - x) * direction > self.margin;
        let mut grid =
            std::iter::successors(Some(self.endemic), next).skip(1).take_while(is_before_end);
        // A parabola has one more zero at most, which no stride can miss.
        if scan == Scan::Fine && !self.has_quadratic_drift() {
            // Nothing counts beyond the first place that cannot be passed.
            let barred = grid.find(|&x| {
                probes.push(x);
                !self.can_pass(x)
            });
            probes.retain(|x| barred.is_none_or(|barred| (barred - x) * direction >= 0.0));
        }
        probes.retain(|x| is_before_end(x) && (x - self.endemic) * direction > 0.0);
        probes.order_by(|a, b| (direction * a).total_cmp(&(direction * b)));
        probes
    }

    fn has_quadratic_drift(&self) -> bool {
        self.fluid_limit.switches().is_empty()
            && self.fluid_limit.events.iter().all(|event| {
                let drift = event.rate.clone() * event.change[0].1.clone();
                drift.derivative(&0).derivative(&0).as_number().is_some()
            })
    }

    /// Whether the rates are valid at `x`, and an event leads on away from the endemic state.
    pub fn can_pass(&self, x: f64) -> bool {
        let mut leads_on = false;
        let is_valid = self.jumps_at(x).all(|(rate, step)| {
            leads_on |= rate * step * (x - self.endemic) > 0.0;
            rate >= 0.0 && rate.is_finite()
        });
        if !self.fluid_limit.random_jumps.is_empty() {
            leads_on = can_move(&self.laws_at(x), x - self.endemic);
        }
        is_valid && leads_on
    }

    /// The way from the endemic state to `exit`, cut where the drift changes its sign.
    pub fn stretches(&self, exit: f64, scan: Scan) -> Vec<Stretch> {
        let drift = |x| self.fluid_limit.drift_at(x);
        let mut zeros = self.zeros(drift, self.endemic, exit);
        // That search strides over a narrow range in which the drift is another.
        let probes: Vec<_> = self.probes(exit, scan).into_iter().map(|x| (x, drift(x))).collect();
        for &[a, b] in probes.array_windows() {
            let is_between = |x: &f64| (x - a.0) * (x - b.0) <= 0.0;
            if a.1 * b.1 < 0.0 && !zeros.iter().any(is_between) {
                zeros.push(bracketed_zero(drift, a, b));
            }
        }
        zeros.order_by(|a, b| (a - self.endemic).abs().total_cmp(&(b - self.endemic).abs()));
        let knots = [vec![self.endemic], zeros, vec![exit]].concat();
        let stretch = |pair: &[f64]| {
            let (from, to) = (pair[0], pair[1]);
            let downhill = drift(0.5 * (from + to)) * (to - from) >= 0.0;
            Stretch { from, to, uphill: !downhill }
        };
        knots.windows(2).map(stretch).collect()
    }

    /// ∫ p dX, in pieces between the corners of the rates, which quadrature could overlook.
    pub fn cost(&self, from: f64, to: f64) -> Integral {
        let mut knots = [vec![from, to], self.corners(from, to)].concat();
        knots.order_by(|a, b| (a - from).abs().total_cmp(&(b - from).abs()));
        knots.dedup();
        let piece = |ends: &[f64]| integrate(|x| self.momentum(x), ends[0], ends[1], 0.0);
        knots.windows(2).map(piece).fold(Integral::default(), |sum, piece| sum + piece)
    }

    /// With further stable states on the way, the time is set by the greatest rise of ∫ p dX
    /// from any of them to any later barrier.
    fn path(&self, exit: f64) -> Result<Option<OptimalPath>, PathError> {
        let stretches = self.stretches(exit, Scan::Fine);
        let counted = stretches.iter().rposition(|stretch| stretch.uphill).map_or(0, |k| k + 1);
        let (mut well, mut rise) = (self.endemic, Integral::default());
        let mut greatest = (self.endemic, exit, rise);
        for &Stretch { from, to, uphill } in &stretches[..counted] {
            let cost = self.cost(from, to);
            if cost.value.is_nan() {
                return Err(self.bad_rate(from, to));
            }
            if uphill && cost.value.is_infinite() {
                return Ok(None);
            }
            rise = rise + cost;
            if rise.value <= 0.0 {
                (well, rise) = (to, Integral::default());
            } else if rise.value > greatest.2.value {
                greatest = (well, to, rise);
            }
        }
        let (from, to, Integral { value: exponent, error }) = greatest;
        if error > DIVERGENT * exponent {
            return Err(PathError::DivergentIntegral(self.describe(from), self.describe(to)));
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
        let endemic = self.fluid_limit.state(&[self.endemic]);
        let paths = 1;
        Ok(Some(OptimalPath {
            endemic,
            exponent,
            error,
            residual,
            p_star,
            paths,
            ending,
            points,
            times: Vec::new(),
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
            energies.push(net_and_gross(terms(&self.laws_at(x), p)));
            PhasePoint::lift(self.fluid_limit, &[x], &[p])
        };
        let points = (0..POINTS).map(point).collect();
        let inner = &energies[1..POINTS - 1];
        let gross = max_abs(inner.iter().map(|energy| energy.1));
        (points, max_abs(inner.iter().map(|energy| energy.0)) / gross)
    }

    /// The momentum as X nears `to`, where the rates may all vanish. `None` if it diverges.
    pub fn limit(&self, from: f64, to: f64) -> Option<f64> {
        let gap = (LIMIT_SHARE * (from - to)).clamp(-LIMIT_COUNT, LIMIT_COUNT);
        let (near, far) = (self.momentum(to + gap), self.momentum(to + 2.0 * gap));
        ((near - far).abs() < LIMIT_CHANGE).then_some(2.0 * near - far)
    }

    fn jumps_at(&self, x: f64) -> impl Iterator<Item = (f64, f64)> {
        self.fluid_limit.events.iter().map(move |e| (e.rate.eval(&[x]), e.change[0].1.eval(&[x])))
    }

    /// The rate and the whole law of the jump of each event that fires.
    fn laws_at(&self, x: f64) -> Vec<(f64, LinearJump<f64>)> {
        let law = |event: &Event| match self.fluid_limit.random_jumps.get(&event.name) {
            Some(jump) => jump.map(Some, |formula| formula.eval(&[x])),
            None => {
                LinearJump { fixed: vec![(0, event.change[0].1.eval(&[x]))], draws: Vec::new() }
            }
        };
        let all = self.fluid_limit.events.iter().map(|event| (event.rate.eval(&[x]), law(event)));
        all.filter(|(rate, _)| *rate != 0.0).collect()
    }

    /// [`ScalarHamiltonian::momentum`] with random jumps. H / p rises from the drift at p = 0, and
    /// may be infinite from some p on.
    fn momentum_with_draws(&self, x: f64) -> f64 {
        let (laws, drift) = (self.laws_at(x), self.fluid_limit.drift_at(x));
        let is_valid = |(rate, jump): &(f64, _)| *rate > 0.0 && !extremes(jump)[0].is_nan();
        if !(laws.iter().all(is_valid) && drift.is_finite()) {
            return f64::NAN;
        }
        if drift == 0.0 {
            let can_leave = can_move(&laws, x - self.endemic) || x == self.endemic;
            return if can_leave { 0.0 } else { f64::INFINITY.copysign(x - self.endemic) };
        }
        if !can_move(&laws, -drift) {
            return f64::INFINITY.copysign(-drift);
        }
        // The inverse sine keeps regula falsi fast where H grows exponentially.
        let balance = |p: f64| libm::asinh(terms(&laws, p).sum::<f64>() / (p * drift));
        let (mut inner, mut p) = ((0.0, libm::asinh(1.0)), FIRST_MOMENTUM.copysign(-drift));
        let mut infinite = None;
        for _ in 0..MAX_ITERATIONS {
            match balance(p) {
                value if !value.is_finite() => infinite = Some(p),
                value if value <= 0.0 => return bracketed_zero(balance, inner, (p, value)),
                value => inner = (p, value),
            }
            p = infinite.map_or(2.0 * p, |edge| edge.midpoint(inner.0));
        }
        // The root is within rounding of the radius of convergence.
        if infinite.is_some() { inner.0 } else { f64::NAN }
    }

    /// The root of H(x, p) = 0 other than p = 0. It is infinite where every event moves the same
    /// way, and NaN where a rate is not valid.
    ///
    /// H / p is the gain of the upward events less that of the downward ones. The logarithm of
    /// their ratio rises with p, almost linearly, and Newton's method is applied to that.
    pub fn momentum(&self, x: f64) -> f64 {
        if !self.fluid_limit.random_jumps.is_empty() {
            return self.momentum_with_draws(x);
        }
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
            (false, false) => return f64::INFINITY.copysign(x - self.endemic),
        }
        let (mut p, mut below, mut above) = (0.0, f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..MAX_ITERATIONS {
            let (mut gain, mut slope) = ([0.0; 2], [0.0; 2]);
            for &(rate, step) in jumps.iter() {
                let (ratio, derivative) = exprel(p * step);
                gain[usize::from(step < 0.0)] += rate * step.abs() * ratio;
                slope[usize::from(step < 0.0)] += rate * step.abs() * step * derivative;
            }
            let imbalance = libm::log(gain[0] / gain[1]);
            let step = -imbalance / (slope[0] / gain[0] - slope[1] / gain[1]);
            let is_short = step.abs() <= MOMENTUM_TOLERANCE * p.abs();
            if imbalance.abs() < IMBALANCE_ROUNDING
                || (is_short && imbalance.abs() < IMBALANCE_SMALL)
            {
                return p + step;
            }
            (below, above) = if imbalance < 0.0 { (p, above) } else { (below, p) };
            let newton = p + step;
            p = if below < newton && newton < above { newton } else { 0.5 * (below + above) };
        }
        f64::NAN
    }

    fn bad_rate(&self, from: f64, to: f64) -> PathError {
        let states = (1..MAX_SCAN).map(|k| from + (to - from) * f64::from(k) / f64::from(MAX_SCAN));
        let mut faults = states.flat_map(|x| {
            let state = self.fluid_limit.state(&[x.round()]);
            (0..self.process.events.len()).filter_map(move |e| {
                let check_draws = |_| self.process.outcomes(e, &state, &mut |_, _| Ok(()));
                self.process.rate(e, &state).and_then(check_draws).err()
            })
        });
        let between = || PathError::InvalidRate(self.describe(from), self.describe(to));
        faults.next().map_or_else(between, PathError::Fault)
    }

    fn describe(&self, x: f64) -> String {
        describe_roughly(self.process, &self.fluid_limit.state(&[x]))
    }
}

/// Each event's term of H.
fn terms(laws: &[(f64, LinearJump<f64>)], p: f64) -> impl Iterator<Item = f64> {
    laws.iter().map(move |(rate, jump)| {
        rate * libm::expm1(cumulant(jump, |&x| Jet::constant(x), |_| Jet::constant(p)).value)
    })
}

/// Whether some jump can have the sign of `direction`.
fn can_move(laws: &[(f64, LinearJump<f64>)], direction: f64) -> bool {
    laws.iter().flat_map(|(_, jump)| extremes(jump)).any(|step| step * direction > 0.0)
}

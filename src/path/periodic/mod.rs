//! The path of one coordinate under periodic forcing.
//!
//! H depends on time, and the exponent is ∫ (p dX − H dt). The solutions that leave the endemic
//! orbit form one family, told apart by the time of the period at which they leave. A [`shot`]
//! follows one of them, and [`phase`] finds the cheapest that arrives. Each is a true path from the
//! orbit to the exit, so its cost bounds the exponent from above.

mod phase;
mod shot;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use phase::Launch;
use shot::{Sample, Shooter};

use super::error::{PathError, PeriodicError};
use super::hamiltonian::{Derivatives, Hamiltonian};
use super::optimal::{Ending, OptimalPath, PhasePoint, net_and_gross};
use super::scalar::{ScalarHamiltonian, Scan};
use crate::cancel::Cancel;
use crate::expr::{Formula, Term};
use crate::mean_field::{FlowError, FluidLimit, PeriodicOrbit, describe_roughly, periodic_orbit};
use crate::model::Process;
use crate::numeric::dense::max_abs;
use crate::numeric::quadrature::GAUSS_LEGENDRE;

/// The push of a shot and the tolerance of its steps, in searches that go on until two agree.
const SEARCHES: [(f64, f64); 4] = [(2e-4, 1e-11), (4e-5, 1e-12), (2e-5, 3e-13), (1e-5, 1e-13)];
const AGREED: f64 = 3e-7;
/// Corners of the rates are rounded over so many times the push, as a share of the count.
const ROUNDING: f64 = 5.0;
/// No exponent is given with a larger relative error.
const WORST_ERROR: f64 = 1e-3;
/// The attempts at a step after which a path is given up, about a minute's.
const MAX_WORK: usize = 5_000_000;
/// A period shorter than this, in units of the fastest time of relaxation, is not followed. The
/// exponent is smooth in the period, and is extrapolated from these multiples of that length.
const SHORTEST_PERIOD: f64 = 0.05;
const LONGER_PERIODS: [f64; 5] = [1.0, 2.0, 3.0, 4.0, 5.0];
/// The table has rows at least this close, in its whole time and in a period, up to a limit.
const LEAST_ROWS: f64 = 200.0;
const ROWS_PER_PERIOD: f64 = 16.0;
const MAX_ROWS: usize = 2000;
/// The table ends where |p| · |X − exit| has fallen for good to this share of its greatest value.
const TAIL: f64 = 1e-4;
/// A path whose |p| · |X − exit| falls to this share has met an orbit of the mean field. It rests
/// there on its way if it has more than the second share of its cost both behind it and ahead,
/// beyond so many times what the rest would cost at its present momentum.
const AT_REST: f64 = 1e-2;
const SOME_COST: f64 = 1e-6;
const RISING_MOMENTUM: f64 = 10.0;
/// Stable orbits on the way are sought from so many counts. They differ by at least this share.
const PROBES: u32 = 32;
const OTHER_ORBIT: f64 = 1e-4;
/// The drift beside the exit is taken at this share of the way to the orbit.
const BESIDE_EXIT: f64 = 1e-6;

/// The state of the endemic orbit at time 0, and the paths from that orbit.
type Found = (Vec<f64>, Vec<OptimalPath>);

/// The fluid limit of a process under forcing, which must have one coordinate at most.
pub fn single_coordinate(process: &Process) -> Result<FluidLimit, PathError> {
    let fluid_limit = FluidLimit::at_any_time(process, &process.initial_state());
    match fluid_limit.dimension() {
        0 | 1 => Ok(fluid_limit),
        dimension => Err(PathError::ForcedDimension(dimension)),
    }
}

/// The path to the nearest extinct count on each side that has one and can be reached. `None` if
/// there is no endemic orbit, or if the orbit itself passes through extinction.
pub fn paths(process: &Process, cancel: &Cancel) -> Result<Option<Found>, PathError> {
    let fluid_limit = single_coordinate(process)?;
    let Some(orbit) = periodic_orbit(process, &process.initial_state(), cancel)? else {
        return Ok(None);
    };
    if orbit.states().any(|(_, state)| process.is_extinct(&state)) {
        return Ok(None);
    }
    if fluid_limit.dimension() == 0 {
        return Ok(Some((orbit.start(), Vec::new())));
    }
    let line = ScalarHamiltonian::new(process, &fluid_limit, &orbit.start());
    let mut found = Vec::new();
    for exit in [line.bounds.0, line.bounds.1].into_iter().filter_map(|bound| line.exit(bound)) {
        let exit = line.short_of(exit);
        let way = Way { process, fluid_limit: &fluid_limit, orbit: &orbit, exit, cancel };
        match way.path() {
            Ok(path) => found.push(path),
            Err(PathError::Periodic(_, PeriodicError::NoArrival))
                if line.probes(exit, Scan::Fine).into_iter().any(|x| !line.can_pass(x))
                    || !line.can_pass(exit.midpoint(line.endemic)) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(Some((orbit.start(), found)))
}

/// The state at time 0 of the orbit that the coordinate `x` flows to, unless that is `endemic`.
pub fn other_orbit(
    process: &Process,
    fluid_limit: &FluidLimit,
    endemic: &[f64],
    x: f64,
    cancel: &Cancel,
) -> Result<Option<Vec<f64>>, FlowError> {
    let (species, orbit) =
        (fluid_limit.free[0], periodic_orbit(process, &fluid_limit.state(&[x]), cancel)?);
    let is_other = |state: &Vec<f64>| {
        (state[species] - endemic[species]).abs() > OTHER_ORBIT * endemic[species]
    };
    Ok(orbit.map(|orbit| orbit.start()).filter(is_other))
}

/// From an endemic orbit to one exit.
struct Way<'a> {
    process: &'a Process,
    fluid_limit: &'a FluidLimit,
    orbit: &'a PeriodicOrbit<'a>,
    exit: f64,
    cancel: &'a Cancel,
}

/// The rates of the mean field that set the scales of a search.
struct Rates {
    /// The Floquet exponent of the orbit, negated.
    relaxation: f64,
    /// The greatest slope of the drift, on the orbit and beside the exit.
    fastest: f64,
    /// The mean of ∂²H/∂p² over the distance from the exit.
    noise: f64,
    exit_attracts: bool,
}

impl Way<'_> {
    fn path(&self) -> Result<OptimalPath, PathError> {
        self.refuse_jumps()?;
        self.refuse_orbits_between()?;
        let work = Cell::new(MAX_WORK);
        let rates = self.rates(&self.shooter(&work));
        let shortness = rates.fastest * self.orbit.flow.period / SHORTEST_PERIOD;
        let path = if shortness < 1.0 { self.extrapolated(shortness)? } else { self.followed()? };
        match path.error / path.exponent {
            ..=WORST_ERROR => Ok(path),
            _ => Err(self.failure(PeriodicError::NoConvergence)),
        }
    }

    /// The momentum is discontinuous where a rate jumps with the count, and no shot gets across.
    fn refuse_jumps(&self) -> Result<(), PathError> {
        let (forcing, species) = (self.orbit.flow.forcing, self.fluid_limit.free[0]);
        let places = itertools::iproduct!(Vec::from_iter(self.orbit.states()), 0..=PROBES);
        let places = Vec::from_iter(places.map(|((time, state), k)| {
            let share = (f64::from(k) / f64::from(PROBES)).max(BESIDE_EXIT);
            let x = self.exit + share * (state[species] - self.exit);
            [vec![x], forcing.signals_at(time)].concat()
        }));
        let switches = |term: &Formula| {
            term.is_condition() && places.iter().any(|at| term.holds(at) != term.holds(&places[0]))
        };
        let forced = self.fluid_limit.forced(self.process);
        let mut events = forced.events.iter();
        let jumping = events.find(|event| event.formulas().any(|part| part.contains(&switches)));
        jumping.map_or(Ok(()), |event| Err(self.failure(PeriodicError::Jump(event.name.clone()))))
    }

    /// The time would be set by the dearest leg of such a way, and not by their sum.
    fn refuse_orbits_between(&self) -> Result<(), PathError> {
        let (endemic, species) = (self.orbit.start(), self.fluid_limit.free[0]);
        let span = endemic[species] - self.exit;
        let evenly = (1..PROBES).map(|k| f64::from(k) / f64::from(PROBES));
        for share in evenly.chain([BESIDE_EXIT]) {
            let x = self.exit + share * span;
            if let Ok(Some(state)) =
                other_orbit(self.process, self.fluid_limit, &endemic, x, self.cancel)
                && (0.0..1.0).contains(&((state[species] - self.exit) / span))
            {
                let at = describe_roughly(self.process, &state);
                return Err(self.failure(PeriodicError::OtherOrbit(at)));
            }
        }
        Ok(())
    }

    /// Faster rates are a longer period in another unit of time.
    fn extrapolated(&self, shortness: f64) -> Result<OptimalPath, PathError> {
        let with_period = |multiple: &f64| {
            let process = &hastened(self.process, multiple / shortness);
            let orbit = periodic_orbit(process, &self.orbit.start(), self.cancel)?;
            let orbit = &orbit.ok_or_else(|| self.failure(PeriodicError::NoConvergence))?;
            Way { process, fluid_limit: &single_coordinate(process)?, orbit, ..*self }.followed()
        };
        let mut paths = LONGER_PERIODS.iter().map(with_period).collect::<Result<Vec<_>, _>>()?;
        let through = |count: usize| -> f64 {
            let periods = &LONGER_PERIODS[..count];
            let weight = |own: f64| -> f64 {
                let others = periods.iter().filter(|&&other| other != own);
                others.map(|other| (shortness - other) / (own - other)).product()
            };
            periods.iter().zip(&paths).map(|(&own, path)| weight(own) * path.exponent).sum()
        };
        let (exponent, rougher) = (through(paths.len()), through(paths.len() - 1));
        let error = (exponent - rougher).abs() + max_abs(paths.iter().map(|path| path.error));
        let mut path = paths.swap_remove(0);
        path.times.iter_mut().for_each(|time| *time *= LONGER_PERIODS[0] / shortness);
        Ok(OptimalPath { endemic: self.orbit.start(), exponent, error, ..path })
    }

    fn followed(&self) -> Result<OptimalPath, PathError> {
        let work = Cell::new(MAX_WORK);
        let mut shooter = self.shooter(&work);
        let rates = self.rates(&shooter);
        shooter.scale = shooter.nearest * (rates.relaxation / rates.noise).min(1.0);
        let mut best = Launch { time: 0.0, cost: f64::INFINITY, is_at_edge: false };
        let mut change = f64::INFINITY;
        for (push, tolerance) in SEARCHES {
            let scale = if best.cost.is_finite() { best.cost } else { shooter.scale };
            let hamiltonian = self.hamiltonian(ROUNDING * push);
            shooter = Shooter { hamiltonian, scale, push, tolerance, ..shooter };
            let next = phase::cheapest(&shooter, rates.fastest).map_err(|why| self.failure(why))?;
            (change, best) = ((next.cost - best.cost).abs(), next);
            if change <= AGREED * best.cost {
                break;
            }
        }
        let mut samples = Vec::new();
        let arrival = shooter.shoot(best.time, f64::INFINITY, &mut |sample| samples.push(sample));
        arrival.map_err(|_| self.failure(PeriodicError::OutOfWork))?;
        self.check_samples(&samples)?;
        let period = self.orbit.flow.period;
        let energy = |at: &Sample| {
            let values = shooter.values(at.distance, at.time % period);
            net_and_gross(shooter.hamiltonian.terms(&values, &[at.momentum]))
        };
        // A path that is free to end at any time ends with H = 0.
        let last_energy = energy(&samples[samples.len() - 1]).0.abs();
        let unfinished = if best.is_at_edge { last_energy / rates.relaxation } else { 0.0 };
        let rows = self.rows(&shooter, best.time, &samples);
        let point = |at: &Sample| {
            let x = self.exit + shooter.side * at.distance;
            PhasePoint::lift(self.fluid_limit, &[x], &[at.momentum])
        };
        Ok(OptimalPath {
            endemic: self.orbit.start(),
            exponent: best.cost,
            error: change + unfinished,
            residual: last_energy / max_abs(samples.iter().map(|at| energy(at).1)),
            p_star: None,
            paths: 1,
            ending: if rates.exit_attracts { Ending::Unstable } else { Ending::Extinct },
            points: rows.iter().map(point).collect(),
            times: rows.iter().map(|at| at.time).collect(),
        })
    }

    fn hamiltonian(&self, rounding: f64) -> Hamiltonian {
        let signals = self.orbit.flow.forcing.signals_at(0.0);
        let endemic = [self.fluid_limit.coordinates(&self.orbit.start()), signals].concat();
        Hamiltonian::new(&self.fluid_limit.forced(self.process), rounding, &endemic)
    }

    /// One that is yet to be given its scale, push and tolerance.
    fn shooter<'a>(&'a self, work: &'a Cell<usize>) -> Shooter<'a> {
        let Way { orbit, exit, cancel, .. } = *self;
        let species = self.fluid_limit.free[0];
        let side = (orbit.start()[species] - exit).signum();
        let distances = orbit.states().map(|(_, state)| side * (state[species] - exit));
        Shooter {
            nearest: distances.fold(f64::INFINITY, f64::min),
            hamiltonian: self.hamiltonian(0.0),
            scale: 0.0,
            push: 0.0,
            tolerance: 0.0,
            orbit,
            species,
            exit,
            side,
            work,
            cancel,
        }
    }

    fn rates(&self, shooter: &Shooter) -> Rates {
        let (mut relaxation, mut fastest, mut noise, mut escape) = (0.0, 0.0f64, 0.0, 0.0);
        let mut h = Derivatives::new(1);
        let nodes = Vec::from_iter(self.orbit.states());
        for ([(from, state), (to, _)], (node, weight)) in
            itertools::iproduct!(nodes.array_windows(), GAUSS_LEGENDRE)
        {
            let time = from + node * (to - from);
            let share = weight * (to - from) / self.orbit.flow.period;
            let count = self.orbit.state_at(time).as_ref().unwrap_or(state)[shooter.species];
            let distance = (count - self.exit).abs();
            shooter.hamiltonian.differentiate(&shooter.values(distance, time), &[0.0], &mut h);
            relaxation -= share * h.px[(0, 0)];
            noise += share * h.pp[(0, 0)] / distance;
            fastest = fastest.max(h.px[(0, 0)].abs());
            let beside = shooter.values(BESIDE_EXIT * shooter.nearest, time);
            shooter.hamiltonian.differentiate(&beside, &[0.0], &mut h);
            escape += share * shooter.side * h.p[0];
            // The slope of a rate such as sqrt(X) has no bound, and sets no scale.
            fastest = fastest.max(h.px[(0, 0)].abs().min(h.pp[(0, 0)] / beside[0].abs()));
        }
        Rates { relaxation, fastest, noise, exit_attracts: escape < 0.0 }
    }

    /// Refuses a path with a rate that is not valid, or that rests on the way.
    fn check_samples(&self, samples: &[Sample]) -> Result<(), PathError> {
        let (forcing, period) = (self.orbit.flow.forcing, self.orbit.flow.period);
        let side = -samples[0].momentum.signum();
        let (whole, mut greatest) = (samples[samples.len() - 1].cost, 0.0f64);
        for at in samples {
            let x = self.exit + side * at.distance;
            let (state, phase) = (self.fluid_limit.state(&[x.round()]), at.time % period);
            let values = [&state[..], &forcing.signals_at(phase)].concat();
            for event in (0..self.process.events.len()).filter(|_| !self.process.is_extinct(&state))
            {
                match self.process.forced(event) {
                    Some(rate) => self.process.forced_rate(event, rate, &values, phase)?,
                    None => self.process.rate(event, &state)?,
                };
            }
            greatest = greatest.max(at.leverage());
            let ahead = whole - at.cost - RISING_MOMENTUM * at.leverage();
            let is_midway = at.cost.min(ahead) > SOME_COST * whole;
            if at.leverage() < AT_REST * greatest && is_midway {
                let at = describe_roughly(self.process, &self.fluid_limit.state(&[x]));
                return Err(self.failure(PeriodicError::OtherOrbit(at)));
            }
        }
        Ok(())
    }

    /// The same shot in steps short enough to draw, without the tail in which it leaves the orbit
    /// that it has approached.
    fn rows(&self, shooter: &Shooter, launch: f64, samples: &[Sample]) -> Vec<Sample> {
        let greatest = max_abs(samples.iter().map(Sample::leverage));
        let last = samples.iter().rposition(|at| at.leverage() > TAIL * greatest).unwrap_or(0);
        let end = samples[(last + 1).min(samples.len() - 1)].time;
        let (duration, period) = (end - samples[0].time, self.orbit.flow.period);
        let spacing = (duration / LEAST_ROWS).min(period / ROWS_PER_PERIOD);
        let mut rows = Vec::new();
        shooter.work.set(MAX_WORK);
        // Rounding may turn this shot back in its tail, which is not shown.
        _ = shooter.shoot(launch, spacing, &mut |at| rows.extend((at.time <= end).then_some(at)));
        let stride = rows.len().div_ceil(MAX_ROWS).max(1);
        rows.into_iter().step_by(stride).collect()
    }

    fn failure(&self, why: PeriodicError) -> PathError {
        PathError::Periodic(describe_roughly(self.process, &self.orbit.start()), why)
    }
}

/// The process with all its rates multiplied, and the same forcing.
fn hastened(process: &Process, factor: f64) -> Process {
    let mut hastened = process.clone();
    let forced = hastened.forcing.iter_mut().flat_map(|forcing| forcing.rates.values_mut());
    for rate in hastened.events.iter_mut().map(|event| &mut event.rate).chain(forced) {
        *rate = Term::Number(factor) * rate.clone();
    }
    hastened
}

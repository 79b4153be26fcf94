//! The mean-field equations in the counts of all species that move.
//!
//! No count is derived from a conserved total, so each keeps its own relative accuracy however
//! small it gets. The events' fluxes are summed and eliminated with 32 digits. That conserves the
//! totals, and keeps a slow event beside fast ones that cancel.

use super::fluid_limit::{FluidLimit, compose, live_events, negligible};
use super::thresholds::{Position, Threshold, gated};
use crate::collections::Sort;
use crate::expr::{Formula, Term};
use crate::model::{Event, Forcing, Process};
use crate::numeric::double_double::{DoubleDouble, Factors};

/// An event slows by x / (x + `TRACE`) as a count x that it takes from runs out. So no count turns
/// negative, and one that would fall past the range of f64 between epidemics can come back.
pub const TRACE: f64 = 1e-50;
/// A rate that does not vanish with such a count also slows from here. The count is then held
/// where its supply is used up, and against `TRACE` the moment of its release would be too short
/// to resolve.
const EXHAUSTED: f64 = 1e-20;
/// The width of a gate, as a share of the terms that are compared. It leaves seven digits to place
/// a state within the gate.
pub const GATE_WIDTH: f64 = 1e-9;
/// The relative rounding error of a flux, with room for a few operations.
const FLUX_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Gains and losses cancel if they differ by less than this share. At a pole they do not at all.
const BALANCED: f64 = 0.01;

pub struct Equations {
    /// The species that move. The others stay as they are in `state`.
    moving: Vec<usize>,
    state: Vec<f64>,
    channels: Vec<Channel>,
    thresholds: Vec<Threshold>,
    pub gate_width: f64,
}

/// An event, in the moving counts.
struct Channel {
    rate: Gated,
    steps: Vec<Step>,
}

struct Step {
    count: usize,
    length: Gated,
    /// Whether the event goes on at a finite rate as this count vanishes.
    exhausts: bool,
}

/// A formula in the counts and then the openings of the gates.
struct Gated {
    value: Formula,
    slopes: Vec<(usize, Formula)>,
    /// With its comparisons as they were, for where they guard against 0/0.
    sharp: Formula,
}

/// The equations at one state.
pub struct Linearisation {
    pub counts: Vec<f64>,
    pub velocity: Vec<DoubleDouble>,
    pub jacobian: Vec<Vec<DoubleDouble>>,
    flows: Vec<Flow>,
}

/// What one event adds to the velocity of one count.
struct Flow {
    /// The rate at which the event fires.
    flux: f64,
    count: usize,
    speed: f64,
}

impl Gated {
    fn new(sharp: Formula, counts: usize, thresholds: &mut Vec<Threshold>) -> Gated {
        let value = gated(&sharp, counts, thresholds);
        Gated { slopes: value.gradient(counts + thresholds.len()), value, sharp }
    }

    fn at(&self, variables: &[f64]) -> f64 {
        let value = self.value.eval(variables);
        if value.is_finite() { value } else { self.sharp.eval(variables) }
    }

    /// Adds `factor` times the derivative by each count. One that is not finite, as that of
    /// sqrt(X) at 0, is left out, and the method then steps explicitly.
    fn add_slopes(
        &self,
        variables: &[f64],
        gates: &[Option<Vec<f64>>],
        factor: f64,
        to: &mut [f64],
    ) {
        for (variable, slope) in &self.slopes {
            let slope = factor * slope.eval(variables);
            match variable.checked_sub(to.len()) {
                _ if !slope.is_finite() => {}
                None => to[*variable] += slope,
                Some(gate) => {
                    let by_count = gates[gate].iter().flatten().zip(&mut *to);
                    by_count.filter(|(s, _)| s.is_finite()).for_each(|(s, to)| *to += slope * s);
                }
            }
        }
    }
}

impl Channel {
    fn new(
        event: &Event,
        values: &[Formula],
        moving: &[usize],
        thresholds: &mut Vec<Threshold>,
    ) -> Channel {
        let mut gate = |formula| Gated::new(compose(formula, values), moving.len(), thresholds);
        let rate = gate(&event.rate);
        let moves = event.change.iter().filter_map(|(species, length)| {
            Some((moving.iter().position(|s| s == species)?, gate(length)))
        });
        let moves: Vec<_> = moves.collect();
        let step = |(count, length): (usize, Gated)| {
            // Any counts and openings will do at which no other factor is likely to vanish.
            let mut variables = vec![std::f64::consts::FRAC_1_PI; moving.len() + thresholds.len()];
            variables[count] = TRACE * TRACE;
            let exhausts = (rate.at(&variables) * length.at(&variables)).abs() > TRACE;
            Step { count, length, exhausts }
        };
        Channel { steps: moves.into_iter().map(step).collect(), rate }
    }

    /// The counts that the event takes from, each with the level at which that slows it.
    fn limits(&self, rate: f64, variables: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let taken = self.steps.iter().filter(move |step| rate * step.length.at(variables) < 0.0);
        taken.filter(|step| variables[step.count] * f64::EPSILON < EXHAUSTED).flat_map(|step| {
            let levels = [TRACE, EXHAUSTED].into_iter().take(1 + usize::from(step.exhausts));
            levels.map(|level| (step.count, level))
        })
    }

    /// The rate, and the factor by which counts that run out slow it.
    fn rate(&self, variables: &[f64]) -> (f64, f64) {
        let rate = self.rate.at(variables);
        let share = |(k, level): (usize, f64)| variables[k] / (variables[k] + level);
        (rate, self.limits(rate, variables).map(share).product())
    }
}

impl Equations {
    pub fn through(process: &Process, state: &[f64]) -> Equations {
        Equations::of(process, &FluidLimit::through(process, state), state, 0)
    }

    /// The equations with the true rates. Their methods take the signals after the moving counts.
    pub fn forced(process: &Process, forcing: &Forcing, state: &[f64]) -> Equations {
        let mut forced = process.clone();
        forcing.rates.iter().for_each(|(&event, rate)| forced.events[event].rate = rate.clone());
        let fluid_limit = FluidLimit::at_any_time(process, state);
        Equations::of(&forced, &fluid_limit, state, forcing.ever().len())
    }

    fn of(process: &Process, fluid_limit: &FluidLimit, state: &[f64], signals: usize) -> Equations {
        let moving: Vec<_> = (0..state.len()).filter(|&s| fluid_limit.moves(s)).collect();
        // A signal is like a species that is present, and that no event moves.
        let extended = [state, &vec![1.0; signals]].concat();
        let varying = Vec::from_iter(moving.iter().copied().chain(state.len()..extended.len()));
        let mut values: Vec<_> = extended.iter().map(|&count| Term::Number(count)).collect();
        varying.iter().enumerate().for_each(|(k, &species)| values[species] = Term::Variable(k));
        let mut thresholds = Vec::new();
        let events = live_events(process, &extended);
        let channels = events.iter().map(|e| Channel::new(e, &values, &varying, &mut thresholds));
        let channels = channels.filter(|channel| !channel.steps.is_empty()).collect();
        Equations { moving, state: state.to_vec(), channels, thresholds, gate_width: GATE_WIDTH }
    }

    /// The moving counts of a state.
    pub fn counts(&self, state: &[f64]) -> Vec<f64> {
        self.moving.iter().map(|&species| state[species].max(0.0)).collect()
    }

    /// The count of every species.
    pub fn state(&self, counts: &[f64]) -> Vec<f64> {
        let mut state = self.state.clone();
        self.moving.iter().zip(counts).for_each(|(&species, &count)| state[species] = count);
        state
    }

    pub fn positions(&self, x: &[f64]) -> Vec<Position> {
        self.thresholds.iter().map(|threshold| threshold.position(x, self.gate_width)).collect()
    }

    pub fn has_thresholds(&self) -> bool {
        !self.thresholds.is_empty()
    }

    pub fn is_on_threshold(&self, x: &[f64]) -> bool {
        self.positions(x).into_iter().any(Position::is_at_gate)
    }

    fn variables(&self, x: &[f64]) -> Vec<f64> {
        x.iter().copied().chain(self.positions(x).into_iter().map(Position::opening)).collect()
    }

    pub fn velocity(&self, x: &[f64]) -> Vec<DoubleDouble> {
        let variables = self.variables(x);
        let mut velocity = vec![DoubleDouble::default(); x.len()];
        for channel in &self.channels {
            let (rate, slowing) = channel.rate(&variables);
            for Step { count, length, .. } in channel.steps.iter().filter(|_| rate != 0.0) {
                velocity[*count] += DoubleDouble::product(rate * slowing, length.at(&variables));
            }
        }
        velocity
    }

    pub fn linearise(&self, x: &[f64]) -> Linearisation {
        let variables = self.variables(x);
        let gates: Vec<_> = self.thresholds.iter().map(|t| t.slopes(x, self.gate_width)).collect();
        let mut jacobian = vec![vec![DoubleDouble::default(); x.len()]; x.len()];
        let (mut velocity, mut flows) = (vec![DoubleDouble::default(); x.len()], Vec::new());
        let (mut of_flux, mut of_length) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for channel in &self.channels {
            let (rate, slowing) = channel.rate(&variables);
            let flux = rate * slowing;
            of_flux.fill(0.0);
            channel.rate.add_slopes(&variables, &gates, slowing, &mut of_flux);
            for (k, level) in channel.limits(rate, &variables) {
                of_flux[k] += flux / x[k] * level / (x[k] + level);
            }

            for Step { count, length, .. } in &channel.steps {
                of_length.fill(0.0);
                length.add_slopes(&variables, &gates, flux, &mut of_length);
                // The step of an event that does not fire need not be defined.
                let length = Some(length.at(&variables))
                    .filter(|x| x.is_finite() || rate != 0.0)
                    .unwrap_or(0.0);
                velocity[*count] += DoubleDouble::product(flux, length);
                // A count of exactly 0 takes no part, so that no rounding error can seed it.
                let is_live = |&k: &usize| x[k] > 0.0 && x[*count] > 0.0;
                for k in (0..x.len()).filter(is_live) {
                    if of_flux[k] != 0.0 || of_length[k] != 0.0 {
                        let by_flux = DoubleDouble::product(of_flux[k], length);
                        jacobian[*count][k] += by_flux + of_length[k].into();
                    }
                }
                flows.push(Flow { flux, count: *count, speed: flux * length });
            }
        }
        Linearisation { counts: x.to_vec(), velocity, jacobian, flows }
    }

    /// A move along the events' jumps, in no special direction, that changes no count by more than
    /// `share` of itself.
    pub fn nudge(&self, x: &[f64], share: f64) -> Vec<f64> {
        let (variables, mut nudge) = (self.variables(x), vec![0.0; x.len()]);
        for (index, Channel { steps, .. }) in self.channels.iter().enumerate() {
            let jump: Vec<_> = steps.iter().map(|s| (s.count, s.length.at(&variables))).collect();
            let room = jump.iter().map(|&(k, step)| x[k] / step.abs()).fold(f64::MAX, f64::min);
            let weight = (index as f64 + 2.1).sqrt().fract() / self.channels.len() as f64;
            jump.iter().for_each(|&(k, step)| nudge[k] += share * weight * room * step);
        }
        nudge
    }
}

impl Linearisation {
    /// The factors of 2/h − J.
    pub fn implicit(&self, h: f64) -> Option<Factors> {
        let row = |(i, row): (usize, &Vec<DoubleDouble>)| {
            let mut row: Vec<_> = row.iter().map(|&entry| -entry).collect();
            row[i] += (2.0 / h).into();
            row
        };
        Factors::of(self.jacobian.iter().enumerate().map(row).collect(), &self.counts)
    }

    /// The greatest rate at which an event replaces the individuals of a species.
    pub fn turnover(&self) -> f64 {
        let rates = self.flows.iter().map(|flow| flow.speed / (self.counts[flow.count] + 1.0));
        rates.map(f64::abs).fold(0.0, f64::max)
    }

    /// Whether gains and losses cancel for every count that is not negligible.
    pub fn is_balanced(&self) -> bool {
        let mut gross = vec![0.0; self.counts.len()];
        self.flows.iter().for_each(|flow| gross[flow.count] += flow.speed.abs());
        let small = negligible(&self.counts);
        let cancels = |k: usize| self.velocity[k].high.abs() <= BALANCED * gross[k];
        (0..gross.len()).all(|k| self.counts[k] < small || cancels(k))
    }

    /// How far the rounding of the fluxes can move each count in the step that `implicit` is for.
    /// It grows with the step along a line of fixed points, and stays small elsewhere.
    pub fn noise(&self, implicit: &Factors) -> Vec<f64> {
        let mut noise = vec![0.0; self.counts.len()];
        // Equal fluxes are taken to have equal errors, as those of births and deaths that balance.
        let mut flows: Vec<_> = self.flows.iter().collect();
        flows.order_by(|a, b| a.flux.total_cmp(&b.flux));
        for equal in flows.chunk_by(|a, b| a.flux == b.flux) {
            let mut error = vec![DoubleDouble::default(); noise.len()];
            equal
                .iter()
                .for_each(|flow| error[flow.count] += (2.0 * FLUX_ROUNDING * flow.speed).into());
            noise.iter_mut().zip(implicit.solve(error)).for_each(|(sum, x)| *sum += x.abs());
        }
        noise
    }
}

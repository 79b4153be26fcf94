//! A process in the limit of large counts, in independent coordinates: its fluid limit.
//!
//! Gauss–Jordan elimination on the events' steps finds the conserved totals. A step that depends on
//! the state is only sampled, so one that differs in a small region alone could go unnoticed.

use std::convert::Infallible;

use super::linear_jump::{LinearJump, Steps};
use crate::collections::{Sort, SortedMap};
use crate::expr::{Formula, Interval, Term};
use crate::model::{Event, Law, Process};
use crate::numeric::dense::{Matrix, max_abs};

/// The relative error that rounding may leave in a computed count.
pub const ROUNDING: f64 = 1e-13;
/// Newton's method converges quadratically, so after a relative step this small only rounding is
/// left. It is for guesses that are near, and gives up soon.
const NEWTON_TOLERANCE: f64 = 1e-10;
const NEWTON_ITERATIONS: usize = 20;
/// An entry this near a whole number is made whole, so that rounding does not add to the rank.
const NEARLY_WHOLE: f64 = 1e-12;
/// A count is [`negligible`] below this, or below this share of the largest.
pub const LEAST_COUNT: f64 = 1e-6;
const LEAST_SHARE: f64 = 1e-11;

/// The count below which a species has died out. It lies well above the rounding error of a
/// state exactly on the epidemic threshold.
pub fn negligible(state: &[f64]) -> f64 {
    (LEAST_SHARE * max_abs(state.iter().copied())).max(LEAST_COUNT)
}

/// The events with `floor` and `ceil` dropped, on as few coordinates as describe them.
///
/// Each coordinate is the count of one species. The other species follow from conserved totals,
/// or are held fixed: those that are absent for good, and tallies that nothing reads.
#[derive(Clone)]
pub struct FluidLimit {
    /// The species that each coordinate counts.
    pub free: Vec<usize>,
    /// The events that can move a coordinate, with rates and steps in coordinates.
    pub events: Vec<Event>,
    /// The true jumps of those that draw them, by name. Their steps in `events` are the means.
    pub random_jumps: SortedMap<String, LinearJump>,
    /// The count of every species, a linear function of the coordinates.
    counts: Vec<Formula>,
}

impl FluidLimit {
    /// The fluid limit through `state`. Where a total is conserved, the species that `extinct`
    /// reads are kept as coordinates.
    pub fn through(process: &Process, state: &[f64]) -> FluidLimit {
        let watched: Vec<_> = process.extinct.iter().flat_map(Term::variables).collect();
        FluidLimit::preferring(process, state, |species| watched.contains(&&species))
    }

    /// The fluid limit under forcing. Its rates are those at values of the signals that are in no
    /// way special, so every event and count takes part that does at some time.
    pub fn at_any_time(process: &Process, state: &[f64]) -> FluidLimit {
        let mut typical = process.clone();
        if let Some(forcing) = &process.forcing {
            let inside = |(range, k): (&Interval, u32)| {
                let share = 0.5 + 0.4 * (f64::from(k) + 2.1).sqrt().fract();
                Some(range.low + share * (range.high - range.low))
                    .filter(|value| value.is_finite())
                    .unwrap_or(share.clamp(range.low, range.high))
            };
            let signals = Vec::from_iter(forcing.ever().iter().zip(0..).map(inside));
            for (event, rate) in forcing.frozen(state.len(), &signals) {
                typical.events[event].rate = rate;
            }
        }
        FluidLimit::through(&typical, state)
    }

    /// With the true rates of a process under forcing, in the coordinates and then the signals.
    pub fn forced(&self, process: &Process) -> FluidLimit {
        let mut forced = self.clone();
        let Some(forcing) = &process.forcing else { return forced };
        let signals = (0..forcing.ever().len()).map(|k| Term::Variable(self.dimension() + k));
        let values = Vec::from_iter(self.counts.iter().cloned().chain(signals));
        for (&event, rate) in &forcing.rates {
            let name = &process.events[event].name;
            if let Some(event) = forced.events.iter_mut().find(|event| event.name == *name) {
                event.rate = compose(&rate.smoothed(), &values);
            }
        }
        forced
    }

    /// Like [`FluidLimit::through`], with a choice of the species to keep as coordinates.
    pub fn preferring(
        process: &Process,
        state: &[f64],
        keep: impl Fn(usize) -> bool,
    ) -> FluidLimit {
        let events = live_events(process, state);
        let drawn = live_jumps(process, &events, state);
        let formulas = events.iter().flat_map(Event::formulas).chain(&process.extinct);
        let formulas = formulas.chain(drawn.values().flat_map(LinearJump::formulas));
        let read: Vec<usize> = formulas.flat_map(Term::variables).copied().collect();
        let mut candidates: Vec<_> = (0..state.len()).filter(|s| read.contains(s)).collect();
        candidates.order_by_key(|&species| !keep(species));

        let draws = drawn.values().flat_map(|jump| &jump.draws).filter(|(law, _)| !is_sure(law));
        let steps = events.iter().map(|event| &event.change).chain(draws.map(|(_, steps)| steps));
        let mut jumps = sample_jumps(steps, state);
        let free = row_reduce(&mut jumps, &candidates);
        let (basis, rest) = jumps.split_at(free.len());
        let count = |species: usize| {
            if let Some(coordinate) = free.iter().position(|&s| s == species) {
                return Term::Variable(coordinate);
            }
            if rest.iter().any(|jump| jump[species] != 0.0) {
                return Term::Number(state[species]);
            }
            let shares = basis.iter().map(|jump| jump[species]);
            let moved: f64 = shares.clone().zip(&free).map(|(share, &s)| share * state[s]).sum();
            shares.enumerate().fold(Term::number(state[species] - moved), |sum, (k, share)| {
                sum + Term::number(share) * Term::Variable(k)
            })
        };
        let counts: Vec<_> = (0..state.len()).map(count).collect();
        let coordinate = |species: usize| free.iter().position(|&s| s == species);
        let mut random_jumps = SortedMap::new();
        let events = events.into_iter().filter_map(|Event { name, rate, change }| {
            let step = |(species, step): &(usize, Formula)| {
                Some((coordinate(*species)?, compose(step, &counts)))
            };
            let mut change: Vec<_> = change.iter().filter_map(step).collect();
            if let Some(jump) = drawn.get(&name) {
                let jump = jump.map(coordinate, |formula| compose(formula, &counts));
                // A jump with the mean 0 still moves its counts.
                for (k, _) in jump.steps().flatten() {
                    if change.iter().all(|(moved, _)| moved != k) {
                        change.push((*k, Term::Number(0.0)));
                    }
                }
                random_jumps.extend((!change.is_empty()).then(|| (name.clone(), jump)));
            }
            (!change.is_empty()).then(|| Event { name, rate: compose(&rate, &counts), change })
        });
        FluidLimit { events: events.collect(), random_jumps, free, counts }
    }

    pub fn dimension(&self) -> usize {
        self.free.len()
    }

    /// Whether the count of a species varies with the coordinates.
    pub fn moves(&self, species: usize) -> bool {
        self.counts[species].as_number().is_none()
    }

    /// Each conserved total, as the weights of the species that move.
    pub fn totals(&self) -> Vec<Vec<f64>> {
        let moving = Vec::from_iter((0..self.counts.len()).filter(|&s| self.moves(s)));
        let total = |&derived: &usize| {
            let weight = |&species: &usize| match self.free.iter().position(|&s| s == species) {
                Some(k) => -self.counts[derived].derivative(&k).eval(&[]),
                None => f64::from(species == derived),
            };
            moving.iter().map(weight).collect()
        };
        moving.iter().filter(|species| !self.free.contains(species)).map(total).collect()
    }

    /// The [`Term::switches`] of all rates and steps.
    pub fn switches(&self) -> Vec<Formula> {
        let drawn = self.random_jumps.values().flat_map(LinearJump::formulas);
        self.events.iter().flat_map(Event::formulas).chain(drawn).flat_map(Term::switches).collect()
    }

    pub fn coordinates(&self, state: &[f64]) -> Vec<f64> {
        self.free.iter().map(|&species| state[species]).collect()
    }

    /// The count of every species.
    pub fn state(&self, coordinates: &[f64]) -> Vec<f64> {
        self.counts.iter().map(|count| count.eval(coordinates)).collect()
    }

    /// A formula in the species as one in the coordinates.
    pub fn restrict(&self, formula: &Formula) -> Formula {
        compose(formula, &self.counts)
    }

    /// For a single coordinate, the range over which no count is negative.
    pub fn bounds(&self) -> (f64, f64) {
        let lines = self.counts.iter().map(|count| count.affine().expect("a count is affine"));
        let lines = lines.map(|line| (line.offset, line.change(&[1.0])));
        lines.fold((0.0, f64::INFINITY), |(low, high), (at_zero, slope)| match slope {
            slope if slope > 0.0 => (low.max(-at_zero / slope), high),
            slope if slope < 0.0 => (low, high.min(-at_zero / slope)),
            _ => (low, high),
        })
    }

    /// The mean-field equations: Σ rate · step.
    pub fn drift(&self) -> Drift {
        let mut velocity = vec![Term::Number(0.0); self.dimension()];
        for Event { rate, change, .. } in &self.events {
            for (k, step) in change {
                velocity[*k] = velocity[*k].clone() + rate.clone() * step.clone();
            }
        }
        let row = |f: &Formula| (0..velocity.len()).map(|k| f.derivative(&k)).collect();
        Drift { slopes: velocity.iter().map(row).collect(), velocity }
    }

    /// The drift of a single coordinate.
    pub fn drift_at(&self, x: f64) -> f64 {
        self.events.iter().map(|event| event.rate.eval(&[x]) * event.change[0].1.eval(&[x])).sum()
    }
}

#[derive(Clone)]
pub struct Drift {
    velocity: Vec<Formula>,
    slopes: Vec<Vec<Formula>>,
}

impl Drift {
    pub fn at(&self, x: &[f64]) -> Vec<f64> {
        self.velocity.iter().map(|f| f.eval(x)).collect()
    }

    pub fn jacobian(&self, x: &[f64]) -> Matrix {
        Matrix::from_fn(x.len(), |i, j| self.slopes[i][j].eval(x))
    }

    /// The fixed point, stable or not, that Newton's method finds from `guess`.
    pub fn fixed_point(&self, guess: &[f64]) -> Option<Vec<f64>> {
        let mut x = guess.to_vec();
        for _ in 0..NEWTON_ITERATIONS {
            let mut step = self.at(&x);
            self.jacobian(&x).factor()?.solve(&mut step);
            x.iter_mut().zip(&step).for_each(|(x, step)| *x -= step);
            let noise = ROUNDING * max_abs(x.iter().copied()).max(1.0);
            if step.iter().zip(&x).all(|(step, x)| step.abs() <= NEWTON_TOLERANCE * x.abs() + noise)
            {
                return Some(x);
            }
        }
        None
    }
}

/// `formula` with each variable replaced by its entry in `values`.
pub fn compose(formula: &Formula, values: &[Formula]) -> Formula {
    let Ok(composed) = formula.substitute(&mut |&k| Ok::<_, Infallible>(values[k].clone()));
    composed
}

/// The smoothed events, without those that need a species which is absent and is never made.
pub fn live_events(process: &Process, state: &[f64]) -> Vec<Event> {
    let mut present: Vec<_> = state.iter().map(|&count| count > 0.0).collect();
    loop {
        let value = |s: usize| if present[s] { Term::Variable(s) } else { Term::Number(0.0) };
        let values: Vec<_> = (0..state.len()).map(value).collect();
        let live = |formula: &Formula| {
            Some(compose(&formula.smoothed(), &values)).filter(|f| f.as_number() != Some(0.0))
        };
        let event = |Event { name, rate, change }: &Event| {
            let change = change.iter().filter_map(|(s, step)| Some((*s, live(step)?))).collect();
            Some(Event { name: name.clone(), rate: live(rate)?, change })
        };
        let events: Vec<_> = process.events.iter().filter_map(event).collect();
        let mut moved = events.iter().flat_map(|event| &event.change);
        match moved.find(|(species, _)| !present[*species]) {
            Some((species, _)) => present[*species] = true,
            None => return events,
        }
    }
}

/// The linear random jumps of the live `events`, without the draws that are always 0.
fn live_jumps(process: &Process, events: &[Event], state: &[f64]) -> SortedMap<String, LinearJump> {
    let mut values = vec![Term::Number(0.0); state.len()];
    let moved = events.iter().flat_map(|event| &event.change).map(|(species, _)| *species);
    for species in (0..state.len()).filter(|&s| state[s] > 0.0).chain(moved) {
        values[species] = Term::Variable(species);
    }
    let live = |&event: &usize| {
        let name = &process.events[event].name;
        events.iter().find(|event| event.name == *name)?;
        let mut jump = LinearJump::of(process, event)?.map(Some, |part| compose(part, &values));
        jump.draws.retain(|(law, _)| law.mean().as_number() != Some(0.0));
        Some((name.clone(), jump))
    };
    process.random_jumps.keys().filter_map(live).collect()
}

/// Whether a law always gives its mean.
fn is_sure(law: &Law<Formula>) -> bool {
    matches!(law, Law::Binomial(_, chance) if chance.as_number() == Some(1.0))
}

/// Vectors that span the jumps. A step that depends on the state is taken at scattered states.
fn sample_jumps<'a>(
    changes: impl Iterator<Item = &'a Steps<Formula>>,
    state: &[f64],
) -> Vec<Vec<f64>> {
    let mut jumps = Vec::new();
    for change in changes {
        let constant = change.iter().all(|(_, step)| step.as_number().is_some());
        let samples = if constant { 1 } else { 2 * state.len() + 2 };
        for sample in 0..samples {
            let scatter = |(s, count): (usize, &f64)| {
                let irrational = ((sample + 1) as f64 * (s as f64 + 2.1).sqrt()).fract();
                (count + 1.0) * (0.02 + 2.0 * irrational)
            };
            let at: Vec<_> = state.iter().enumerate().map(scatter).collect();
            let mut jump = vec![0.0; state.len()];
            change.iter().for_each(|(species, step)| jump[*species] = step.eval(&at));
            let length = max_abs(jump.iter().copied());
            if length.is_normal() {
                jumps.push(jump.iter().map(|step| step / length).collect());
            }
        }
    }
    jumps
}

/// Gauss–Jordan elimination, with pivots in `columns` in that order. Gives the pivots' columns.
fn row_reduce(rows: &mut [Vec<f64>], columns: &[usize]) -> Vec<usize> {
    let mut pivots = Vec::new();
    for &column in columns {
        let rank = pivots.len();
        rows[rank..].order_by(|a, b| b[column].abs().total_cmp(&a[column].abs()));
        let Some(row) = rows.get(rank).filter(|row| row[column] != 0.0) else { continue };
        let unit: Vec<_> = row.iter().map(|x| x / row[column]).collect();
        for row in rows.iter_mut() {
            let along = row[column];
            for (x, u) in row.iter_mut().zip(&unit) {
                *x -= along * u;
                if (*x - x.round()).abs() < NEARLY_WHOLE {
                    *x = x.round();
                }
            }
        }
        rows[rank] = unit;
        pivots.push(column);
    }
    pivots
}

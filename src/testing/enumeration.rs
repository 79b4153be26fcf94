//! The plain reference: every state listed, dense matrices, and nothing from `chain`.

use std::collections::BTreeMap;

use super::dense::{Matrix, Transit};
use super::generator::{ALARM, KNOTS};
use crate::model::Process;

/// The time as triggers see it before the one alarm, and after it.
const CLOCKS: [f64; 2] = [0.1, 1e9];

/// An outcome of an event: its chance, its target, and what it adds to the one tally.
type Outcome = (f64, usize, f64);

pub struct Enumeration<'a> {
    process: &'a Process,
    periodic: &'a [usize],
    stops: bool,
    /// If it stops at extinction, state 0 stands for all that are extinct. It has no counts.
    pub states: Vec<Vec<f64>>,
    numbers: BTreeMap<Vec<i64>, usize>,
    pub start: Vec<f64>,
    /// By state, clock and event. The last event is the alarm.
    outcomes: Vec<[Vec<Vec<Outcome>>; 2]>,
}

impl<'a> Enumeration<'a> {
    pub fn new(
        process: &'a Process,
        start: &[(Vec<i64>, f64)],
        periodic: &'a [usize],
        stops: bool,
    ) -> Self {
        let nothing = [0, 1].map(|_| vec![vec![(1.0, 0, 0.0)]; process.events.len() + 1]);
        let (states, numbers) = (vec![vec![]], BTreeMap::new());
        let mut all = Enumeration {
            process,
            periodic,
            stops,
            states,
            numbers,
            start: vec![],
            outcomes: vec![nothing],
        };
        let mut settle = |(state, chance): &(Vec<i64>, f64)| {
            all.settle(
                *chance,
                state.iter().map(|&count| count as f64).collect(),
                process.held_at_start(),
                0,
                0.0,
            )
        };
        let start = Vec::from_iter(start.iter().map(&mut settle));
        while let Some(state) = all.states.get(all.outcomes.len()).cloned() {
            let outcomes = [0, 1].map(|clock| {
                let alarm = vec![all.settle(
                    1.0,
                    state.clone(),
                    process.held(&state, CLOCKS[0]),
                    clock,
                    0.0,
                )];
                (0..process.events.len())
                    .map(|event| all.fire(event, &state, clock))
                    .chain([alarm])
                    .collect()
            });
            all.outcomes.push(outcomes);
        }
        all.start = vec![0.0; all.states.len()];
        start.iter().for_each(|&(chance, state, _)| all.start[state] += chance);
        all
    }

    fn settle(
        &mut self,
        chance: f64,
        mut state: Vec<f64>,
        mut held: Vec<bool>,
        clock: usize,
        gain: f64,
    ) -> Outcome {
        let mut gains = [gain];
        self.process
            .fire_triggers(&mut state, CLOCKS[clock], &mut held, &mut gains, &mut vec![])
            .unwrap();
        if self.stops && self.process.is_extinct(&state) {
            return (chance, 0, gains[0]);
        }
        let number = *self
            .numbers
            .entry(state.iter().map(|&count| count as i64).collect())
            .or_insert(self.states.len());
        self.states.extend((number == self.states.len()).then_some(state));
        (chance, number, gains[0])
    }

    fn fire(&mut self, event: usize, state: &[f64], clock: usize) -> Vec<Outcome> {
        let (process, mut outcomes) = (self.process, Vec::new());
        if (0..16).any(|piece| self.rate(event, state, (f64::from(piece) + 0.5) * KNOTS) > 0.0) {
            let mut visit = |values: &[f64], chance| {
                let (mut next, mut gain) = (state.to_vec(), [0.0]);
                process
                    .jump(event, values, &mut next)
                    .and(process.count(event, values, 1.0, &mut gain))?;
                outcomes.push(self.settle(
                    chance,
                    next,
                    process.held(state, CLOCKS[clock]),
                    clock,
                    gain[0],
                ));
                Ok(())
            };
            process.outcomes(event, state, &mut visit).unwrap();
        }
        outcomes
    }

    fn rate(&self, event: usize, state: &[f64], time: f64) -> f64 {
        let signals = self.process.forcing.iter().flat_map(|forcing| forcing.signals_at(time));
        let rate = self.process.forced(event).unwrap_or(&self.process.events[event].rate);
        rate.eval(&Vec::from_iter(state.iter().copied().chain(signals)))
    }

    /// The rates of the random events at a time, with 0 on the diagonal, and that of the tally.
    pub fn rates(&self, time: f64) -> (Matrix, Vec<f64>) {
        let size = self.states.len();
        let (mut rates, mut growth) = (vec![vec![0.0; size]; size], vec![0.0; size]);
        for (from, state) in self.states.iter().enumerate().skip(1) {
            self.process.accrue(state, 1.0, &mut growth[from..=from]).unwrap();
            for event in
                (0..self.process.events.len()).filter(|event| !self.periodic.contains(event))
            {
                let rate = self.rate(event, state, time);
                for &(chance, to, gain) in &self.outcomes[from][usize::from(time > ALARM)][event] {
                    rates[from][to] += if to == from { 0.0 } else { rate * chance };
                    growth[from] += rate * chance * gain;
                }
            }
        }
        (rates, growth)
    }

    /// From one time to another, at which pulses have fired. `wait` covers a span without any.
    pub fn between(&self, from: f64, end: f64, wait: &dyn Fn(f64, f64) -> Transit) -> Transit {
        // At one instant the alarm comes first, and then the pulses as they are listed.
        let mut due = Vec::from_iter(
            (!self.process.triggers.is_empty()).then_some((ALARM, Some(self.process.events.len()))),
        );
        for &event in self.periodic {
            let period = 1.0 / self.process.events[event].rate.eval(&[]);
            let first = self.process.first_pulses.get(&event).copied().unwrap_or(period);
            due.extend(
                (0..=(end / period) as u32).map(|k| (first + f64::from(k) * period, Some(event))),
            );
        }
        let knots = if self.process.forcing.is_some() { (end / KNOTS) as u32 } else { 0 };
        due.extend((0..=knots).map(|k| (f64::from(k) * KNOTS, None)));
        due.retain(|&(time, _)| (time > from + 1e-9 || from == 0.0) && time <= end + 1e-9);
        due.sort_by_key(|(time, _)| (time * 1e9).round() as i64);
        let mut whole = wait(from, from);
        for (time, event) in due.into_iter().chain([(end, None)]) {
            whole = whole.then(&wait(from + whole.length, time));
            let outcomes = |state: usize| {
                event.map(|event| &self.outcomes[state][usize::from(time >= ALARM)][event])
            };
            whole = (0..self.states.len())
                .map(outcomes)
                .collect::<Option<Vec<_>>>()
                .map_or(whole.clone(), |all| whole.then(&Transit::instant(&all)));
        }
        whole
    }

    /// For rates that stay the same between the knots.
    pub fn wait(&self, from: f64, to: f64) -> Transit {
        let (rates, growth) = self.rates(from.midpoint(to));
        Transit::new(&rates, &growth, to - from)
    }
}

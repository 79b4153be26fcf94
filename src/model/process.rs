//! A model at given parameter values, and the checked meaning of its events.
//!
//! A state is a slice of counts in the order of [`Process::species`]. The methods take counts as
//! f64, which holds them exactly and is what formulas read.

use super::draw::RandomJump;
use super::fault::Fault;
use super::forcing::Forcing;
use crate::collections::SortedMap;
use crate::expr::{Binary, Formula, Term, format_number};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Process {
    pub species: Vec<String>,
    /// The model's own initial counts. A run may start elsewhere: see [`Start`].
    pub initial: Vec<i64>,
    pub events: Vec<Event>,
    pub triggers: Vec<Trigger>,
    pub observables: Vec<(String, Formula)>,
    pub extinct: Option<Formula>,
    /// The condition of each outcome.
    pub ends: Vec<Formula>,
    /// Whether nothing more happens once it is extinct: the stopped process.
    pub is_stopped: bool,
    pub size: Option<f64>,
    /// The true rates of the events that depend on time, if there are any.
    pub forcing: Option<Forcing>,
    /// The true steps of the events that draw them, by event.
    pub random_jumps: SortedMap<usize, RandomJump>,
    pub tallies: Vec<Tally>,
    /// The time of the first pulse, for the periodic events that state it.
    pub first_pulses: SortedMap<usize, f64>,
}

/// A running total that no rate or condition reads.
#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    pub name: String,
    /// The rate at which it grows by itself.
    pub rate: Formula,
    /// What each event adds, from the state before it and then its draws; and each trigger.
    pub by_event: SortedMap<usize, Formula>,
    pub by_trigger: SortedMap<usize, Formula>,
}

/// An event as the mean field sees it: a rate that depends on time has its average, and a step that
/// is drawn has its mean. The process holds the true ones apart.
#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub name: String,
    pub rate: Formula,
    /// The step of each species that moves, evaluated at the state before the event.
    pub change: Vec<(usize, Formula)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Trigger {
    pub name: String,
    /// The variable after the last species is the time, which stands alone in comparisons.
    pub when: Formula,
    /// The new count of each species that is set, evaluated at the state before the event.
    pub set: Vec<(usize, Formula)>,
    pub fires_at_start: bool,
}

/// Where a run begins.
#[derive(Clone, Debug, PartialEq)]
pub enum Start {
    State(Vec<i64>),
    /// States with probabilities that sum to 1.
    Distribution(Vec<(Vec<i64>, f64)>),
}

impl Event {
    /// The rate, and then each step.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        std::iter::once(&self.rate).chain(self.change.iter().map(|(_, step)| step))
    }
}

impl Process {
    pub fn initial_state(&self) -> Vec<f64> {
        self.initial.iter().map(|&count| count as f64).collect()
    }

    pub fn is_extinct(&self, state: &[f64]) -> bool {
        self.extinct.as_ref().is_some_and(|condition| condition.holds(state))
    }

    /// The process that counts as extinct at any of its outcomes, if it has some.
    pub fn until_outcome(mut self) -> Process {
        // In pairs, so that the outcomes of many groups make no deep formula.
        let mut any = self.ends.clone();
        while any.len() > 1 {
            let either = |a, b| Term::binary(Binary::Or, a, b);
            any = any.chunks(2).flat_map(|pair| pair.iter().cloned().reduce(either)).collect();
        }
        self.extinct = any.pop().or(self.extinct);
        self
    }

    /// The process that is never extinct, by a condition that reads every species. The mean field
    /// holds fixed any that nothing reads.
    pub fn reading_all(&self) -> Process {
        self.reading(0..self.species.len())
    }

    /// The same, for some species.
    pub fn reading(&self, species: impl Iterator<Item = usize>) -> Process {
        let is_negative =
            |species| Term::binary(Binary::Lt, Term::Variable(species), Term::Number(0.0));
        let ends = species.map(is_negative).collect();
        Process { ends, ..self.clone() }.until_outcome()
    }

    /// The place of the outcome at a state that ends a run. Without outcomes there is the one.
    pub fn outcome_at(&self, counts: &[i64]) -> usize {
        let state = Vec::from_iter(counts.iter().map(|&count| count as f64));
        self.ends.iter().position(|condition| condition.holds(&state)).unwrap_or(0)
    }

    pub fn has_stopped(&self, state: &[f64]) -> bool {
        self.is_stopped && self.is_extinct(state)
    }

    /// The rate of an event, which must be finite and not negative.
    #[inline]
    pub fn rate(&self, event: usize, state: &[f64]) -> Result<f64, Fault> {
        let rate = &self.events[event].rate;
        match rate.eval(state) {
            rate if rate >= 0.0 && rate.is_finite() => Ok(rate),
            _ => Err(self.rate_fault(event, rate, state, "")),
        }
    }

    pub(super) fn rate_fault(
        &self,
        event: usize,
        rate: &Formula,
        values: &[f64],
        when: &str,
    ) -> Fault {
        let (event, state) = (self.events[event].name.clone(), self.describe(values) + when);
        Fault::Rate {
            event,
            rate: rate.eval(values),
            state,
            why: rate.why_not_finite(values, &self.species),
        }
    }

    /// Writes into `next` the state after an event, whose counts must be whole and not negative.
    /// For a random jump, the values that it drew follow the counts in `state`.
    #[inline]
    pub fn jump(&self, event: usize, state: &[f64], next: &mut [f64]) -> Result<(), Fault> {
        next.iter_mut().zip(state).for_each(|(next, count)| *next = *count);
        for (index, step) in self.steps(event) {
            match step.eval_whole(state).map(|step| next[*index] + step as f64) {
                Ok(count) if count >= 0.0 => next[*index] = count,
                count => return Err(self.step_fault(event, (*index, step), count, state)),
            }
        }
        Ok(())
    }

    /// `count` is the negative count, or else the step that is not whole.
    #[cold]
    fn step_fault(
        &self,
        event: usize,
        (index, step): (usize, &Formula),
        count: Result<f64, f64>,
        values: &[f64],
    ) -> Fault {
        let (event, species) = (self.events[event].name.clone(), self.species[index].clone());
        let (state, why) = (self.describe(values), step.why_not_finite(values, &self.species));
        match count {
            Ok(count) => Fault::NegativeCount { event, species, count, state },
            Err(step) => Fault::FractionalStep { event, species, step, state, why },
        }
    }

    /// The true rate of an event, if it depends on time.
    pub fn forced(&self, event: usize) -> Option<&Formula> {
        self.forcing.as_ref()?.rates.get(&event)
    }

    /// False if its rate is plainly 0 at every state and time.
    pub fn may_fire(&self, event: usize) -> bool {
        self.forced(event).is_some() || self.events[event].rate.as_number() != Some(0.0)
    }

    /// The true steps of an event.
    #[inline]
    pub fn steps(&self, event: usize) -> &[(usize, Formula)] {
        self.random_jumps.get(&event).map_or(&self.events[event].change, |jump| &jump.change)
    }

    /// Adds to `totals` so many times what an event adds to each tally, from a state as for a jump.
    pub fn count(
        &self,
        event: usize,
        state: &[f64],
        times: f64,
        totals: &mut [f64],
    ) -> Result<(), Fault> {
        for (tally, total) in self.tallies.iter().zip(totals) {
            *total += tally
                .by_event
                .get(&event)
                .map_or(Ok(0.0), |step| self.growth(tally, step, state))?
                * times;
        }
        Ok(())
    }

    /// Adds to `totals` what each tally gains by itself over a stay in a state.
    pub fn accrue(&self, state: &[f64], stay: f64, totals: &mut [f64]) -> Result<(), Fault> {
        for (tally, total) in self.tallies.iter().zip(totals) {
            let rate = self.growth(tally, &tally.rate, state)?;
            *total += if rate == 0.0 { 0.0 } else { rate * stay };
        }
        Ok(())
    }

    pub fn growth(&self, tally: &Tally, formula: &Formula, state: &[f64]) -> Result<f64, Fault> {
        match formula.eval(state) {
            growth if growth.is_finite() => Ok(growth),
            growth => {
                Err(Fault::Tally { tally: tally.name.clone(), growth, state: self.describe(state) })
            }
        }
    }

    /// The warning for an observable that is NaN or infinite at a state.
    pub fn undefined_observable(&self, name: &str, formula: &Formula, state: &[f64]) -> String {
        let why = formula.why_not_finite(state, &self.species).unwrap_or_default();
        format!(
            "observable `{name}` has no mean, as it is not finite at {}: {why}",
            self.describe(state)
        )
    }

    /// A state as messages show it: `I = 3, S = 97`.
    pub fn describe(&self, state: &[f64]) -> String {
        let counts = self.species.iter().zip(state);
        let parts: Vec<_> = counts.map(|(s, n)| format!("{s} = {}", format_number(*n))).collect();
        parts.join(", ")
    }
}

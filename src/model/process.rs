//! A model at given parameter values, and the checked meaning of its events.
//!
//! A state is a slice of counts in the order of [`Process::species`]. The methods take counts as
//! f64, which holds them exactly and is what formulas read.

use crate::expr::{Formula, format_number};

#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    pub species: Vec<String>,
    /// The model's own initial counts. A run may start elsewhere: see [`Start`].
    pub initial: Vec<i64>,
    pub events: Vec<Event>,
    pub triggers: Vec<Trigger>,
    pub observables: Vec<(String, Formula)>,
    pub extinct: Option<Formula>,
    pub size: Option<f64>,
}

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
    /// The variable after the last species is the time, which is only compared with constants.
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

/// The model is not a valid jump process at some state or parameter values.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("`{0}` is neither a parameter nor a species")]
    UnknownName(String),
    #[error(
        "the initial count of `{species}` is {}: it must be between 0 and 9e15",
        format_number(*.count)
    )]
    InitialCount { species: String, count: f64 },
    #[error("`size` is {}: it must be positive", format_number(*.0))]
    Size(f64),
    #[error(
        "event `{event}` has rate {} at {state}: {}",
        format_number(*.rate),
        .why.as_deref().unwrap_or("a rate must be finite and not negative")
    )]
    Rate { event: String, rate: f64, state: String, why: Option<String> },
    #[error(
        "event `{event}` changes `{species}` by {} at {state}: {}",
        format_number(*.step),
        .why.as_deref().unwrap_or("counts are whole, so round with `floor` or `ceil`")
    )]
    FractionalStep { event: String, species: String, step: f64, state: String, why: Option<String> },
    #[error(
        "event `{event}` takes `{species}` below zero, to {}, at {state}: \
         make its rate zero there, or its change smaller",
        format_number(*.count)
    )]
    NegativeCount { event: String, species: String, count: f64, state: String },
    #[error("event `{event}` takes the total rate past the range of numbers, at {state}")]
    RateOverflow { event: String, state: String },
    #[error("event `{event}` takes a count past 9e15, where counting is not exact, at {state}")]
    CountOverflow { event: String, state: String },
    #[error(
        "event `{0}` computes with `time`: only compare it with a constant, as in `time >= 25`"
    )]
    TimeArithmetic(String),
    #[error(
        "event `{event}` is triggered again and again at time {}, at {state}: \
         break the cycle of events that set each other off",
        format_number(*.time)
    )]
    TriggerCascade { event: String, time: f64, state: String },
    #[error(
        "event `{event}` sets `{species}` to {} at {state}: a count must be whole and not negative",
        format_number(*.count)
    )]
    TriggerCount { event: String, species: String, count: f64, state: String },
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

    /// The rate of an event, which must be finite and not negative.
    pub fn rate(&self, event: usize, state: &[f64]) -> Result<f64, Fault> {
        let Event { name, rate, .. } = &self.events[event];
        match rate.eval(state) {
            rate if rate >= 0.0 && rate.is_finite() => Ok(rate),
            value => {
                let why = rate.why_not_finite(state, &self.species);
                Err(Fault::Rate {
                    event: name.clone(),
                    rate: value,
                    state: self.describe(state),
                    why,
                })
            }
        }
    }

    /// Writes into `next` the state after an event, whose counts must be whole and not negative.
    pub fn jump(&self, event: usize, state: &[f64], next: &mut [f64]) -> Result<(), Fault> {
        let Event { name, change, .. } = &self.events[event];
        next.copy_from_slice(state);
        for (index, step) in change {
            let names = || (name.clone(), self.species[*index].clone(), self.describe(state));
            let step = step.eval_whole(state).map_err(|value| {
                let why = step.why_not_finite(state, &self.species);
                let (event, species, state) = names();
                Fault::FractionalStep { event, species, step: value, state, why }
            })?;
            next[*index] += step as f64;
            if next[*index] < 0.0 {
                let (event, species, state) = names();
                return Err(Fault::NegativeCount { event, species, count: next[*index], state });
            }
        }
        Ok(())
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

//! The states in which a process ends, with their probabilities.

use std::collections::BTreeMap;

use crate::model::Process;

/// Probabilities keep their relative accuracy down to this.
const LEAST: f64 = 1e-100;
/// One counts as known if what is unaccounted for is below this share of it.
const KNOWN: f64 = 1e-6;
/// The share that is aimed for where it costs little.
const AIM: f64 = 1e-10;
/// What may be unaccounted for if even the least probability is to meet that aim.
pub(super) const NEGLIGIBLE: f64 = AIM * LEAST;

/// Which probabilities are wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Outcomes,
    States,
}

#[derive(Clone, Debug, Default)]
pub struct Ends {
    pub states: BTreeMap<Vec<i64>, f64>,
    /// A bound on what all the probabilities lack together.
    pub unaccounted: f64,
    /// The most states in use at once.
    pub size: usize,
    /// The mean of each tally, if there is a last time.
    pub tallies: Vec<f64>,
}

impl Ends {
    pub fn total(&self) -> f64 {
        self.states.values().sum()
    }

    /// The probability of each outcome of the process.
    pub fn by_outcome(&self, process: &Process) -> Vec<f64> {
        let mut chances = vec![0.0; process.ends.len().max(1)];
        self.states.iter().for_each(|(state, p)| chances[process.outcome_at(state)] += p);
        chances
    }

    pub fn is_known(&self, probability: f64) -> bool {
        self.unaccounted <= KNOWN * probability.max(LEAST)
    }

    pub(super) fn add(&mut self, state: &[f64], probability: f64) {
        let counts = state.iter().map(|&count| count as i64).collect();
        *self.states.entry(counts).or_default() += probability;
    }

    pub(super) fn add_all(&mut self, other: &Ends, factor: f64) {
        for (state, p) in &other.states {
            *self.states.entry(state.clone()).or_default() += factor * p;
        }
        self.unaccounted += factor * other.unaccounted;
        self.size = self.size.max(other.size);
    }

    /// The least probability that is wanted. Of a state that has not been seen, nothing is known.
    pub(super) fn least(&self, process: &Process, goal: Goal) -> f64 {
        match goal {
            Goal::Outcomes => self.by_outcome(process).into_iter().fold(1.0, f64::min).max(LEAST),
            Goal::States => LEAST,
        }
    }

    /// What may be left unaccounted for.
    pub(super) fn aim(&self, process: &Process, goal: Goal) -> f64 {
        AIM * self.least(process, goal)
    }
}

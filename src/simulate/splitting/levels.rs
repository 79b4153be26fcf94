//! The levels of splitting: one for each factor of e in the importance function h.
//!
//! A particle has failed once h is at most h₀, so the chance that counts is the excess. With h₁ at
//! the first threshold, a state has the score ln((h − h₀) / (h₁ − h₀)), and its floor is the level.

use super::importance::Importance;
use crate::model::Process;

/// The level of the regeneration state, when the goal is extinction.
pub const REGENERATION: u32 = 0;
/// A particle that falls to this level or below has failed.
pub const BASE: u32 = 1;
/// The level that begins at the score 0. One more lies between it and the base.
pub const FIRST: u32 = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// From the states around the regeneration state, which are the base.
    Extinction,
    /// From the start; extinction is the base.
    Regeneration,
}

#[derive(Clone, Copy)]
pub struct Score {
    pub level: u32,
    pub log_ratio: f64,
}

pub struct Levels {
    pub goal: Goal,
    pub regeneration: Vec<f64>,
    pub importance: Importance,
    /// ln h₀ and ln h₁.
    pub base: f64,
    pub first: f64,
}

impl Levels {
    fn at(&self, log_chance: f64) -> Score {
        let log_excess = |log: f64| log + libm::log(-libm::expm1(self.base - log));
        let log_ratio = log_excess(log_chance) - log_excess(self.first);
        let level = (log_ratio + f64::from(FIRST)).max(f64::from(BASE + 1)) as u32;
        Score { level, log_ratio }
    }

    /// The score of the goal, which has a level to itself.
    pub fn top(&self) -> Score {
        let Score { level, log_ratio } = self.at(0.0);
        Score { level: level + 1, log_ratio }
    }

    pub fn score(&self, process: &Process, state: &[f64]) -> Score {
        let (is_extinct, regenerates) = (process.is_extinct(state), state == self.regeneration);
        let failed = |level| Score { level, log_ratio: f64::NEG_INFINITY };
        let above_base = Some(self.importance.log_chance(state)).filter(|log| *log > self.base);
        match (self.goal, above_base) {
            (Goal::Extinction, _) if is_extinct => self.top(),
            (Goal::Extinction, _) if regenerates => failed(REGENERATION),
            (Goal::Extinction, None) => failed(BASE),
            (Goal::Regeneration, _) if is_extinct => failed(BASE),
            (Goal::Regeneration, _) if regenerates => self.top(),
            (_, log_chance) => self.at(log_chance.unwrap_or(self.first)),
        }
    }
}

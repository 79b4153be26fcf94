//! How near a state is to a goal: its height, and the level that this falls in.

use super::guide::Guide;
use crate::model::Process;
use crate::simulate::survey::{State, reals};

pub type Level = u32;

/// A path that falls to this level or below has failed.
pub const GROUND: Level = 1;
/// The level of home, when the goal is extinction.
pub const HOME: Level = 0;
/// The level that begins at height 0. One more lies between it and the ground.
pub const FIRST_RUNG: Level = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    /// From the states around home, which are the ground.
    Extinction,
    /// From the start; extinction is the ground.
    Home,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub level: Level,
    /// Roughly, the logarithm of the chance of success, over that on the first rung.
    pub height: f64,
}

pub struct Ladder {
    goal: Goal,
    home: State,
    guide: Guide,
    floor: f64,
    first: f64,
}

impl Ladder {
    /// The ground reaches up to the log chance `floor`, and the first rung is at `first`.
    pub fn new(goal: Goal, home: &[i64], guide: Guide, floor: f64, first: f64) -> Ladder {
        Ladder { goal, home: home.to_vec(), guide, floor, first }
    }

    /// A path on the ground has failed, so the chance that counts is the excess over the floor's.
    fn at(&self, log_chance: f64) -> Place {
        let log_excess = |log: f64| log + libm::log(-libm::expm1(self.floor - log));
        let height = log_excess(log_chance) - log_excess(self.first);
        let level = (height + f64::from(FIRST_RUNG)).max(f64::from(GROUND + 1)) as Level;
        Place { level, height }
    }

    /// The place of the goal, which has a level to itself.
    pub fn top(&self) -> Place {
        let Place { level, height } = self.at(0.0);
        Place { level: level + 1, height }
    }

    pub fn place(&self, process: &Process, state: &[i64]) -> Place {
        let (is_extinct, is_home) = (process.is_extinct(&reals(state)), state == self.home);
        let failed = |level| Place { level, height: f64::NEG_INFINITY };
        match (self.goal, Some(self.guide.log_chance(state)).filter(|log| *log > self.floor)) {
            (Goal::Extinction, _) if is_extinct => self.top(),
            (Goal::Extinction, _) if is_home => failed(HOME),
            (Goal::Extinction, None) => failed(GROUND),
            (Goal::Home, _) if is_extinct => failed(GROUND),
            (Goal::Home, _) if is_home => self.top(),
            (Goal::Home, None) => self.at(self.first),
            (_, Some(log_chance)) => self.at(log_chance),
        }
    }
}

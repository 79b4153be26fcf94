//! The weight of paths that reaches the top of a ladder before it falls to the ground.
//!
//! Levels are climbed in turn, with a fixed effort on each. Moves are tilted towards the goal, and
//! a path's weight carries their likelihood ratio. A path that grows light plays Russian roulette,
//! and one that grows heavy is split (the *weight windows* of particle transport). Each of these
//! steps keeps the expected weight in every state, so the result is unbiased.

use rand::Rng;
use rand_pcg::Pcg64;

use super::Obstacle;
use super::ladder::{GROUND, Level, Place};
use super::terrain::{Spot, Terrain};
use crate::cancel::Cancel;
use crate::simulate::random::uniform;
use crate::simulate::survey::State;

/// A path is left alone while its importance is within these bounds.
const LIGHT: f64 = 0.25;
const HEAVY: f64 = 2.0;

/// Steps between two looks at the cancel flag and the memory in use.
pub const BATCH: u32 = 1 << 12;

#[derive(Clone, Copy)]
struct Path {
    spot: Spot,
    level: Level,
    /// The weight of the path times e^height, in the unit of its level.
    importance: f64,
}

struct Climb<'a, 'b> {
    terrain: &'a mut Terrain<'b>,
    rng: &'a mut Pcg64,
    /// The level that is being climbed.
    front: Level,
    /// The unit of the level below each, over its own. This makes up for errors in the heights.
    gains: Vec<f64>,
    moving: Vec<Path>,
    /// The paths that have passed the front.
    waiting: Vec<Path>,
    steps: u64,
}

#[derive(Clone, Copy)]
pub struct Effort {
    /// The paths to keep on each level.
    pub paths: f64,
    /// After so many steps the paths under way are dropped, which only a trial may allow.
    pub max_steps: u64,
}

/// The logarithm of the weight that arrives from weighted states.
pub fn climb(
    terrain: &mut Terrain,
    from: &[(State, f64)],
    Effort { paths, max_steps }: Effort,
    rng: &mut Pcg64,
    cancel: &Cancel,
) -> Result<f64, Obstacle> {
    let top = terrain.ladder.top();
    let mut waiting = Vec::new();
    for (state, weight) in from {
        let spot = terrain.spot(state);
        let Place { level, height } = terrain.place(spot);
        if level > GROUND {
            let importance = libm::exp(libm::log(*weight) + height);
            waiting.push(Path { spot, level, importance });
        }
    }
    let gains = vec![1.0; top.level as usize + 1];
    let mut climb =
        Climb { terrain, rng, front: GROUND, gains, moving: Vec::new(), waiting, steps: 0 };
    let mut log_unit = 0.0;
    loop {
        climb.front += 1;
        let total: f64 = climb.waiting.iter().map(|path| path.importance).sum();
        if climb.front == top.level || total == 0.0 {
            return Ok(log_unit + libm::log(total) - top.height);
        }
        log_unit += libm::log(total / paths);
        climb.resample(total / paths);
        climb.advance(max_steps, cancel)?;
    }
}

impl Climb<'_, '_> {
    /// Makes `unit` the new measure of importance, and sets off paths of that importance from the
    /// front, by systematic resampling.
    fn resample(&mut self, unit: f64) {
        self.gains[self.front as usize] /= unit;
        let mut credit = uniform(self.rng);
        self.waiting.retain_mut(|path| {
            path.importance /= unit;
            if path.level == self.front {
                credit += path.importance;
                let copy = Path { importance: 1.0, ..*path };
                self.moving.extend(std::iter::repeat_n(copy, credit as usize));
                credit = credit.fract();
            }
            path.level > self.front
        });
    }

    /// Moves the paths until each has passed the front or is lost.
    fn advance(&mut self, max_steps: u64, cancel: &Cancel) -> Result<(), Obstacle> {
        while let Some(path) = self.moving.pop().filter(|_| self.steps < max_steps) {
            self.follow(path)?;
            if cancel.is_requested() {
                return Err(Obstacle::Cancelled);
            }
            if self.terrain.is_full() {
                let paths = self.moving.iter_mut().chain(&mut self.waiting);
                self.terrain.forget(paths.map(|path| &mut path.spot));
            }
        }
        Ok(())
    }

    /// Moves one path for a while, and files what is left of it.
    fn follow(&mut self, mut path: Path) -> Result<(), Obstacle> {
        for _ in 0..BATCH {
            let edge = self.terrain.step(path.spot, self.rng.next_u64())?;
            self.steps += 1;
            path.spot = edge.to;
            path.importance *= edge.factor;
            if edge.level != path.level {
                if edge.level <= GROUND {
                    return Ok(());
                }
                path.importance *= self.gain(path.level, edge.level);
                path.level = edge.level;
                if path.level > self.front {
                    self.waiting.push(path);
                    return Ok(());
                }
            }
            if path.importance < LIGHT {
                if uniform(self.rng) * 2.0 * LIGHT >= path.importance {
                    return Ok(());
                }
                path.importance = 2.0 * LIGHT;
            } else if path.importance > HEAVY {
                path.importance /= 2.0;
                self.moving.push(path);
            }
        }
        self.moving.push(path);
        Ok(())
    }

    fn gain(&self, from: Level, to: Level) -> f64 {
        let gain: f64 =
            self.gains[from.min(to) as usize + 1..=from.max(to) as usize].iter().product();
        if to > from { gain } else { 1.0 / gain }
    }
}

//! Fixed-effort splitting: the weight that reaches the top level before it falls to the base.
//!
//! The levels are taken in turn, with as many particles on each. Jumps are tilted towards the goal,
//! and a particle's weight carries their likelihood ratio. One that grows light plays Russian
//! roulette, and one that grows heavy is split (the *weight windows* of particle transport). Each
//! of these steps keeps the expected weight in every state, so the result is unbiased.

use rand::Rng;
use rand_pcg::Pcg64;

use super::error::{Result, SplittingError};
use super::jump_chain::{JumpChain, StateId};
use super::levels::{BASE, Score};
use crate::cancel::Cancel;
use crate::numeric::random::uniform;

/// A particle is left alone while its importance is within these bounds.
const LIGHT: f64 = 0.25;
const HEAVY: f64 = 2.0;

/// Steps between two looks at the cancel flag and the memory in use.
pub const BATCH: u32 = 1 << 12;

#[derive(Clone, Copy)]
struct Particle {
    id: StateId,
    level: u32,
    /// The weight of the particle times e^score, in the unit of its level.
    importance: f64,
}

struct Ensemble<'a, 'b> {
    chain: &'a mut JumpChain<'b>,
    rng: &'a mut Pcg64,
    /// The level from which particles are being moved.
    front: u32,
    /// The unit of the level below each, over its own. This makes up for errors in the scores.
    gains: Vec<f64>,
    moving: Vec<Particle>,
    /// The particles that have passed the front.
    waiting: Vec<Particle>,
    steps: u64,
}

/// The logarithm of the weight that arrives from weighted states, with `count` particles a level.
/// After `max_steps` the particles under way are dropped, which only a trial may allow.
pub fn log_arrivals(
    chain: &mut JumpChain,
    from: &[(Vec<f64>, f64)],
    count: f64,
    max_steps: u64,
    rng: &mut Pcg64,
    cancel: &Cancel,
) -> Result<f64> {
    let top = chain.levels.top();
    let mut waiting = Vec::new();
    for (state, weight) in from {
        let id = chain.id(state);
        let Score { level, log_ratio } = chain.score(id);
        if level > BASE {
            let importance = libm::exp(libm::log(*weight) + log_ratio);
            waiting.push(Particle { id, level, importance });
        }
    }
    let gains = vec![1.0; top.level as usize + 1];
    let mut ensemble =
        Ensemble { chain, rng, front: BASE, gains, moving: vec![], waiting, steps: 0 };
    let mut log_unit = 0.0;
    loop {
        ensemble.front += 1;
        let total: f64 = ensemble.waiting.iter().map(|particle| particle.importance).sum();
        if ensemble.front == top.level || total == 0.0 {
            return Ok(log_unit + libm::log(total) - top.log_ratio);
        }
        log_unit += libm::log(total / count);
        ensemble.resample(total / count);
        ensemble.advance(max_steps, cancel)?;
    }
}

impl Ensemble<'_, '_> {
    /// Makes `unit` the new measure of importance, and sets off particles of that importance from
    /// the front, by systematic resampling.
    fn resample(&mut self, unit: f64) {
        self.gains[self.front as usize] /= unit;
        let mut credit = uniform(self.rng);
        self.waiting.retain_mut(|particle| {
            particle.importance /= unit;
            if particle.level == self.front {
                credit += particle.importance;
                let copy = Particle { importance: 1.0, ..*particle };
                self.moving.extend(std::iter::repeat_n(copy, credit as usize));
                credit = credit.fract();
            }
            particle.level > self.front
        });
    }

    /// Moves the particles until each has passed the front or is lost.
    fn advance(&mut self, max_steps: u64, cancel: &Cancel) -> Result<()> {
        while let Some(particle) = self.moving.pop().filter(|_| self.steps < max_steps) {
            self.follow(particle)?;
            if cancel.is_requested() {
                return Err(SplittingError::Cancelled);
            }
            if self.chain.is_full() {
                let particles = self.moving.iter_mut().chain(&mut self.waiting);
                self.chain.forget(particles.map(|particle| &mut particle.id));
            }
        }
        Ok(())
    }

    /// Moves one particle for a while, and files what is left of it.
    fn follow(&mut self, mut particle: Particle) -> Result<()> {
        for _ in 0..BATCH {
            let jump = self.chain.step(particle.id, self.rng.next_u64())?;
            self.steps += 1;
            particle.id = jump.to;
            particle.importance *= jump.factor;
            if jump.level != particle.level {
                if jump.level <= BASE {
                    return Ok(());
                }
                particle.importance *= self.gain(particle.level, jump.level);
                particle.level = jump.level;
                if particle.level > self.front {
                    self.waiting.push(particle);
                    return Ok(());
                }
            }
            if particle.importance < LIGHT {
                if uniform(self.rng) * 2.0 * LIGHT >= particle.importance {
                    return Ok(());
                }
                particle.importance = 2.0 * LIGHT;
            } else if particle.importance > HEAVY {
                particle.importance /= 2.0;
                self.moving.push(particle);
            }
        }
        self.moving.push(particle);
        Ok(())
    }

    fn gain(&self, from: u32, to: u32) -> f64 {
        let (low, high) = (from.min(to) as usize, from.max(to) as usize);
        let gain: f64 = self.gains[low + 1..=high].iter().product();
        if to > from { gain } else { 1.0 / gain }
    }
}

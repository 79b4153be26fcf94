//! The jump chain of a process, with each state's score and jumps remembered once worked out.
//!
//! A jump x → y has the probability p = rate / Σ rates. Tilted by the importance function h, it is
//! taken with q ∝ p h(y) / h(x), which is Doob's transform if h is the committor. What a step does
//! depends on the state and the random bits, never on what is remembered.

use super::error::{Result, SplittingError};
use super::levels::{Levels, Score};
use crate::chain::{States, Transitions};
use crate::model::Process;

/// When this many jumps are remembered, 72 MB, it is time to forget.
const MAX_JUMPS: usize = 3_000_000;
/// Keeps h(y) / h(x), and sums of it, within f64.
const MAX_LOG_RISE: f64 = 600.0;
/// The level of the jumps of a state that has not been left yet.
const UNKNOWN: u32 = u32::MAX;

/// The number of a remembered state.
pub type StateId = u32;

#[derive(Clone, Copy)]
pub struct WeightedJump {
    /// The jump is taken by the 63-bit numbers below this that take no earlier jump.
    threshold: u64,
    /// What it multiplies a particle's importance by: h(y) / h(x) × p / q.
    pub factor: f64,
    pub to: StateId,
    pub level: u32,
}

const NO_JUMP: WeightedJump =
    WeightedJump { threshold: u64::MAX, factor: 1.0, to: 0, level: UNKNOWN };
/// Up to so many jumps are counted through, which has no branch to mispredict.
const FEW_JUMPS: usize = 16;

pub struct JumpChain<'a> {
    process: &'a Process,
    pub levels: &'a Levels,
    is_tilted: bool,
    /// The room for the jumps of each state: one for each event that can fire, or more if they
    /// draw.
    width: usize,
    jumps: Vec<WeightedJump>,
    states: States,
    scores: Vec<Score>,
    /// The mean holding time, for the states that have been left at least once.
    pub holding_times: Vec<f64>,
}

impl<'a> JumpChain<'a> {
    pub fn new(process: &'a Process, levels: &'a Levels, is_tilted: bool) -> Self {
        let events = process.events.iter().filter(|event| event.rate.as_number() != Some(0.0));
        let width = events.count().max(1);
        let states = States::with_capacity(process.species.len(), 0);
        let (jumps, scores, holding_times) = Default::default();
        JumpChain { process, levels, is_tilted, width, jumps, states, scores, holding_times }
    }

    pub fn id(&mut self, state: &[f64]) -> StateId {
        let id = self.states.insert(state) as StateId;
        if self.scores.len() < self.states.len() {
            self.scores.push(self.levels.score(self.process, state));
            self.holding_times.push(0.0);
            self.jumps.resize(self.jumps.len() + self.width, NO_JUMP);
        }
        id
    }

    pub fn state(&self, id: StateId) -> &[f64] {
        self.states.get(id as usize)
    }

    pub fn score(&self, id: StateId) -> Score {
        self.scores[id as usize]
    }

    #[inline]
    fn jumps(&self, id: StateId) -> &[WeightedJump] {
        &self.jumps[id as usize * self.width..][..self.width]
    }

    /// Whether a state that has been left at least once can jump to `level` or above.
    pub fn can_reach(&self, id: StateId, level: u32) -> bool {
        self.jumps(id).iter().any(|jump| (level..UNKNOWN).contains(&jump.level))
    }

    /// The jump that 64 random `bits` choose.
    #[inline(always)]
    pub fn step(&mut self, id: StateId, bits: u64) -> Result<WeightedJump> {
        loop {
            let jumps = self.jumps(id);
            let (before_last, is_passed) =
                (&jumps[..jumps.len() - 1], |jump: &WeightedJump| jump.threshold <= bits >> 1);
            let passed = match jumps.len() {
                ..=FEW_JUMPS => before_last.iter().map(|jump| usize::from(is_passed(jump))).sum(),
                _ => before_last.partition_point(is_passed),
            };
            if jumps[passed].level != UNKNOWN {
                return Ok(jumps[passed]);
            }
            self.explore(id)?;
        }
    }

    /// The target of each jump from a state, with its true probability.
    pub fn targets(&mut self, id: StateId) -> Result<Vec<(StateId, f64)>> {
        let mut transitions = Transitions::default();
        transitions.list(self.process, self.state(id))?;
        let total: f64 = transitions.iter().map(|(_, rate, _)| rate).sum();
        if total == 0.0 {
            return Err(SplittingError::Endless);
        }
        self.holding_times[id as usize] = 1.0 / total;
        Ok(transitions.iter().map(|(_, rate, to)| (self.id(to), rate / total)).collect())
    }

    #[cold]
    fn explore(&mut self, id: StateId) -> Result<()> {
        let targets = self.targets(id)?;
        if targets.len() > self.width {
            let (narrow, wide) = (self.width, targets.len().next_power_of_two());
            let padded = |row: &[WeightedJump]| [row, &vec![NO_JUMP; wide - narrow]].concat();
            (self.jumps, self.width) = (self.jumps.chunks(narrow).flat_map(padded).collect(), wide);
        }
        let log_rise = |to: StateId| self.score(to).log_ratio - self.score(id).log_ratio;
        let weigh = |&(to, probability): &(StateId, f64)| {
            let tilted = probability * libm::exp(log_rise(to).min(MAX_LOG_RISE));
            (to, tilted, if self.is_tilted { tilted.max(f64::MIN_POSITIVE) } else { probability })
        };
        let jumps: Vec<_> = targets.iter().map(weigh).collect();
        let (total, mut sum) = (jumps.iter().map(|jump| jump.2).sum::<f64>(), 0.0);
        for (index, (to, tilted, share)) in jumps.into_iter().enumerate() {
            sum += share;
            let threshold = (sum / total * (1u64 << 63) as f64) as u64;
            let (factor, level) = (tilted * total / share, self.score(to).level);
            self.jumps[id as usize * self.width + index] =
                WeightedJump { threshold, factor, to, level };
        }
        Ok(())
    }

    pub fn is_full(&self) -> bool {
        self.jumps.len() > MAX_JUMPS
    }

    /// Forgets all but the states in use, which get new numbers.
    pub fn forget<'s>(&mut self, in_use: impl Iterator<Item = &'s mut StateId>) {
        let old = std::mem::replace(self, Self::new(self.process, self.levels, self.is_tilted));
        in_use.for_each(|id| *id = self.id(old.state(*id)));
    }
}

//! One independent run: a few leads, some cycles, and the splitting from those cycles.

use rand::Rng;
use rand_pcg::Pcg64;

use super::error::{Result, SplittingError};
use super::fixed_effort::{BATCH, log_arrivals};
use super::jump_chain::{JumpChain, StateId};
use super::levels::{BASE, FIRST, Levels, REGENERATION};
use crate::cancel::Cancel;
use crate::chain::States;
use crate::model::Process;
use crate::numeric::random::Categorical;

/// The particles on each level from the start to regeneration. They are not tuned, so ample.
const SETTLING_PARTICLES: usize = 32;

/// The method, prepared for one experiment and shared between threads.
pub struct Splitting {
    pub(super) process: Process,
    pub(super) starts: Categorical<Vec<f64>>,
    pub(super) to_extinction: Levels,
    /// Set if so few paths reach the regeneration state that this takes splitting too.
    pub(super) to_regeneration: Option<Levels>,
    /// The plain paths from the start in a run.
    pub(super) leads: u32,
    /// The particles that a run keeps on each level.
    pub(super) particles: f64,
    /// The events that a run spends on cycles, at least.
    pub(super) cycle_events: f64,
}

/// Unbiased estimates of the terms of the mean time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SplittingRun {
    /// The mean time from the start until regeneration or extinction.
    pub lead: f64,
    /// The logarithm of the probability that regeneration comes first.
    pub log_settled: f64,
    /// The length of this run's cycles.
    pub cycle_time: f64,
    /// The logarithm of the number of extinctions to expect in them.
    pub log_extinctions: f64,
}

impl SplittingRun {
    /// Every run of a process that is extinct from the start.
    pub const EXTINCT: Self =
        Self { lead: 0.0, log_settled: f64::NEG_INFINITY, cycle_time: 1.0, log_extinctions: 0.0 };
}

/// Makes runs on one thread. It gets faster as it comes to know the states.
pub struct RunSampler<'a> {
    splitting: &'a Splitting,
    plain: JumpChain<'a>,
    to_extinction: JumpChain<'a>,
    to_regeneration: Option<JumpChain<'a>>,
}

impl<'a> RunSampler<'a> {
    pub fn new(splitting: &'a Splitting) -> Self {
        let chain = |levels, is_tilted| JumpChain::new(&splitting.process, levels, is_tilted);
        RunSampler {
            splitting,
            plain: chain(&splitting.to_extinction, false),
            to_extinction: chain(&splitting.to_extinction, true),
            to_regeneration: splitting.to_regeneration.as_ref().map(|levels| chain(levels, true)),
        }
    }

    /// The result depends on the stream alone.
    pub fn run(&mut self, rng: Pcg64, cancel: &Cancel) -> Result<SplittingRun> {
        self.trial(rng, u64::MAX, cancel).map(|(run, _)| run)
    }

    /// A run whose particles are dropped after `max_steps`, and their importance at first.
    pub(super) fn trial(
        &mut self,
        mut rng: Pcg64,
        max_steps: u64,
        cancel: &Cancel,
    ) -> Result<(SplittingRun, f64)> {
        let RunSampler { splitting, plain, to_extinction, to_regeneration } = self;
        let Splitting { starts, leads, particles, cycle_events, .. } = splitting;
        let (levels, rng) = (plain.levels, &mut rng);

        let (mut lead, mut settled) = (0.0, 0.0);
        for _ in 0..*leads {
            let mut path = PlainPath { id: plain.id(starts.draw(rng)), time: 0.0, events: 0 };
            if ![REGENERATION, levels.top().level].contains(&plain.score(path.id).level) {
                path.until_arrival(plain, rng, cancel, None)?;
            }
            lead += path.time;
            settled += f64::from(plain.score(path.id).level == REGENERATION);
        }
        let lead = lead / f64::from(*leads);
        let mut log_settled = libm::log(settled / f64::from(*leads));
        if let Some(chain) = to_regeneration {
            let count = SETTLING_PARTICLES as f64;
            let from = [(); SETTLING_PARTICLES].map(|()| (starts.draw(rng).clone(), 1.0 / count));
            log_settled = log_arrivals(chain, &from, count, max_steps, rng, cancel)?;
        }

        // The number of cycles is a stopping time, so both sums are unbiased (Wald's identity).
        let mut path = PlainPath { id: 0, time: 0.0, events: 0 };
        let states = States::with_capacity(levels.regeneration.len(), 0);
        let mut approaches = Approaches { by_id: Vec::new(), states, by_state: Vec::new() };
        while (path.events as f64) < *cycle_events {
            path.id = plain.id(&levels.regeneration);
            path.until_arrival(plain, rng, cancel, Some(&mut approaches))?;
        }
        let from = approaches.crossings(plain)?;
        let log_extinctions =
            log_arrivals(to_extinction, &from, *particles, max_steps, rng, cancel)?;
        let importance = |(state, weight): &(Vec<f64>, f64)| {
            let id = plain.id(state);
            weight * libm::exp(plain.score(id).log_ratio)
        };
        let run = SplittingRun { lead, log_settled, cycle_time: path.time, log_extinctions };
        Ok((run, from.iter().map(importance).sum()))
    }
}

/// A path that is not tilted, timed by the mean holding time of each state.
struct PlainPath {
    id: StateId,
    time: f64,
    events: u64,
}

impl PlainPath {
    /// Takes at least one step, and goes on until regeneration or extinction.
    fn until_arrival(
        &mut self,
        chain: &mut JumpChain,
        rng: &mut Pcg64,
        cancel: &Cancel,
        mut approaches: Option<&mut Approaches>,
    ) -> Result<()> {
        let (top, mut is_from_base) = (chain.levels.top().level, true);
        while !cancel.is_requested() {
            if chain.is_full() {
                approaches.iter_mut().for_each(|approaches| approaches.gather(chain));
                chain.forget([&mut self.id].into_iter());
            }
            for _ in 0..BATCH {
                let jump = chain.step(self.id, rng.next_u64())?;
                self.time += chain.holding_times[self.id as usize];
                self.events += 1;
                if let Some(approaches) = approaches.as_mut().filter(|_| is_from_base) {
                    add(&mut approaches.by_id, self.id as usize, 1);
                }
                self.id = jump.to;
                is_from_base = jump.level <= BASE || is_from_base && jump.level < FIRST;
                if jump.level == REGENERATION || jump.level == top {
                    return Ok(());
                }
            }
        }
        Err(SplittingError::Cancelled)
    }
}

#[inline]
fn add(visits: &mut Vec<u64>, index: usize, count: u64) {
    if visits.len() <= index {
        visits.resize(index + 1, 0);
    }
    visits[index] += count;
}

/// The visits to each state on the way up from the base, before the first level.
struct Approaches {
    by_id: Vec<u64>,
    /// Those that can jump to the first level, under numbers that the chain cannot forget.
    states: States,
    by_state: Vec<u64>,
}

impl Approaches {
    fn gather(&mut self, chain: &JumpChain) {
        for (visits, id) in self.by_id.drain(..).zip(0..) {
            if visits > 0 && chain.can_reach(id, FIRST) {
                add(&mut self.by_state, self.states.insert(chain.state(id)), visits);
            }
        }
    }

    /// Where the first level is reached, and how often: each visit counts with the probability of
    /// the jump, so that a jump too rare to have happened is not missed.
    fn crossings(mut self, chain: &mut JumpChain) -> Result<Vec<(Vec<f64>, f64)>> {
        self.gather(chain);
        let mut order = Vec::from_iter(0..self.states.len());
        order.sort_by(|&a, &b| self.states.compare(a, b));
        let mut crossings = Vec::new();
        for number in order {
            let (id, visits) = (chain.id(self.states.get(number)), self.by_state[number] as f64);
            for (to, probability) in chain.targets(id)? {
                if chain.score(to).level >= FIRST {
                    crossings.push((chain.state(to).to_vec(), visits * probability));
                }
            }
        }
        Ok(crossings)
    }
}

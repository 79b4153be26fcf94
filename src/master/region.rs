//! The finite part of a state space on which the master equation is solved, and how it grows.
//!
//! Probability that jumps out of the region is lost: it *leaks*. So every computed probability is
//! a lower bound, and the total leak bounds the error (the finite state projection of Munsky and
//! Khammash). The leak also says where the region must grow.

use std::collections::BinaryHeap;

use super::Error;
use super::problem::Problem;
use crate::chain::Generator;
use crate::chain::States;
use crate::model::Fault;
use crate::numeric::extended::{Extended, largest};

/// How many states the first region has, unless the whole space has fewer.
const FIRST_SIZE: usize = 512;
/// How many times larger a region can become in one step.
const GROWTH: usize = 3;

/// Where a jump ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Landing {
    Inside(u32),
    Extinct,
    Outside,
}

/// A jump out of the region.
pub struct Leak {
    pub state: usize,
    pub event: usize,
    pub rate: f64,
}

pub struct Region {
    pub states: States,
    /// The random events. Its exits are extinction and leaks.
    pub chain: Generator,
    /// The rate of extinction from each state.
    pub extinction: Vec<f64>,
    pub leaks: Vec<Leak>,
    /// Where each periodic event takes each state.
    pub pulses: Vec<Vec<Landing>>,
}

/// A place to grow from, ordered by a guess at the log-probability of reaching it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    key: i64,
    /// A new state, whose jumps are to be followed, or `None` for the leak itself.
    state: Option<u32>,
    /// The leak from which it was reached.
    leak: u32,
}

/// Fixed-point units of a [`Candidate`]'s key in one unit of log-probability.
const KEY_SCALE: f64 = 1e9;

/// What a wider region must achieve, in expected numbers of visits.
pub struct Demand {
    /// The total leak to aim for.
    pub leak: Extended,
    /// States that are visited less often are dropped.
    pub negligible: Extended,
}

impl Region {
    /// The states that the fewest events lead to from the start.
    pub fn around_start(problem: &Problem) -> Result<Region, Error> {
        let mut states = States::with_capacity(problem.process.species.len(), 32);
        for (state, _) in &problem.start {
            states.insert(state);
        }
        let size = (FIRST_SIZE + states.len()).min(problem.max_states());
        let mut state = vec![0.0; problem.process.species.len()];
        let mut next = state.clone();
        let mut done = 0;
        while done < states.len() && states.len() < size {
            state.copy_from_slice(states.get(done));
            problem.jumps(&state, &mut next, |_, _, next| {
                if !problem.is_over(next) {
                    states.insert(next);
                }
            })?;
            done += 1;
        }
        states.sort();
        Region::new(problem, states)
    }

    pub fn new(problem: &Problem, states: States) -> Result<Region, Error> {
        let size = states.len();
        let mut chain = Generator::with_capacity(size, size * problem.process.events.len());
        let (mut extinction, mut leaks) = (vec![0.0; size], Vec::new());
        let stay = |_| (0..size as u32).map(Landing::Inside).collect::<Vec<_>>();
        let mut pulses: Vec<_> = problem.periodic.iter().map(stay).collect();
        let mut next = vec![0.0; problem.process.species.len()];
        let mut targets = vec![0; problem.process.events.len()];
        for (state, counts) in states.iter().enumerate() {
            let mut exit = 0.0;
            problem.jumps(counts, &mut next, |event, rate, next| {
                let landing = match states.find_after(&mut targets[event], next) {
                    Some(target) => Landing::Inside(target as u32),
                    None if problem.is_over(next) => Landing::Extinct,
                    None => {
                        leaks.push(Leak { state, event, rate });
                        Landing::Outside
                    }
                };
                match (problem.periodic.iter().position(|&e| e == event), landing) {
                    (Some(pulse), _) => pulses[pulse][state] = landing,
                    (None, Landing::Inside(target)) => chain.add_jump(target as usize, rate),
                    (None, Landing::Outside) => exit += rate,
                    (None, Landing::Extinct) => {
                        exit += rate;
                        extinction[state] += rate;
                    }
                }
            })?;
            chain.finish_state(exit);
        }
        Ok(Region { states, chain, extinction, leaks, pulses })
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    /// The probability of starting in each state.
    pub fn start(&self, problem: &Problem) -> Vec<Extended> {
        let mut start = vec![Extended::ZERO; self.len()];
        for (state, probability) in &problem.start {
            if let Some(number) = self.states.find(state) {
                start[number] += Extended::from(*probability);
            }
        }
        start
    }

    /// The probability that leaks, given the time spent in each state.
    pub fn leaked(&self, occupancy: &[Extended]) -> Extended {
        self.leaks.iter().map(|leak| occupancy[leak.state] * leak.rate).sum()
    }

    /// The state from which most probability leaks.
    pub fn main_leak(&self, occupancy: &[Extended]) -> &[f64] {
        let flux = |leak: &Leak| occupancy[leak.state] * leak.rate;
        let leak = self.leaks.iter().reduce(|a, b| if flux(b) > flux(a) { b } else { a });
        self.states.get(leak.map_or(0, |leak| leak.state))
    }

    /// A region that leaks less, and a guess at the time spent in each of its states.
    ///
    /// It grows from each leak, likeliest state first, supposing that log-probability goes on
    /// falling as a parabola from the likeliest state does, and no slower than the odds against each
    /// jump suggest. A wrong guess costs only time, since the leak is measured again.
    pub fn widened(
        &self,
        problem: &Problem,
        occupancy: &[Extended],
        demand: &Demand,
    ) -> Result<(Region, Vec<Extended>), Error> {
        problem.check_cancel()?;
        let (mut states, mut guess) = self.visited(problem, occupancy, demand.negligible);
        if states.len() + states.len() / 16 >= problem.max_states() {
            return Err(problem.too_large(None));
        }
        let size = (GROWTH * states.len().max(FIRST_SIZE / 4)).min(problem.max_states());
        let slopes = self.slopes(occupancy);
        let floor = demand.leak.ln() - libm::log(self.leaks.len() as f64);

        let candidate = |(number, leak): (usize, &Leak)| {
            let log = (occupancy[leak.state] * leak.rate).ln();
            let (key, leak) = ((log * KEY_SCALE) as i64, number as u32);
            (log > floor).then_some(Candidate { key, state: None, leak })
        };
        let mut queue: BinaryHeap<_> =
            self.leaks.iter().enumerate().filter_map(candidate).collect();
        let mut fan = Fan::default();
        while let Some(Candidate { key, state, leak }) = queue.pop()
            && states.len() < size
        {
            let source = &self.leaks[leak as usize];
            let counts = state.map_or(self.states.get(source.state), |s| states.get(s as usize));
            fan.spread(problem, counts)?;
            for (event, _, next) in fan.jumps() {
                let is_wanted = state.is_some() || event == source.event;
                if !is_wanted || states.find(next).is_some() || problem.is_over(next) {
                    continue;
                }
                let fall = slopes[leak as usize].max(fan.log_odds_against(next));
                let log = key as f64 / KEY_SCALE - fall;
                if log > floor {
                    let state = Some(states.len() as u32);
                    queue.push(Candidate { key: (log * KEY_SCALE) as i64, state, leak });
                }
                states.insert(next);
                guess.push(Extended::exp(log) * (1.0 / source.rate));
            }
        }
        Region::sorted(problem, states, &guess)
    }

    /// The region without the states that are visited less than `negligible` times, if that saves
    /// a good part of them.
    pub fn trimmed(
        self,
        problem: &Problem,
        occupancy: Vec<Extended>,
        negligible: Extended,
    ) -> Result<(Region, Vec<Extended>), Error> {
        match self.visited(problem, &occupancy, negligible) {
            (states, kept) if 10 * states.len() < 9 * self.len() => {
                drop(self);
                Region::sorted(problem, states, &kept)
            }
            _ => Ok((self, occupancy)),
        }
    }

    fn sorted(
        problem: &Problem,
        mut states: States,
        values: &[Extended],
    ) -> Result<(Region, Vec<Extended>), Error> {
        let values = states.sort().into_iter().map(|old| values[old as usize]).collect();
        Ok((Region::new(problem, states)?, values))
    }

    /// The start and the states that are visited often enough, with their occupancy.
    fn visited(
        &self,
        problem: &Problem,
        occupancy: &[Extended],
        least: Extended,
    ) -> (States, Vec<Extended>) {
        let mut states = States::with_capacity(problem.process.species.len(), self.len());
        let mut kept = Vec::with_capacity(self.len());
        let start = self.start(problem);
        for (number, state) in self.states.iter().enumerate() {
            let rate = self.chain.total_rate(number);
            if start[number] != Extended::ZERO || rate == 0.0 || occupancy[number] * rate >= least {
                states.insert(state);
                kept.push(occupancy[number]);
            }
        }
        (states, kept)
    }

    /// For each leak, the expected fall of log-probability with each jump beyond it.
    fn slopes(&self, occupancy: &[Extended]) -> Vec<f64> {
        let mode = largest(occupancy);
        let distances = self.chain.distances(mode);
        let farthest = distances.iter().filter(|&&d| d != u32::MAX).fold(1, |a, &b| a.max(b));
        let slope = |leak: &Leak| {
            let fall = (occupancy[mode] / occupancy[leak.state]).ln().max(1.0);
            2.0 * fall / f64::from(distances[leak.state].clamp(1, farthest))
        };
        self.leaks.iter().map(slope).collect()
    }
}

/// The jumps from one state.
#[derive(Default)]
struct Fan {
    state: Vec<f64>,
    next: Vec<f64>,
    events: Vec<(usize, f64)>,
    outcomes: Vec<f64>,
}

impl Fan {
    fn spread(&mut self, problem: &Problem, state: &[f64]) -> Result<(), Fault> {
        state.clone_into(&mut self.state);
        state.clone_into(&mut self.next);
        self.events.clear();
        self.outcomes.clear();
        problem.jumps(state, &mut self.next, |event, rate, next| {
            self.events.push((event, rate));
            self.outcomes.extend_from_slice(next);
        })
    }

    fn jumps(&self) -> impl Iterator<Item = (usize, f64, &[f64])> {
        let outcomes = self.outcomes.chunks(self.state.len());
        self.events.iter().zip(outcomes).map(|(&(event, rate), next)| (event, rate, next))
    }

    /// How much likelier the opposite jump is than the one to `next`, as a logarithm.
    fn log_odds_against(&self, next: &[f64]) -> f64 {
        let rate = |sign: f64| -> f64 {
            let is_along = |other: &[f64]| {
                let mut counts = other.iter().zip(next).zip(&self.state);
                counts.all(|((other, next), here)| other - here == sign * (next - here))
            };
            self.jumps().filter(|jump| is_along(jump.2)).map(|jump| jump.1).sum()
        };
        libm::log(rate(-1.0) / rate(1.0))
    }
}

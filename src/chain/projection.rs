//! The finite state projection (Munsky and Khammash, 2006): a chain cut down to finitely many states.
//!
//! Probability that jumps out of them is lost: it *leaks*. So every probability that is computed
//! on a projection is a lower bound, and at any time the total leak bounds the error of all.

use super::generator::Generator;
use super::space::StateSpace;
use super::states::States;
use super::transitions::Transitions;
use crate::model::Fault;
use crate::numeric::extended::Extended;

/// Where a jump ends.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    Inside(u32),
    Extinct,
    Outside,
}

/// A jump out of the projection.
pub struct Leak {
    pub state: usize,
    pub event: usize,
    pub rate: f64,
}

pub struct Projection {
    pub states: States,
    /// The random events. Its exits are extinction and leaks.
    pub generator: Generator,
    /// The rate of extinction from each state.
    pub extinction: Vec<f64>,
    pub leaks: Vec<Leak>,
    /// Where each periodic event takes each state.
    pub pulses: Vec<Vec<Target>>,
}

impl Projection {
    /// The projection on `states`, numbered for a narrow band.
    pub fn sorted(space: &StateSpace, mut states: States) -> Result<Projection, Fault> {
        states.sort();
        Projection::new(space, states)
    }

    pub fn new(space: &StateSpace, states: States) -> Result<Projection, Fault> {
        let (size, events) = (states.len(), space.process.events.len());
        let mut generator = Generator::with_capacity(size, size * events);
        let (mut extinction, mut leaks) = (vec![0.0; size], Vec::new());
        let stay = |_| (0..size as u32).map(Target::Inside).collect::<Vec<_>>();
        let mut pulses: Vec<_> = space.schedule.events.iter().map(stay).collect();
        let (mut transitions, mut last_targets) = (Transitions::default(), vec![0; events]);
        for (state, counts) in states.iter().enumerate() {
            let mut exit = 0.0;
            for (event, rate, next) in transitions.list(space.process, counts)?.iter() {
                let target = match states.find_after(&mut last_targets[event], next) {
                    Some(target) => Target::Inside(target as u32),
                    None if space.absorbs(next) => Target::Extinct,
                    None => {
                        leaks.push(Leak { state, event, rate });
                        Target::Outside
                    }
                };
                match (space.schedule.position(event), target) {
                    (Some(pulse), _) => pulses[pulse][state] = target,
                    (None, Target::Inside(target)) => generator.add_jump(target as usize, rate),
                    (None, Target::Outside) => exit += rate,
                    (None, Target::Extinct) => {
                        exit += rate;
                        extinction[state] += rate;
                    }
                }
            }
            generator.finish_state(exit);
        }
        Ok(Projection { states, generator, extinction, leaks, pulses })
    }

    pub fn len(&self) -> usize {
        self.states.len()
    }

    /// The probability of starting in each state.
    pub fn start(&self, space: &StateSpace) -> Vec<Extended> {
        let mut start = vec![Extended::ZERO; self.len()];
        for (state, probability) in &space.start {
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
}

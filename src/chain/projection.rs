//! The finite state projection (Munsky and Khammash, 2006): a chain cut down to finitely many
//! states.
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
    /// For each periodic event.
    pub pulses: Vec<Pulse>,
    /// For each tally, the rate at which it grows in each state, by itself and by random events.
    pub rewards: Vec<Vec<f64>>,
}

/// What a periodic event does to each state.
#[derive(Clone, Default)]
pub struct Pulse {
    /// Targets with their chances, and where those of each state end.
    moves: Vec<(Target, f64)>,
    ends: Vec<usize>,
    /// What it adds to the tallies, state after state.
    pub gains: Vec<f64>,
}

impl Pulse {
    pub fn moves(&self, state: usize) -> &[(Target, f64)] {
        &self.moves[state.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[state]]
    }
}

/// May give a state its jumps, and then says where the rest of it is found.
type CopyRow<'f, 'a> = dyn FnMut(usize, &mut Generator) -> Option<(&'a Projection, usize)> + 'f;

impl Projection {
    /// The projection on `states`, numbered for a narrow band.
    pub fn sorted(space: &StateSpace, mut states: States) -> Result<Projection, Fault> {
        states.sort();
        Projection::new(space, states, &mut |_, _| None)
    }

    /// The same with a value for each state, when the first states are those `kept` of this one.
    /// The jumps of those that lose no target are copied, which is quicker than to list them.
    pub(super) fn succeeded(
        &self,
        space: &StateSpace,
        mut states: States,
        kept: &[u32],
        values: &[Extended],
    ) -> Result<(Projection, Vec<Extended>), Fault> {
        let unsorted = states.sort();
        let old = |state: usize| kept.get(unsorted[state] as usize).map(|&old| old as usize);
        let (mut numbers, mut leaks) = (vec![None; self.len()], vec![false; self.len()]);
        (0..states.len()).for_each(|new| _ = old(new).map(|old| numbers[old] = Some(new as u32)));
        self.leaks.iter().for_each(|leak| leaks[leak.state] = true);
        let mut copy = |state: usize, generator: &mut Generator| {
            let old = old(state).filter(|&old| self.pulses.is_empty() && !leaks[old])?;
            self.generator
                .targets(old)
                .iter()
                .try_for_each(|&to| numbers[to as usize].map(drop))?;
            for (target, rate) in self.generator.jumps(old) {
                generator.push_jump(numbers[target]? as usize, rate);
            }
            Some((self, old))
        };
        let projection = Projection::new(space, states, &mut copy)?;
        Ok((projection, unsorted.iter().map(|&place| values[place as usize]).collect()))
    }

    fn new<'a>(
        space: &StateSpace,
        states: States,
        copy: &mut CopyRow<'_, 'a>,
    ) -> Result<Projection, Fault> {
        let (size, events) = (states.len(), space.process.events.len());
        let mut generator = Generator::with_capacity(size, size * events);
        let (mut extinction, mut leaks) = (vec![0.0; size], Vec::new());
        let mut pulses = vec![Pulse::default(); space.schedule.events.len()];
        let mut rewards = vec![Vec::new(); space.process.tallies.len()];
        let (mut transitions, mut last_targets) = (Transitions::default(), vec![0; events]);
        for (state, counts) in states.iter().enumerate() {
            if let Some((known, old)) = copy(state, &mut generator) {
                extinction[state] = known.extinction[old];
                generator.finish_state(extinction[state]);
                rewards.iter_mut().zip(&known.rewards).for_each(|(to, from)| to.push(from[old]));
                continue;
            }
            let mut exit = 0.0;
            let listed = transitions.list(space.process, counts)?;
            for (place, (event, rate, next)) in listed.iter().enumerate() {
                let target = match states.find_after(&mut last_targets[event], next) {
                    Some(target) => Target::Inside(target as u32),
                    None if space.absorbs(next) => Target::Extinct,
                    None => {
                        leaks.push(Leak { state, event, rate });
                        Target::Outside
                    }
                };
                match (space.schedule.position(event), target) {
                    (Some(pulse), _) => pulses[pulse].moves.push((target, listed.chance(place))),
                    (None, Target::Inside(target)) => generator.add_jump(target as usize, rate),
                    (None, Target::Outside) => exit += rate,
                    (None, Target::Extinct) => {
                        exit += rate;
                        extinction[state] += rate;
                    }
                }
            }
            generator.finish_state(exit);
            for (pulse, &(event, _)) in pulses.iter_mut().zip(&space.schedule.events) {
                let stay = (Target::Inside(state as u32), listed.stays[event]);
                pulse.moves.extend(Some(stay).filter(|stay| stay.1 > 0.0));
                pulse.ends.push(pulse.moves.len());
                pulse.gains.extend(listed.gains(event));
            }
            if !rewards.is_empty() {
                let is_random = |event: &usize| space.schedule.position(*event).is_none();
                let growth = listed.growth(space.process, (0..events).filter(is_random))?;
                rewards.iter_mut().zip(growth).for_each(|(reward, rate)| reward.push(rate));
            }
        }
        Ok(Projection { states, generator, extinction, leaks, pulses, rewards })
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

//! Which states the start leads to, and whether each of them leads on to an exit.
//!
//! These are questions about the graph of transitions alone, so the answers are exact however
//! small the rates.

use super::generator::Generator;
use super::projection::{Projection, Target};
use super::schedule::is_due;
use super::space::StateSpace;
use super::states::States;
use super::transitions::Transitions;
use crate::model::Fault;

/// A search ends early if events that draw have more outcomes than this for each state of its
/// limit.
const OUTCOMES: usize = 32;
/// The most pairs of a state and a phase of the cycle to tell apart: some 300 MB.
const MAX_PHASED: usize = 1 << 22;

impl StateSpace<'_> {
    /// The start and the states that the fewest events lead to from it, until there are `limit` or
    /// a few more, and whether there are no others.
    pub fn breadth_first(&self, limit: usize) -> Result<(States, bool), Fault> {
        let mut states = States::with_capacity(self.process.species.len(), self.start.len());
        self.start.iter().for_each(|(state, _)| _ = states.insert(state));
        let (mut transitions, mut done) = (Transitions::default(), 0);
        let mut room = limit.saturating_mul(self.process.events.len() + OUTCOMES);
        while done < states.len() && states.len() < limit && room > 0 {
            let listed = transitions.list(self.process, states.get(done))?;
            let targets = listed.iter().map(|(.., target)| target);
            targets.filter(|to| !self.absorbs(to)).for_each(|to| _ = states.insert(to));
            (done, room) = (done + 1, room.saturating_sub(listed.iter().count()));
        }
        let is_whole = done == states.len();
        Ok((states, is_whole))
    }

    /// Every state that can be reached, if there are fewer than `limit` and none has a fault.
    pub fn reachable(&self, limit: usize) -> Option<States> {
        self.breadth_first(limit).ok().and_then(|(states, is_whole)| is_whole.then_some(states))
    }
}

impl Projection {
    /// Whether the start can lead to states that are never left, for extinction or by a leak.
    pub fn has_trap(&self, space: &StateSpace) -> bool {
        match space.schedule.events.is_empty() {
            true => self.generator.has_trap(),
            false => self.cycle_states(space).is_none(),
        }
    }

    /// The states from which no events, in any order, lead to extinction or to a leak.
    pub fn trapped_states(&self) -> Vec<usize> {
        let (size, mut graph) = (self.len(), Generator::with_capacity(self.len() + 1, 0));
        for state in 0..size {
            let pulsed = self.pulses.iter().flat_map(|pulse| pulse.moves(state));
            let pulsed = pulsed.map(|(target, _)| match target {
                Target::Inside(target) => *target as usize,
                Target::Extinct | Target::Outside => size,
            });
            let random = self.generator.jumps(state).map(|(target, _)| target);
            let exit = (self.generator.exit[state] > 0.0).then_some(size);
            random.chain(pulsed).chain(exit).for_each(|target| graph.push_jump(target, 1.0));
            graph.finish_state(0.0);
        }
        graph.finish_state(0.0);
        let distances = graph.reversed().distances(size);
        (0..size).filter(|&state| distances[state] == u32::MAX).collect()
    }

    /// Whether each state can be occupied before the first pulse of a cycle. `None` for a trap.
    ///
    /// Several pulses come in a fixed order, and no event comes between those that coincide, so
    /// the graph has a copy of the states for the wait before each pulse.
    pub fn cycle_states(&self, space: &StateSpace) -> Option<Vec<bool>> {
        let (size, phases) = (self.len(), phases(space, MAX_PHASED / self.len()));
        let mut graph = Generator::with_capacity(size * phases.len() + 1, 0);
        for (phase, Phase { has_wait, pulses }) in phases.iter().enumerate() {
            let (here, next) = (phase * size, (phase + 1) % phases.len() * size);
            for state in 0..size {
                let mut is_left = *has_wait && self.generator.exit[state] > 0.0;
                let random = self.generator.jumps(state).filter(|_| *has_wait);
                random.for_each(|(target, _)| graph.push_jump(here + target, 1.0));
                for &(target, _) in pulses.iter().flat_map(|&pulse| self.pulses[pulse].moves(state))
                {
                    match target {
                        Target::Inside(target) => graph.push_jump(next + target as usize, 1.0),
                        Target::Extinct | Target::Outside => is_left = true,
                    }
                }
                graph.finish_state(f64::from(is_left));
            }
        }
        let starts = space.start.iter().filter_map(|(state, _)| self.states.find(state));
        starts.for_each(|state| graph.push_jump(state, 1.0));
        graph.finish_state(1.0);
        let distances = graph.distances(graph.len() - 1);
        let is_reached: Vec<bool> = distances.iter().map(|&jumps| jumps != u32::MAX).collect();
        for (exit, _) in graph.exit.iter_mut().zip(&is_reached).filter(|(_, reached)| !**reached) {
            *exit = 1.0;
        }
        (!graph.has_trap()).then(|| is_reached[..size].to_vec())
    }
}

/// A part of the cycle, and the pulses that can end it.
struct Phase {
    has_wait: bool,
    pulses: Vec<usize>,
}

/// The phases of a cycle. Past `limit` of them, any pulse is taken to be possible at any time.
fn phases(space: &StateSpace, limit: usize) -> Vec<Phase> {
    let (mut schedule, mut now, mut phases) = (space.schedule.clone(), space.origin, Vec::new());
    while let Some((pulse, time)) = schedule.take(space.origin + space.schedule.period) {
        if phases.len() >= limit {
            return vec![Phase { has_wait: true, pulses: (0..schedule.events.len()).collect() }];
        }
        phases.push(Phase { has_wait: !is_due(time, now), pulses: vec![pulse] });
        now = time;
    }
    if phases.is_empty() { vec![Phase { has_wait: true, pulses: Vec::new() }] } else { phases }
}

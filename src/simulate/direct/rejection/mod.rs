//! One realization at a time, by rejection against bounds (Thanh, Priami and Zunino, 2014).
//!
//! Each count has a range about it, and each rate has [`bounds`] that hold within the ranges.
//! Events are proposed at the sum of the upper bounds, chosen by [`composition`], and accepted with
//! the chance rate / bound, so the law is exact whatever the ranges. Only when a count leaves its
//! range are the rates that read it bounded anew. So an event costs what it touches in the
//! [`graph`].

mod bounds;
mod composition;
mod graph;
mod proposals;
mod rates;
mod watchers;

use bounds::Bounds;
use graph::{Graph, SimpleJump};
use proposals::Proposals;
use watchers::Watchers;

use super::lanes::Kernel;
use super::simulator::Direct;
use crate::cancel::Cancel;
use crate::expr::EXACT_LIMIT;
use crate::model::Fault;
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;
use crate::simulate::experiment::{Experiment, Sampler, WorkQueue};
use crate::simulate::reference::{Reference, SamplePath};

/// The proposals between two looks at the clock and at a request to stop: a millisecond's worth.
const PROPOSALS_UNTOLD: u64 = 1 << 15;
/// To see whether a path is stuck takes every event. For so many of them, one event must first have
/// changed nothing.
const EVENTS_TO_A_VAIN_ONE: usize = 32;
/// Nominal costs in seconds: of an event, and of a pulse or record for each species.
const COSTS: (f64, f64) = (40e-9, 10e-9);

pub struct Rejection {
    reference: Reference,
    graph: Graph,
    kernel: Kernel,
}

impl Rejection {
    pub fn new(experiment: &Experiment, set: InstructionSet) -> Rejection {
        let reference = Reference::new(experiment);
        Rejection { graph: Graph::new(&reference), reference, kernel: Kernel::of(set) }
    }
}

impl Direct for Rejection {
    fn costs(&self) -> (f64, f64) {
        (COSTS.0, COSTS.1 * self.graph.species.len() as f64)
    }
}

impl Sampler for Rejection {
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel) {
        self.reference.sample_by(streams, queue, |mut path, reached| {
            if path.over {
                return Ok(Some(path.result));
            }
            let bounds = Bounds::new(&self.graph, &self.reference.random, &mut path)?;
            let watchers = Watchers::new(&self.graph, &path)?;
            let proposals = Proposals::new(self.kernel, &mut path.rng);
            let mut run =
                BoundedPath { graph: &self.graph, path, bounds, watchers, proposals, in_vain: 0 };
            while !run.advance()? && !cancel.is_requested() {
                reached(run.path.time);
            }
            Ok(run.path.over.then_some(run.path.result))
        });
    }
}

/// A realization under way.
struct BoundedPath<'a> {
    graph: &'a Graph,
    path: SamplePath<'a>,
    bounds: Bounds<'a>,
    watchers: Watchers<'a>,
    proposals: Proposals,
    /// The events that have changed nothing since the path was last seen not to be stuck.
    in_vain: usize,
}

impl<'a> BoundedPath<'a> {
    /// Gives whether the path is over.
    fn advance(&mut self) -> Result<bool, Fault> {
        for _ in 0..PROPOSALS_UNTOLD {
            if self.path.over {
                break;
            }
            let SamplePath { time, deadline, .. } = &mut self.path;
            let (wait, event, height) = self.proposals.next(&mut self.bounds.composition);
            let (arrival, end) = (*time + wait, self.bounds.end);
            if wait == 0.0 {
                self.hand_over(SamplePath::step)?;
            } else if arrival < *deadline && arrival < end {
                *time = arrival;
                let is_accepted = self.bounds.accepts(event, height, &mut self.path)?;
                match self.graph.simple[event] {
                    Some(jump) => self.fire_simple(event, jump, is_accepted)?,
                    None if is_accepted => self.fire(event)?,
                    None => {}
                }
            } else if end < *deadline {
                *time = end;
                self.bounds.renew(&mut self.path)?;
            } else if deadline.is_finite() {
                self.hand_over(SamplePath::meet_deadline)?;
            } else {
                self.path.over = true;
            }
        }
        Ok(self.path.over)
    }

    /// Leaves something to the plain simulator, and then looks at every count.
    #[cold]
    fn hand_over(
        &mut self,
        action: fn(&mut SamplePath<'a>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.watchers.accrue(&mut self.path);
        action(&mut self.path)?;
        if self.path.over {
            return Ok(());
        } else if self.path.time >= self.bounds.end {
            self.bounds.renew(&mut self.path)?;
        }
        (0..self.path.state.len()).try_for_each(|species| self.follow(species))?;
        self.watchers.restart(&self.path)
    }

    #[inline]
    fn has_left(&self, species: usize) -> bool {
        let (count, range) = (self.path.state[species], &self.bounds.ranges[species]);
        (count < range.low) | (count > range.high)
    }

    fn follow(&mut self, species: usize) -> Result<(), Fault> {
        if self.has_left(species) { self.bounds.follow(species, &mut self.path) } else { Ok(()) }
    }

    /// A rejected jump is made with steps of 0, which costs less than a branch.
    #[inline]
    fn fire_simple(
        &mut self,
        event: usize,
        SimpleJump { steps, threshold }: SimpleJump,
        is_accepted: bool,
    ) -> Result<(), Fault> {
        let times = i32::from(is_accepted);
        let steps = steps.map(|(species, step)| (species as usize, f64::from(step * times)));
        self.path.result.events += times as u64;
        let has_left = self.apply(&steps);
        let is_met = self.watchers.shift(threshold.0 as usize, (threshold.1 * times).into());
        if (has_left | is_met) && is_accepted {
            self.follow_jump(event, &steps, &[], is_met)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn fire(&mut self, event: usize) -> Result<(), Fault> {
        if let Some(steps) = &self.graph.events[event].steps {
            self.count(event)?;
            return self.jump(event, steps, &[]);
        }
        let SamplePath { process, state, rng, .. } = &mut self.path;
        let (drawn, species) = (process.draw(event, state, rng)?, state.len());
        state.extend(&drawn);
        let steps = process.steps(event).iter();
        let steps =
            steps.map(|(index, step)| Ok::<_, f64>((*index, step.eval_whole(state)? as f64)));
        let steps = steps.collect::<Result<Vec<_>, _>>();
        self.count(event)?;
        self.path.state.truncate(species);
        let Ok(steps) = steps else { return self.path.fire_with(event, Some(&drawn)) };
        self.jump(event, &steps, &drawn)?;
        if steps.iter().all(|&(_, step)| step == 0.0) {
            self.in_vain += 1;
            if (self.in_vain + 1) * EVENTS_TO_A_VAIN_ONE > self.graph.events.len() {
                self.in_vain = 0;
                self.path.end_if_stuck()?;
            }
        }
        Ok(())
    }

    fn count(&mut self, event: usize) -> Result<(), Fault> {
        let SamplePath { process, state, tallies, .. } = &mut self.path;
        for (tally, step) in &self.graph.events[event].gains {
            tallies[*tally] += process.growth(&process.tallies[*tally], step, state)?;
        }
        Ok(())
    }

    fn jump(&mut self, event: usize, steps: &[(usize, f64)], drawn: &[f64]) -> Result<(), Fault> {
        self.path.result.events += 1;
        let has_left = self.apply(steps);
        let is_met = self.is_valid(steps) && self.watchers.follow(steps, &mut self.path)?;
        if has_left | is_met { self.follow_jump(event, steps, drawn, is_met) } else { Ok(()) }
    }

    /// Gives whether a count has left its range.
    #[inline]
    fn apply(&mut self, steps: &[(usize, f64)]) -> bool {
        steps.iter().fold(false, |has_left, &(species, step)| {
            self.path.state[species] += step;
            has_left | self.has_left(species)
        })
    }

    fn is_valid(&self, steps: &[(usize, f64)]) -> bool {
        steps.iter().all(|&(species, _)| (0.0..EXACT_LIMIT).contains(&self.path.state[species]))
    }

    /// After steps by which a count has left its range, or a threshold `is_met`.
    #[inline(never)]
    fn follow_jump(
        &mut self,
        event: usize,
        steps: &[(usize, f64)],
        drawn: &[f64],
        is_met: bool,
    ) -> Result<(), Fault> {
        if !self.is_valid(steps) {
            // The plain simulator words the fault.
            steps.iter().for_each(|&(species, step)| self.path.state[species] -= step);
            self.path.fire_with(event, Some(drawn))
        } else if is_met {
            self.hand_over(SamplePath::follow_change)
        } else {
            steps.iter().try_for_each(|&(species, _)| self.follow(species))
        }
    }
}

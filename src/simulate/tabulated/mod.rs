//! Samples a path thousands of events at a stride, from tabulated transition laws.
//!
//! The *core* is a set of the most visited states. For strides of 1, 2, 4, … ticks, tables give the
//! law of the state at the end of the stride, or the chance of an *exit* from the core within it.
//! A stride with an exit is halved down to the exit's event and time. Extinction is an exit like
//! any other, and outside the core the path goes on event by event, so no state is cut off.

mod alias;
mod chain;
mod plan;
mod product;
mod strides;
#[cfg(test)]
mod tests;
mod tick;

pub use plan::{Plan, Untabulable};

use super::reference::{Reference, Walk};
use super::{Experiment, Queue, Realization, Sampler, Streams};
use crate::cancel::Cancel;
use crate::model::Fault;
use alias::Alias;
use chain::{Chain, Row};
use strides::Strides;

/// Strides between two looks at the cancel flag.
const BATCH: u64 = 1 << 16;

/// Single events after an exit, before the core is looked for again. A path that has just
/// come back is likely to leave once more, and an exit costs as much as many events.
const DETOUR: usize = 32;

pub struct Tabulated {
    reference: Reference,
    chain: Chain,
    strides: Strides,
    /// The law of the longest stride, which nearly all draws are from.
    longest: Alias,
    /// Set if the longest stride is the period of a pulse, and nothing else is ever scheduled.
    cycle: Option<Cycle>,
}

struct Cycle {
    rate: f64,
    /// Where the pulse takes each row, unless that is an exit.
    after_pulse: Vec<Option<Row>>,
}

/// How a run of strides ended.
#[derive(PartialEq)]
enum Landing {
    /// In the core, and ready for more strides.
    Core,
    /// After an exit, or less than a tick before the deadline.
    Detour,
}

impl Tabulated {
    /// Builds the tables. `None` if that is cancelled.
    pub fn new(experiment: &Experiment, plan: &Plan, cancel: &Cancel) -> Option<Tabulated> {
        let chain = Chain::new(experiment, plan.core.clone());
        let strides = Strides::new(&chain, plan.tick, plan.doublings, cancel)?;
        let cycle = plan.cycle.filter(|_| strides.top() == plan.doublings).map(|(event, rate)| {
            Cycle { rate, after_pulse: chain.destinations(experiment, event) }
        });
        let longest = Alias::new(strides.law(strides.top()), cancel)?;
        Some(Tabulated { reference: Reference::new(experiment), chain, strides, longest, cycle })
    }

    fn realize(&self, mut walk: Walk, cancel: &Cancel) -> Result<Option<Realization>, Fault> {
        // Whole periods that have passed without the walk's own clock.
        let mut periods = 0;
        let mut on_the_beat = true;
        while !walk.over {
            if cancel.is_requested() {
                return Ok(None);
            }
            let deadline = walk.deadline;
            let landing = match (self.chain.find(&walk), &self.cycle) {
                (Some(row), _) if self.chain.is_trapped(row) => break,
                (Some(row), Some(cycle)) if on_the_beat => {
                    self.run_cycles(&mut walk, row, cycle, &mut periods)?
                }
                (Some(row), _) => {
                    on_the_beat = false;
                    self.run_to_deadline(&mut walk, row)?
                }
                (None, _) => Landing::Detour,
            };
            if landing == Landing::Detour {
                on_the_beat = false;
                for _ in 0..DETOUR {
                    if walk.over || walk.deadline != deadline {
                        break;
                    }
                    walk.step()?;
                }
            }
            on_the_beat |= walk.deadline != deadline;
        }
        let skipped = self.cycle.as_ref().map_or(0.0, |cycle| periods as f64 / cycle.rate);
        let time = walk.result.time.map(|time| time + skipped);
        Ok(Some(Realization { time, events: 0, ..walk.result }))
    }

    /// From just after a pulse, alternates strides and pulses.
    fn run_cycles(
        &self,
        walk: &mut Walk,
        mut row: Row,
        cycle: &Cycle,
        periods: &mut u64,
    ) -> Result<Landing, Fault> {
        for _ in 0..BATCH {
            let Some(end) = self.longest.draw(row, &mut walk.rng) else {
                return self.exit(walk, row, self.strides.top());
            };
            let Some(after) = cycle.after_pulse[end] else {
                self.chain.place(walk, end);
                return walk.meet_deadline().map(|()| Landing::Core);
            };
            row = after;
            *periods += 1;
        }
        self.chain.place(walk, row);
        Ok(Landing::Core)
    }

    /// Takes the longest strides that fit before the deadline, and then ever shorter ones.
    fn run_to_deadline(&self, walk: &mut Walk, mut row: Row) -> Result<Landing, Fault> {
        let (top, tick, start) = (self.strides.top(), self.strides.length(0), walk.time);
        // A deadline that is a whole number of ticks away, but for rounding, is met by strides.
        let slack = (4.0 * f64::EPSILON * walk.deadline).min(tick / 4.0);
        let ticks = (((walk.deadline - start + slack) / tick) as u64).min(BATCH << top);

        let long = self.longest.run(&mut row, ticks >> top, &mut walk.rng);
        walk.time += long as f64 * self.strides.length(top);
        if long < ticks >> top {
            return self.exit(walk, row, top);
        }
        for level in (0..top).rev().filter(|level| ticks >> level & 1 == 1) {
            let Some(end) = self.strides.law(level).draw(row, &mut walk.rng) else {
                return self.exit(walk, row, level);
            };
            row = end;
            walk.time += self.strides.length(level);
        }
        self.chain.place(walk, row);
        walk.time = start + ticks as f64 * tick;
        if walk.deadline - walk.time <= slack {
            return walk.meet_deadline().map(|()| Landing::Core);
        }
        Ok(if ticks == BATCH << top { Landing::Core } else { Landing::Detour })
    }

    /// Fires the exit that a stride of this level, from `row`, is known to hold.
    fn exit(&self, walk: &mut Walk, row: Row, level: usize) -> Result<Landing, Fault> {
        let exit = self.strides.narrow(&self.chain, row, level, &mut walk.rng);
        self.chain.place(walk, exit.row);
        walk.time = (walk.time + exit.delay).min(walk.deadline);
        walk.fire(exit.event).map(|()| Landing::Detour)
    }
}

impl Sampler for Tabulated {
    fn sample(&self, streams: &Streams, queue: &mut dyn Queue, cancel: &Cancel) {
        while let Some(number) = queue.next() {
            let walk = self.reference.begin(number, streams);
            match walk.and_then(|walk| self.realize(walk, cancel)) {
                Ok(Some(realization)) => queue.finish(realization),
                Ok(None) => return,
                Err(fault) => queue.fail(number, fault),
            }
        }
    }
}

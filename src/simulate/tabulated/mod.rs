//! Samples a path thousands of events at a stride, from tabulated transition laws.
//!
//! The *core* is a set of the most visited states, with the generator Q. For strides of 1, 2, 4, …
//! ticks, tables give exp(Q t), the law of the state at the end of the stride, and the chance of an
//! *exit* from the core within it. A stride with an exit is halved down to the exit's event and
//! time. Extinction is an exit like any other, and outside the core the path goes on event by
//! event, so no state is cut off. The law is exact but for [`tick::NEGLIGIBLE`] and rounding.

mod alias;
mod core;
mod plan;
mod spread;
mod strides;
#[cfg(test)]
mod tests;
mod tick;

pub use plan::{Plan, Untabulable};
pub use spread::is_wide;

use self::core::Core;
use super::experiment::{Experiment, Realization, Sampler, WorkQueue};
use super::reference::{Reference, SamplePath};
use crate::cancel::Cancel;
use crate::chain::COINCIDENCE;
use crate::model::Fault;
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;
use alias::Alias;
use strides::Strides;

/// Strides between two looks at the cancel flag.
const BATCH: u64 = 1 << 16;
/// Telling the time reads the clock, which would slow the shortest batches.
const BATCHES_UNTOLD: u64 = 256;

/// Single events after an exit, before the core is looked for again. A path that has just
/// come back is likely to leave once more, and an exit costs as much as many events.
const SINGLE_EVENTS: usize = 32;

pub struct Tabulated {
    reference: Reference,
    core: Core,
    strides: Strides,
    /// The law of the longest stride, which nearly all draws are from.
    longest: Alias,
    /// Set if the longest stride is the period of a pulse, and nothing else is ever scheduled.
    pulse_rate: Option<f64>,
}

/// How a path goes on after a run of strides.
#[derive(PartialEq)]
enum Onward {
    Strides,
    /// After an exit, or less than a tick before the deadline.
    SingleEvents,
}

impl Tabulated {
    /// Builds the tables. `None` if that is cancelled.
    pub fn new(
        experiment: &Experiment,
        plan: &Plan,
        set: InstructionSet,
        cancel: &Cancel,
    ) -> Option<Tabulated> {
        let core = Core::new(experiment, &plan.core);
        let strides = Strides::new(&core, plan, set, cancel)?;
        let top = &strides.kept[strides.top()];
        let pulse_rate = plan.pulse_rate.filter(|_| top.level == plan.doublings);
        let longest = Alias::new(&top.law, cancel)?;
        Some(Self { reference: Reference::new(experiment), core, strides, longest, pulse_rate })
    }

    fn realize(
        &self,
        mut path: SamplePath,
        reached: &mut dyn FnMut(f64),
        cancel: &Cancel,
    ) -> Result<Option<Realization>, Fault> {
        // Whole periods that have passed without the path's own clock.
        let mut periods = 0;
        let (mut is_at_pulse, mut marked) = (true, vec![0.0; self.core.marked.width()]);
        let skipped = |periods: u64| self.pulse_rate.map_or(0.0, |rate| periods as f64 / rate);
        let mut batches = 0_u64;
        while !path.over {
            if cancel.is_requested() {
                return Ok(None);
            }
            batches += 1;
            if batches.is_multiple_of(BATCHES_UNTOLD) {
                reached(path.time + skipped(periods));
            }
            let deadline = path.deadline;
            marked[0] = f64::from(path.result.time.is_some());
            marked[1..].copy_from_slice(&path.state);
            let onward = match self.core.marked.find(&marked) {
                Some(row) if self.core.trapped[row] => break,
                Some(row) if is_at_pulse && self.pulse_rate.is_some() => {
                    self.run_periods(&mut path, row, &mut periods)?
                }
                Some(row) => {
                    is_at_pulse = false;
                    self.run_to_deadline(&mut path, row)?
                }
                None => Onward::SingleEvents,
            };
            if onward == Onward::SingleEvents {
                is_at_pulse = false;
                for _ in 0..SINGLE_EVENTS {
                    if path.over || path.deadline != deadline {
                        break;
                    }
                    path.step()?;
                }
            }
            is_at_pulse |= path.deadline != deadline;
        }
        let time = path.result.time.map(|time| time + skipped(periods));
        Ok(Some(Realization { time, events: 0, ..path.result }))
    }

    fn place(&self, path: &mut SamplePath, row: usize) {
        path.state.copy_from_slice(&self.core.marked.get(row)[1..]);
    }

    /// From just after a pulse, alternates strides and pulses.
    fn run_periods(
        &self,
        path: &mut SamplePath,
        mut row: usize,
        periods: &mut u64,
    ) -> Result<Onward, Fault> {
        for _ in 0..BATCH {
            let Some(end) = self.longest.draw(row, &mut path.rng) else {
                return self.exit(path, row, self.strides.top());
            };
            let Some(after) = self.core.after_pulse[end] else {
                self.place(path, end);
                return path.meet_deadline().map(|()| Onward::Strides);
            };
            row = after;
            *periods += 1;
        }
        self.place(path, row);
        Ok(Onward::Strides)
    }

    /// Takes the longest strides that fit before the deadline, and then ever shorter ones.
    fn run_to_deadline(&self, path: &mut SamplePath, mut row: usize) -> Result<Onward, Fault> {
        let (top, tick, start) = (self.strides.top(), self.strides.length(0), path.time);
        // A deadline that is a whole number of ticks away, but for rounding, is met by strides.
        let slack = (COINCIDENCE * path.deadline).min(tick / 4.0);
        let doublings = self.strides.kept[top].level;
        let ticks = (((path.deadline - start + slack) / tick) as u64).min(BATCH << doublings);

        let long = self.longest.run(&mut row, ticks >> doublings, &mut path.rng);
        path.time += long as f64 * self.strides.length(top);
        if long < ticks >> doublings {
            return self.exit(path, row, top);
        }
        for (place, stride) in self.strides.kept[..top].iter().enumerate().rev() {
            for _ in 0..(ticks >> stride.level) % self.strides.parts(place) as u64 {
                let Some(end) = stride.law.draw(row, &mut path.rng) else {
                    return self.exit(path, row, place);
                };
                row = end;
                path.time += self.strides.length(place);
            }
        }
        self.place(path, row);
        path.time = start + ticks as f64 * tick;
        if path.deadline - path.time <= slack {
            return path.meet_deadline().map(|()| Onward::Strides);
        }
        Ok(if ticks == BATCH << doublings { Onward::Strides } else { Onward::SingleEvents })
    }

    /// Fires the exit that the stride in this place, from `row`, is known to hold.
    fn exit(&self, path: &mut SamplePath, row: usize, place: usize) -> Result<Onward, Fault> {
        let exit = self.strides.narrow(&self.core, row, place, &mut path.rng);
        self.place(path, exit.row);
        path.time = (path.time + exit.delay).min(path.deadline);
        let jump = &self.core.jumps[exit.row][exit.jump];
        path.fire_with(jump.event, Some(&jump.drawn)).map(|()| Onward::SingleEvents)
    }
}

impl Sampler for Tabulated {
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel) {
        self.reference
            .sample_by(streams, queue, |path, reached| self.realize(path, reached, cancel));
    }
}

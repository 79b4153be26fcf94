//! The `direct` method: every event of many realizations, side by side in vector lanes.
//!
//! [`program`] compiles a process, [`kernel`] runs it, and [`window`] keeps each realization
//! exact around the kernel. This file keeps the lanes filled.

mod affine;
mod dispatch;
mod kernel;
mod lanes;
mod program;
mod tape;
#[cfg(test)]
mod tests;
mod vector;
mod window;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::collections::VecDeque;

pub use dispatch::InstructionSet;
use kernel::{Kernel, VECTORS};
use lanes::Lanes;
use program::{Program, RANK_BITS};
use window::Run;

use super::reference::Reference;
use super::{Experiment, Queue, Sampler, Streams};
use crate::cancel::Cancel;
use crate::model::Fault;

pub struct Direct {
    reference: Reference,
    program: Program,
    kernel: Kernel,
}

impl Direct {
    /// Fails only if `SISPIPE_SIMD` names no instruction set.
    pub fn new(experiment: &Experiment) -> Result<Direct, Fault> {
        Ok(Direct::capped(experiment, InstructionSet::from_env()?))
    }

    fn capped(experiment: &Experiment, cap: InstructionSet) -> Direct {
        let reference = Reference::new(experiment);
        let program = Program::new(&experiment.process, &reference.random);
        Direct { reference, program, kernel: cap.kernel() }
    }
}

impl Sampler for Direct {
    fn sample(&self, streams: &Streams, queue: &mut dyn Queue, cancel: &Cancel) {
        let has_triggers = !self.reference.experiment.process.triggers.is_empty();
        if has_triggers || self.program.ranks() > RANK_BITS as usize {
            return self.reference.sample(streams, queue, cancel);
        }
        let mut batch = Batch {
            program: &self.program,
            lanes: Lanes::new(&self.program),
            runs: (0..VECTORS * self.kernel.width).map(|_| None).collect(),
            occupied: 0,
            waiting: VecDeque::new(),
            queue,
            failed: u64::MAX,
        };
        while !cancel.is_requested() {
            if let Some(run) = batch.waiting.pop_front() {
                batch.place(run);
            } else if let Some(number) = batch.take_number() {
                match self.reference.begin(number, streams) {
                    Ok(walk) => batch.place(Box::new(Run::new(walk))),
                    Err(fault) => batch.fail(number, fault),
                }
            } else if let Some(last) = batch.occupied.checked_ilog2() {
                let running =
                    (self.kernel.round)(&mut batch.lanes, &self.program, last as usize + 1);
                batch.collect_halted(running);
            } else {
                return;
            }
        }
    }
}

/// The realizations that one thread has under way.
struct Batch<'a> {
    program: &'a Program,
    lanes: Lanes,
    /// By lane, with a bit of `occupied` for each that is there.
    runs: Vec<Option<Box<Run<'a>>>>,
    occupied: u64,
    /// Those between two windows.
    waiting: VecDeque<Box<Run<'a>>>,
    queue: &'a mut dyn Queue,
    /// The lowest number that has failed. Higher ones are of no more use.
    failed: u64,
}

impl<'a> Batch<'a> {
    fn take_number(&mut self) -> Option<u64> {
        let has_room = (self.occupied.count_ones() as usize) < self.runs.len();
        if has_room { self.queue.next() } else { None }
    }

    /// Always takes the lowest free lane, so that the last few realizations gather in few vectors.
    fn place(&mut self, mut run: Box<Run<'a>>) {
        let (number, lane) = (run.walk.result.number, self.occupied.trailing_ones() as usize);
        if number > self.failed {
            return;
        }
        match run.open(self.program, &mut self.lanes, lane) {
            Ok(true) => {
                self.runs[lane] = Some(run);
                self.occupied |= 1 << lane;
            }
            Ok(false) if run.walk.over => self.queue.finish(run.walk.result),
            Ok(false) => self.waiting.push_back(run),
            Err(fault) => self.fail(number, fault),
        }
    }

    fn collect_halted(&mut self, running: u64) {
        let mut halted = self.occupied & !running;
        self.occupied ^= halted;
        while halted != 0 {
            let lane = halted.trailing_zeros() as usize;
            halted &= halted - 1;
            let Some(mut run) = self.runs[lane].take() else { continue };
            match run.close(self.program, &self.lanes, lane) {
                Ok(()) => self.waiting.push_back(run),
                Err(fault) => self.fail(run.walk.result.number, fault),
            }
        }
    }

    fn fail(&mut self, number: u64, fault: Fault) {
        self.failed = self.failed.min(number);
        self.queue.fail(number, fault);
    }
}

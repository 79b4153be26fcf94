//! The `direct` method: every event of many realizations, side by side in vector lanes.
//!
//! [`program`] compiles a process, [`kernel`] runs it, and [`window`] keeps each realization
//! exact around the kernel. This file keeps the lanes filled.

mod affine;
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

use kernel::{Kernel, VECTORS, round};
use lanes::Lanes;
use program::{Program, RANK_BITS};
use vector::Portable;
use window::Uniformized;

use super::experiment::{Experiment, Sampler, WorkQueue};
use super::reference::Reference;
use crate::cancel::Cancel;
use crate::model::{Fault, Process};
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;

/// The rounds of the kernel between two looks at the clock: some milliseconds' worth.
const ROUNDS_UNTOLD: u64 = 1 << 12;

pub struct Direct {
    reference: Reference,
    program: Program,
    kernel: Kernel,
}

impl Direct {
    pub fn new(experiment: &Experiment, set: InstructionSet) -> Direct {
        let reference = Reference::new(experiment);
        let program = Program::new(&experiment.process, &reference.random);
        let kernel = match set {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => x86::avx512(),
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => x86::avx2(),
            InstructionSet::Scalar => Kernel { width: 1, round: round::<Portable<1>> },
            _ => Kernel { width: 4, round: round::<Portable<4>> },
        };
        Direct { reference, program, kernel }
    }
}

impl Sampler for Direct {
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel) {
        let Process { triggers, forcing, tallies, .. } = &self.reference.experiment.process;
        // A lane has no clock, and keeps nothing but counts.
        if !triggers.is_empty()
            || forcing.is_some()
            || !tallies.is_empty()
            || self.program.ranks() > RANK_BITS as usize
        {
            return self.reference.sample(streams, queue, cancel);
        }
        let mut batch = Batch {
            lanes: Lanes::new(&self.program),
            runs: (0..VECTORS * self.kernel.width).map(|_| None).collect(),
            occupied: 0,
            waiting: VecDeque::new(),
            queue,
            failed: u64::MAX,
        };
        let mut rounds = 0_u64;
        while !cancel.is_requested() {
            rounds += 1;
            if rounds.is_multiple_of(ROUNDS_UNTOLD) {
                batch.tell_time();
            }
            let has_room = (batch.occupied.count_ones() as usize) < batch.runs.len();
            if let Some(run) = batch.waiting.pop_front() {
                batch.place(run);
            } else if let Some(number) = has_room.then(|| batch.queue.next()).flatten() {
                match self.reference.begin(number, streams) {
                    Ok(path) => batch.place(Box::new(Uniformized::new(path))),
                    Err(fault) => batch.fail(number, fault),
                }
            } else if let Some(last) = batch.occupied.checked_ilog2() {
                let used = last as usize + 1;
                let running = (self.kernel.round)(&mut batch.lanes, &self.program, used);
                batch.collect_halted(running);
            } else {
                return;
            }
        }
    }
}

/// The realizations that one thread has under way.
struct Batch<'a> {
    lanes: Lanes<'a>,
    /// By lane, with a bit of `occupied` for each that is there.
    runs: Vec<Option<Box<Uniformized<'a>>>>,
    occupied: u64,
    /// Those between two windows.
    waiting: VecDeque<Box<Uniformized<'a>>>,
    queue: &'a mut dyn WorkQueue,
    /// The lowest number that has failed. Higher ones are of no more use.
    failed: u64,
}

impl<'a> Batch<'a> {
    /// Always takes the lowest free lane, so that the last few realizations gather in few vectors.
    fn place(&mut self, mut run: Box<Uniformized<'a>>) {
        let (number, lane) = (run.path.result.number, self.occupied.trailing_ones() as usize);
        if number > self.failed {
            return;
        }
        match run.open(&mut self.lanes, lane) {
            Ok(true) => {
                self.runs[lane] = Some(run);
                self.occupied |= 1 << lane;
            }
            Ok(false) if run.path.over => self.queue.finish(run.path.result),
            Ok(false) => self.waiting.push_back(run),
            Err(fault) => self.fail(number, fault),
        }
    }

    fn tell_time(&mut self) {
        if let Some(run) = self.runs.iter().flatten().chain(&self.waiting).next() {
            self.queue.reached(run.path.time);
        }
    }

    fn collect_halted(&mut self, running: u64) {
        let mut halted = self.occupied & !running;
        self.occupied ^= halted;
        while halted != 0 {
            let lane = halted.trailing_zeros() as usize;
            halted &= halted - 1;
            let Some(mut run) = self.runs[lane].take() else { continue };
            match run.close(&self.lanes, lane) {
                Ok(()) => self.waiting.push_back(run),
                Err(fault) => self.fail(run.path.result.number, fault),
            }
        }
    }

    fn fail(&mut self, number: u64, fault: Fault) {
        self.failed = self.failed.min(number);
        self.queue.fail(number, fault);
    }
}

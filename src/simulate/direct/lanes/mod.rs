//! Many realizations side by side in vector lanes.
//!
//! [`program`] compiles a process, [`kernel`] runs it, and [`window`] keeps each realization
//! exact around the kernel. This file keeps the lanes filled.

mod clock;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod intrinsics;
mod kernel;
mod lookup;
mod memory;
#[cfg(target_arch = "aarch64")]
mod neon;
mod program;
mod quadratic;
mod seasons;
mod separated;
mod sizes;
mod tape;
#[cfg(test)]
mod tests;
mod vector;
mod window;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::collections::VecDeque;

pub use kernel::Kernel;
use kernel::{VECTORS, draw, round};
use memory::Lanes;
use program::Program;
pub use sizes::MANY_TIMES;
use vector::{Portable, members};
use window::Uniformized;

use super::simulator::Direct;
use crate::cancel::Cancel;
use crate::model::Fault;
use crate::numeric::doubles::Group;
use crate::numeric::random::Streams;
use crate::numeric::simd::InstructionSet;
use crate::simulate::experiment::{Experiment, Sampler, WorkQueue};
use crate::simulate::reference::Reference;

/// The rounds of the kernel between two looks at the clock: some milliseconds' worth.
const ROUNDS_UNTOLD: u64 = 1 << 12;

/// Nominal costs in seconds, with AVX2.
mod cost {
    /// For a tick: by itself, for each channel, for each counter and block of ranks, for each
    /// operation of a tape, and for its time.
    pub const TICK: f64 = 0.4e-9;
    pub const CHANNEL: f64 = 0.1e-9;
    pub const LOOK_UP: f64 = 0.1e-9;
    pub const RANKS_IN_BLOCK: usize = 8;
    pub const OPERATION: f64 = 0.15e-9;
    pub const TIME: f64 = 3e-9;
    pub const WINDOW: f64 = 400e-9;
    pub const RECORD: f64 = 30e-9;
}

impl Kernel {
    pub fn of(set: InstructionSet) -> Kernel {
        match set {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => x86::avx512(),
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => x86::avx2(),
            #[cfg(target_arch = "aarch64")]
            InstructionSet::Neon => {
                Kernel { width: 4, round: round::<neon::Neon>, draw: draw::<neon::NeonDoubles> }
            }
            _ => Kernel { width: 4, round: round::<Portable<4>>, draw: draw::<Group> },
        }
    }
}

pub struct Vectorized {
    reference: Reference,
    program: Program,
    kernel: Kernel,
}

impl Vectorized {
    /// `None` if the lanes cannot take the process.
    pub fn new(experiment: &Experiment, set: InstructionSet) -> Option<Vectorized> {
        let reference = Reference::new(experiment);
        let program = Program::new(&reference)?;
        Some(Vectorized { reference, program, kernel: Kernel::of(set) })
    }
}

impl Direct for Vectorized {
    fn costs(&self) -> (f64, f64) {
        let program = &self.program;
        let look_ups = program.counters.len() * program.ranks().div_ceil(cost::RANKS_IN_BLOCK);
        let tick = cost::TICK
            + cost::CHANNEL * program.ranks() as f64
            + cost::LOOK_UP * look_ups as f64
            + cost::OPERATION * (program.tape.cost() + 2 * program.lookups.len()) as f64;
        let is_recorded = program.has_many_times && self.reference.experiment.periodic.is_empty();
        if is_recorded { (tick + cost::TIME, cost::RECORD) } else { (tick, cost::WINDOW) }
    }
}

impl Sampler for Vectorized {
    fn sample(&self, streams: &Streams, queue: &mut dyn WorkQueue, cancel: &Cancel) {
        let forcing = self.reference.experiment.process.forcing.as_ref();
        let mut batch = Batch {
            lanes: Lanes::new(&self.program, forcing.map_or(&[], |forcing| &forcing.series)),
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
                    Ok(path) => batch.place(Box::new(Uniformized::new(path, &self.program))),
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
        let (halted, clocks) = (self.occupied & !running, &self.lanes.clocks);
        for lane in members(clocks.passing(&clocks.due) | clocks.timed & halted) {
            self.runs[lane].iter_mut().for_each(|run| run.follow(&mut self.lanes, lane));
        }
        self.occupied ^= halted;
        for lane in members(halted) {
            self.lanes.clocks.stop(lane);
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

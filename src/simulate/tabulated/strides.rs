//! The laws of strides of 1, 2, 4, … ticks, each the square of the one before.
//!
//! With P the law of the end and e the chance of an exit, twice the stride has P² and e + P e.
//! All terms are positive, so the smallest probabilities keep their relative accuracy.

use rand_pcg::Pcg64;

use super::core::Core;
use super::plan::Plan;
use super::tick::{Exit, NEGLIGIBLE, StrideLaw, Tick};
use crate::cancel::Cancel;
use crate::numeric::band_product::square;
use crate::numeric::random::{pick, uniform};
use crate::numeric::simd::InstructionSet;

/// Doubling stops when the tables hold this many entries, 192 MB.
const MAX_ENTRIES: usize = 24_000_000;

pub struct Strides {
    tick: Tick,
    /// By level: a stride of level j is 2^j ticks long.
    pub laws: Vec<StrideLaw>,
}

impl Strides {
    /// `None` if cancelled.
    pub fn new(core: &Core, plan: &Plan, set: InstructionSet, cancel: &Cancel) -> Option<Self> {
        let tick = Tick::new(core, plan.tick);
        let mut laws = vec![tick.law(core, cancel)?];
        let mut entries = 0;
        for level in 0..plan.doublings {
            let StrideLaw { ends, exits } = &laws[level];
            entries += ends.iter().map(|ends| ends.values.len()).sum::<usize>();
            if entries > MAX_ENTRIES {
                break;
            }
            let within = ends.iter().zip(exits).map(|(ends, early)| early + ends.dot(exits));
            let squared = square(set, ends, NEGLIGIBLE, || cancel.is_requested())?;
            laws.push(StrideLaw::new(squared, within.collect()));
        }
        Some(Strides { tick, laws })
    }

    /// The level of the longest stride.
    pub fn top(&self) -> usize {
        self.laws.len() - 1
    }

    pub fn length(&self, level: usize) -> f64 {
        self.tick.length * (1u64 << level) as f64
    }

    /// Draws the exit of a stride that has one. It lies in the first half, or else in the second
    /// after a midpoint y, whose weight is P(row → y) × P(exit from y).
    pub fn narrow(&self, core: &Core, mut row: usize, level: usize, rng: &mut Pcg64) -> Exit {
        let mut delay = 0.0;
        for half in (0..level).rev() {
            let StrideLaw { ends, exits } = &self.laws[half];
            let late = ends[row].dot(exits);
            let point = uniform(rng) * (exits[row] + late);
            if point < late {
                row = ends[row].first + pick(ends[row].products(exits), point);
                delay += self.length(half);
            }
        }
        let exit = self.tick.narrow(core, row, rng);
        Exit { delay: delay + exit.delay, ..exit }
    }
}

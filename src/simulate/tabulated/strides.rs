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

/// Doubling stops when the tables hold this many entries, 192 MB. A wide plan goes on, but from a
/// quarter of that it keeps only one level in `SPARSE`.
const MAX_ENTRIES: usize = 24_000_000;
const SPARSE: usize = 6;

pub struct Strides {
    tick: Tick,
    /// From the shortest to the longest.
    pub kept: Vec<Stride>,
}

pub struct Stride {
    /// It is 2^`level` ticks long.
    pub level: usize,
    pub law: StrideLaw,
    /// The chance of an exit within 2, 3, … of these strides, for fewer than make up the next.
    later_exits: Vec<Vec<f64>>,
}

impl Stride {
    /// The chance of an exit within so many of these.
    fn exits(&self, count: usize) -> &[f64] {
        if count == 1 { &self.law.exits } else { &self.later_exits[count - 2] }
    }

    /// The same for one more.
    fn exits_after(&self, count: usize) -> Vec<f64> {
        let (StrideLaw { ends, exits }, later) = (&self.law, self.exits(count));
        ends.iter().zip(exits).map(|(ends, early)| early + ends.dot(later)).collect()
    }
}

impl Strides {
    /// `None` if cancelled.
    pub fn new(core: &Core, plan: &Plan, set: InstructionSet, cancel: &Cancel) -> Option<Self> {
        Strides::within(MAX_ENTRIES, core, plan, set, cancel)
    }

    pub fn within(
        max_entries: usize,
        core: &Core,
        plan: &Plan,
        set: InstructionSet,
        cancel: &Cancel,
    ) -> Option<Self> {
        let (tick, mut kept, mut entries) = (Tick::new(core, plan.tick), Vec::<Stride>::new(), 0);
        let mut last = Stride { level: 0, law: tick.law(core, cancel)?, later_exits: Vec::new() };
        for level in 1..=plan.doublings {
            entries += last.law.ends.iter().map(|ends| ends.values.len()).sum::<usize>();
            if entries > max_entries && !plan.is_wide {
                break;
            }
            let squared = square(set, &last.law.ends, NEGLIGIBLE, || cancel.is_requested())?;
            let law = StrideLaw::new(squared, last.exits_after(1));
            let half = std::mem::replace(&mut last, Stride { level, law, later_exits: Vec::new() });
            let is_near = kept.last().is_some_and(|shorter| half.level < shorter.level + SPARSE);
            kept.extend((!(plan.is_wide && entries > max_entries / 4 && is_near)).then_some(half));
        }
        kept.push(last);
        let mut strides = Strides { tick, kept };
        for place in 0..strides.top() {
            for count in 1..strides.parts(place) - 1 {
                let exits = strides.kept[place].exits_after(count);
                strides.kept[place].later_exits.push(exits);
            }
        }
        Some(strides)
    }

    /// The place of the longest stride.
    pub fn top(&self) -> usize {
        self.kept.len() - 1
    }

    /// How many of a stride make up the next.
    pub fn parts(&self, place: usize) -> usize {
        1 << (self.kept[place + 1].level - self.kept[place].level)
    }

    pub fn length(&self, place: usize) -> f64 {
        self.tick.length * (1u64 << self.kept[place].level) as f64
    }

    /// Draws the exit of a stride that has one. It lies in the first part, or else in the later
    /// ones after a state y, whose weight is P(row → y) × P(exit from y in those).
    pub fn narrow(&self, core: &Core, mut row: usize, place: usize, rng: &mut Pcg64) -> Exit {
        let mut delay = 0.0;
        for (place, part) in self.kept[..place].iter().enumerate().rev() {
            for later in (1..self.parts(place)).rev() {
                let (ends, later) = (&part.law.ends[row], part.exits(later));
                let late = ends.dot(later);
                let point = uniform(rng) * (part.law.exits[row] + late);
                if point >= late {
                    break;
                }
                row = ends.first + pick(ends.products(later), point);
                delay += self.length(place);
            }
        }
        let exit = self.tick.narrow(core, row, rng);
        Exit { delay: delay + exit.delay, ..exit }
    }
}

//! The laws of strides of 1, 2, 4, … ticks, each the square of the one before.

use rand_pcg::Pcg64;

use super::chain::{Chain, Row};
use super::product::square;
use super::tick::{Exit, Tick};
use crate::cancel::Cancel;
use crate::simulate::pick::pick;
use crate::simulate::random::uniform;
use crate::simulate::survey::Band;

/// Probabilities up to this are dropped, which is the only truncation. A row has at most 2,049
/// entries and is cut at most 50 times in the law of a tick, so it loses about 1e-25. Squaring
/// doubles the loss and adds a fiftieth of that, so a path loses under 2e-25 for each tick.
pub const NEGLIGIBLE: f64 = 1e-30;

/// Doubling stops when the tables hold this many entries, 192 MB.
const MAX_ENTRIES: usize = 24_000_000;

/// What a stride does from each row.
#[derive(Debug, PartialEq)]
pub struct Law {
    /// The probability of ending in each row, with no exit on the way.
    pub ends: Vec<Band>,
    /// The probability of an exit.
    pub exits: Vec<f64>,
}

impl Law {
    /// Scales each row to a total of 1, or its rounding error would double with every squaring.
    pub fn new(mut ends: Vec<Band>, mut exits: Vec<f64>) -> Law {
        for (ends, exit) in ends.iter_mut().zip(&mut exits) {
            let total = *exit + ends.values.iter().sum::<f64>();
            ends.values.iter_mut().for_each(|probability| *probability /= total);
            *exit = if *exit > NEGLIGIBLE { *exit / total } else { 0.0 };
        }
        Law { ends, exits }
    }

    fn doubled(&self, cancel: &Cancel) -> Option<Law> {
        let exits = self.ends.iter().zip(&self.exits);
        let exits = exits.map(|(ends, early)| early + ends.dot(&self.exits));
        Some(Law::new(square(&self.ends, cancel)?, exits.collect()))
    }

    /// The row at the end of a stride, or `None` for an exit.
    pub fn draw(&self, row: Row, rng: &mut Pcg64) -> Option<Row> {
        let (point, ends) = (uniform(rng) - self.exits[row], &self.ends[row]);
        (point >= 0.0).then(|| ends.first + pick(ends.values.iter().copied(), point))
    }
}

pub struct Strides {
    tick: Tick,
    /// By level: a stride of level j is 2^j ticks long.
    laws: Vec<Law>,
}

impl Strides {
    /// `None` if cancelled.
    pub fn new(chain: &Chain, tick: f64, doublings: usize, cancel: &Cancel) -> Option<Strides> {
        let tick = Tick::new(chain, tick);
        let mut laws = vec![tick.law(chain, cancel)?];
        let mut entries = 0;
        for level in 0..doublings {
            entries += laws[level].ends.iter().map(|ends| ends.values.len()).sum::<usize>();
            if entries > MAX_ENTRIES {
                break;
            }
            laws.push(laws[level].doubled(cancel)?);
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

    pub fn law(&self, level: usize) -> &Law {
        &self.laws[level]
    }

    /// Draws the exit of a stride that has one. It lies in the first half, or else in the second
    /// after a midpoint y, whose weight is P(row → y) × P(exit from y).
    pub fn narrow(&self, chain: &Chain, mut row: Row, level: usize, rng: &mut Pcg64) -> Exit {
        let mut delay = 0.0;
        for half in (0..level).rev() {
            let Law { ends, exits } = &self.laws[half];
            let late = ends[row].dot(exits);
            let point = uniform(rng) * (exits[row] + late);
            if point < late {
                row = ends[row].first + pick(ends[row].products(exits), point);
                delay += self.length(half);
            }
        }
        let exit = self.tick.narrow(chain, row, rng);
        Exit { delay: delay + exit.delay, ..exit }
    }
}

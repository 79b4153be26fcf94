//! The time of every tick, for the lanes that need it: under forcing, and between close records.
//!
//! Ticks come at a constant rate, so their times do not depend on the state, and those of a round
//! are drawn before it. A sum of exponentials is minus the logarithm of a product of uniform
//! numbers. So a tick costs one multiplication, and a logarithm only if its time is asked for.

use rand_pcg::Pcg64;

use super::sizes::{LANES, ROUND};
use super::tape::LaneValues;
use super::vector::{Words, members};
use crate::numeric::doubles::{Doubles, GROUP};
use crate::numeric::elementary::{exp_bounds, ln_of_normal};
use crate::numeric::xoshiro::Xoshiro;

/// The point of a tick that must halt its lane.
pub const HALT: u32 = f32::INFINITY.to_bits();
/// The ticks that share a product. Each factor is at least 2^-53, so it stays a normal number.
pub const BLOCK: usize = 16;
pub const BLOCKS: usize = ROUND / BLOCK;

pub struct Clocks {
    /// A bit for each lane whose clock is in use.
    pub timed: u64,
    /// The time before each block of this round, and after the last.
    pub edges: [LaneValues; BLOCKS + 1],
    pub end: LaneValues,
    /// The time of each lane's next record.
    pub due: LaneValues,
    mean_wait: LaneValues,
    /// How many rounds each lane's window has had.
    rounds: [u32; LANES],
    /// For each tick, the product since its block began.
    products: Box<[LaneValues; ROUND]>,
    /// For each lane, how many ticks of this round lie within its window.
    pub within: [usize; LANES],
    generators: [Xoshiro; LANES / GROUP],
}

/// What the time of a tick is worked out from: `start − mean_wait × ln(product)`.
pub struct Tick {
    pub start: f64,
    pub mean_wait: f64,
    pub product: f64,
}

impl Clocks {
    pub fn new() -> Self {
        let ones = LaneValues([1.0; LANES]);
        Clocks {
            timed: 0,
            edges: [ones; BLOCKS + 1],
            end: ones,
            due: ones,
            mean_wait: ones,
            rounds: [0; LANES],
            products: Box::new([ones; ROUND]),
            within: [0; LANES],
            generators: Default::default(),
        }
    }

    /// For a window between two times.
    pub fn start(&mut self, lane: usize, (now, end): (f64, f64), tick_rate: f64, rng: &mut Pcg64) {
        self.timed |= 1 << lane;
        (self.edges[BLOCKS].0[lane], self.end.0[lane]) = (now, end);
        (self.mean_wait.0[lane], self.rounds[lane]) = (1.0 / tick_rate, 0);
        self.generators[lane / GROUP].seed(lane % GROUP, rng);
    }

    pub fn stop(&mut self, lane: usize) {
        self.timed &= !(1 << lane);
    }

    /// Times a round of the first `lanes` lanes. The first tick past a window halts its lane.
    #[inline(always)]
    pub fn run<D: Doubles>(&mut self, lanes: usize, points: &mut [Words; ROUND]) {
        self.edges[0] = self.edges[BLOCKS];
        for (group, own) in self.generators.iter_mut().enumerate().take(lanes.div_ceil(GROUP)) {
            let mut generator = own.clone();
            for rows in self.products.as_chunks_mut::<BLOCK>().0 {
                let mut product = D::splat(1.0);
                for row in rows {
                    product = product.mul(generator.uniform());
                    row.store(group, product);
                }
            }
            *own = generator;
            let mut now = self.edges[0].load::<D>(group);
            for (rows, edge) in self.products.chunks(BLOCK).zip(&mut self.edges[1..]) {
                let logarithm = ln_of_normal(rows[BLOCK - 1].load::<D>(group));
                now = now.sub(logarithm.mul(self.mean_wait.load(group)));
                edge.store(group, now);
            }
        }
        self.within = [ROUND; LANES];
        for lane in members(self.passing(&self.end)) {
            self.within[lane] = self.ticks_before(self.end.0[lane], lane);
            if let Some(row) = points.get_mut(self.within[lane]) {
                row.0[lane] = HALT;
            }
        }
        self.rounds.iter_mut().for_each(|rounds| *rounds = rounds.wrapping_add(1));
    }

    /// A bit for each timed lane whose round reaches its one of these times.
    #[inline(always)]
    pub fn passing(&self, times: &LaneValues) -> u64 {
        let pairs = self.edges[BLOCKS].0.iter().zip(&times.0).enumerate();
        self.timed
            & pairs.fold(0, |all, (lane, (edge, time))| all | u64::from(edge >= time) << lane)
    }

    /// The ticks that a lane's window had before this round.
    pub fn earlier(&self, lane: usize) -> u64 {
        u64::from(self.rounds[lane] - 1) * ROUND as u64
    }

    /// How many ticks of this round come before a time.
    #[inline]
    pub fn ticks_before(&self, time: f64, lane: usize) -> usize {
        let block = self.edges[1..].iter().filter(|edge| edge.0[lane] < time).count();
        if block == BLOCKS {
            return ROUND;
        }
        let logarithm = (self.edges[block].0[lane] - time) / self.mean_wait.0[lane];
        let rows = &self.products[block * BLOCK..][..BLOCK];
        let [low, high] = exp_bounds(logarithm);
        // Products fall, so they are bisected. The last of the block is known not to come before.
        let mut before = 0;
        for half in (0..BLOCK.ilog2()).rev().map(|power| 1 << power) {
            before += half * usize::from(rows[before + half - 1].0[lane] > high);
        }
        let is_above = |tick: usize, least: f64| tick + 1 < BLOCK && rows[tick].0[lane] > least;
        if is_above(before, low) {
            let least = libm::exp(logarithm);
            before += (before..).take_while(|&tick| is_above(tick, least)).count();
        }
        block * BLOCK + before
    }

    #[inline]
    pub fn tick(&self, tick: usize, lane: usize) -> Tick {
        let (start, product) = (self.edges[tick / BLOCK].0[lane], self.products[tick].0[lane]);
        Tick { start, mean_wait: self.mean_wait.0[lane], product }
    }

    /// The time of a tick of this round that lies within the window.
    pub fn time(&self, tick: usize, lane: usize) -> f64 {
        let last = self.edges[tick / BLOCK + 1].0[lane].min(self.end.0[lane]);
        let Tick { start, mean_wait, product } = self.tick(tick, lane);
        let is_last = tick % BLOCK == BLOCK - 1;
        if is_last { last } else { last.min(start - mean_wait * libm::log(product)) }
    }
}

//! The seasons at each tick, by thinning with a squeeze.
//!
//! A tick draws a *height*, one of 65,536 cells of a season's bound. The season counts as its bound
//! if it covers that cell, as 0 if it lies below, and in proportion between. So on average it
//! counts as itself. Its value in the middle of a block of ticks, and a bound on its slope, settle
//! nearly all of them. At the others it is evaluated.

use std::ops::Range;

use super::clock::{BLOCK, BLOCKS, Clocks, HALT, Tick};
use super::separated::{ROUNDING, SeasonBounds, Separated};
use super::sizes::{CELLS, LANES, ROUND};
use super::tape::{LaneValues, RunTape};
use super::vector::{SIGN, Vector, Words, members};
use crate::model::{Segment, TimeSeries};
use crate::numeric::doubles::{Doubles, GROUP};
use crate::numeric::elementary::ln_of_normal;

/// A season counts as at least this, so that a product with an invalid rate is infinite, and not a
/// NaN whose sign depends on the processor.
const LEAST_FACTOR: f32 = 1e-30;
/// The error of a time, as a share of it, with room to spare.
const TIME_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Beyond what f32 loses of a number of cells.
const CELL_ROUNDING: f64 = 1.0 / 64.0;
const LISTED_AT_ONCE: usize = 4;

pub struct Seasons<'a> {
    separated: &'a Separated,
    series: &'a [TimeSeries],
    /// For each tick of this round, in f32.
    pub heights: Box<[Words; ROUND]>,
    /// For each tick and then each season, what it counts as.
    pub factors: Vec<Words>,
    pub bounds: Vec<BoundRows>,
    /// For each block, a bit for each of its ticks that the squeeze left open, from the top.
    open: [Words; BLOCKS],
    /// Those ticks, each with its lane.
    listed: Vec<(u8, u8)>,
    /// For each lane and then each series, the last segment that was read and its first time.
    segments: Vec<(f64, Segment)>,
    values: Vec<LaneValues>,
}

/// The [`SeasonBounds`] of each lane.
#[derive(Clone)]
pub struct BoundRows {
    least: LaneValues,
    high: LaneValues,
    slope: LaneValues,
    /// In f32: `high`, and the next number above it.
    full: Words,
    pub above: Words,
}

/// What a season with this value and bound counts as at a height.
pub fn thinned(value: f64, high: f64, height: f64) -> f64 {
    high * (value / high * CELLS - height).clamp(0.0, 1.0)
}

impl<'a> Seasons<'a> {
    pub fn new(separated: &'a Separated, series: &'a [TimeSeries]) -> Self {
        let (ones, zero) = (LaneValues([1.0; LANES]), Words([0; LANES]));
        let rows = BoundRows { least: ones, high: ones, slope: ones, full: zero, above: zero };
        Seasons {
            separated,
            series,
            heights: Box::new([zero; ROUND]),
            factors: vec![zero; ROUND * separated.outputs.len()],
            bounds: vec![rows; separated.outputs.len()],
            open: [zero; BLOCKS],
            listed: vec![(0, 0); ROUND * LANES + LISTED_AT_ONCE],
            segments: vec![Default::default(); LANES * series.len()],
            values: separated.tape.values(),
        }
    }

    pub fn start(&mut self, lane: usize, bounds: &[SeasonBounds]) {
        for (rows, &SeasonBounds { least, high, slope, .. }) in self.bounds.iter_mut().zip(bounds) {
            (rows.least.0[lane], rows.high.0[lane], rows.slope.0[lane]) = (least, high, slope);
            rows.full.0[lane] = (high as f32).to_bits();
            rows.above.0[lane] = rows.full.0[lane] + 1;
        }
        self.segments[lane * self.series.len()..][..self.series.len()].fill(Default::default());
    }

    pub fn height(&self, tick: usize, lane: usize) -> f64 {
        f32::from_bits(self.heights[tick].0[lane]).into()
    }

    /// Fills `factors` for a round of the first `lanes` lanes, whose heights are drawn. A tick at
    /// which a season is not within its bounds halts its lane.
    #[inline(always)]
    pub fn run<V: Vector>(&mut self, lanes: usize, clocks: &Clocks, points: &mut [Words; ROUND]) {
        for block in 0..BLOCKS {
            self.squeeze::<V>(block, lanes, clocks);
        }
        let mut count = 0;
        for lane in members(clocks.timed) {
            let bits = |block: usize| u64::from(self.open[block].0[lane] >> (32 - BLOCK));
            let open = (0..BLOCKS).fold(0, |all, block| all | bits(block) << (block * BLOCK));
            let within = u64::MAX.unbounded_shr((ROUND - clocks.within[lane]) as u32);
            let (mut open, mut place) = (open & within, count);
            count += open.count_ones() as usize;
            // A few are listed whether they are there or not, so that the loop seldom repeats.
            loop {
                for entry in &mut self.listed[place..][..LISTED_AT_ONCE] {
                    *entry = (open.trailing_zeros() as u8, lane as u8);
                    open &= open.wrapping_sub(1);
                }
                place += LISTED_AT_ONCE;
                if place >= count {
                    break;
                }
            }
        }
        for first in (0..count).step_by(LANES) {
            self.settle::<V>(first..count.min(first + LANES), clocks, points);
        }
    }

    #[inline(always)]
    fn squeeze<V: Vector>(&mut self, block: usize, lanes: usize, clocks: &Clocks) {
        let splat = V::Doubles::splat;
        let (mut middles, mut reaches) = (clocks.end, clocks.end);
        for group in 0..lanes.div_ceil(GROUP) {
            let end = clocks.end.load::<V::Doubles>(group);
            let (from, to) = (clocks.edges[block].load(group), clocks.edges[block + 1].load(group));
            let (from, to) = (end.at_most(from).select(end, from), end.at_most(to).select(end, to));
            let half = to.sub(from).mul(splat(0.5));
            middles.store(group, from.add(half));
            reaches.store(group, to.mul_add(splat(TIME_ROUNDING), half));
        }
        self.evaluate(&middles, lanes, members(clocks.timed).map(|lane| (lane, lane)), V::RUN_TAPE);
        let count = self.bounds.len();
        self.open[block] = Words([0; LANES]);
        for (season, rows) in self.bounds.iter().enumerate() {
            // Heights below the first are surely covered, and those from the second on are not.
            let mut limits = [Words([0; LANES]); 2];
            for group in 0..lanes.div_ceil(GROUP) {
                let value = self.values[self.separated.outputs[season]].load::<V::Doubles>(group);
                let (least, high) = (rows.least.load(group), rows.high.load::<V::Doubles>(group));
                let reach = reaches.load::<V::Doubles>(group);
                let radius = reach.mul_add(rows.slope.load(group), high.mul(splat(ROUNDING)));
                // A NaN gives way to the bounds of the window.
                let (lower, upper) = (value.sub(radius), value.add(radius));
                let lower = V::Doubles::at_most(least, lower).select(lower, least);
                let upper = upper.at_most(high).select(upper, high);
                let (is_valid, scale) = (splat(0.0).at_most(lower), splat(CELLS).div(high));
                let lower = lower.mul_add(scale, splat(-1.0 - CELL_ROUNDING));
                let upper = upper.mul_add(scale, splat(CELL_ROUNDING));
                limits[0].0.as_chunks_mut().0[group] = is_valid.select(lower, splat(-1.0)).narrow();
                limits[1].0.as_chunks_mut().0[group] =
                    is_valid.select(upper, splat(CELLS)).narrow();
            }
            let factors = &mut self.factors[block * BLOCK * count + season..];
            let heights = &self.heights.as_chunks::<BLOCK>().0[block];
            for v in 0..lanes.min(LANES) / V::WIDTH {
                let (lower, upper) = (V::load(&limits[0], v), V::load(&limits[1], v));
                let (full, none) = (V::load(&rows.full, v), V::splat(LEAST_FACTOR.to_bits()));
                let mut open = V::splat(0);
                for (tick, heights) in heights.iter().enumerate() {
                    let height = V::load(heights, v);
                    let (below, maybe) = (height.float_sub(lower), height.float_sub(upper));
                    below.select_by_sign(full, none).store(&mut factors[tick * count], v);
                    open = open.shift_right(1).or(below.xor(maybe).and(V::splat(SIGN)));
                }
                open.or(V::load(&self.open[block], v)).store(&mut self.open[block], v);
            }
        }
    }

    /// Evaluates the seasons at some of the listed ticks.
    #[inline(always)]
    fn settle<V: Vector>(
        &mut self,
        places: Range<usize>,
        clocks: &Clocks,
        points: &mut [Words; ROUND],
    ) {
        let mut ticks = [(0, 0); LANES];
        let ticks = &mut ticks[..places.len()];
        for (own, &(tick, lane)) in ticks.iter_mut().zip(&self.listed[places]) {
            *own = (usize::from(tick) % ROUND, usize::from(lane) % LANES);
        }
        let [mut times, mut waits, mut products] = [LaneValues([1.0; LANES]); 3];
        for (place, &(tick, lane)) in ticks.iter().enumerate() {
            let Tick { start, mean_wait, product } = clocks.tick(tick, lane);
            (times.0[place], waits.0[place], products.0[place]) = (start, mean_wait, product);
        }
        for group in 0..ticks.len().div_ceil(GROUP) {
            let elapsed = ln_of_normal(products.load::<V::Doubles>(group)).mul(waits.load(group));
            times.store(group, times.load::<V::Doubles>(group).sub(elapsed));
        }
        let lanes = ticks.iter().map(|&(_, lane)| lane).enumerate();
        self.evaluate(&times, ticks.len(), lanes, V::RUN_TAPE);
        let count = self.bounds.len();
        for (season, (rows, &output)) in self.bounds.iter().zip(&self.separated.outputs).enumerate()
        {
            for (&(tick, lane), &value) in ticks.iter().zip(&self.values[output].0) {
                let high = rows.high.0[lane];
                if (0.0..=high).contains(&value) {
                    let factor = thinned(value, high, self.height(tick, lane)) as f32;
                    self.factors[tick * count + season].0[lane] =
                        factor.max(LEAST_FACTOR).to_bits();
                } else {
                    points[tick].0[lane] = HALT;
                }
            }
        }
    }

    /// Runs the tape at the first `count` times. `lanes` has the places that matter, each with the
    /// lane whose time it is.
    #[inline(always)]
    fn evaluate(
        &mut self,
        times: &LaneValues,
        count: usize,
        lanes: impl Iterator<Item = (usize, usize)> + Clone,
        run: RunTape,
    ) {
        let tape = &self.separated.tape;
        for &(variable, operation) in &tape.inputs {
            let Some(series) = variable.checked_sub(1) else {
                self.values[operation] = *times;
                continue;
            };
            for (place, lane) in lanes.clone() {
                let (start, segment) = &mut self.segments[lane * self.series.len() + series];
                let time = times.0[place];
                if !(*start..segment.end).contains(&time) {
                    (*start, *segment) = (time, self.series[series].segment(time));
                }
                self.values[operation].0[place] = segment.value + (time - *start) * segment.slope;
            }
        }
        run(tape, count, &mut self.values);
    }
}

//! The time of every tick, for the lanes that need it: under forcing, and between close records.
//!
//! Ticks come at a constant rate, so their times do not depend on the state. Those of a round are
//! drawn before it, as sums of exponentials in f64, and the seasons are evaluated at them. A tick
//! that is past its window, or at which a season is not within its bounds, halts its lane.

use rand_pcg::Pcg64;

use super::separated::Separated;
use super::sizes::{LANES, ROUND};
use super::tape::{LaneValues, RunTape, groups, map};
use super::vector::{Words, members};
use crate::expr::Interval;
use crate::model::{Segment, TimeSeries};
use crate::numeric::doubles::{Doubles, GROUP, Group};
use crate::numeric::xoshiro::Xoshiro;

/// The point of a tick that must halt its lane.
pub const HALT: u32 = f32::INFINITY.to_bits();
/// A season and its distance from its bound are raised by this, so that a product with an invalid
/// rate is infinite, and not a NaN whose sign depends on the processor.
const LEAST_FACTOR: f64 = 1e-30;

pub struct Clocks<'a> {
    separated: &'a Separated,
    series: &'a [TimeSeries],
    /// A bit for each lane whose clock is in use.
    pub timed: u64,
    /// For each tick of this round.
    pub times: Box<[LaneValues; ROUND]>,
    /// For each tick and then each season: its value, and its bound less that.
    pub seasons: Vec<[Words; 2]>,
    generators: [Xoshiro; LANES / GROUP],
    now: LaneValues,
    mean_wait: LaneValues,
    end: LaneValues,
    highs: Vec<LaneValues>,
    segments: Vec<Segments>,
    values: Vec<LaneValues>,
}

impl<'a> Clocks<'a> {
    pub fn new(separated: &'a Separated, series: &'a [TimeSeries]) -> Self {
        let (ones, seasons) = (LaneValues([1.0; LANES]), separated.outputs.len());
        Clocks {
            separated,
            series,
            timed: 0,
            times: Box::new([ones; ROUND]),
            seasons: vec![[Words([0; LANES]); 2]; ROUND * seasons],
            generators: Default::default(),
            now: ones,
            mean_wait: ones,
            end: ones,
            highs: vec![ones; seasons],
            segments: vec![
                Segments { start: ones, end: ones, value: ones, slope: ones };
                series.len()
            ],
            values: separated.tape.values(),
        }
    }

    /// For a window between two times, in which the seasons have these bounds.
    pub fn start(
        &mut self,
        lane: usize,
        (now, end): (f64, f64),
        tick_rate: f64,
        seasons: &[Interval],
        rng: &mut Pcg64,
    ) {
        self.timed |= 1 << lane;
        (self.now.0[lane], self.end.0[lane], self.mean_wait.0[lane]) = (now, end, 1.0 / tick_rate);
        self.generators[lane / GROUP].seed(lane % GROUP, rng);
        self.highs.iter_mut().zip(seasons).for_each(|(row, season)| row.0[lane] = season.high);
        self.segments.iter_mut().for_each(|segments| segments.end.0[lane] = 0.0);
    }

    pub fn stop(&mut self, lane: usize) {
        self.timed &= !(1 << lane);
    }

    /// Times a round of the first `lanes` lanes.
    #[inline(always)]
    pub fn run<D: Doubles>(&mut self, lanes: usize, points: &mut [Words; ROUND], run: RunTape) {
        let groups = lanes.div_ceil(GROUP);
        for (group, generator) in self.generators.iter_mut().enumerate().take(groups) {
            let (mut now, mean_wait) = (self.now.load::<D>(group), self.mean_wait.load::<D>(group));
            for times in self.times.iter_mut() {
                now = now.sub(generator.log_uniform::<D>().mul(mean_wait));
                times.store(group, now);
            }
            self.now.store(group, now);
        }
        for lane in members(self.timed).filter(|&lane| self.now.0[lane] >= self.end.0[lane]) {
            let first = self.times.partition_point(|row| row.0[lane] < self.end.0[lane]);
            points[first].0[lane] = HALT;
        }
        let count = self.highs.len();
        if count == 0 {
            return;
        }
        let mut valid = LaneValues([f64::from_bits(u64::MAX); LANES]);
        for tick in 0..ROUND {
            self.evaluate::<D>(tick, lanes, run);
            self.narrow::<D>(tick, groups, &mut valid);
        }
        for lane in members(self.timed).filter(|&lane| valid.0[lane].to_bits() == 0) {
            if let Some(first) = self.seasons.iter().position(|[row, _]| row.0[lane] == HALT) {
                points[first / count].0[lane] = HALT;
            }
        }
    }

    #[inline(always)]
    fn evaluate<D: Doubles>(&mut self, tick: usize, lanes: usize, run: RunTape) {
        let (tape, times) = (&self.separated.tape, &self.times[tick]);
        for &(variable, operation) in &tape.inputs {
            let values = groups(&mut self.values[operation].0, lanes);
            match variable.checked_sub(1) {
                None => map(values, &times.0, |time| time),
                Some(series) => {
                    self.segments[series].evaluate::<D>(&self.series[series], times, values)
                }
            }
        }
        run(tape, lanes, &mut self.values);
    }

    /// Keeps the seasons of a tick in f32. One that is not `valid` is infinite.
    #[inline(always)]
    fn narrow<D: Doubles>(&mut self, tick: usize, groups: usize, valid: &mut LaneValues) {
        let (outputs, least) = (&self.separated.outputs, D::splat(LEAST_FACTOR));
        let rows = self.seasons[tick * outputs.len()..].iter_mut().zip(outputs).zip(&self.highs);
        for (([seasons, rests], &output), highs) in rows {
            for group in 0..groups {
                let (value, high) = (self.values[output].load::<D>(group), highs.load::<D>(group));
                let is_valid = D::splat(0.0).at_most(value).and(value.at_most(high));
                valid.store(group, is_valid.and(valid.load(group)));
                let season = is_valid.select(value.add(least), D::splat(f64::INFINITY));
                seasons.0.as_chunks_mut().0[group] = season.narrow();
                rests.0.as_chunks_mut().0[group] = high.sub(value).add(least).narrow();
            }
        }
    }
}

/// The [`Segment`] of a series that each lane is in, and the time from which it counts.
#[derive(Clone)]
struct Segments {
    start: LaneValues,
    end: LaneValues,
    value: LaneValues,
    slope: LaneValues,
}

impl Segments {
    #[inline(always)]
    fn evaluate<D: Doubles>(&mut self, series: &TimeSeries, times: &LaneValues, out: &mut [Group]) {
        for (group, out) in out.iter_mut().enumerate() {
            let has_ended = self.end.load::<D>(group).at_most(times.load(group)).to_group();
            if has_ended.iter().fold(0, |any, mask| any | mask.to_bits()) != 0 {
                let ended =
                    (group * GROUP..).zip(has_ended).filter(|(_, mask)| mask.to_bits() != 0);
                ended.for_each(|(lane, _)| self.renew(series, lane, times.0[lane]));
            }
            let elapsed = times.load::<D>(group).sub(self.start.load(group));
            *out = elapsed.mul_add(self.slope.load(group), self.value.load(group)).to_group();
        }
    }

    fn renew(&mut self, series: &TimeSeries, lane: usize, time: f64) {
        let Segment { end, value, slope } = series.segment(time);
        (self.start.0[lane], self.end.0[lane]) = (time, end);
        (self.value.0[lane], self.slope.0[lane]) = (value, slope);
    }
}

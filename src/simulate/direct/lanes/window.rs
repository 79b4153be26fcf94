//! One realization as a series of windows of uniformization (Jensen, 1953).
//!
//! In a window, ticks come at a constant rate above the total rate of the events, and each is an
//! event with the probability rate / tick rate. Their number is Poisson and their times are
//! uniform, so a lane needs no clock: only the tick that ends a window is given its time. The
//! window ends at a stopping time, and the next starts afresh, so the path has its exact law.
//!
//! Under forcing, and between close records, a window is *timed*: every tick has its time. The tick
//! rate then stays above the total rate with each season at its bound, which makes this thinning.

use super::memory::{Lanes, TICK_LIMIT};
use super::program::Program;
use super::seasons::thinned;
use super::separated::SeasonBounds;
use super::sizes::{CELLS, ROUND};
use crate::model::Fault;
use crate::numeric::random::{order_statistic, poisson, seed, uniform};
use crate::simulate::reference::SamplePath;

/// The mean number of ticks in a window. Longer ones are opened less often, but need more
/// headroom for the total rate to wander in, and so more of their ticks are idle.
const MEAN_TICKS: f64 = 8192.0;

/// Fewer events than this are not worth opening a window for.
const WORTHWHILE_EVENTS: u64 = 8;

/// With fewer events between two records, timing them all costs less than a window for each.
const CLOSE_RECORDS: f64 = 128.0;

/// Under forcing, a window is halved until the change of the seasons leaves fewer ticks idle than
/// the second, and the next is twice as long below the first. Opening one costs about as much.
const IDLE_TICKS: (f64, f64) = (600.0, 2400.0);
const MAX_HALVINGS: u32 = 8;

/// The most plain steps that are taken in a row.
const STEP_LIMIT: u32 = 256;

/// The total rates at which f32 neither overflows nor underflows to any effect.
const RATES: std::ops::Range<f64> = 1e-15..1e25;

/// The first, least and greatest headroom, as shares of the total rate. Any gives the exact law.
const HEADROOM: [f64; 3] = [1.0 / 8.0, 1.0 / 128.0, 32.0];
/// It shrinks by a share over a whole window, and grows by as much when the total rate passes it.
const SHRINKAGE: f64 = 0.2;
const GROWTH: f64 = 1.25;

#[derive(Clone, Copy, Default)]
struct Window {
    cell_width: f64,
    /// For a timed window, the most that it may have.
    ticks: u64,
    end: f64,
    is_timed: bool,
}

/// A realization, and the state of its choices. They depend on its own past alone.
pub struct Uniformized<'a> {
    pub path: SamplePath<'a>,
    program: &'a Program,
    window: Window,
    /// How far the tick rate is set above the total rate.
    headroom: Option<f64>,
    /// The plain steps to take before the next window, and after it if that too is cut short.
    steps_due: u32,
    patience: u32,
    /// Under forcing: the length of the next window, and the seasons' bounds in this one.
    span: f64,
    seasons: Vec<SeasonBounds>,
    /// Under forcing: the rate of each event that is not forced, and then of each part.
    rates: Vec<f64>,
    /// The values of [`Program::watched`] in this window.
    watched: Vec<f64>,
}

impl<'a> Uniformized<'a> {
    pub fn new(path: SamplePath<'a>, program: &'a Program) -> Self {
        let span = path.process.period().unwrap_or(1.0);
        let (window, (seasons, rates, watched)) = Default::default();
        let (headroom, steps_due, patience) = (None, 0, 1);
        Self { path, program, window, headroom, steps_due, patience, span, seasons, rates, watched }
    }

    /// Opens a window in a lane, or else makes some way by plain steps and returns false.
    pub fn open(&mut self, lanes: &mut Lanes, lane: usize) -> Result<bool, Fault> {
        for _ in 0..STEP_LIMIT {
            if self.path.over {
                break;
            }
            if self.steps_due == 0 && self.try_to_open(lanes, lane)? {
                return Ok(true);
            }
            self.steps_due = self.steps_due.saturating_sub(1);
            self.path.step()?;
        }
        Ok(false)
    }

    fn try_to_open(&mut self, lanes: &mut Lanes, lane: usize) -> Result<bool, Fault> {
        let (time, stop) = (self.path.time, self.path.next_stop());
        let (total, limit, is_timed) = if self.path.process.forcing.is_some() {
            let (total, end) = self.bound_seasons(stop)?;
            (total, end, true)
        } else {
            let total = self.path.total_rate()?;
            let is_timed =
                self.program.has_many_times && total * self.path.record_gap() < CLOSE_RECORDS;
            (total, if is_timed { stop } else { self.path.deadline }, is_timed)
        };
        if !(total * (limit - time) >= WORTHWHILE_EVENTS as f64 && RATES.contains(&total)) {
            return Ok(false);
        }
        let SamplePath { rng, state, result, .. } = &mut self.path;
        self.watched.clear();
        self.watched.extend(self.program.watched.iter().map(|(formula, _)| formula.eval(state)));
        if !lanes.load(lane, state, &self.watched, result.time.is_some()) {
            return Ok(false);
        }
        let [first, least, most] = HEADROOM.map(|share| total * share);
        let headroom = self.headroom.unwrap_or(first).clamp(least, most);
        let cell_width = ((total + headroom) / CELLS) as f32;
        let tick_rate = CELLS * f64::from(cell_width);
        let span = (MEAN_TICKS / tick_rate).min(limit - time);
        let end = if span == limit - time { limit } else { limit.min(time + span) };
        let ticks = if is_timed { TICK_LIMIT - 1 } else { poisson(rng, tick_rate * span) };
        lanes.start(lane, cell_width, ticks, seed(rng));
        if is_timed {
            lanes.clocks.start(lane, (time, end), tick_rate, rng);
            lanes.clocks.due.0[lane] = self.path.deadline;
            lanes.seasons.start(lane, &self.seasons);
        }
        self.headroom = Some(headroom);
        self.window = Window { cell_width: cell_width.into(), ticks, end, is_timed };
        Ok(true)
    }

    /// Chooses the end of a window under forcing. Gives the bound of the total rate, and that end.
    fn bound_seasons(&mut self, stop: f64) -> Result<(f64, f64), Fault> {
        let (time, forcing) = (self.path.time, self.path.process.forcing.as_ref());
        for _ in 0..MAX_HALVINGS {
            let end = stop.min(time + self.span);
            self.seasons = self.program.separated.within(forcing.expect("it is forced"), time, end);
            let high = self.forced_total(|this, season| this.seasons[season].high)?;
            let parts = self
                .program
                .separated
                .parts
                .iter()
                .zip(self.rates.iter().skip(self.program.events));
            let varying = parts.map(|(part, rate)| {
                let SeasonBounds { low, high, .. } = self.seasons[part.season];
                rate * (1.0 - low / high)
            });
            let idle = varying.sum::<f64>() * (end - time) / 2.0;
            if idle <= IDLE_TICKS.1 {
                let may_grow = idle < IDLE_TICKS.0 && end < stop && high * self.span < MEAN_TICKS;
                self.span *= if may_grow { 2.0 } else { 1.0 };
                return Ok((high, end));
            }
            self.span = ((end - time).min(f64::MAX) / 2.0).max(f64::MIN_POSITIVE);
        }
        Ok((f64::NAN, stop))
    }

    /// Fills `rates` under these seasons. Their total is NaN if a part is not valid.
    fn forced_total(&mut self, season: impl Fn(&Self, usize) -> f64) -> Result<f64, Fault> {
        let (process, state) = (self.path.process, &self.path.state);
        self.rates.clear();
        self.rates.resize(self.program.events, 0.0);
        for &event in &self.program.unforced {
            self.rates[event] = process.rate(event, state)?;
        }
        for part in &self.program.separated.parts {
            let counts = Some(part.counts.eval(state)).filter(|&counts| counts >= 0.0);
            self.rates.push(counts.unwrap_or(f64::NAN) * season(self, part.season));
        }
        Ok(self.rates.iter().sum())
    }

    fn total_bound(&mut self) -> Result<f64, Fault> {
        match self.path.process.forcing {
            Some(_) => self.forced_total(|this, season| this.seasons[season].high),
            None => self.path.total_rate(),
        }
    }

    /// After a round of a timed window that halted or reached a record: goes to its last tick, and
    /// makes the records before it.
    pub fn follow(&mut self, lanes: &mut Lanes, lane: usize) {
        let made = (self.done(lanes, lane) - lanes.clocks.earlier(lane)) as usize;
        self.path.time = match made.checked_sub(1) {
            Some(last) => lanes.clocks.time(last, lane),
            None => lanes.clocks.edges[0].0[lane],
        };
        while let Some(time) = self.path.record_before(self.path.time) {
            let counters = lanes.before_tick(lanes.clocks.ticks_before(time, lane), lane);
            let species = self.path.state.len();
            let result = &mut self.path.result;
            result.states.extend(counters.clone().take(species).map(i64::from));
            if !self.path.tallies.is_empty() {
                let first = result.tallies.len();
                result.tallies.extend(&self.path.tallies);
                self.program.add_gains(counters, &mut result.tallies[first..]);
            }
        }
        lanes.clocks.due.0[lane] = self.path.deadline;
    }

    fn done(&self, lanes: &Lanes, lane: usize) -> u64 {
        self.window.ticks - lanes.ticks_left(lane)
    }

    /// Takes over from a halted lane, and ends its window.
    pub fn close(&mut self, lanes: &Lanes, lane: usize) -> Result<(), Fault> {
        let Window { cell_width, ticks, end, is_timed } = self.window;
        let done = self.done(lanes, lane);
        let outcome = lanes.unload(lane, &mut self.path.state, &mut self.path.tallies);
        self.path.result.events += outcome.events;

        let mut watched = self.program.watched.iter().zip(&self.watched);
        let has_moved = watched.any(|((formula, _), was)| formula.eval(&self.path.state) != *was);
        let mut growth = 1.0 - SHRINKAGE * done as f64 / MEAN_TICKS;
        if self.path.has_died_out() || outcome.is_at_floor || has_moved && done > 0 {
            self.go_to_tick(done);
            self.path.follow_change()?;
        } else if !(..=CELLS * cell_width).contains(&self.total_bound()?) {
            self.go_to_tick(done);
            growth *= GROWTH;
        } else if done < ticks && !is_timed {
            self.go_to_tick(done + 1);
            self.tick(lanes, lane, done)?;
        } else if is_timed
            && let next = (done - lanes.clocks.earlier(lane)) as usize
            && next < lanes.clocks.within[lane]
        {
            self.path.time = lanes.clocks.time(next, lane);
            self.path.record_until(self.path.time);
            self.tick(lanes, lane, done)?;
        } else {
            self.path.record_until(end);
            match end < self.path.deadline {
                true => self.path.time = end,
                false => self.path.meet_deadline()?,
            }
        }

        self.headroom = self.headroom.map(|headroom| headroom * growth);
        (self.steps_due, self.patience) = match outcome.events {
            WORTHWHILE_EVENTS.. => (0, 1),
            _ => (self.patience, STEP_LIMIT.min(2 * self.patience)),
        };
        Ok(())
    }

    /// Makes in f64 the tick at which the lane halted. It has no cell if a season was not valid.
    fn tick(&mut self, lanes: &Lanes, lane: usize, done: u64) -> Result<(), Fault> {
        let cell = lanes.cell(lane, done);
        let (Window { cell_width, .. }, process, time) =
            (self.window, self.path.process, self.path.time);
        let fraction = uniform(&mut self.path.rng);
        let point = cell.map_or(fraction * CELLS, |cell| cell + fraction) * cell_width;
        if let Some(forcing) = &process.forcing {
            let seasons = self.program.separated.at(forcing, time);
            let height = lanes.seasons.height(done as usize % ROUND, lane);
            self.forced_total(|this, k| thinned(seasons[k], this.seasons[k].high, height))?;
            if cell.is_none() {
                self.take_whole_rates(CELLS * cell_width)?;
            }
        }
        let rates = if process.forcing.is_some() { &self.rates } else { &self.path.rates };
        let event = self.program.event_at(point, CELLS * cell_width, rates);
        event.map_or(Ok(()), |event| self.path.fire(event))
    }

    /// Gives the first part of each forced event its whole rate, which is checked.
    fn take_whole_rates(&mut self, tick_rate: f64) -> Result<(), Fault> {
        let (SamplePath { process, state, time, .. }, mut last) = (&self.path, None);
        let (unforced, parts) = self.rates.split_at_mut(self.program.events);
        let mut total: f64 = unforced.iter().sum();
        for (part, rate) in self.program.separated.parts.iter().zip(parts) {
            let is_first = last.replace(part.event) != Some(part.event);
            *rate = if is_first { process.rate_at(part.event, state, *time)? } else { 0.0 };
            total += *rate;
            if total > tick_rate {
                return Err(process.bound_failed(part.event, state));
            }
        }
        Ok(())
    }

    /// Sets the clock to the time of the window's `tick`th tick, counting from 1. In a timed window
    /// it is at the last already.
    fn go_to_tick(&mut self, tick: u64) {
        if let (Window { ticks, end, is_timed: false, .. }, path) = (self.window, &mut self.path) {
            let fraction = order_statistic(&mut path.rng, tick, ticks);
            path.time = end.min(path.time + fraction * (end - path.time));
        }
    }
}

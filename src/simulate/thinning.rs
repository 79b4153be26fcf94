//! Rates that depend on time, by thinning (Lewis and Shedler, 1979).
//!
//! Over a window of time each such rate has a true bound, from interval arithmetic. Events are
//! proposed at the bound, and one is accepted with the chance rate / bound. So the law is exact,
//! whatever the windows: their length decides only how many proposals are in vain.

use rand_pcg::Pcg64;

use crate::expr::{Formula, Interval};
use crate::model::{Fault, Forcing, Process};
use crate::numeric::random::uniform;

/// A window is halved until it wastes fewer proposals than the second on average, and the next is
/// twice as long if it wastes fewer than the first. Opening one costs about as much as two.
const WASTE: (f64, f64) = (1.0, 4.0);
/// After so many rejections the state has left that for which the window was chosen.
const MAX_REJECTIONS: u32 = 32;
/// A shorter window, as a share of the time, would hardly move the clock.
pub const SHORTEST: f64 = 1e-15;
/// A rate may pass its bound by this share, which is the rounding of a guarded formula.
const ROUNDING: f64 = 1e-12;

pub struct Thinning<'a> {
    forcing: &'a Forcing,
    pub end: f64,
    length: f64,
    rejections: u32,
    signals: Vec<Interval>,
    /// Those of each event's rate, at the present state.
    pub bounds: Vec<Interval>,
}

impl<'a> Thinning<'a> {
    pub fn new(forcing: &'a Forcing) -> Self {
        let events = forcing.rates.keys().next_back().map_or(0, |event| event + 1);
        let (length, bounds) = (forcing.period.unwrap_or(1.0), vec![Interval::point(0.0); events]);
        Thinning { forcing, end: 0.0, length, rejections: 0, signals: Vec::new(), bounds }
    }

    /// Keeps the bounds true of a state from `time` on. Gives whether they were worked out anew.
    pub fn renew(
        &mut self,
        process: &Process,
        state: &[f64],
        time: f64,
        has_moved: bool,
    ) -> Result<bool, Fault> {
        let is_open = time < self.end && self.rejections < MAX_REJECTIONS;
        if is_open && !has_moved {
            return Ok(false);
        }
        if !is_open || !self.bound(state).is_finite() {
            self.open(state, time);
        }
        for &event in self.forcing.rates.keys() {
            let Interval { low, high, .. } = self.bounds[event];
            if low < 0.0 || high == 0.0 || !high.is_finite() {
                // No proposal might ever show that the rate is not valid.
                process.rate_at(event, state, time)?;
            }
            if !high.is_finite() {
                return Err(process.unbounded(event, state, time));
            }
            self.bounds[event].high = high.max(0.0) * (1.0 + ROUNDING);
        }
        Ok(true)
    }

    /// Bounds the rates at a state, and gives the sum of the widths.
    fn bound(&mut self, state: &[f64]) -> f64 {
        let width = |(&event, rate): (&usize, &Formula)| {
            self.bounds[event] = rate.bounds(state, &self.signals);
            self.bounds[event].high - self.bounds[event].low
        };
        self.forcing.rates.iter().map(width).sum()
    }

    /// Chooses a window from `time` on.
    fn open(&mut self, state: &[f64], time: f64) {
        let shortest = (SHORTEST * time).max(f64::MIN_POSITIVE);
        self.rejections = 0;
        loop {
            self.length = self.length.max(shortest);
            self.end = time + self.length;
            self.signals = self.forcing.signals_within(time, self.end);
            let width = self.bound(state);
            let waste = if width == 0.0 { 0.0 } else { width * self.length };
            if waste <= WASTE.1 || self.length == shortest {
                self.length *= if waste < WASTE.0 { 2.0 } else { 1.0 };
                return;
            }
            self.length = self.length.min(f64::MAX) / 2.0;
        }
    }

    /// Whether an event that was proposed at its bound happens.
    pub fn accepts(
        &mut self,
        process: &Process,
        event: usize,
        state: &[f64],
        time: f64,
        rng: &mut Pcg64,
    ) -> Result<bool, Fault> {
        if process.forced(event).is_none() {
            return Ok(true);
        }
        let bounds = self.bounds[event];
        let height = uniform(rng) * bounds.high;
        if height < bounds.low {
            return Ok(true);
        }
        let rate = process.rate_at(event, state, time)?;
        if rate > bounds.high || rate < bounds.low * (1.0 - ROUNDING) {
            return Err(process.bound_failed(event, state));
        }
        self.rejections += u32::from(height >= rate);
        Ok(height < rate)
    }
}

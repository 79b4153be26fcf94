//! One realization as a series of windows of uniformization (Jensen, 1953).
//!
//! In a window, ticks come at a constant rate above the total rate of the events, and each is an
//! event with the probability rate / tick rate. Their number is Poisson and their times are
//! uniform, so a lane needs no clock: only the tick that ends a window is given its time. The
//! window ends at a stopping time, and the next starts afresh, so the path has its exact law.

use super::lanes::{CELLS, Lanes};

use crate::model::Fault;
use crate::numeric::random::{order_statistic, poisson, seed, uniform};
use crate::simulate::reference::SamplePath;

/// The mean number of ticks in a window. Longer ones are opened less often, but need more
/// headroom for the total rate to wander in, and so more of their ticks are idle.
const MEAN_TICKS: f64 = 8192.0;

/// Fewer events than this are not worth opening a window for.
const WORTHWHILE_EVENTS: u64 = 8;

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
    ticks: u64,
    end: f64,
}

/// A realization, and the state of its choices. They depend on its own past alone.
pub struct Uniformized<'a> {
    pub path: SamplePath<'a>,
    window: Window,
    /// How far the tick rate is set above the total rate.
    headroom: Option<f64>,
    /// The plain steps to take before the next window, and after it if that too is cut short.
    steps_due: u32,
    patience: u32,
}

impl<'a> Uniformized<'a> {
    pub fn new(path: SamplePath<'a>) -> Self {
        Self { path, window: Window::default(), headroom: None, steps_due: 0, patience: 1 }
    }

    /// Opens a window in a lane, or else makes some way by plain steps and returns false.
    pub fn open(&mut self, lanes: &mut Lanes, lane: usize) -> Result<bool, Fault> {
        for _ in 0..STEP_LIMIT {
            if self.path.over {
                break;
            }
            let total = self.path.total_rate()?;
            let expected = total * (self.path.deadline - self.path.time);
            if self.steps_due == 0
                && expected >= WORTHWHILE_EVENTS as f64
                && RATES.contains(&total)
                && lanes.load(lane, &self.path.state, self.path.result.time.is_some())
            {
                self.start(lanes, lane, total);
                return Ok(true);
            }
            self.steps_due = self.steps_due.saturating_sub(1);
            self.path.step()?;
        }
        Ok(false)
    }

    fn start(&mut self, lanes: &mut Lanes, lane: usize, total: f64) {
        let SamplePath { rng, time, deadline, .. } = &mut self.path;
        let [first, least, most] = HEADROOM.map(|share| total * share);
        let headroom = self.headroom.unwrap_or(first).clamp(least, most);
        let cell_width = ((total + headroom) / CELLS) as f32;
        let tick_rate = CELLS * f64::from(cell_width);
        let span = (MEAN_TICKS / tick_rate).min(*deadline - *time);
        let end = if span == *deadline - *time { *deadline } else { deadline.min(*time + span) };
        let ticks = poisson(rng, tick_rate * span);
        lanes.start(lane, cell_width, ticks, seed(rng));
        self.headroom = Some(headroom);
        self.window = Window { cell_width: cell_width.into(), ticks, end };
    }

    /// Takes over from a halted lane, and ends its window.
    pub fn close(&mut self, lanes: &Lanes, lane: usize) -> Result<(), Fault> {
        let Window { cell_width, ticks, end } = self.window;
        let outcome = lanes.unload(lane, &mut self.path.state);
        let done = ticks - outcome.ticks_left;
        self.path.result.events += outcome.events;

        let mut growth = 1.0 - SHRINKAGE * done as f64 / MEAN_TICKS;
        if self.path.has_died_out() {
            self.go_to_tick(done);
            self.path.settle()?;
        } else if outcome.is_at_floor {
            self.go_to_tick(done);
        } else if self.path.total_rate()? > CELLS * cell_width {
            self.go_to_tick(done);
            growth *= GROWTH;
        } else if done < ticks {
            self.go_to_tick(done + 1);
            let point = (lanes.cell(lane, done) + uniform(&mut self.path.rng)) * cell_width;
            let event = lanes.program.event_at(point, CELLS * cell_width, &self.path.rates);
            if let Some(event) = event {
                self.path.fire(event)?;
            }
        } else if end < self.path.deadline {
            self.path.time = end;
        } else {
            self.path.meet_deadline()?;
        }

        self.headroom = self.headroom.map(|headroom| headroom * growth);
        (self.steps_due, self.patience) = match outcome.events {
            WORTHWHILE_EVENTS.. => (0, 1),
            _ => (self.patience, STEP_LIMIT.min(2 * self.patience)),
        };
        Ok(())
    }

    /// Sets the clock to the time of the window's `tick`th tick, counting from 1.
    fn go_to_tick(&mut self, tick: u64) {
        let (Window { ticks, end, .. }, path) = (self.window, &mut self.path);
        let fraction = order_statistic(&mut path.rng, tick, ticks);
        path.time = end.min(path.time + fraction * (end - path.time));
    }
}

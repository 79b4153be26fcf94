//! One realization as a series of windows of uniformization (Jensen, 1953).
//!
//! In a window, ticks come at a constant rate above the total rate of the events, and each is an
//! event with the probability rate / tick rate. Their number is Poisson and their times are
//! uniform, so a lane needs no clock: only the tick that ends a window is given its time. The
//! window ends at a stopping time, and the next starts afresh, so the path has its exact law.

use super::lanes::{CELLS, Lanes};
use super::program::Program;
use crate::model::Fault;
use crate::simulate::random::{order_statistic, poisson, seed, uniform};
use crate::simulate::reference::Walk;

/// The mean number of ticks in a window. Longer ones are opened less often, but need more
/// headroom for the total rate to wander in, and so more of their ticks are idle.
const MEAN_TICKS: f64 = 8192.0;

/// Fewer events than this are not worth opening a window for.
const WORTHWHILE_EVENTS: u64 = 8;

/// The most plain steps that are taken in a row.
const STEP_LIMIT: u32 = 256;

#[derive(Clone, Copy, Default)]
struct Window {
    cell_width: f64,
    ticks: u64,
    end: f64,
}

/// A realization, and the state of its choices. They depend on its own past alone.
pub struct Run<'a> {
    pub walk: Walk<'a>,
    window: Window,
    /// How far the tick rate is set above the total rate.
    headroom: Option<f64>,
    /// The plain steps to take before the next window, and after it if that too is cut short.
    steps_due: u32,
    patience: u32,
}

impl<'a> Run<'a> {
    pub fn new(walk: Walk<'a>) -> Run<'a> {
        Run { walk, window: Window::default(), headroom: None, steps_due: 0, patience: 1 }
    }

    /// Opens a window in a lane, or else makes some way by plain steps and returns false.
    pub fn open(
        &mut self,
        program: &Program,
        lanes: &mut Lanes,
        lane: usize,
    ) -> Result<bool, Fault> {
        for _ in 0..STEP_LIMIT {
            if self.walk.over {
                break;
            }
            let total = self.walk.total_rate()?;
            let expected = total * (self.walk.deadline - self.walk.time);
            if self.steps_due == 0
                && expected >= WORTHWHILE_EVENTS as f64
                // Within this range f32 neither overflows nor underflows to any effect.
                && (1e-15..1e25).contains(&total)
                && lanes.load(program, lane, &self.walk.state, self.walk.result.time.is_some())
            {
                self.start(program, lanes, lane, total);
                return Ok(true);
            }
            self.steps_due = self.steps_due.saturating_sub(1);
            self.walk.step()?;
        }
        Ok(false)
    }

    fn start(&mut self, program: &Program, lanes: &mut Lanes, lane: usize, total: f64) {
        let Walk { rng, time, deadline, .. } = &mut self.walk;
        let headroom = self.headroom.unwrap_or(total / 8.0).clamp(total / 128.0, total * 32.0);
        let cell_width = ((total + headroom) / CELLS) as f32;
        let tick_rate = CELLS * f64::from(cell_width);
        let span = (MEAN_TICKS / tick_rate).min(*deadline - *time);
        let end = if span == *deadline - *time { *deadline } else { deadline.min(*time + span) };
        let ticks = poisson(rng, tick_rate * span);
        lanes.start(program, lane, cell_width, ticks, seed(rng));
        self.headroom = Some(headroom);
        self.window = Window { cell_width: cell_width.into(), ticks, end };
    }

    /// Takes over from a halted lane, and ends its window.
    pub fn close(&mut self, program: &Program, lanes: &Lanes, lane: usize) -> Result<(), Fault> {
        let Window { cell_width, ticks, end } = self.window;
        let progress = lanes.unload(lane, &mut self.walk.state);
        let done = ticks - progress.ticks_left;
        self.walk.result.events += progress.events;

        let mut growth = 1.0 - 0.2 * done as f64 / MEAN_TICKS;
        if self.walk.has_died_out() {
            self.go_to_tick(done);
            self.walk.settle()?;
        } else if progress.is_fenced {
            self.go_to_tick(done);
        } else if self.walk.total_rate()? > CELLS * cell_width {
            self.go_to_tick(done);
            growth *= 1.25;
        } else if done < ticks {
            self.go_to_tick(done + 1);
            let point = (lanes.cell(lane, done) + uniform(&mut self.walk.rng)) * cell_width;
            if let Some(event) = program.event_at(point, CELLS * cell_width, &self.walk.rates) {
                self.walk.fire(event)?;
            }
        } else if end < self.walk.deadline {
            self.walk.time = end;
        } else {
            self.walk.meet_deadline()?;
        }

        self.headroom = self.headroom.map(|headroom| headroom * growth);
        (self.steps_due, self.patience) = match progress.events {
            WORTHWHILE_EVENTS.. => (0, 1),
            _ => (self.patience, STEP_LIMIT.min(2 * self.patience)),
        };
        Ok(())
    }

    /// Sets the clock to the time of the window's `tick`th tick, counting from 1.
    fn go_to_tick(&mut self, tick: u64) {
        let (Window { ticks, end, .. }, walk) = (self.window, &mut self.walk);
        let fraction = order_statistic(&mut walk.rng, tick, ticks);
        walk.time = end.min(walk.time + fraction * (end - walk.time));
    }
}

//! Tells an oscillation that lasts from one that is damped too slowly to be followed to its end.
//!
//! The flow is cut into windows of a few turns. While the swing holds steady, the state is moved
//! part of the way to its average over a window, which keeps every total. A spiral then stays
//! narrower, and is hurried to its centre. A limit cycle regains its swing each time.

use super::fluid_limit::negligible;

/// The reversals of one count that make a window: four turns.
const REVERSALS: usize = 8;
/// A count has reversed once it has come back by this share, which is above a step's error.
const REVERSAL: f64 = 1e-7;
/// From one window to the next, a swing is steady if its ratio lies here. One that shrinks faster
/// needs no help, and one that grows must be left to.
const STEADY: std::ops::Range<f64> = 0.8..1.005;
/// The share of the way to the average starts small, so as not to cross into the basin of a stable
/// state inside a cycle, and doubles each time that the swing stays narrower.
const FIRST_SHARE: f64 = 0.1;
const GREATEST_SHARE: f64 = 0.8;
/// A swing is regained if no more than this part of the share stays lost.
const REGAINED: f64 = 0.25;
/// So many regained swings in a row make a cycle.
const PROOFS: usize = 3;
/// A count drifts if both ends of its range move the same way by this share of the range.
const DRIFT: f64 = 0.05;
/// Less than this share of a count is rounding.
const ROUNDING: f64 = 1e-12;

pub enum Verdict {
    GoOn,
    MoveTo(Vec<f64>),
    Cycle(Window),
}

/// What one count did in a window.
#[derive(Clone, Copy)]
struct Range {
    low: f64,
    high: f64,
    integral: f64,
    /// The farthest value since the last reversal, and 1 or −1 for the way to it.
    extreme: f64,
    direction: f64,
    last_reversal: f64,
    reversals: usize,
    /// The greatest distance between two reversals.
    swing: f64,
}

#[derive(Clone)]
pub struct Window {
    ranges: Vec<Range>,
    duration: f64,
}

pub struct Oscillation {
    open: Window,
    /// The last window that was completed, and whether the state has been moved since.
    pub last: Option<Window>,
    is_moved: bool,
    /// The window before the last move, and that move's share.
    before_move: Option<Window>,
    share: f64,
    /// The first of the windows in a row in which the swing was regained, and their number.
    regained: Option<(Window, usize)>,
}

impl Range {
    fn at(x: f64) -> Range {
        let (low, high, extreme, last_reversal) = (x, x, x, x);
        Range {
            low,
            high,
            integral: 0.0,
            extreme,
            direction: 1.0,
            last_reversal,
            reversals: 0,
            swing: 0.0,
        }
    }

    fn include(&mut self, x: f64, weight: f64) {
        (self.low, self.high) = (self.low.min(x), self.high.max(x));
        self.integral += weight;
        let advance = (x - self.extreme) * self.direction;
        if advance < -REVERSAL * (self.extreme + 1.0) {
            // The first reversal may be only the start of the window.
            if self.reversals >= 2 {
                self.swing = self.swing.max((self.extreme - self.last_reversal).abs());
            }
            (self.last_reversal, self.direction) = (self.extreme, -self.direction);
            self.reversals += 1;
        } else if advance <= 0.0 {
            return;
        }
        self.extreme = x;
    }
}

impl Window {
    fn at(x: &[f64]) -> Window {
        Window { ranges: x.iter().copied().map(Range::at).collect(), duration: 0.0 }
    }

    pub fn average(&self) -> Vec<f64> {
        self.ranges.iter().map(|range| range.integral / self.duration).collect()
    }

    /// The greatest swing of a count, over that count plus 1.
    pub fn relative_swing(&self) -> f64 {
        self.ranges.iter().map(|range| range.swing / (range.high + 1.0)).fold(0.0, f64::max)
    }

    /// The geometric mean of the ratios of the swings, over the counts that swing in both.
    fn swing_over(&self, other: &Window) -> f64 {
        let ratios = self.ranges.iter().zip(&other.ranges).map(|(a, b)| a.swing / b.swing);
        let logs: Vec<_> = ratios.map(libm::log).filter(|log| log.is_finite()).collect();
        libm::exp(logs.iter().sum::<f64>() / logs.len() as f64)
    }

    /// Whether a count is on its way elsewhere, which may yet end the oscillation.
    fn has_drifted_from(&self, earlier: &Window) -> bool {
        let small = negligible(&self.average());
        self.ranges.iter().zip(&earlier.ranges).any(|(now, then)| {
            let least = DRIFT * (then.high - then.low) + ROUNDING * then.high;
            let (low, high) = (now.low - then.low, now.high - then.high);
            low.min(high) > least || (low.max(high) < -least && now.high > small)
        })
    }
}

impl Oscillation {
    pub fn at(x: &[f64]) -> Oscillation {
        let open = Window::at(x);
        Oscillation {
            open,
            last: None,
            is_moved: false,
            before_move: None,
            share: FIRST_SHARE,
            regained: None,
        }
    }

    /// Takes in a step of length `h`.
    pub fn observe(&mut self, from: &[f64], to: &[f64], h: f64) -> Verdict {
        self.open.duration += h;
        for (k, range) in self.open.ranges.iter_mut().enumerate() {
            range.include(to[k], h * from[k].midpoint(to[k]));
        }
        if self.open.ranges.iter().all(|range| range.reversals < REVERSALS) {
            return Verdict::GoOn;
        }
        let window = std::mem::replace(&mut self.open, Window::at(to));
        let previous = self.last.replace(window.clone());
        let is_steady = previous.is_some_and(|last| STEADY.contains(&window.swing_over(&last)));
        if std::mem::take(&mut self.is_moved) || !is_steady {
            return Verdict::GoOn;
        }
        if self.proves_cycle(&window) {
            return Verdict::Cycle(window);
        }
        let towards = |(x, average): (&f64, f64)| x + self.share * (average - x);
        let moved: Vec<_> = to.iter().zip(window.average()).map(towards).collect();
        (self.open, self.is_moved, self.before_move) = (Window::at(&moved), true, Some(window));
        Verdict::MoveTo(moved)
    }

    /// Judges the last move by a steady window after it.
    fn proves_cycle(&mut self, window: &Window) -> bool {
        let Some(before) = &self.before_move else { return false };
        if window.swing_over(before) < 1.0 - REGAINED * self.share {
            (self.share, self.regained) = (GREATEST_SHARE.min(2.0 * self.share), None);
            return false;
        }
        self.share = FIRST_SHARE;
        let (first, count) = self.regained.get_or_insert_with(|| (before.clone(), 0));
        *count += 1;
        if window.has_drifted_from(first) {
            self.regained = None;
            return false;
        }
        *count >= PROOFS
    }
}

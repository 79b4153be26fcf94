//! A quantity that is given at a list of times.

use crate::expr::{Interval, Moving};

#[derive(Clone, Debug, PartialEq)]
pub struct TimeSeries {
    /// In increasing order. With a period they cover it from 0, with a further point on each side.
    times: Vec<f64>,
    values: Vec<f64>,
    is_linear: bool,
    period: Option<f64>,
    /// The greatest slope, which is infinite for steps.
    steepest: f64,
}

/// The line that a series follows from some time until `end`.
#[derive(Clone, Default)]
pub struct Segment {
    pub end: f64,
    pub value: f64,
    pub slope: f64,
}

impl TimeSeries {
    /// The error is the rule that the times or values break.
    pub fn new(
        mut times: Vec<f64>,
        mut values: Vec<f64>,
        is_linear: bool,
        period: Option<f64>,
    ) -> Result<TimeSeries, &'static str> {
        if !times.iter().chain(&values).all(|x| x.is_finite()) {
            return Err("has a time or a value that is not finite");
        }
        if !times.is_sorted_by(|a, b| a < b) {
            return Err("has times that do not increase");
        }
        if let Some(period) = period {
            let (first, mut last) = (times[0], times.len() - 1);
            if first < 0.0 || times[last] > period {
                return Err("repeats with `period`, so its times must lie between 0 and that");
            }
            // A table may give both ends of the period.
            if last > 0 && times[last] - first == period {
                if is_linear && values[last] != values[0] {
                    return Err(
                        "repeats with `period`, so it must end with the value that it begins with",
                    );
                }
                last -= 1;
            }
            times = [&[times[last] - period], &times[..=last], &[first + period]].concat();
            values = [&values[last..=last], &values[..=last], &values[..1]].concat();
        }
        let slope = |k: usize| (values[k] - values[k - 1]).abs() / (times[k] - times[k - 1]);
        let steepest =
            if is_linear { (1..times.len()).map(slope).fold(0.0, f64::max) } else { f64::INFINITY };
        Ok(TimeSeries { times, values, is_linear, period, steepest })
    }

    /// The whole periods before a time, and the rest of it.
    fn phase(&self, time: f64) -> (f64, f64) {
        self.period.map_or((0.0, time), |period| {
            ((time / period).floor(), (time - period * (time / period).floor()).clamp(0.0, period))
        })
    }

    /// How many points have come by a phase.
    fn passed(&self, phase: f64) -> usize {
        self.times.partition_point(|&time| time <= phase)
    }

    pub fn at(&self, time: f64) -> f64 {
        self.at_phase(self.phase(time).1)
    }

    /// From a time until the next point.
    pub fn segment(&self, time: f64) -> Segment {
        let phase = self.phase(time).1;
        let (next, value) = (self.passed(phase), self.at_phase(phase));
        let end = self.times.get(next).map_or(f64::INFINITY, |point| time + (point - phase));
        let change = |of: &[f64]| of[next] - of[next - 1];
        let is_sloped = self.is_linear && (1..self.times.len()).contains(&next);
        let slope = if is_sloped { change(&self.values) / change(&self.times) } else { 0.0 };
        Segment { end, value, slope }
    }

    fn at_phase(&self, phase: f64) -> f64 {
        let next = self.passed(phase);
        let last = next.saturating_sub(1);
        if !self.is_linear || next == 0 || next == self.times.len() {
            return self.values[last];
        }
        let share = (phase - self.times[last]) / (self.times[next] - self.times[last]);
        let (from, to) = (self.values[last], self.values[next]);
        (from + share * (to - from)).clamp(from.min(to), from.max(to))
    }

    pub fn moving(&self, from: f64, to: f64) -> Moving {
        Moving::new(self.bounds(from, to), self.steepest)
    }

    pub fn bounds(&self, from: f64, to: f64) -> Interval {
        let ((first_cycle, from), (last_cycle, to)) = (self.phase(from), self.phase(to));
        let within = |from: f64, to: f64| {
            let points = &self.values[self.passed(from)..self.passed(to)];
            let all = Interval::spanning(
                points.iter().copied().chain([from, to].map(|x| self.at_phase(x))),
            );
            all.smooth_if(points.is_empty() || all.is_point())
        };
        let parts = match (last_cycle - first_cycle, self.period) {
            (0.0, _) | (_, None) => return within(from, to),
            (1.0, Some(period)) => [within(from, period), within(0.0, to)],
            (_, Some(period)) => [within(0.0, period); 2],
        };
        let all = Interval::spanning(parts.iter().flat_map(|part| [part.low, part.high]));
        all.smooth_if(all.is_point())
    }
}

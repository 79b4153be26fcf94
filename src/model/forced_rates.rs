//! The rates of a process at a time, and whether they repeat.

use super::fault::Fault;
use super::forcing::Forcing;
use super::process::Process;
use crate::expr::{Formula, format_number};
use crate::numeric::significant;

/// A period is checked on so many of its repeats as make `RATES_CHECKED`, at times that the golden
/// ratio spreads.
const REPEATS: (usize, usize) = (20, 1000);
const RATES_CHECKED: usize = 20_000;
const DIGITS: usize = 6;
const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// A rate repeats if it differs by a smaller share of its largest value: `pi` to 12 digits passes.
const SAME: f64 = 1e-7;

impl Process {
    /// The true rate of an event that depends on time. The signals follow the counts in `values`.
    pub fn forced_rate(
        &self,
        event: usize,
        rate: &Formula,
        values: &[f64],
        time: f64,
    ) -> Result<f64, Fault> {
        match rate.eval(values) {
            rate if rate >= 0.0 && rate.is_finite() => Ok(rate),
            _ => Err(self.rate_fault(
                event,
                rate,
                values,
                &format!(", time = {}", format_number(time)),
            )),
        }
    }

    /// The time after which its rates repeat, if they depend on time and do.
    pub fn period(&self) -> Option<f64> {
        self.forcing.as_ref()?.period
    }

    /// The true rate of any event at a time.
    pub fn rate_at(&self, event: usize, state: &[f64], time: f64) -> Result<f64, Fault> {
        match self.forcing.as_ref().zip(self.forced(event)) {
            Some((forcing, rate)) => {
                self.forced_rate(event, rate, &[state, &forcing.signals_at(time)].concat(), time)
            }
            None => self.rate(event, state),
        }
    }

    pub fn unbounded(&self, event: usize, state: &[f64], time: f64) -> Fault {
        Fault::Unbounded {
            event: self.events[event].name.clone(),
            time,
            state: self.describe(state),
        }
    }

    pub fn bound_failed(&self, event: usize, state: &[f64]) -> Fault {
        Fault::BoundFailed { event: self.events[event].name.clone(), state: self.describe(state) }
    }

    /// The process whose rates stay as they are at a time.
    pub fn frozen_at(&self, time: f64) -> Process {
        let mut frozen = Process { forcing: None, ..self.clone() };
        if let Some(forcing) = &self.forcing {
            let signals = forcing.signals_at(time);
            forcing
                .frozen(self.species.len(), &signals)
                .for_each(|(event, rate)| frozen.events[event].rate = rate);
        }
        frozen
    }

    /// Holds the rates to their period: in their values, and in their bounds, which no spike
    /// escapes.
    pub(super) fn check_period(&self) -> Result<(), Fault> {
        let Some(forcing @ Forcing { period: Some(period), .. }) = &self.forcing else {
            return Ok(());
        };
        // The initial state may leave a rate at 0 throughout.
        let states = [0.0, 1.0]
            .map(|more| Vec::from_iter(self.initial.iter().map(|&count| count as f64 + more)));
        let whole_period = |from: f64| forcing.signals_within(from, from + period);
        let first_bounds = whole_period(GOLDEN * period);
        // Few signals serve many rates, so a large model is held to fewer repeats.
        for repeat in 1..=(RATES_CHECKED / forcing.rates.len()).clamp(REPEATS.0, REPEATS.1) {
            let (shift, phase) =
                (repeat as f64 * period, (repeat as f64 * GOLDEN).fract() * period);
            let (signals, later_bounds) = (
                [phase, shift + phase].map(|time| forcing.signals_at(time)),
                whole_period(shift + GOLDEN * period),
            );
            for state in &states {
                let values = signals.each_ref().map(|signals| [&state[..], signals].concat());
                for (&event, rate) in &forcing.rates {
                    let [a, b] = values.each_ref().map(|values| rate.eval(values));
                    let [first, later] =
                        [&first_bounds, &later_bounds].map(|signals| rate.bounds(state, signals));
                    let scale =
                        SAME * if first.high.is_finite() { first.high.abs() } else { a.abs() };
                    let apart = (first.high - later.high).abs().max((first.low - later.low).abs());
                    if (a - b).abs() > scale || apart > scale {
                        let from = if (a - b).abs() > scale { phase } else { GOLDEN * period };
                        let times = (significant(from, DIGITS), significant(shift + from, DIGITS));
                        let event = self.events[event].name.clone();
                        return Err(Fault::NotPeriodic { event, period: *period, times });
                    }
                }
            }
        }
        Ok(())
    }
}

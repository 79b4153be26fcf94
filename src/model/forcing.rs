//! Rates that depend on time.
//!
//! Each part of a rate that reads the time and no count is a *signal*. Signals are worked out once
//! for a time, or bounded once for a span of time, whatever the number of states.

use super::series::TimeSeries;
use crate::collections::SortedMap;
use crate::expr::{Binary, Formula, Interval, Term};

/// Signals that still change at this time are taken never to settle.
const LATEST: f64 = 1e15;
/// The times over which a signal is averaged. The average guides searches, and decides no value.
const SAMPLES: usize = 256;

#[derive(Clone, Debug, PartialEq)]
pub struct Forcing {
    pub period: Option<f64>,
    /// By event. The variables after the species are the signals.
    pub rates: SortedMap<usize, Formula>,
    /// In the time, and then the series.
    pub signals: Vec<Formula>,
    pub series: Vec<TimeSeries>,
    ever: Vec<Interval>,
}

impl Forcing {
    /// From `rates` whose variables are so many species, then the time, and then the series.
    pub fn new(
        rates: SortedMap<usize, Formula>,
        species: usize,
        series: Vec<TimeSeries>,
        period: Option<f64>,
    ) -> Forcing {
        let mut forcing = Forcing {
            period,
            rates: SortedMap::new(),
            signals: Vec::new(),
            series,
            ever: Vec::new(),
        };
        forcing.rates =
            rates.iter().map(|(&event, rate)| (event, forcing.separate(rate, species))).collect();
        forcing.ever = forcing.signals_within(0.0, period.unwrap_or(f64::INFINITY));
        forcing
    }

    /// Bounds on the signals at all times.
    pub fn ever(&self) -> &[Interval] {
        &self.ever
    }

    fn separate(&mut self, term: &Formula, species: usize) -> Formula {
        let variables = term.variables();
        if variables.iter().all(|&&variable| variable < species) {
            return term.clone();
        }
        let reads_count = variables.iter().any(|&&variable| variable < species);
        let mut part = |part: &Formula| Box::new(self.separate(part, species));
        match term {
            Term::Unary(op, a) if reads_count => Term::Unary(*op, part(a)),
            Term::Binary(op, a, b) if reads_count => Term::Binary(*op, part(a), part(b)),
            _ => {
                let signal = term.replaced(|variable| Term::Variable(variable - species));
                let known = self.signals.iter().position(|other| *other == signal);
                self.signals.extend(known.is_none().then_some(signal));
                Term::Variable(species + known.unwrap_or(self.signals.len() - 1))
            }
        }
    }

    /// The values of the variables of the signals.
    pub fn time_and_series(&self, time: f64) -> Vec<f64> {
        [time].into_iter().chain(self.series.iter().map(|series| series.at(time))).collect()
    }

    pub fn signals_at(&self, time: f64) -> Vec<f64> {
        let values = self.time_and_series(time);
        self.signals.iter().map(|signal| signal.eval(&values)).collect()
    }

    pub fn signals_within(&self, from: f64, to: f64) -> Vec<Interval> {
        let series = self.series.iter().map(|series| series.bounds(from, to));
        let ranges = Vec::from_iter([Interval::new(from, to)].into_iter().chain(series));
        self.signals.iter().map(|signal| signal.bounds(&[], &ranges)).collect()
    }

    /// A time from which the rates are constant, if there is one.
    pub fn end(&self) -> Option<f64> {
        let is_over =
            |time| self.signals_within(time, f64::INFINITY).iter().all(|range| range.is_point());
        let (mut early, mut late) = (0.0, Some(LATEST).filter(|&time| is_over(time))?);
        if is_over(early) {
            return Some(early);
        }
        while let middle = f64::from_bits(early.to_bits().midpoint(late.to_bits()))
            && middle > early
        {
            (early, late) = if is_over(middle) { (early, middle) } else { (middle, late) };
        }
        Some(late)
    }

    /// Each rate as a formula in the counts alone, with these values of the signals.
    pub fn frozen(
        &self,
        species: usize,
        signals: &[f64],
    ) -> impl Iterator<Item = (usize, Formula)> {
        let value = move |&index: &usize| {
            index.checked_sub(species).map_or(Term::Variable(index), |k| Term::Number(signals[k]))
        };
        self.rates.iter().map(move |(&event, rate)| (event, rate.replaced(value)))
    }

    /// Each rate under the mean signals of a period, or else under those of time 0.
    pub fn averaged(&self, species: usize) -> Vec<(usize, Formula)> {
        let Some(period) = self.period else {
            return self.frozen(species, &self.signals_at(0.0)).collect();
        };
        let samples = Vec::from_iter(
            (0..SAMPLES).map(|k| self.signals_at(period * (k as f64 + 0.5) / SAMPLES as f64)),
        );
        let mean = |signal: usize| {
            samples.iter().map(|values| values[signal]).sum::<f64>() / SAMPLES as f64
        };
        let means = Vec::from_iter((0..self.signals.len()).map(mean));
        let is_affine = |event: &usize| {
            (0..means.len())
                .filter(|k| self.rates[event].variables().contains(&&(species + k)))
                .count()
                < 2
        };
        // The means of two signals of either sign may give a negative rate where they never do.
        let floored = |(event, rate)| {
            (
                event,
                if is_affine(&event) {
                    rate
                } else {
                    Term::binary(Binary::Max, rate, Term::Number(0.0))
                },
            )
        };
        self.frozen(species, &means).map(floored).collect()
    }
}

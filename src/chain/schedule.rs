//! When periodic events fire: the kth pulse of an event comes at k / rate, or else k − 1 periods
//! after the time that is given for the first.

use crate::model::{Fault, Process};

/// Instants that differ by a smaller share are one. 3 / 0.1 is not 30 in f64: the rate and the
/// quotient are each rounded, and so are those of the other instant.
pub const COINCIDENCE: f64 = 4.0 * f64::EPSILON;
/// A rate that is written to 15 digits, as 0.333333333333333 is, may be off by this share.
const WRITTEN_RATE: f64 = 4e-15;

/// Whether what is scheduled for `time` has come by `now`.
pub fn is_due(time: f64, now: f64) -> bool {
    time <= now * (1.0 + COINCIDENCE)
}

/// The pulses that are still to come. Those that coincide fire in the order of their events here.
#[derive(Clone, Default)]
pub struct Schedule {
    /// Each periodic event that does fire, with its rate.
    pub events: Vec<(usize, f64)>,
    /// The length of a cycle, once [`Schedule::close_cycle`] has found it.
    pub period: f64,
    /// Pulses are held back from this time on.
    pub pause: Option<f64>,
    /// For each event: the time from which its periods are counted, and the number of its next
    /// pulse.
    clocks: Vec<(f64, f64)>,
}

impl Schedule {
    /// The schedule at time 0 of these events, whose rates do not depend on the state.
    pub fn new(process: &Process, periodic: &[usize], state: &[f64]) -> Result<Schedule, Fault> {
        let with_rate = |&event: &usize| Ok((event, process.rate(event, state)?));
        let mut events = periodic.iter().map(with_rate).collect::<Result<Vec<_>, Fault>>()?;
        events.retain(|&(_, rate)| rate > 0.0);
        let clock = |(event, _): &(usize, f64)| {
            process.first_pulses.get(event).map_or((0.0, 1.0), |&first| (first, 0.0))
        };
        Ok(Schedule {
            clocks: events.iter().map(clock).collect(),
            events,
            period: 0.0,
            pause: None,
        })
    }

    /// The place of an event among [`Schedule::events`].
    pub fn position(&self, event: usize) -> Option<usize> {
        self.events.iter().position(|&(periodic, _)| periodic == event)
    }

    /// The pulses of all events in a unit of time.
    pub fn frequency(&self) -> f64 {
        self.events.iter().map(|(_, rate)| rate).sum()
    }

    fn times(&self) -> impl Iterator<Item = f64> {
        self.events
            .iter()
            .zip(&self.clocks)
            .map(|((_, rate), (origin, number))| origin + number / rate)
    }

    /// A time from which every event is within one period of its next pulse, so that they repeat.
    pub fn onset(&self) -> f64 {
        let waits = self.events.iter().zip(&self.clocks).filter(|(_, (_, number))| *number == 0.0);
        let is_late =
            |((_, rate), (first, _)): &(&(usize, f64), &(f64, f64))| !is_due(*first, 1.0 / rate);
        waits.filter(is_late).map(|(_, (first, _))| *first).fold(0.0, f64::max)
    }

    /// When the next pulse comes; infinity if there is none.
    pub fn next_time(&self) -> f64 {
        self.times().fold(f64::INFINITY, f64::min)
    }

    /// Takes the next pulse, if it is due by `end`: its place among the events, and its time.
    pub fn take(&mut self, end: f64) -> Option<(usize, f64)> {
        let first = self.next_time();
        if self.pause.is_some_and(|pause| is_due(pause, first)) {
            return None;
        }
        let now = if is_due(end, first) { end } else { first };
        let (place, time) = self.times().enumerate().find(|&(_, time)| is_due(time, now))?;
        self.clocks[place].1 += 1.0;
        Some((place, if is_due(end, time) { end } else { time }))
    }

    /// Finds the shortest time after which all pulses and the `forcing` period repeat, if that is
    /// within
    /// `max_periods` of the slowest. Rates that miss it by their last written digit are set to meet
    /// it.
    pub fn close_cycle(&mut self, forcing: Option<f64>, max_periods: u32) -> Option<()> {
        let rates = || self.events.iter().map(|event| event.1).chain(forcing.map(f64::recip));
        let slowest = rates().fold(f64::INFINITY, f64::min);
        let is_whole = |pulses: f64| (pulses - pulses.round()).abs() <= WRITTEN_RATE * pulses;
        let fits = |period: &f64| rates().all(|rate| is_whole(rate * period));
        let period = (1..=max_periods).map(|count| f64::from(count) / slowest).find(fits)?;
        for (_, rate) in &mut self.events {
            let pulses = (*rate * period).round();
            if !(is_due(pulses / *rate, period) && is_due(period, pulses / *rate)) {
                *rate = pulses / period;
            }
        }
        self.period = period;
        Some(())
    }
}

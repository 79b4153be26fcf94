//! A projection whose rates depend on time, as flows with polynomial rates over a step.
//!
//! After the states come sums that the flows feed: the chances of extinction and of a leak, the
//! integral of the survival and the integral of that, the tallies, and last the time in each state.
//! So one linear system has all.

use super::error::Result;
use crate::chain::{Generator, Projection, StateSpace, Transitions};
use crate::expr::{Formula, Interval};
use crate::model::{Forcing, Process};
use crate::numeric::chebyshev::{self, Coefficients, POINTS};

/// The places of the sums, after the states.
pub const EXTINCT: usize = 0;
pub const LEAKED: usize = 1;
pub const SURVIVAL: usize = 2;
pub const SURVIVAL_INTEGRAL: usize = 3;
pub const TALLIES: usize = 4;

/// The share of a rate by which its polynomial may miss it, and below which a term is dropped.
const TOLERANCE: f64 = 1e-12;
const NEGLIGIBLE: f64 = 1e-14;
/// Where a rate passes through 0, that share is of this part of its typical value.
const NEAR_ZERO: f64 = 1e-3;
/// The share of itself by which a time is rounded, on its way into a formula.
const TIME_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The share of the time that is crossed in one step whatever the rates do in it, as at a jump.
pub const LEAST_STEP: f64 = 1e-13;

/// A forced event at one state.
pub struct ForcedEvent<'a> {
    pub state: usize,
    event: usize,
    rate: &'a Formula,
    typical: f64,
    /// The chance that it changes the state.
    pub leaving: f64,
}

/// `weight` times the flux of a source: that of a state at rate 1, or past the states that of a
/// channel.
pub struct Feed {
    pub source: u32,
    pub to: u32,
    pub weight: f64,
}

pub struct ForcedChain<'a> {
    process: &'a Process,
    forcing: &'a Forcing,
    projection: &'a Projection,
    pub channels: Vec<ForcedEvent<'a>>,
    /// The channels whose own formula can turn a corner, though the signals do not.
    cornered: Vec<usize>,
    /// Into states, in the order of the jumps of `generator`, and into sums.
    pub moves: Vec<Feed>,
    pub sums: Vec<Feed>,
    pub generator: Generator,
    /// The rate at which the other events leave each state.
    pub steady: Vec<f64>,
    /// The rate of each channel over the latest step, in powers of the share of it gone by.
    pub rates: Vec<Coefficients>,
    pub degree: usize,
}

impl<'a> ForcedChain<'a> {
    pub fn new(
        space: &StateSpace<'a>,
        forcing: &'a Forcing,
        projection: &'a Projection,
    ) -> Result<Self> {
        let (process, size) = (space.process, projection.len());
        let (mut generator, mut steady) = (Generator::with_capacity(size, 0), vec![0.0; size]);
        let (mut channels, mut moves, mut sums) = (Vec::new(), Vec::new(), Vec::new());
        let mut transitions = Transitions::default();
        let is_steady = |event: &usize| {
            process.forced(*event).is_none() && space.schedule.position(*event).is_none()
        };
        for (state, counts) in projection.states.iter().enumerate() {
            let (listed, first) = (transitions.list(process, counts)?, channels.len());
            let flow = |source: usize, to: usize, weight| Feed {
                source: source as u32,
                to: to as u32,
                weight,
            };
            let gains = |source, gains: &[f64]| {
                let nonzero = gains.iter().enumerate().filter(|(_, gain)| **gain != 0.0);
                Vec::from_iter(
                    nonzero.map(|(tally, &gain)| flow(source, size + TALLIES + tally, gain)),
                )
            };
            for (&event, rate) in
                forcing.rates.iter().filter(|(event, _)| listed.rates[**event] > 0.0)
            {
                sums.extend(gains(size + channels.len(), listed.gains(event)));
                channels.push(ForcedEvent {
                    state,
                    event,
                    rate,
                    typical: listed.rates[event],
                    leaving: 0.0,
                });
            }
            for (place, (event, rate, next)) in listed.iter().enumerate() {
                let (source, weight) =
                    match channels[first..].binary_search_by_key(&event, |channel| channel.event) {
                        Ok(own) => {
                            channels[first + own].leaving += listed.chance(place);
                            (size + first + own, listed.chance(place))
                        }
                        Err(_) if is_steady(&event) => {
                            steady[state] += rate;
                            (state, rate)
                        }
                        Err(_) => continue,
                    };
                match projection.states.find(next) {
                    Some(to) => {
                        generator.push_jump(to, 0.0);
                        moves.push(flow(source, to, weight));
                    }
                    None => sums.push(flow(
                        source,
                        size + if space.absorbs(next) { EXTINCT } else { LEAKED },
                        weight,
                    )),
                }
            }
            generator.finish_state(0.0);
            sums.extend(gains(
                state,
                &listed.growth(process, (0..process.events.len()).filter(is_steady))?,
            ));
        }
        let any_signals =
            Vec::from_iter(forcing.ever().iter().map(|range| Interval::new(range.low, range.high)));
        let has_corner = |&channel: &usize| {
            let ForcedEvent { state, rate, .. } = channels[channel];
            !rate.bounds(projection.states.get(state), &any_signals).is_smooth
        };
        let cornered = (0..channels.len()).filter(has_corner).collect();
        let rates = vec![[0.0; POINTS]; channels.len()];
        Ok(ForcedChain {
            process,
            forcing,
            projection,
            channels,
            cornered,
            moves,
            sums,
            generator,
            steady,
            rates,
            degree: 0,
        })
    }

    /// The states and the sums.
    pub fn width(&self) -> usize {
        2 * self.steady.len() + TALLIES + self.process.tallies.len()
    }

    fn is_smooth(&self, from: f64, to: f64) -> bool {
        let signals = self.forcing.signals_within(from, to);
        let own = |&channel: &usize| {
            let ForcedEvent { state, rate, .. } = self.channels[channel];
            rate.bounds(self.projection.states.get(state), &signals).is_smooth
        };
        signals.iter().all(|signal| signal.is_smooth) && self.cornered.iter().all(own)
    }

    /// Fits the rates over a step from `now`, and gives its length: `longest`, or as much less as
    /// they need, down to `least`.
    pub fn fit(&mut self, now: f64, longest: f64, least: f64) -> Result<f64> {
        let mut step = longest;
        if !self.is_smooth(now, now + step) {
            let mut rough = std::mem::replace(&mut step, least.min(longest));
            while rough - step > least {
                let middle = step.midpoint(rough);
                (step, rough) = if self.is_smooth(now, now + middle) {
                    (middle, rough)
                } else {
                    (step, middle)
                };
            }
        }
        while !self.interpolate(now, step, step <= least)? {
            step = (step / 2.0).max(least);
        }
        Ok(step)
    }

    /// Whether the polynomials are close enough. With `is_least` they are constants, and will do.
    fn interpolate(&mut self, now: f64, step: f64, is_least: bool) -> Result<bool> {
        let times = chebyshev::points().map(|share| now + share * step);
        let (signals, mut values) = (times.map(|time| self.forcing.signals_at(time)), Vec::new());
        self.degree = 0;
        for (channel, rate) in self.channels.iter().zip(&mut self.rates) {
            let mut samples = [0.0; POINTS];
            for ((sample, signals), time) in samples.iter_mut().zip(&signals).zip(times) {
                self.projection.states.get(channel.state).clone_into(&mut values);
                values.extend(signals);
                *sample = self.process.forced_rate(channel.event, channel.rate, &values, time)?;
            }
            let series = chebyshev::series(&samples);
            let scale = series[0].max(NEAR_ZERO * channel.typical);
            let noise = TIME_ROUNDING * (now + step) * series[1].abs() / step;
            if !is_least
                && series[POINTS - 2].abs() + series[POINTS - 1].abs() > TOLERANCE * scale + noise
            {
                return Ok(false);
            }
            let degree = series
                .iter()
                .rposition(|term| !is_least && term.abs() > NEGLIGIBLE * scale + noise)
                .unwrap_or(0);
            *rate = chebyshev::powers(&series[..=degree]);
            self.degree = self.degree.max(degree);
        }
        Ok(true)
    }
}

//! A range about each count, and bounds on every rate that hold within those ranges.
//!
//! Under forcing the signals have ranges too, which hold until the end of a window of time. A rate
//! that may not be valid within the ranges has them narrowed, down to the counts themselves. So a
//! fault shows at the state that has it.

use std::hint::select_unpredictable;

use super::composition::Composition;
use super::graph::Graph;
use super::rates::ROUNDING;
use crate::expr::{EXACT_LIMIT, Interval};
use crate::model::Fault;
use crate::simulate::reference::SamplePath;
use crate::simulate::thinning::SHORTEST;

/// A rate below this share of its bound has its ranges narrowed.
const LOOSE: f64 = 0.25;
/// For each forced event, and a few more: a window in which fewer rates had to be evaluated than
/// the first is followed by a longer one, and one that passes the second is cut short.
const EVALUATIONS: (usize, usize) = (1, 4);
const SPARE_EVENTS: usize = 4;

pub struct Bounds<'a> {
    graph: &'a Graph,
    /// Of the counts, and then of the signals.
    pub ranges: Vec<Interval>,
    /// The least and greatest rate of each event.
    rates: Vec<[f64; 2]>,
    squeezes: Vec<Squeeze>,
    pub composition: Composition,
    /// The end and the length of the window, and the forced rates that were evaluated in it.
    pub end: f64,
    length: f64,
    evaluations: usize,
}

/// Closer bounds for a rate that has a count as a factor: the count itself, times bounds on the rest.
/// They settle most proposals, and those of a linear rate all.
#[derive(Clone, Copy, Default)]
struct Squeeze {
    rest: [f64; 2],
    /// Without a factor this is any species, and its count is taken as 1.
    species: u32,
    has_factor: bool,
}

impl<'a> Bounds<'a> {
    pub fn new(graph: &'a Graph, random: &[usize], path: &mut SamplePath) -> Result<Self, Fault> {
        let events = graph.events.len();
        let mut bounds = Bounds {
            graph,
            ranges: vec![Interval::point(0.0); path.state.len()],
            rates: vec![[0.0; 2]; events],
            squeezes: vec![Squeeze::default(); events],
            composition: Composition::new(events),
            end: f64::INFINITY,
            length: path.process.period().unwrap_or(1.0),
            evaluations: 0,
        };
        (0..path.state.len()).for_each(|species| bounds.centre(species, path.state[species]));
        bounds.bound_signals(path);
        random.iter().try_for_each(|&event| bounds.bound(event, path))?;
        Ok(bounds)
    }

    /// A count of 0 has no reach, so that an empty patch costs nothing, and no other reaches 0.
    fn centre(&mut self, species: usize, count: f64) {
        let reach = f64::from((count * self.graph.species[species].reach).sqrt() as u32);
        let reach = reach.min(f64::from((count / 2.0 + 0.5) as u32));
        let (low, high) = ((count - reach).max(count.min(1.0)), count + reach);
        self.ranges[species] = Interval::new(low, high.min(EXACT_LIMIT - 1.0));
    }

    /// To be called for a count that has left its range.
    pub fn follow(&mut self, species: usize, path: &mut SamplePath) -> Result<(), Fault> {
        self.centre(species, path.state[species]);
        self.graph.species[species].rates.iter().try_for_each(|&event| self.bound(event, path))
    }

    #[inline]
    fn bound(&mut self, event: usize, path: &mut SamplePath) -> Result<(), Fault> {
        let Some(bounds) = self.graph.rates.bounds(event, &self.ranges) else {
            return self.narrow(event, path);
        };
        let factor = self.graph.rates.factor(event).filter(|_| !self.graph.is_forced[event]);
        self.set(event, bounds, factor.filter(|&species| self.ranges[species].low > 0.0));
        Ok(())
    }

    #[inline]
    fn set(&mut self, event: usize, [low, high]: [f64; 2], factor: Option<usize>) {
        let range = factor.map_or(Interval::point(1.0), |species| self.ranges[species]);
        let (rest, species) = ([low / range.low, high / range.high], factor.unwrap_or(0) as u32);
        self.squeezes[event] = Squeeze { rest, species, has_factor: factor.is_some() };
        self.rates[event] = [low, high];
        self.composition.set(event, high);
    }

    /// Halves the ranges that a rate reads until it has bounds. Those of other rates still hold.
    #[cold]
    fn narrow(&mut self, event: usize, path: &mut SamplePath) -> Result<(), Fault> {
        let bounds = loop {
            let mut is_point = true;
            for &species in &self.graph.reads[event] {
                let (count, Interval { low, high, .. }) =
                    (path.state[species], &mut self.ranges[species]);
                // Another count of the same jump may not have been followed yet.
                if (*low..=*high).contains(&count) {
                    (*low, *high) = (low.midpoint(count).ceil(), high.midpoint(count).floor());
                }
                is_point &= *low == *high || !(*low..=*high).contains(&count);
            }
            if is_point {
                break self.at_counts(event, path)?;
            } else if let Some(bounds) = self.graph.rates.bounds(event, &self.ranges) {
                break bounds;
            }
        };
        self.set(event, bounds, None);
        Ok(())
    }

    /// Bounds at the present counts alone.
    fn at_counts(&mut self, event: usize, path: &mut SamplePath) -> Result<[f64; 2], Fault> {
        let Some(rate) = path.process.forced(event) else {
            return path.process.rate(event, &path.state).map(|rate| [rate; 2]);
        };
        forced_rate(event, path)?;
        loop {
            let Interval { low, high, .. } =
                rate.bounds(&path.state, &self.ranges[path.state.len()..]);
            if high.is_finite() {
                return Ok([low * (1.0 - ROUNDING), high.max(0.0) * (1.0 + ROUNDING)]);
            } else if self.length <= shortest(path.time) {
                return Err(path.process.unbounded(event, &path.state, path.time));
            }
            self.length = (self.end - path.time).min(self.length) / 2.0;
            self.bound_signals(path);
        }
    }

    fn bound_signals(&mut self, path: &SamplePath) {
        let Some(forcing) = &path.process.forcing else { return };
        self.length = self.length.clamp(shortest(path.time), f64::MAX);
        self.end = path.time + self.length;
        self.ranges.truncate(path.state.len());
        self.ranges.extend(forcing.signals_within(path.time, self.end));
    }

    /// Begins the next window.
    pub fn renew(&mut self, path: &mut SamplePath) -> Result<(), Fault> {
        let forced = path.process.forcing.iter().flat_map(|forcing| forcing.rates.keys());
        match std::mem::take(&mut self.evaluations) / allowance(path) {
            evaluations if evaluations < EVALUATIONS.0 => self.length *= 2.0,
            evaluations if evaluations >= EVALUATIONS.1 => self.length /= 2.0,
            _ => {}
        }
        self.bound_signals(path);
        forced.copied().try_for_each(|event| self.bound(event, path))
    }

    /// Whether an event happens that was proposed at this height under its cap.
    #[inline]
    pub fn accepts(
        &mut self,
        event: usize,
        height: f64,
        path: &mut SamplePath,
    ) -> Result<bool, Fault> {
        let Squeeze { rest, species, has_factor } = self.squeezes[event];
        let count = path.state[species as usize].to_bits();
        let count = f64::from_bits(select_unpredictable(has_factor, count, 1_f64.to_bits()));
        let [is_sure, is_possible] = rest.map(|rest| height < count * rest);
        // One branch, which is seldom taken.
        if is_sure == is_possible {
            return Ok(is_sure);
        }
        let [low, high] = self.rates[event];
        if !self.graph.is_forced[event]
            && let rate = self.graph.rates.at(event, &path.state)
            && (rate >= low) & (rate >= LOOSE * high) & (rate <= high)
        {
            return Ok(height < rate);
        }
        Ok(height < self.examine(event, path)?)
    }

    /// The rate of an event that is forced, or whose bounds are loose.
    #[inline(never)]
    fn examine(&mut self, event: usize, path: &mut SamplePath) -> Result<f64, Fault> {
        let [low, high] = self.rates[event];
        let rate = if self.graph.is_forced[event] {
            self.evaluations += 1;
            if self.evaluations >= EVALUATIONS.1 * allowance(path) {
                self.end = path.time;
            }
            forced_rate(event, path)?
        } else {
            path.process.rate(event, &path.state)?
        };
        if !(low..=high).contains(&rate) {
            return Err(path.process.bound_failed(event, &path.state));
        } else if rate < LOOSE * high {
            self.narrow(event, path)?;
        }
        Ok(rate)
    }
}

fn shortest(time: f64) -> f64 {
    (SHORTEST * time).max(f64::MIN_POSITIVE)
}

fn allowance(path: &SamplePath) -> usize {
    SPARE_EVENTS + path.process.forcing.as_ref().map_or(0, |forcing| forcing.rates.len())
}

/// The signals follow the counts for a moment, which spares a copy of those.
fn forced_rate(event: usize, path: &mut SamplePath) -> Result<f64, Fault> {
    let (process, species) = (path.process, path.state.len());
    let (forcing, rate) =
        process.forcing.as_ref().zip(process.forced(event)).expect("it is forced");
    path.state.extend(forcing.signals_at(path.time));
    let rate = process.forced_rate(event, rate, &path.state, path.time);
    path.state.truncate(species);
    rate
}

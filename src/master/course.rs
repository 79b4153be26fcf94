//! A distribution on a region as it moves through time and pulses, with an account of its losses.

use super::Error;
use super::problem::Problem;
use super::propagator::Propagator;
use super::region::{Landing, Region};
use crate::numeric::extended::Extended;

/// Whether two times differ by more than the rounding of `k / frequency`.
pub fn is_later(time: f64, than: f64) -> bool {
    time > than * (1.0 + 1e-14)
}

/// When the periodic events fire.
#[derive(Clone)]
pub struct Schedule {
    frequencies: Vec<f64>,
    fired: Vec<f64>,
}

impl Schedule {
    pub fn new(problem: &Problem) -> Schedule {
        Schedule { frequencies: problem.frequencies(), fired: vec![0.0; problem.periodic.len()] }
    }

    /// Takes the next pulse, unless it comes after `end`: which it is, and when.
    fn next(&mut self, end: f64) -> Option<(usize, f64)> {
        let times = self.fired.iter().zip(&self.frequencies).map(|(k, rate)| (k + 1.0) / rate);
        let first = |a: (usize, f64), b: (usize, f64)| if is_later(a.1, b.1) { b } else { a };
        let (pulse, time) = times.enumerate().reduce(first).filter(|p| !is_later(p.1, end))?;
        self.fired[pulse] += 1.0;
        Some((pulse, if is_later(end, time) { time } else { end }))
    }
}

/// What happened between two times.
pub struct Account {
    pub extinct: f64,
    pub leaked: f64,
    /// `∫ S dt` and `∫ t S dt`, where `S` is the probability still in the region.
    pub survival: f64,
    pub aged_survival: f64,
    /// The expected time in each state: right for those that leak, a sample for the others.
    pub occupancy: Vec<f64>,
}

pub struct Course<'a> {
    region: &'a Region,
    pub propagator: Propagator<'a>,
    /// The rate at which random events leak from each state.
    leak_rates: Vec<f64>,
}

impl<'a> Course<'a> {
    pub fn new(problem: &Problem<'a>, region: &'a Region) -> Course<'a> {
        let mut leak_rates = vec![0.0; region.len()];
        let random = region.leaks.iter().filter(|leak| !problem.periodic.contains(&leak.event));
        random.for_each(|leak| leak_rates[leak.state] += leak.rate);
        let pace = problem.frequencies().iter().sum();
        Course {
            region,
            propagator: Propagator::new(&region.chain, pace, problem.cancel),
            leak_rates,
        }
    }

    /// Moves `p` from one time to another. A pulse at the very end has fired.
    pub fn run(
        &mut self,
        p: &mut Vec<f64>,
        schedule: &mut Schedule,
        (mut now, end): (f64, f64),
    ) -> Result<Account, Error> {
        let occupancy = vec![0.0; p.len()];
        let mut account =
            Account { extinct: 0.0, leaked: 0.0, survival: 0.0, aged_survival: 0.0, occupancy };
        while let Some((pulse, time)) = schedule.next(end) {
            self.drift(p, (now, time), &mut account)?;
            now = time;
            let mut after = vec![0.0; p.len()];
            for (state, (landing, p)) in self.region.pulses[pulse].iter().zip(&*p).enumerate() {
                match landing {
                    Landing::Inside(target) => after[*target as usize] += p,
                    Landing::Extinct => account.extinct += p,
                    Landing::Outside => {
                        account.leaked += p;
                        account.occupancy[state] += p / schedule.frequencies[pulse];
                    }
                }
            }
            *p = after;
            self.propagator.restart();
        }
        self.drift(p, (now, end), &mut account)?;
        Ok(account)
    }

    fn drift(
        &mut self,
        p: &mut [f64],
        (now, end): (f64, f64),
        account: &mut Account,
    ) -> Result<(), Error> {
        if end <= now {
            return Ok(());
        }
        let passage = self.propagator.advance(p, end - now)?;
        account.survival += passage.survival;
        account.aged_survival += passage.aged_survival + now * passage.survival;
        for (state, p) in p.iter().enumerate().filter(|(s, _)| self.region.chain.exit[*s] == 0.0) {
            account.occupancy[state] += p * (end - now);
        }
        for (&state, time) in self.propagator.edge.iter().zip(passage.edge_time) {
            account.extinct += time * self.region.extinction[state];
            account.leaked += time * self.leak_rates[state];
            account.occupancy[state] += time;
        }
        Ok(())
    }
}

/// Values that rounding has taken below zero become zero.
pub fn to_extended(values: &[f64]) -> Vec<Extended> {
    values.iter().map(|&value| value.max(0.0).into()).collect()
}

pub fn to_f64(values: &[Extended]) -> Vec<f64> {
    values.iter().map(|value| value.to_f64()).collect()
}

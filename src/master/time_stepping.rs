//! Moves a distribution through time and pulses, with an account of its losses.
//!
//! Between pulses p(t) = p(0) exp(−tA). A pulse moves the probability of each state to its target.

use super::error::Error;
use super::problem::Problem;
use super::propagator::Propagator;
use crate::chain::{Projection, Schedule, Target};
use crate::numeric::extended::Extended;

/// What happened between two times.
pub struct Account {
    pub extinct: f64,
    pub leaked: f64,
    /// `∫ S dt` and `∫ t S dt`, where `S` is the probability still in the projection.
    pub survival: f64,
    pub aged_survival: f64,
    /// The expected time in each state: right for those that leak, a sample for the others.
    pub occupancy: Vec<f64>,
}

pub struct TimeStepper<'a> {
    projection: &'a Projection,
    pub propagator: Propagator<'a>,
    /// The rate at which random events leak from each state.
    leak_rates: Vec<f64>,
}

impl<'a> TimeStepper<'a> {
    pub fn new(problem: &Problem<'a>, projection: &'a Projection) -> TimeStepper<'a> {
        let mut leak_rates = vec![0.0; projection.len()];
        let schedule = &problem.space.schedule;
        let random = projection.leaks.iter().filter(|leak| schedule.position(leak.event).is_none());
        random.for_each(|leak| leak_rates[leak.state] += leak.rate);
        let pace = schedule.frequency();
        TimeStepper {
            projection,
            propagator: Propagator::new(&projection.generator, pace, problem.cancel),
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
        while let Some((pulse, time)) = schedule.take(end) {
            self.drift(p, (now, time), &mut account)?;
            now = time;
            let mut after = vec![0.0; p.len()];
            for (state, (target, p)) in self.projection.pulses[pulse].iter().zip(&*p).enumerate() {
                match target {
                    Target::Inside(target) => after[*target as usize] += p,
                    Target::Extinct => account.extinct += p,
                    Target::Outside => {
                        account.leaked += p;
                        account.occupancy[state] += p / schedule.events[pulse].1;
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
        for (state, p) in
            p.iter().enumerate().filter(|(s, _)| self.projection.generator.exit[*s] == 0.0)
        {
            account.occupancy[state] += p * (end - now);
        }
        for (&state, time) in self.propagator.edge.iter().zip(passage.edge_time) {
            account.extinct += time * self.projection.extinction[state];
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

//! Moves a distribution through time and pulses, with an account of its losses.
//!
//! Between pulses dp/dt = −p A. A pulse moves the probability of each state to its targets.

use super::error::Result;
use super::forced_chain::{EXTINCT, ForcedChain, LEAKED, SURVIVAL, SURVIVAL_INTEGRAL, TALLIES};
use super::forced_propagator::ForcedPropagator;
use super::problem::Problem;
use super::propagator::Propagator;
use crate::chain::{Projection, Schedule, Target};
use crate::numeric::dense::dot;
use crate::numeric::extended::Extended;

/// What happened between two times.
pub struct Account {
    pub extinct: f64,
    pub leaked: f64,
    /// `∫ S dt` and `∫ t S dt`, where `S` is the probability still in the projection, and `t` is
    /// counted from the first time.
    pub survival: f64,
    pub aged_survival: f64,
    /// The expected time in each state: right for those that leak, a sample for the others.
    pub occupancy: Vec<f64>,
    pub tallies: Vec<f64>,
}

pub struct TimeStepper<'a> {
    projection: &'a Projection,
    /// It keeps the floor and the count of work for both.
    pub propagator: Propagator<'a>,
    forced: Option<ForcedPropagator<'a>>,
    /// The rate at which random events leak from each state.
    leak_rates: Vec<f64>,
}

impl<'a> TimeStepper<'a> {
    pub fn new(problem: &Problem<'a>, projection: &'a Projection) -> Result<TimeStepper<'a>> {
        let mut leak_rates = vec![0.0; projection.len()];
        let schedule = &problem.space.schedule;
        let random = projection.leaks.iter().filter(|leak| schedule.position(leak.event).is_none());
        random.for_each(|leak| leak_rates[leak.state] += leak.rate);
        let (pace, has_tallies) = (schedule.frequency(), !projection.rewards.is_empty());
        let propagator = Propagator::new(&projection.generator, pace, has_tallies, problem.cancel);
        let chain = problem
            .space
            .process
            .forcing
            .as_ref()
            .map(|forcing| ForcedChain::new(&problem.space, forcing, projection));
        Ok(TimeStepper {
            projection,
            propagator,
            forced: chain.transpose()?.map(ForcedPropagator::new),
            leak_rates,
        })
    }

    /// Moves `p` from one time to another. A pulse at the very end has fired.
    pub fn run(
        &mut self,
        p: &mut Vec<f64>,
        schedule: &mut Schedule,
        (mut now, end): (f64, f64),
    ) -> Result<Account> {
        let (first, occupancy, tallies) =
            (now, vec![0.0; p.len()], vec![0.0; self.projection.rewards.len()]);
        let mut account = Account {
            extinct: 0.0,
            leaked: 0.0,
            survival: 0.0,
            aged_survival: 0.0,
            occupancy,
            tallies,
        };
        while let Some((place, time)) = schedule.take(end) {
            self.drift(p, (now, time), first, &mut account)?;
            now = time;
            *p = self.pulse(p, place, schedule.events[place].1, &mut account);
            self.restart();
        }
        self.drift(p, (now, end), first, &mut account)?;
        Ok(account)
    }

    /// To be called when the distribution has jumped.
    pub fn restart(&mut self) {
        self.propagator.restart();
        self.forced.iter_mut().for_each(ForcedPropagator::restart);
    }

    fn pulse(&self, p: &[f64], place: usize, rate: f64, account: &mut Account) -> Vec<f64> {
        let (pulse, mut after) = (&self.projection.pulses[place], vec![0.0; p.len()]);
        for (state, &p) in p.iter().enumerate().filter(|(_, p)| **p != 0.0) {
            for &(target, chance) in pulse.moves(state) {
                match target {
                    Target::Inside(target) => after[target as usize] += p * chance,
                    Target::Extinct => account.extinct += p * chance,
                    Target::Outside => account.leaked += p * chance,
                }
            }
            if pulse.moves(state).iter().any(|(target, _)| *target == Target::Outside) {
                account.occupancy[state] += p / rate;
            }
            let gains = &pulse.gains[state * account.tallies.len()..];
            account.tallies.iter_mut().zip(gains).for_each(|(total, gain)| *total += p * gain);
        }
        after
    }

    /// From one pulse to the next.
    fn drift(
        &mut self,
        p: &mut [f64],
        (mut now, end): (f64, f64),
        first: f64,
        account: &mut Account,
    ) -> Result<()> {
        while let Some(forced) = self.forced.as_mut().filter(|_| now < end) {
            self.propagator.check_work(0.0)?;
            let (reached, values) = forced.step(p, (now, end), &mut self.propagator)?;
            let (after, sums) = values.split_at(p.len());
            account.extinct += sums[EXTINCT].max(0.0);
            account.leaked += sums[LEAKED].max(0.0);
            account.survival += sums[SURVIVAL];
            account.aged_survival += (reached - first) * sums[SURVIVAL] - sums[SURVIVAL_INTEGRAL];
            account
                .tallies
                .iter_mut()
                .zip(&sums[TALLIES..])
                .for_each(|(total, gain)| *total += gain);
            let stays = &sums[sums.len() - p.len()..];
            account.occupancy.iter_mut().zip(stays).for_each(|(time, stay)| *time += stay);
            p.copy_from_slice(after);
            now = reached;
        }
        if end <= now {
            return Ok(());
        }
        let passage = self.propagator.advance(p, end - now)?;
        account.survival += passage.survival;
        account.aged_survival += passage.aged_survival + (now - first) * passage.survival;
        let mut times = Vec::from_iter(p.iter().map(|p| p * (end - now)));
        for (&state, time) in self.propagator.edge.iter().zip(passage.edge_time) {
            account.extinct += time * self.projection.extinction[state];
            account.leaked += time * self.leak_rates[state];
            times[state] = time;
        }
        for (total, rewards) in account.tallies.iter_mut().zip(&self.projection.rewards) {
            *total += dot(&times, rewards);
        }
        account.occupancy.iter_mut().zip(times).for_each(|(sum, time)| *sum += time);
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

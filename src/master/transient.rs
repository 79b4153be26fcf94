//! The distribution at given times, on a region that follows it.
//!
//! Time is covered in stretches. One that leaks more than its share is done again on a wider
//! region, from which the states that the distribution has left behind are dropped.

use super::course::{Course, Schedule, to_extended, to_f64};
use super::problem::Problem;
use super::region::{Demand, Region};
use super::{Distribution, Error, Evolution};
use crate::numeric::extended::Extended;

/// The most pulses to follow one by one.
const MAX_PULSES: f64 = 1e7;

/// The leak allowed in a stretch: the tiniest probabilities are kept for as long as that is cheap.
fn allowance(region: &Region, work: f64) -> f64 {
    let size = region.len() * if region.states.width() == 1 { 1 } else { 6 };
    match (size, work) {
        (..20_000, ..4e9) => 1e-280,
        (..40_000, ..6e9) => 1e-30,
        _ => 1e-13,
    }
}

pub fn solve(problem: &Problem, times: &[f64]) -> Result<Evolution, Error> {
    let last = times.last().copied().unwrap_or(0.0);
    let mut region = Region::around_start(problem)?;
    if problem.frequencies().iter().sum::<f64>() * last > MAX_PULSES {
        return Err(Error::TooSlow(region.len()));
    }
    let mut p = to_f64(&region.start(problem));
    let mut schedule = Schedule::new(problem);
    let mut evolution = Evolution { distributions: Vec::new(), states: 0, truncation_error: 0.0 };
    let fastest = (0..region.len()).map(|s| region.chain.total_rate(s)).fold(0.0, f64::max);
    let (mut now, mut stretch, mut work) = (0.0, 64.0 / fastest, 0.0);
    let mut allowed = 0.0_f64;
    loop {
        evolution.states = evolution.states.max(region.len());
        allowed = allowed.max(allowance(&region, work));
        let mut course = Course::new(problem, &region);
        course.propagator.work = work;
        if !region.leaks.is_empty() {
            course.propagator.floor = 1e-12 * allowed;
        }
        // Runs until the region must change, and keeps the account of the last stretch.
        let account = loop {
            let Some(&time) = times.get(evolution.distributions.len()) else {
                return Ok(evolution);
            };
            course.propagator.check_work(last - now)?;
            let end = time.min(now + stretch);
            let (mut moved, mut fired) = (p.clone(), schedule.clone());
            let account = course.run(&mut moved, &mut fired, (now, end))?;
            if account.leaked > allowed {
                stretch = (end - now).max(1e-9 * now);
                break account;
            }
            evolution.truncation_error += account.leaked;
            if end < time {
                stretch *= 2.0;
            } else {
                let least = evolution.truncation_error;
                evolution.distributions.push(Distribution::of(&region.states, &moved, least));
            }
            (now, p, schedule) = (end, moved, fired);
            if !region.leaks.is_empty() && allowance(&region, course.propagator.work) > allowed {
                allowed = allowance(&region, course.propagator.work);
                break account;
            }
        };
        work = course.propagator.work;
        // A stretch that outruns the region by far would make it span the whole way.
        if account.leaked > 1e-3 && stretch * fastest > 64.0 {
            stretch /= 2.0;
        }
        let mut occupancy = to_extended(&account.occupancy);
        for (state, (time, &p)) in occupancy.iter_mut().zip(&p).enumerate() {
            *time += Extended::from(p / region.chain.total_rate(state).max(1.0 / stretch));
        }
        let leak = Extended::from(1e-6 * allowed);
        let demand = Demand { leak, negligible: leak * (1e-3 / region.len() as f64) };
        let (wider, _) = region.widened(problem, &occupancy, &demand)?;
        let mut moved = vec![0.0; wider.len()];
        for (state, p) in region.states.iter().zip(&p) {
            *wider.states.find(state).map_or(&mut evolution.truncation_error, |s| &mut moved[s]) +=
                p;
        }
        (region, p) = (wider, moved);
    }
}

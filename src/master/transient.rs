//! The distribution at given times, on a projection that follows it.
//!
//! Time is covered in stretches. One that leaks more than its share is done again on a wider
//! projection, from which the states that the distribution has left behind are dropped. The sum of
//! all leaks bounds the absolute error of every probability.

use super::error::{MasterError, Result};
use super::problem::Problem;
use super::propagator::TINY;
use super::solution::{Distribution, Evolution};
use super::time_stepping::{Account, TimeStepper, to_extended, to_f64};
use crate::chain::{Acyclic, Demand, Projection, Schedule, States, Weighted};
use crate::numeric::extended::Extended;
use crate::numeric::significant;

/// The most pulses to follow one by one.
const MAX_PULSES: f64 = 1e7;
/// The states and multiplications up to which a stretch may leak only so much: the tiniest
/// probabilities are kept while that is cheap. With several species a state counts `HEAVIER` times.
const ALLOWANCES: [(usize, f64, f64); 2] = [(20_000, 4e9, 1e-280), (40_000, 6e9, 1e-30)];
const LAST_ALLOWANCE: f64 = 1e-13;
const HEAVIER: usize = 6;
/// The jumps of the fastest state in the first stretch, which is also the shortest.
const FIRST_JUMPS: f64 = 64.0;
/// No stretch is a smaller share of the time so far, so that the clock moves.
const LEAST_STRETCH: f64 = 1e-9;
/// A stretch that leaks more has outrun the projection, and would make it span the whole way.
const OUTRUN: f64 = 1e-3;
/// Shares of the allowance: the leak that a widening aims for, so that it lasts for many stretches;
/// the part of that which dropped states may take; and the absolute error of a step.
const AIM: f64 = 1e-6;
const DROPPED: f64 = 1e-3;
const FLOOR: f64 = 1e-12;
/// The factors on the steepness of a widening after one that did not serve a stretch, and one that
/// did.
const STEEPNESS: (f64, f64) = (0.4, 1.2);
/// A process that never comes back to a state has them all listed, once it has spread over the
/// first number and if there are fewer than the second: a few seconds' work.
const SINGLE_PASS: (usize, usize) = (50_000, 3_000_000);
/// Those are kept that it visits more often than this share of the allowance, within this many
/// times the time left.
const FORESEEN: (f64, f64) = (1e-5, 2.0);
/// With less, the largest leak would take all the room.
const LEAST_STEEPNESS: f64 = 0.02;

fn allowance(problem: &Problem, projection: &Projection, work: f64) -> f64 {
    let size = projection.len() * if projection.states.width() == 1 { 1 } else { HEAVIER };
    let affordable = ALLOWANCES.iter().find(|tier| size < tier.0 && work < tier.1);
    affordable.map_or(LAST_ALLOWANCE, |tier| tier.2).min(problem.tuning.allowance)
}

/// What has been gathered since time 0.
#[derive(Clone, Default)]
pub struct History {
    pub evolution: Evolution,
    pub tallies: Vec<f64>,
    /// `∫ S dt` and `∫ t S dt`.
    pub survival: f64,
    pub aged_survival: f64,
    /// The absolute error of the steps, summed over the states.
    pub noise: f64,
}

impl History {
    pub fn record(&mut self, states: &States, p: &[f64]) {
        let evolution = &mut self.evolution;
        evolution.distributions.push(Distribution::of(states, p, evolution.truncation_error));
        evolution.tallies.push(self.tallies.clone());
    }

    fn add(&mut self, account: &Account, from: f64) {
        self.evolution.truncation_error += account.leaked;
        self.survival += account.survival;
        self.aged_survival += account.aged_survival + from * account.survival;
        self.tallies.iter_mut().zip(&account.tallies).for_each(|(total, gain)| *total += gain);
    }
}

/// Follows the start to the time `last`, and records it at `times` on the way. Gives the states and
/// their probabilities then, and what is left of the schedule.
pub fn follow(
    problem: &Problem,
    times: &[f64],
    last: f64,
    history: &mut History,
) -> Result<(Weighted, Schedule)> {
    let mut projection = problem.first_projection()?;
    if problem.space.schedule.frequency() * last > MAX_PULSES {
        return Err(MasterError::TooSlow(projection.len()));
    }
    let mut p = to_f64(&projection.start(&problem.space));
    let (mut schedule, mut times) = (problem.space.schedule.clone(), times);
    let fastest =
        (0..projection.len()).map(|s| projection.generator.total_rate(s)).fold(0.0, f64::max);
    let (mut now, mut stretch, mut work) = (problem.space.origin, FIRST_JUMPS / fastest, 0.0);
    let mut is_listed = false;
    let (mut allowed, mut steepness, mut failed_at) = (0.0_f64, 1.0_f64, f64::NAN);
    loop {
        history.evolution.states = history.evolution.states.max(projection.len());
        allowed = allowed.max(allowance(problem, &projection, work));
        let mut stepper = TimeStepper::new(problem, &projection)?;
        stepper.propagator.work = work;
        if !projection.leaks.is_empty() {
            stepper.propagator.floor = FLOOR * allowed;
            history.noise += FLOOR * allowed * projection.len() as f64;
        }
        // Runs until the projection must change, and keeps the account of the last stretch.
        let account = loop {
            if times.is_empty() && now >= last {
                let states = projection.states.iter().map(<[f64]>::to_vec).zip(p);
                return Ok((states.filter(|(_, p)| *p > 0.0).collect(), schedule));
            }
            let time = times.first().copied().unwrap_or(last);
            stepper.propagator.check_work(last - now)?;
            (problem.report)(&format!(
                "at time {} of {last}, on {} states",
                significant(now, 3),
                p.len()
            ));
            let end = time.min(now + stretch);
            let (mut moved, mut fired) = (p.clone(), schedule.clone());
            let account = stepper.run(&mut moved, &mut fired, (now, end))?;
            if account.leaked > allowed {
                stretch = (end - now).max(LEAST_STRETCH * now);
                break account;
            }
            history.add(&account, now);
            if end < time {
                stretch *= 2.0;
            } else if times.split_off_first().is_some() {
                history.record(&projection.states, &moved);
            }
            (now, p, schedule) = (end, moved, fired);
            if !projection.leaks.is_empty()
                && allowance(problem, &projection, stepper.propagator.work) > allowed
            {
                allowed = allowance(problem, &projection, stepper.propagator.work);
                break account;
            }
        };
        work = stepper.propagator.work;
        if account.leaked > OUTRUN && stretch * fastest > FIRST_JUMPS {
            stretch /= 2.0;
        }
        let mut occupancy = to_extended(&account.occupancy);
        for (state, (time, &p)) in occupancy.iter_mut().zip(&p).enumerate() {
            *time += Extended::from(p / projection.generator.total_rate(state).max(1.0 / stretch));
        }
        let has_failed_again = std::mem::replace(&mut failed_at, now) == now;
        steepness = (steepness * if has_failed_again { STEEPNESS.0 } else { STEEPNESS.1 })
            .clamp(LEAST_STEEPNESS, 1.0);
        let leak = Extended::from(AIM * allowed);
        let demand =
            Demand { leak, negligible: leak * (DROPPED / projection.len() as f64), steepness };
        let is_due = projection.len() > SINGLE_PASS.0 && !std::mem::replace(&mut is_listed, true);
        let foreseen = is_due.then(|| single_pass(problem, &projection, &p, last - now)).flatten();
        let wider = foreseen.map_or_else(
            || problem.widen(&projection, &occupancy, &demand).map(|wider| wider.0),
            Ok,
        )?;
        let mut moved = vec![0.0; wider.len()];
        for (state, p) in projection.states.iter().zip(&p) {
            match wider.states.find(state) {
                Some(kept) => moved[kept] = *p,
                None => history.evolution.truncation_error += p,
            }
        }
        (projection, p) = (wider, moved);
    }
}

/// For a single epidemic and its like: all the states that `p` is at all likely to visit.
fn single_pass(
    problem: &Problem,
    projection: &Projection,
    p: &[f64],
    left: f64,
) -> Option<Projection> {
    let space = &problem.space;
    Acyclic::new(&projection.generator).filter(|_| space.is_homogeneous())?;
    let states = space.reachable(SINGLE_PASS.1.min(problem.max_states()))?;
    problem.reserve(states.len());
    let whole = Projection::sorted(space, states).ok()?;
    let mut times = vec![0.0; whole.len()];
    projection
        .states
        .iter()
        .zip(p)
        .try_for_each(|(state, &p)| whole.states.find(state).map(|own| times[own] = p))?;
    Acyclic::new(&whole.generator)?.solve(&mut times, (FORESEEN.1 * left).recip(), TINY);
    let negligible = Extended::from(FORESEEN.0 * LAST_ALLOWANCE.min(problem.tuning.allowance));
    Some(whole.trimmed(space, to_extended(&times), negligible).ok()?.0)
}

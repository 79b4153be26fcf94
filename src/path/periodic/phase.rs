//! The time of the period at which the cheapest shot leaves.
//!
//! The cost is infinite for shots that turn back. Its least value is smooth if the exit is a
//! threshold. If the exit absorbs, it lies at the very edge of the shots that arrive: that is the
//! orbit which approaches the extinct one for ever. Golden sections find either.

use super::shot::{Miss, Shooter};
use crate::collections::Sort;
use crate::path::error::PeriodicError;

/// The first launches are at most this far apart, in units of the fastest time of relaxation.
const SPACING: f64 = 0.5;
const LEAST_LAUNCHES: usize = 24;
const MAX_EVEN_LAUNCHES: usize = 512;
/// Where these are too sparse, so many more lead up to each change of the forcing.
const LEADING_LAUNCHES: usize = 60;
/// If the period is this short in the same units, the phase matters exponentially little. So few
/// launches then show whether it does.
const SHORT_PERIOD: f64 = 0.5;
const FEW_LAUNCHES: usize = 3;
/// Costs are level if they differ by less than so many times what the push adds.
const LEVEL: f64 = 10.0;
/// The most local minima that are narrowed, beginning with the least.
const MAX_MINIMA: usize = 12;
const GOLDEN_SECTION: f64 = 0.381_966_011_250_105;
const MAX_SECTIONS: usize = 70;
/// A minimum is found when the costs around it differ by less than this share.
const NARROW: f64 = 1e-10;

#[derive(Clone, Copy)]
pub struct Launch {
    pub time: f64,
    pub cost: f64,
    /// Whether a shot beside it turns back.
    pub is_at_edge: bool,
}

/// `fastest` is the greatest rate at which the mean field relaxes or departs.
pub fn cheapest(shooter: &Shooter, fastest: f64) -> Result<Launch, PeriodicError> {
    let period = shooter.orbit.flow.period;
    let even = |count: usize| (0..count).map(move |k| period * k as f64 / count as f64);
    let shoot_all = |times: Vec<f64>| -> Result<Vec<_>, _> {
        times.into_iter().map(|time| launch(shooter, time)).collect()
    };
    let level = LEVEL * shooter.push * shooter.push;
    let is_level = |a: &Launch, b: &Launch| (a.cost - b.cost).abs() <= level * a.cost.min(b.cost);
    if fastest * period < SHORT_PERIOD {
        let few = shoot_all(even(FEW_LAUNCHES).collect())?;
        if few.iter().all(|other| is_level(&few[0], other)) {
            return Ok(few[0]);
        }
    }
    let wanted = (fastest * period / SPACING) as usize;
    let mut times = Vec::from_iter(even(wanted.clamp(LEAST_LAUNCHES, MAX_EVEN_LAUNCHES)));
    if wanted > MAX_EVEN_LAUNCHES {
        let spacing = SPACING / fastest;
        let leading = itertools::iproduct!(&shooter.orbit.flow.spans, 0..LEADING_LAUNCHES);
        times.extend(leading.map(|(span, k)| (span.1 - k as f64 * spacing).rem_euclid(period)));
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier < 0.5 * spacing);
    }
    let all = shoot_all(times)?;
    let shifted = |launch: Launch, by: f64| Launch { time: launch.time + by, ..launch };
    let ring = [&[shifted(all[all.len() - 1], -period)], &all[..], &[shifted(all[0], period)]];
    let ring = ring.concat();
    let is_minimum = |[a, b, c]: &&[Launch; 3]| b.cost.is_finite() && b.cost <= a.cost.min(c.cost);
    let mut minima = Vec::from_iter(ring.array_windows().filter(is_minimum));
    minima.order_by(|a, b| a[1].cost.total_cmp(&b[1].cost));
    // Where the forcing is constant for long, the cost is level, and noise makes many minima.
    minima.dedup_by(|a, b| a.iter().all(|launch| is_level(launch, &b[1])));
    let narrowed = minima.into_iter().take(MAX_MINIMA).map(|bracket| narrow(shooter, *bracket));
    let narrowed = narrowed.collect::<Result<Vec<_>, _>>()?;
    narrowed.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)).ok_or(PeriodicError::NoArrival)
}

fn launch(shooter: &Shooter, time: f64) -> Result<Launch, PeriodicError> {
    let cost = match shooter.shoot(time, f64::INFINITY, &mut |_| {}) {
        Ok(cost) => cost,
        Err(Miss::OutOfWork) => return Err(PeriodicError::OutOfWork),
        Err(Miss::Dearer | Miss::Singular) => f64::INFINITY,
    };
    Ok(Launch { time, cost, is_at_edge: false })
}

fn narrow(shooter: &Shooter, bracket: [Launch; 3]) -> Result<Launch, PeriodicError> {
    let [mut near, mut best, mut far] = bracket;
    for _ in 0..MAX_SECTIONS {
        let rises = [near, far].map(|end| end.cost - best.cost);
        let rise = rises.into_iter().filter(|rise| rise.is_finite()).reduce(f64::max);
        if rise.is_some_and(|rise| rise <= NARROW * best.cost) {
            break;
        }
        if (near.time - best.time).abs() > (far.time - best.time).abs() {
            (near, far) = (far, near);
        }
        let trial = launch(shooter, best.time + GOLDEN_SECTION * (far.time - best.time))?;
        if trial.cost < best.cost {
            (near, best) = (best, trial);
        } else {
            far = trial;
        }
    }
    Ok(Launch { is_at_edge: (near.cost + far.cost).is_infinite(), ..best })
}

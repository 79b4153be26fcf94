//! Paths of several coordinates: heteroclinic orbits of Hamilton's equations, found by Newton's
//! method on the whole discretised orbit, as in Billings et al. (2013).
//!
//! [`target`] says where to go. In a [`search`], [`climb`] grows a path towards there and
//! [`arrive`] completes it.

mod arrive;
mod climb;
mod collocation;
mod corners;
mod curve;
mod field;
mod hamiltonian;
mod search;
mod staircase;
mod target;
#[cfg(test)]
mod tests;
mod warp;

use collocation::Care;
use field::Field;
use search::{Search, Stall, spirals_long};
use target::{Gauge, Target};

use super::OptimalPath;
use crate::cancel::Cancel;
use crate::expr::{Formula, Term};
use crate::mean_field::{Continuum, describe_roughly};
use crate::model::{Fault, Process};

/// A search that stalls is made again with more care. A path that spirals dozens of times needs
/// it, because its action hardly depends on the phase of the spiral.
const CARE: [Care; 3] = [
    Care { mesh: 3e-5, start: 1e-2, corners: 0.2 },
    Care { mesh: 3e-7, start: 2e-3, corners: 0.1 },
    Care { mesh: 3e-9, start: 5e-4, corners: 0.03 },
];
/// How strongly a further search favours one of several species that must vanish.
const BIAS: f64 = 6.0;
const MAX_FAVOURED: usize = 3;

/// The distinct paths that the searches find, over every way in which `extinct` can hold.
pub fn paths(
    process: &Process,
    extinct: &Formula,
    endemic: &[f64],
    cancel: &Cancel,
) -> Result<Vec<OptimalPath>, Fault> {
    let (mut found, mut stalls) = (Vec::<OptimalPath>::new(), Vec::new());
    for comparisons in target::alternatives(extinct, false) {
        let (field, gauges) = aim(process, &comparisons, endemic)?;
        let mut outcomes = Vec::new();
        for care in CARE.into_iter().skip(usize::from(spirals_long(&field))) {
            let search = Search { process, field: &field.rounded(care.corners), care, cancel };
            outcomes = gauges.iter().map(|gauge| search.run(gauge)).collect();
            if outcomes.iter().any(|outcome| outcome.as_ref().err().is_none_or(|s| s.is_final)) {
                break;
            }
        }
        let any_arrived = outcomes.iter().any(Result::is_ok);
        for outcome in outcomes {
            match outcome {
                Ok(path) if found.iter().any(|known| is_same(known, &path)) => {}
                Ok(path) => found.push(path),
                Err(stall) if stall.is_final || !any_arrived => stalls.push(stall),
                Err(_) => {}
            }
        }
    }
    // A search that stalled matters only if it might still have been the cheapest.
    let least = found.iter().map(|path| path.exponent).fold(f64::INFINITY, f64::min);
    stalls.sort_by_key(|stall| !stall.is_final);
    match stalls.into_iter().find(|stall| stall.exponent < least) {
        Some(Stall { reason, .. }) => Err(Fault::Other(format!(
            "no optimal path was found from the endemic state ({}): {reason}",
            describe_roughly(process, endemic)
        ))),
        None => Ok(found),
    }
}

fn is_same(a: &OptimalPath, b: &OptimalPath) -> bool {
    (a.exponent - b.exponent).abs() <= 1e-6 * a.exponent + a.error + b.error
}

/// The equations and the gauges with which to look for a state where all `comparisons` hold.
fn aim(
    process: &Process,
    comparisons: &[Formula],
    endemic: &[f64],
) -> Result<(Field, Vec<Gauge>), Fault> {
    // Under a conserved total, `S == N` says that the species which it does not name vanish.
    let named: Vec<_> = comparisons.iter().flat_map(Term::variables).collect();
    let reading = |keep_named: bool| {
        let continuum =
            Continuum::preferring(process, endemic, |s| named.contains(&&s) == keep_named);
        (Target::of(comparisons, &continuum), continuum)
    };
    let (target, continuum) = match (reading(true), reading(false)) {
        (first @ (Some(Target::Vanish(_)), _), _) => first,
        (_, second @ (Some(Target::Vanish(_)), _)) => second,
        (first, _) => first,
    };
    let mut field = Field::new(continuum, endemic);
    if let Some(k) = field.home.iter().position(|&count| count <= 0.0) {
        return Err(Fault::Other(format!(
            "`{}` is 0 at the endemic state, yet events can make it, so the path has no regular \
             start: remove the species or the events",
            process.species[field.continuum.free[k]]
        )));
    }
    let gauges = match target {
        None => {
            return Err(Fault::Other(
                "a path can end where species vanish together, or at one threshold, but `extinct` \
                 joins a threshold to another comparison with `and`: simplify it for this stage"
                    .into(),
            ));
        }
        Some(Target::Unreachable) => Vec::new(),
        Some(Target::Cross(a, b)) => vec![Gauge::crossing(a, b, &field.home)],
        Some(Target::Vanish(set)) => aim_at_vanishing(&mut field, &set),
    };
    Ok((field, gauges))
}

/// One gauge that treats the species alike, and some that favour one of the largest groups: a
/// symmetric path need not be the cheapest.
fn aim_at_vanishing(field: &mut Field, set: &[usize]) -> Vec<Gauge> {
    let is_branching = target::is_branching(field, set);
    let weights = match is_branching {
        true => target::weights(field, set),
        false => (0..field.dimension()).map(|k| f64::from(set.contains(&k))).collect(),
    };
    let mut set: Vec<_> = set.iter().copied().filter(|&k| weights[k] > 0.0).collect();
    let stake = |k: usize| weights[k] * field.home[k];
    set.sort_by(|&a, &b| stake(b).total_cmp(&stake(a)));
    let mut gauges = vec![Gauge::emptying(&weights, &field.home)];
    for &favoured in set.iter().take(if set.len() > 1 { MAX_FAVOURED } else { 0 }) {
        let mut biased = weights.clone();
        biased[favoured] *= BIAS;
        gauges.push(Gauge::emptying(&biased, &field.home));
    }
    field.vanishing = if is_branching { set } else { Vec::new() };
    gauges
}

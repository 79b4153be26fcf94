//! Paths of several coordinates: heteroclinic orbits of Hamilton's equations, found by Newton's
//! method on the whole discretised orbit, as in Billings et al. (2013).
//!
//! [`target`] says where to go. In a [`search`], [`continuation`] grows a path towards there and
//! [`end_conditions`] completes it. The least action found is an upper bound on the true one: no
//! search shows that there is no cheaper path.

mod collocation;
mod continuation;

mod end_conditions;
mod field;

mod mesh;
mod reparametrisation;
mod search;
mod target;
#[cfg(test)]
mod tests;

use collocation::Tolerances;
use field::VectorField;
use search::{FailedSearch, Search, is_weakly_damped};
use target::{ExtinctSet, ProgressCoordinate};

use super::error::PathError;
use super::optimal::OptimalPath;
use crate::cancel::Cancel;
use crate::collections::Sort;
use crate::expr::{Formula, Term};
use crate::mean_field::{FluidLimit, describe_roughly};
use crate::model::Process;

/// A search that fails is made again with the next of these. A path that spirals dozens of times
/// needs them, because its action hardly depends on the phase of the spiral.
const TOLERANCES: [Tolerances; 3] = [
    Tolerances { mesh: 3e-5, start: 1e-2, corners: 0.2 },
    Tolerances { mesh: 3e-7, start: 2e-3, corners: 0.1 },
    Tolerances { mesh: 3e-9, start: 5e-4, corners: 0.03 },
];
/// How strongly a further search favours one of several species that must vanish.
const BIAS: f64 = 6.0;
const MAX_FAVOURED: usize = 3;
/// Paths are one if their actions differ by less than this share, beyond their estimated errors.
const SAME_ACTION: f64 = 1e-6;

/// The distinct paths that the searches find, over every way in which `extinct` can hold.
pub fn paths(
    process: &Process,
    extinct: &Formula,
    endemic: &[f64],
    cancel: &Cancel,
) -> Result<Vec<OptimalPath>, PathError> {
    let (mut found, mut failures) = (Vec::<OptimalPath>::new(), Vec::new());
    for comparisons in target::alternatives(extinct, false) {
        let (field, coordinates) = equations_for(process, &comparisons, endemic)?;
        let mut outcomes = Vec::new();
        for tolerances in TOLERANCES.into_iter().skip(usize::from(is_weakly_damped(&field))) {
            let search =
                Search { process, field: &field.rounded(tolerances.corners), tolerances, cancel };
            outcomes = coordinates.iter().map(|progress| search.run(progress)).collect();
            if outcomes
                .iter()
                .any(|outcome| outcome.as_ref().err().is_none_or(FailedSearch::is_final))
            {
                break;
            }
        }
        let any_found = outcomes.iter().any(Result::is_ok);
        for outcome in outcomes {
            match outcome {
                Ok(path) if found.iter().any(|known| is_same(known, &path)) => {}
                Ok(path) => found.push(path),
                Err(failure) if failure.is_final() || !any_found => failures.push(failure),
                Err(_) => {}
            }
        }
    }
    // A search that failed matters only if it might still have been the cheapest.
    let least = found.iter().map(|path| path.exponent).fold(f64::INFINITY, f64::min);
    failures.order_by_key(|failure| !failure.is_final());
    match failures.into_iter().find(|failure| failure.exponent < least) {
        Some(failure) => {
            Err(PathError::NotFound(describe_roughly(process, endemic), failure.cause))
        }
        None => Ok(found),
    }
}

fn is_same(a: &OptimalPath, b: &OptimalPath) -> bool {
    (a.exponent - b.exponent).abs() <= SAME_ACTION * a.exponent + a.error + b.error
}

/// The equations and the progress coordinates with which to look for a state where all
/// `comparisons` hold.
fn equations_for(
    process: &Process,
    comparisons: &[Formula],
    endemic: &[f64],
) -> Result<(VectorField, Vec<ProgressCoordinate>), PathError> {
    // Under a conserved total, `S == N` says that the species which it does not name vanish.
    let named: Vec<_> = comparisons.iter().flat_map(Term::variables).collect();
    let reading = |keep_named: bool| {
        let fluid_limit =
            FluidLimit::preferring(process, endemic, |s| named.contains(&&s) == keep_named);
        (ExtinctSet::of(comparisons, &fluid_limit), fluid_limit)
    };
    let (target, fluid_limit) = match (reading(true), reading(false)) {
        (first @ (Some(ExtinctSet::Vanish(_)), _), _) => first,
        (_, second @ (Some(ExtinctSet::Vanish(_)), _)) => second,
        (first, _) => first,
    };
    let mut field = VectorField::new(fluid_limit, endemic);
    if let Some(k) = field.endemic.iter().position(|&count| count <= 0.0) {
        return Err(PathError::AbsentSpecies(process.species[field.fluid_limit.free[k]].clone()));
    }
    let coordinates = match target {
        None => return Err(PathError::JointThreshold),
        Some(ExtinctSet::Unreachable) => Vec::new(),
        Some(ExtinctSet::Cross(a, b)) => vec![ProgressCoordinate::crossing(a, b, &field.endemic)],
        Some(ExtinctSet::Vanish(set)) => towards_vanishing(&mut field, &set),
    };
    Ok((field, coordinates))
}

/// One progress coordinate that treats the species alike, and some that favour one of the largest
/// groups: a symmetric path need not be the cheapest.
fn towards_vanishing(field: &mut VectorField, set: &[usize]) -> Vec<ProgressCoordinate> {
    let is_branching = target::is_branching(field, set);
    let weights = match is_branching {
        true => target::weights(field, set),
        false => (0..field.dimension()).map(|k| f64::from(set.contains(&k))).collect(),
    };
    let mut set: Vec<_> = set.iter().copied().filter(|&k| weights[k] > 0.0).collect();
    let stake = |k: usize| weights[k] * field.endemic[k];
    set.order_by(|&a, &b| stake(b).total_cmp(&stake(a)));
    let mut coordinates = vec![ProgressCoordinate::emptying(&weights, &field.endemic)];
    let further = if set.len() > 1 { MAX_FAVOURED } else { 0 };
    for &favoured in set.iter().take(further) {
        let mut biased = weights.clone();
        biased[favoured] *= BIAS;
        coordinates.push(ProgressCoordinate::emptying(&biased, &field.endemic));
    }
    field.vanishing = if is_branching { set } else { Vec::new() };
    coordinates
}

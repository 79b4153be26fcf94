//! Whether the time to extinction is set by another stable state than the endemic one.
//!
//! Along one count, U(X) = ∫ p dX is a quasi-potential, and the process behaves as a particle in
//! it. Let L and R be the extinct counts on both sides, and let [a, b] stand for the greatest U
//! between a and b, which is infinite if it has to pass an end that is not extinct. From the
//! endemic state x, the time spent near w > x has the exponent [L, x] + [w, R] − [L, R] − U(w).
//! The mean time has the greatest of these exponents.

use super::optimal::OptimalPath;
use super::periodic::other_orbit;
use super::scalar::{ScalarHamiltonian, Scan, Stretch};
use crate::cancel::Cancel;
use crate::mean_field::{Fate, FlowError, FluidLimit, other_attractor};
use crate::model::Process;
use crate::numeric::roots::UNBOUNDED;

/// An exponent is greater than another if it is so by this share, beyond the error of quadrature.
const GREATER: f64 = 1e-7;
/// Under forcing, other orbits are sought from one count within each bound, or from so many times
/// the endemic count.
const FAR: f64 = 1e3;

/// A place, other than the endemic state, at which the process may spend most of its time.
#[derive(Clone, Debug, PartialEq)]
pub enum Well {
    /// A stable state of one count, and the exponent that it gives the mean time.
    Deeper { state: Vec<f64>, exponent: f64 },
    /// A stable state of several counts, or a stable orbit at time 0, whose depth is not known.
    Stable(Vec<f64>),
    /// An oscillation that lasts, about this state.
    Cycle(Vec<f64>),
    /// From some states the mean field grows without bound.
    Unbounded,
}

/// The well that makes the mean time longer than `path` says, or that may do so.
pub fn other_well(process: &Process, path: &OptimalPath, cancel: &Cancel) -> Option<Well> {
    if process.forcing.is_some() {
        return outermost_orbit(process, &path.endemic, cancel);
    }
    let fluid_limit = FluidLimit::through(process, &path.endemic);
    if fluid_limit.dimension() == 1 {
        return deepest(&ScalarHamiltonian::new(process, &fluid_limit, &path.endemic), path);
    }
    Some(match other_attractor(process, &path.endemic, cancel)? {
        (Fate::Grows, _) => Well::Unbounded,
        (Fate::Oscillates, state) => Well::Cycle(state),
        (_, state) => Well::Stable(state),
    })
}

/// Solutions for one count never cross, so the flows from both ends find the outermost orbits.
fn outermost_orbit(process: &Process, endemic: &[f64], cancel: &Cancel) -> Option<Well> {
    let fluid_limit = FluidLimit::at_any_time(process, &process.initial_state());
    let (species, (low, high)) = (fluid_limit.free[0], fluid_limit.bounds());
    [low + 1.0, (high - 1.0).min(FAR * (endemic[species] + 1.0))].into_iter().find_map(|x| {
        match other_orbit(process, &fluid_limit, endemic, x, cancel) {
            Ok(state) => state.map(Well::Stable),
            Err(error) => matches!(error, FlowError::Unbounded(..)).then_some(Well::Unbounded),
        }
    })
}

fn deepest(line: &ScalarHamiltonian, path: &OptimalPath) -> Option<Well> {
    let sides = [line.bounds.0, line.bounds.1].map(|bound| Side::towards(line, bound));
    if sides.iter().all(|side| side.stretches.iter().all(|stretch| stretch.uphill)) {
        return None;
    }
    let profiles = sides.map(|side| side.profile(line));
    let (mut place, mut exponent) = (None, path.exponent * (1.0 + GREATER) + path.error);
    for (profile, opposite) in [(&profiles[0], &profiles[1]), (&profiles[1], &profiles[0])] {
        let (behind, ahead) = (opposite.barrier(0), profile.barrier(0));
        for (k, &(x, height)) in profile.heights.iter().enumerate() {
            let beyond = profile.barrier(k);
            // [L, x] + [w, R] − [L, R], without ∞ − ∞.
            let barrier = match behind >= ahead {
                true => beyond,
                false if beyond == ahead => behind,
                false => behind + beyond - ahead,
            };
            if barrier - height > exponent {
                (place, exponent) = (Some(x), barrier - height);
            }
        }
    }
    Some(match place.filter(|&x| x != line.endemic)? {
        UNBOUNDED.. => Well::Unbounded,
        x => Well::Deeper { state: line.fluid_limit.state(&[x]), exponent },
    })
}

/// The counts that can be reached on one side of the endemic state.
struct Side {
    stretches: Vec<Stretch>,
    ends_extinct: bool,
}

/// U at the endemic state and at the end of each stretch of a side.
struct Profile {
    heights: Vec<(f64, f64)>,
    ends_extinct: bool,
}

impl Side {
    fn towards(line: &ScalarHamiltonian, bound: f64) -> Side {
        let exit = line.exit(bound).map(|exit| line.short_of(exit));
        let end = exit.unwrap_or(bound.min(UNBOUNDED));
        let probes = line.probes(end, Scan::Fine);
        let barred = probes.iter().position(|&x| !line.can_pass(x));
        let end = barred.map_or(end, |k| probes[..k].last().copied().unwrap_or(line.endemic));
        let stretches =
            if end == line.endemic { Vec::new() } else { line.stretches(end, Scan::Fine) };
        Side { stretches, ends_extinct: exit.is_some() && barred.is_none() }
    }

    fn profile(self, line: &ScalarHamiltonian) -> Profile {
        let mut heights = vec![(line.endemic, 0.0)];
        for Stretch { from, to, uphill } in self.stretches {
            let rise = match line.cost(from, to).value {
                _ if to >= UNBOUNDED && !uphill => f64::NEG_INFINITY,
                rise if rise.is_nan() => return Profile { heights, ends_extinct: false },
                rise => rise,
            };
            heights.push((to, heights[heights.len() - 1].1 + rise));
        }
        Profile { heights, ends_extinct: self.ends_extinct }
    }
}

impl Profile {
    /// The greatest U from the `k`th height outwards.
    fn barrier(&self, k: usize) -> f64 {
        let end = if self.ends_extinct { f64::NEG_INFINITY } else { f64::INFINITY };
        self.heights[k..].iter().map(|&(_, height)| height).fold(end, f64::max)
    }
}

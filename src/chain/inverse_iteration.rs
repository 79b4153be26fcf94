//! The quasi-stationary distribution of an irreducible chain, from its factors.
//!
//! Inverse iteration runs until no component changes by a tolerance of itself. The least and
//! greatest change bracket the decay rate (Collatz–Wielandt), and where convergence is slow the
//! shift moves into that bracket (Noda), or bisects it.

use crate::numeric::dense::max_abs;
use crate::numeric::extended::{Extended, dot, normalize};

/// Each move at least halves the bracket, so this many are ample.
const MAX_SHIFTS: usize = 200;
/// The shift stays this share short of the bracket, so that rounding cannot turn a pivot negative,
/// and no longer moves once it is within ten times that.
const SHIFT_MARGIN: f64 = 1e-12;
const SHIFT_SETTLED: f64 = 1e-11;

/// Each solve takes only some digits off a component that should be 1e-5000. So after this many,
/// those that still fall are not waited for once they are below this share of the whole, and of the
/// flux that exits. No table shows them, and one that rises still counts.
const SLOW: usize = 48;
const NEGLIGIBLE: f64 = 1e-320;

pub struct InverseIteration<'a, F> {
    pub unshifted: &'a F,
    /// The factors of `A - shift`, unless a pivot is not positive.
    pub factor: &'a dyn Fn(Extended) -> Option<F>,
    /// `None` if the solution is out of range.
    pub solve: &'a dyn Fn(&F, &mut [Extended]) -> Option<()>,
    /// The solves between two moves of the shift.
    pub patience: usize,
}

impl<F> InverseIteration<'_, F> {
    /// Improves a positive `guess`, and gives the decay rate of a chain with these rates of `exit`.
    /// If it does not converge, or the rate is seen to exceed that of a `rival`, the error is a
    /// lower bound of the rate. `None` if a solution is out of range.
    pub fn run(
        &self,
        exit: &[f64],
        guess: &mut [Extended],
        tolerance: f64,
        rival: Extended,
    ) -> Option<Result<Extended, Extended>> {
        let (mut shift, mut shifted) = (Extended::ZERO, None);
        let (mut low, mut high) = (Extended::ZERO, Extended::from(f64::MAX));
        let mut next = guess.to_vec();
        for iteration in 1..MAX_SHIFTS * self.patience {
            (self.solve)(shifted.as_ref().unwrap_or(self.unshifted), &mut next)?;
            let ratios = guess.iter().zip(&next).map(|(&old, &new)| old / new);
            let (least, most) =
                ratios.fold((high, Extended::ZERO), |(a, b), r| (a.min(r), b.max(r)));
            let most_that_counts = match iteration > SLOW {
                true => most_of_those_that_count(guess, &next, exit),
                false => most,
            };
            normalize(&mut next);
            guess.copy_from_slice(&next);
            if most_that_counts - least <= least * tolerance {
                return Some(Ok(dot(guess, exit)));
            }
            (low, high) = (low.max(shift + least), high.min(shift + most));
            if low > rival {
                break;
            }
            if iteration % self.patience != 0 || high - shift < high * SHIFT_SETTLED {
                continue;
            }
            for trial in [(low + high) * 0.5, low].map(|trial| trial * (1.0 - SHIFT_MARGIN)) {
                match (self.factor)(trial) {
                    None => high = trial,
                    factors => {
                        (low, shift, shifted) = (low.max(trial), trial, factors);
                        break;
                    }
                }
            }
        }
        Some(Err(low))
    }
}

/// The greatest ratio of old to new among the components that are not `NEGLIGIBLE`.
fn most_of_those_that_count(old: &[Extended], new: &[Extended], exit: &[f64]) -> Extended {
    let fastest = Extended::from(max_abs(exit.iter().copied()));
    let least = dot(old, exit) / fastest * NEGLIGIBLE;
    let counted = old.iter().zip(new).filter(|(old, _)| **old >= least);
    counted.fold(Extended::ZERO, |most, (&old, &new)| most.max(old / new))
}

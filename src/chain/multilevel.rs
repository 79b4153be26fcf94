//! Multilevel aggregation (Horton and Leutenegger, 1994), for chains too large to eliminate.
//!
//! Whatever exits is put back, which turns occupancy and quasi-stationarity alike into a stationary
//! distribution. Gauss–Seidel sweeps balance neighbours; states joined by a strong flux are lumped
//! into a smaller chain, whose solution rescales them. No step cancels digits, so a probability of
//! 1e-100 converges to as many as one of 0.1, and a rare exit is no harder than a frequent one.
//!
//! The iteration stops on the size of its last change, which estimates the error and does not
//! bound it. With diffusion cut, two corrections can overshoot and undo each other, so that a wrong
//! iterate stays put. The last cycle is therefore a plain one, which does not overshoot.

use super::aggregation::Aggregation;
use super::error::Unsolved;
use super::generator::Generator;
use super::level::{FLOOR, Level};
use crate::cancel::Cancel;
use crate::numeric::anderson::Anderson;
use crate::numeric::extended::{Extended, dot, normalize, total};

/// What the iterate sums to: more than 1, to use the upper half of the range of f64 too.
const MASS: f64 = 1e200;
/// Smaller values may have been raised by those on the floor, and do not count towards convergence.
const NEAR_FLOOR: f64 = 1e20 * FLOOR;
/// An exit flux must be this far above those for its digits to be its own.
const LEAST_EXIT: f64 = 1e40 * FLOOR;
/// A chain this small is eliminated.
pub const COARSEST: usize = 48;
const MAX_CYCLES: usize = 400;
/// After a change this small the fluxes are near enough to their limit to choose lumps for good.
const SETTLED: f64 = 0.01;
/// The cycles between two choices of lumps before that, and after it if convergence stalls.
const RELUMP_EARLY: usize = 12;
const RELUMP_LATE: usize = 100;
/// Diffusion is no longer cut after so many cycles, or once a plain cycle changes the iterate by so
/// many times the tolerance that it seemed to meet.
const MAX_CUT_CYCLES: usize = 60;
const CANCELLED_OUT: f64 = 100.0;
/// A small change that stays within this share for so many cycles shows a mode that the lumps miss.
/// Its error is far above its change, so no later change could be trusted.
const PLATEAU: (f64, usize) = (0.01, 8);
/// Sweeps before and after a correction of the finest level, where a second costs less than it saves.
const FINE_SWEEPS: usize = 2;

/// Where the probability that exits is put back.
#[derive(Clone, Copy)]
pub enum Restart<'a> {
    /// In proportion to a source, which gives the occupancy from it.
    From(&'a [Extended]),
    /// In proportion to the solution itself, which gives the quasi-stationary distribution.
    AmongSurvivors,
}

/// When to stop iterating.
#[derive(Clone, Copy, Default)]
pub struct Accuracy {
    /// The largest share of itself by which a cycle may still change a component.
    pub tolerance: f64,
    /// A state that is visited less often between two exits is held to the same absolute change.
    pub visits: f64,
}

pub struct Hierarchy {
    /// The chain itself, then ever smaller lumpings of it.
    levels: Vec<Level>,
    /// From each level to the next.
    aggregations: Vec<Aggregation>,
    /// Whether the lumps were chosen from a good approximation of the solution.
    is_settled: bool,
}

impl Hierarchy {
    pub fn new(chain: &Generator) -> Hierarchy {
        let mut finest = Level::new(chain.reversed());
        finest.sum_rates();
        Hierarchy { levels: vec![finest], aggregations: Vec::new(), is_settled: false }
    }

    /// Improves `shape` to the given accuracy, and scales it to sum to 1.
    pub fn solve(
        &mut self,
        restart: Restart,
        shape: &mut [Extended],
        accuracy: Accuracy,
        cancel: &Cancel,
    ) -> Result<(), Unsolved> {
        let scaled = |values: &[Extended], sum: f64, floor: f64| {
            let scale = Extended::from(sum) / total(values);
            values.iter().map(|&value| (value * scale).to_f64().max(floor)).collect()
        };
        self.levels[0].x = scaled(shape, MASS, FLOOR);
        self.levels[0].source = match restart {
            Restart::From(source) => scaled(source, 1.0, 0.0),
            Restart::AmongSurvivors => Vec::new(),
        };
        for (fine, aggregation) in self.aggregations.iter().enumerate() {
            let (finer, coarser) = self.levels.split_at_mut(fine + 1);
            aggregation.restrict_source(&finer[fine], &mut coarser[0]);
        }
        self.iterate(accuracy, cancel)?;
        let Level { x, inflow, .. } = &self.levels[0];
        shape.iter_mut().zip(x).for_each(|(share, &x)| *share = x.into());
        if dot(shape, &inflow.exit) < Extended::from(LEAST_EXIT) {
            return Err(Unsolved::OutOfRange);
        }
        normalize(shape);
        Ok(())
    }

    fn iterate(&mut self, accuracy: Accuracy, cancel: &Cancel) -> Result<(), Unsolved> {
        let mut anderson = Anderson::default();
        let mut before = Vec::new();
        let (mut change, mut may_cut, mut plateau) = (f64::INFINITY, true, 0);
        for count in 0..MAX_CYCLES {
            if cancel.is_requested() {
                return Err(Unsolved::Cancelled);
            }
            // A guess that one cycle hardly changed gave good lumps already.
            self.is_settled |= count == 1 && change < SETTLED;
            let is_due = !self.is_settled && (count % RELUMP_EARLY == 0 || change < SETTLED);
            if is_due || (count + 1) % RELUMP_LATE == 0 {
                self.lump();
                self.is_settled = change < SETTLED;
                anderson.forget();
            }
            let is_check = change <= accuracy.tolerance;
            if is_check || count == MAX_CUT_CYCLES {
                anderson.forget();
            }
            let is_cut = may_cut && !is_check && count < MAX_CUT_CYCLES;
            before.clone_from(&self.levels[0].x);
            cycle(&mut self.levels, &self.aggregations, FINE_SWEEPS, is_cut);
            let least = accuracy.visits * self.levels[0].exit_flux();
            let Level { x, holding, .. } = &mut self.levels[0];
            let scale = MASS / x.iter().sum::<f64>();
            x.iter_mut().for_each(|x| *x *= scale);
            let least = least * scale;
            let last = change;
            change = anderson.accelerate(&before, x, |s| least * holding[s] + NEAR_FLOOR);
            let is_level = change < SETTLED && (change - last).abs() < PLATEAU.0 * change;
            plateau = if is_level { plateau + 1 } else { 0 };
            if plateau == PLATEAU.1 {
                break;
            }
            // A rough solution only shows where to look.
            if change <= accuracy.tolerance && (!is_cut || accuracy.tolerance > SETTLED) {
                return Ok(());
            } else if is_check {
                may_cut &= change < CANCELLED_OUT * accuracy.tolerance;
                anderson.forget();
            }
        }
        Err(Unsolved::NoConvergence("the multilevel iteration"))
    }

    /// Chooses the lumps of every level anew, from the fluxes of the present iterate.
    fn lump(&mut self) {
        self.levels.truncate(1);
        self.aggregations.clear();
        while let Some(level) = self.levels.last_mut().filter(|level| level.x.len() > COARSEST) {
            level.sweep(false);
            level.sweep(true);
            let (aggregation, coarse) = Aggregation::of(level);
            self.aggregations.push(aggregation);
            self.levels.push(coarse);
        }
    }
}

/// One W-cycle on the first of `levels`, with so many sweeps before and after the correction.
fn cycle(levels: &mut [Level], aggregations: &[Aggregation], sweeps: usize, is_cut: bool) {
    let ([level, coarser @ ..], [aggregation, later @ ..]) = (&mut *levels, aggregations) else {
        return levels[0].eliminate();
    };
    (0..sweeps).for_each(|sweep| level.sweep(sweep % 2 == 1));
    aggregation.restrict(level, &mut coarser[0], is_cut);
    for _ in 0..coarser.len().min(2) {
        cycle(coarser, later, 1, is_cut);
    }
    aggregation.correct(level, &coarser[0]);
    (0..sweeps).for_each(|sweep| level.sweep((sweep + sweeps) % 2 == 1));
}

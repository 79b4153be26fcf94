//! The boundary-value problem of a path, and Newton's method on all of its unknowns at once.
//!
//! Collocation: dz/dt = F(z, α) holds at four Gauss points in each interval. The first point lies
//! in the unstable subspace of the endemic state, the last meets an [`EndCondition`], and a phase
//! condition fixes the level at one time. The scheme is symmetric in time, as a problem with both
//! growing and decaying modes needs, and of order 8 in the action where the rates are smooth.

use std::cell::Cell;

use super::field::{Linearisation, VectorField};
use super::mesh::{Orbit, Scales};
use super::reparametrisation::Reparametrisation;
use super::target::ProgressCoordinate;
use crate::cancel::Cancel;
use crate::numeric::almost_block_diagonal::AlmostBlockDiagonal;
use crate::numeric::dense::dot;
use crate::numeric::lagrange::{DEGREE, basis};
use crate::numeric::quadrature::GAUSS_LEGENDRE;

/// Bounds the memory of one linear system.
const MAX_INTERVALS: usize = 12_000;
/// What a linearisation is charged beyond its intervals, so that small ones use up the allowance.
const OVERHEAD: usize = 20;
/// Newton's correction is damped to this size, which keeps the mesh in order.
const MAX_CORRECTION: f64 = 0.7;
/// The step of central differences: near the cube root of rounding, where their error is least.
const NUDGE: f64 = 1e-6;

/// The conditions at the last point.
#[derive(Clone)]
pub enum EndCondition {
    /// Anywhere on a level of the progress coordinate: p is normal to it, and H = 0.
    Level,
    /// The same for the linearised problem, where H = 0 says nothing and α is 0.
    LinearLevel,
    /// The vanishing species have momenta at rest, and the others have none.
    Vanished,
    /// On the stable manifold of a fixed point, where these linear forms vanish.
    Saddle { point: Vec<f64>, forms: Vec<Vec<f64>> },
}

#[derive(Clone)]
pub struct BoundaryValueProblem<'a> {
    pub field: &'a VectorField,
    pub progress: &'a ProgressCoordinate,
    /// Linear forms that vanish on the unstable manifold of the endemic state.
    pub departure: &'a [Vec<f64>],
    /// The rate of the slowest mode of the endemic state.
    pub slowest: f64,
    pub end: EndCondition,
    /// The time at which the progress coordinate reads the orbit's level, which stops the path from
    /// sliding.
    pub anchor: f64,
    pub tolerances: Tolerances,
    /// How many more intervals may be linearised. Counting work, not time, keeps results the same.
    pub allowance: &'a Cell<usize>,
    pub cancel: &'a Cancel,
}

/// How closely the problem is modelled while its solution is still sought.
#[derive(Clone, Copy)]
pub struct Tolerances {
    /// The error allowed in an interval of the mesh.
    pub mesh: f64,
    /// The share of its full size at which an orbit begins.
    pub start: f64,
    /// The share of the counts over which the field's corners are rounded.
    pub corners: f64,
}

/// How Newton's method is to run.
#[derive(Clone, Copy)]
pub struct NewtonSettings {
    /// It has converged when a correction is this small.
    pub tolerance: f64,
    pub iterations: usize,
    /// Whether the level may move too, to the nearest solution. That carries it round folds.
    pub level_is_free: bool,
}

pub struct Solution {
    pub orbit: Orbit,
    /// The derivative of the orbit by its level.
    pub tangent: Orbit,
    pub iterations: usize,
}

impl BoundaryValueProblem<'_> {
    pub fn solve(&self, mut orbit: Orbit, newton: NewtonSettings) -> Option<Solution> {
        for iterations in 1..=newton.iterations {
            let scales = Scales::of(&orbit);
            let [correction, tangent] = self.linearise(&orbit, &scales)?;
            let timing = Reparametrisation::new(&orbit, &scales);
            let mut correction = timing.split(correction);
            if newton.level_is_free {
                correction.reject(&timing.split(tangent.clone()));
            }
            let size = correction.size();
            if !size.is_finite() || (newton.level_is_free && size > 1.0) {
                return None;
            }
            correction.apply((MAX_CORRECTION / size).min(1.0), &mut orbit);
            if size < newton.tolerance {
                let tangent = Orbit { mesh: orbit.mesh.clone(), ..tangent };
                return Some(Solution { orbit, tangent, iterations });
            }
        }
        None
    }

    /// Newton's correction at a fixed level, and the derivative by the level.
    pub fn linearise(&self, orbit: &Orbit, scales: &Scales) -> Option<[Orbit; 2]> {
        self.allowance.set(self.allowance.get().saturating_sub(orbit.intervals() + OVERHEAD));
        if self.cancel.is_requested()
            || self.allowance.get() == 0
            || orbit.intervals() > MAX_INTERVALS
        {
            return None;
        }
        let (width, n, scale) = (orbit.width, orbit.width / 2, &scales.0);
        let mut system = AlmostBlockDiagonal::new(width, orbit.intervals());
        let write = |row: &mut [f64], weight: f64, form: &[f64]| {
            (0..form.len()).for_each(|k| row[k] = weight * form[k] * scale[k]);
        };
        for form in self.departure {
            system.push(0.0, [-dot(form, orbit.first()), 0.0], |row| write(row, 1.0, form));
        }
        let bases = GAUSS_LEGENDRE.map(|(node, _)| basis(node));
        let (anchored, share) = orbit.locate(self.anchor);
        let (mut point, mut slope, mut local) =
            (vec![0.0; width], vec![0.0; width], Linearisation::new(n));
        for interval in 0..orbit.intervals() {
            let h = orbit.length(interval);
            for (values, slopes) in &bases {
                orbit.combine(interval, values, &mut point);
                orbit.combine(interval, slopes, &mut slope);
                self.field.evaluate(&point, orbit.unfolding, &mut local);
                for i in 0..width {
                    let by_unfolding = if i < n { 0.0 } else { h * point[i] };
                    system.push(by_unfolding, [h * local.velocity[i] - slope[i], 0.0], |row| {
                        for (node, row) in row.chunks_exact_mut(width).enumerate() {
                            write(row, -h * values[node], local.jacobian.row(i));
                            row[i] += slopes[node] * scale[i];
                        }
                    });
                }
            }
            if interval == anchored {
                let (values, _) = basis(share);
                orbit.combine(interval, &values, &mut point);
                let x = self.field.counts(&point);
                let form: Vec<_> =
                    self.progress.normal(&x).iter().zip(&x).map(|(c, x)| c * x).collect();
                system.push(0.0, [orbit.level - self.progress.level(&x), 1.0], |row| {
                    (0..=DEGREE)
                        .for_each(|node| write(&mut row[node * width..], values[node], &form));
                });
            }
            system.advance()?;
        }
        self.push_end(&mut system, orbit, scale);

        let mut levels = [0.0, 1.0].into_iter();
        Some(system.solve()?.map(|(mut values, unfolding)| {
            values.iter_mut().zip(scale.iter().cycle()).for_each(|(z, scale)| *z *= scale);
            let level = levels.next().unwrap_or_default();
            Orbit { mesh: orbit.mesh.clone(), width, values, unfolding, level }
        }))
    }

    /// Adds the conditions at the end, differentiated by central differences.
    fn push_end(&self, system: &mut AlmostBlockDiagonal<DEGREE>, orbit: &Orbit, scale: &[f64]) {
        let nudged = |k: usize, by: f64| {
            let mut point = orbit.last().to_vec();
            point[k] += by * scale[k];
            self.mismatch(&point)
        };
        let pairs: Vec<_> =
            (0..orbit.width).map(|k| (nudged(k, NUDGE), nudged(k, -NUDGE))).collect();
        for (i, mismatch) in self.mismatch(orbit.last()).into_iter().enumerate() {
            system.push(0.0, [-mismatch, 0.0], |row| {
                let slopes = pairs.iter().map(|(up, down)| (up[i] - down[i]) / (2.0 * NUDGE));
                row.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = slope);
            });
        }
        if let EndCondition::LinearLevel = self.end {
            system.push(1.0, [-orbit.unfolding, 0.0], |_| {});
        }
    }

    /// By how much a last point misses each of the conditions.
    fn mismatch(&self, point: &[f64]) -> Vec<f64> {
        let (field, n) = (self.field, self.field.dimension());
        let p = &point[n..];
        match &self.end {
            EndCondition::Level | EndCondition::LinearLevel => {
                let (x, lead) = (field.counts(point), self.progress.lead);
                let normal = self.progress.normal(&x);
                let aligned: Vec<_> = normal.iter().map(|c| p[lead] * c / normal[lead]).collect();
                let others = (0..n).filter(|&k| k != lead).map(|k| p[k] - aligned[k]);
                // The divisor removes the root p = 0, and keeps the scale as counts vanish.
                let reach: f64 = normal.iter().zip(&x).map(|(c, x)| (c * x).abs()).sum();
                let divisor = p[lead] / normal[lead] * reach;
                let energy = || field.hamiltonian.terms(&x, &aligned).sum::<f64>() / divisor;
                others.chain(matches!(self.end, EndCondition::Level).then(energy)).collect()
            }
            EndCondition::Vanished => {
                let vanishes = |k: usize| field.vanishing.contains(&k);
                let mut bare = point.to_vec();
                (0..n).filter(|&k| !vanishes(k)).for_each(|k| bare[n + k] = 0.0);
                let velocity = field.linearised_at(&bare).velocity;
                (0..n).map(|k| if vanishes(k) { velocity[n + k] } else { p[k] }).collect()
            }
            EndCondition::Saddle { point: saddle, forms } => {
                forms.iter().map(|form| dot(form, point) - dot(form, saddle)).collect()
            }
        }
    }
}

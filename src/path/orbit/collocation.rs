//! The boundary-value problem of a path, and Newton's method on all of its unknowns at once.
//!
//! The equations hold at four Gauss points in each interval. The scheme is symmetric in time, as
//! a problem with both growing and decaying modes needs, and of order 8 in the action.

use std::cell::Cell;

use super::curve::{Curve, DEGREE, GAUSS, Scales, basis};
use super::field::{Field, Motion};
use super::staircase::Staircase;
use super::target::Gauge;
use super::warp::Warp;
use crate::cancel::Cancel;
use crate::numeric::dense::dot;

const MAX_INTERVALS: usize = 12_000;

/// The conditions at the last point.
#[derive(Clone)]
pub enum End {
    /// Anywhere on a level of the gauge: p is normal to it, and H = 0.
    Level,
    /// The same for the linearised problem, where H = 0 says nothing and the friction is 0.
    LinearLevel,
    /// The vanishing species have momenta at rest, and the others have none.
    Vanished,
    /// On the stable manifold of a fixed point, where these linear forms vanish.
    Saddle { point: Vec<f64>, forms: Vec<Vec<f64>> },
}

#[derive(Clone)]
pub struct Problem<'a> {
    pub field: &'a Field,
    pub gauge: &'a Gauge,
    /// Linear forms that vanish on the unstable manifold of the endemic state.
    pub departure: &'a [Vec<f64>],
    pub end: End,
    /// The time at which the gauge reads the curve's level, which stops the path from sliding.
    pub anchor: f64,
    pub care: Care,
    /// How many more intervals may be linearised. Counting work, not time, keeps results the same.
    pub allowance: &'a Cell<usize>,
    pub cancel: &'a Cancel,
}

/// How closely the problem is modelled while its solution is still sought.
#[derive(Clone, Copy)]
pub struct Care {
    /// The error allowed in an interval of the mesh.
    pub mesh: f64,
    /// The share of its full size at which a curve begins.
    pub start: f64,
    /// The share of the counts over which the field's corners are rounded.
    pub corners: f64,
}

/// How Newton's method is to run.
#[derive(Clone, Copy)]
pub struct Effort {
    /// It has converged when a correction is this small.
    pub tolerance: f64,
    pub iterations: usize,
    /// Whether the level may move too, to the nearest solution. That carries it round folds.
    pub level_is_free: bool,
}

pub struct Solution {
    pub curve: Curve,
    /// The derivative of the curve by its level.
    pub tangent: Curve,
    pub iterations: usize,
}

impl Problem<'_> {
    pub fn solve(&self, mut curve: Curve, effort: Effort) -> Option<Solution> {
        for iterations in 1..=effort.iterations {
            let scales = Scales::of(&curve);
            let [correction, tangent] = self.linearise(&curve, &scales)?;
            let warp = Warp::new(&curve, &scales);
            let mut correction = warp.split(correction);
            if effort.level_is_free {
                correction.reject(&warp.split(tangent.clone()));
            }
            let size = correction.size();
            if !size.is_finite() || (effort.level_is_free && size > 1.0) {
                return None;
            }
            correction.apply((0.7 / size).min(1.0), &mut curve);
            if size < effort.tolerance {
                let tangent = Curve { mesh: curve.mesh.clone(), ..tangent };
                return Some(Solution { curve, tangent, iterations });
            }
        }
        None
    }

    /// Newton's correction at a fixed level, and the derivative by the level.
    pub fn linearise(&self, curve: &Curve, scales: &Scales) -> Option<[Curve; 2]> {
        self.allowance.set(self.allowance.get().saturating_sub(curve.intervals() + 20));
        if self.cancel.is_requested()
            || self.allowance.get() == 0
            || curve.intervals() > MAX_INTERVALS
        {
            return None;
        }
        let (width, n, scale) = (curve.width, curve.width / 2, &scales.0);
        let mut system = Staircase::new(width, curve.intervals());
        let write = |row: &mut [f64], weight: f64, form: &[f64]| {
            (0..form.len()).for_each(|k| row[k] = weight * form[k] * scale[k]);
        };
        for form in self.departure {
            system.push(0.0, [-dot(form, curve.first()), 0.0], |row| write(row, 1.0, form));
        }
        let bases = GAUSS.map(|(node, _)| basis(node));
        let (anchored, share) = curve.locate(self.anchor);
        let (mut point, mut slope, mut motion) =
            (vec![0.0; width], vec![0.0; width], Motion::new(n));
        for interval in 0..curve.intervals() {
            let h = curve.length(interval);
            for (values, slopes) in &bases {
                curve.combine(interval, values, &mut point);
                curve.combine(interval, slopes, &mut slope);
                self.field.evaluate(&point, curve.friction, &mut motion);
                for i in 0..width {
                    let by_friction = if i < n { 0.0 } else { h * point[i] };
                    system.push(by_friction, [h * motion.velocity[i] - slope[i], 0.0], |row| {
                        for (node, row) in row.chunks_exact_mut(width).enumerate() {
                            write(row, -h * values[node], motion.jacobian.row(i));
                            row[i] += slopes[node] * scale[i];
                        }
                    });
                }
            }
            if interval == anchored {
                let (values, _) = basis(share);
                curve.combine(interval, &values, &mut point);
                let x = self.field.counts(&point);
                let form: Vec<_> =
                    self.gauge.normal(&x).iter().zip(&x).map(|(c, x)| c * x).collect();
                system.push(0.0, [curve.level - self.gauge.level(&x), 1.0], |row| {
                    (0..=DEGREE)
                        .for_each(|node| write(&mut row[node * width..], values[node], &form));
                });
            }
            system.advance()?;
        }
        self.push_end(&mut system, curve, scale);

        let mut levels = [0.0, 1.0].into_iter();
        Some(system.solve()?.map(|(mut values, friction)| {
            values.iter_mut().zip(scale.iter().cycle()).for_each(|(z, scale)| *z *= scale);
            let level = levels.next().unwrap_or_default();
            Curve { mesh: curve.mesh.clone(), width, values, friction, level }
        }))
    }

    /// Adds the conditions at the end, differentiated by central differences.
    fn push_end(&self, system: &mut Staircase, curve: &Curve, scale: &[f64]) {
        const NUDGE: f64 = 1e-6;
        let nudged = |k: usize, by: f64| {
            let mut point = curve.last().to_vec();
            point[k] += by * scale[k];
            self.mismatch(&point)
        };
        let pairs: Vec<_> =
            (0..curve.width).map(|k| (nudged(k, NUDGE), nudged(k, -NUDGE))).collect();
        for (i, mismatch) in self.mismatch(curve.last()).into_iter().enumerate() {
            system.push(0.0, [-mismatch, 0.0], |row| {
                let slopes = pairs.iter().map(|(up, down)| (up[i] - down[i]) / (2.0 * NUDGE));
                row.iter_mut().zip(slopes).for_each(|(entry, slope)| *entry = slope);
            });
        }
        if let End::LinearLevel = self.end {
            system.push(1.0, [-curve.friction, 0.0], |_| {});
        }
    }

    /// By how much a last point misses each of the conditions.
    fn mismatch(&self, point: &[f64]) -> Vec<f64> {
        let (field, n) = (self.field, self.field.dimension());
        let p = &point[n..];
        match &self.end {
            End::Level | End::LinearLevel => {
                let (x, lead) = (field.counts(point), self.gauge.lead);
                let normal = self.gauge.normal(&x);
                let aligned: Vec<_> = normal.iter().map(|c| p[lead] * c / normal[lead]).collect();
                let others = (0..n).filter(|&k| k != lead).map(|k| p[k] - aligned[k]);
                // The divisor removes the root p = 0, and keeps the scale as counts vanish.
                let reach: f64 = normal.iter().zip(&x).map(|(c, x)| (c * x).abs()).sum();
                let divisor = p[lead] / normal[lead] * reach;
                let energy = || field.hamiltonian.terms(&x, &aligned).sum::<f64>() / divisor;
                others.chain(matches!(self.end, End::Level).then(energy)).collect()
            }
            End::Vanished => {
                let vanishes = |k: usize| field.vanishing.contains(&k);
                let mut bare = point.to_vec();
                (0..n).filter(|&k| !vanishes(k)).for_each(|k| bare[n + k] = 0.0);
                let velocity = field.motion_at(&bare).velocity;
                (0..n).map(|k| if vanishes(k) { velocity[n + k] } else { p[k] }).collect()
            }
            End::Saddle { point: saddle, forms } => {
                forms.iter().map(|form| dot(form, point) - dot(form, saddle)).collect()
            }
        }
    }
}

//! Completes a curve that has come near its end, and refines it until the action stands.

use super::climb::{Climb, onto, remesh};
use super::collocation::{Care, Effort, End, Problem};
use super::curve::{Curve, DEGREE, Scales};
use super::field::Field;
use crate::numeric::dense::max_abs;
use crate::path::{Ending, OptimalPath, PhasePoint};

const EXTEND: Effort = Effort { tolerance: 1e-4, iterations: 12, level_is_free: false };
const POLISH: Effort = Effort { tolerance: 1e-7, iterations: 12, level_is_free: false };
/// The accuracy of the mesh that is then halved.
const FINE: f64 = 1e-6;
const FINE_AT_CORNERS: f64 = 1e-9;
/// The share of its full size at which the finished curve begins.
const FINE_START: f64 = 5e-4;
/// Halving the mesh must change the action by less than this share.
const ACTION_TOLERANCE: f64 = 1e-7;

/// The largest relative error with which an action is ever given.
pub const LAST_RESORT: f64 = 1e-3;

/// A solution with its last conditions.
pub struct Arrival<'a> {
    problem: Problem<'a>,
    curve: Curve,
    slowest: f64,
    /// Whether the last point is as good as the limit of the path.
    settled: bool,
}

impl<'a> Arrival<'a> {
    /// The curve as it stands, ending on a level of the gauge.
    pub fn here(climb: &Climb<'a>) -> Arrival<'a> {
        let (problem, curve) = (climb.problem.clone(), climb.curve.clone());
        Arrival { problem, curve, slowest: climb.slowest, settled: climb.has_arrived() }
    }

    /// The curve with new conditions at its end, lengthened until that end no longer moves.
    pub fn at(climb: &Climb<'a>, end: End) -> Option<Arrival<'a>> {
        let mut arrival = Arrival::here(climb);
        arrival.problem.end = end;
        arrival.anchor_on_the_slope();
        arrival.curve = arrival.problem.solve(arrival.curve, EXTEND)?.curve;
        let mut span = -0.5 * arrival.problem.anchor;
        let mut setbacks = 0;
        while span < 1e12 * -arrival.problem.anchor {
            let Some(longer) = arrival.lengthened(span) else {
                (span, setbacks) = (0.25 * span, setbacks + 1);
                // While the end still matters to the action, a deeper climb is the surer way.
                if setbacks > if arrival.share_left() > 1e-6 { 1 } else { 6 } {
                    break;
                }
                continue;
            };
            let moved = arrival.end_shift(&longer);
            arrival.curve = longer;
            if moved < 1e-6 && span > 0.25 * arrival.curve.end_time() {
                arrival.settled = true;
                break;
            }
            span *= 2.0;
        }
        Some(arrival)
    }

    /// The end is about to move, so hold the curve where it last passes a level on the way down.
    fn anchor_on_the_slope(&mut self) {
        let Problem { field, gauge, .. } = self.problem;
        let levels: Vec<_> = (self.curve.points().step_by(DEGREE))
            .map(|point| gauge.level(&field.counts(point)))
            .collect();
        let midway = (0.5 * self.curve.level).min(self.curve.level + 3.0);
        let node = levels.iter().rposition(|&level| level > midway).unwrap_or(0);
        (self.problem.anchor, self.curve.level) = (self.curve.mesh[node], levels[node]);
    }

    fn lengthened(&self, span: f64) -> Option<Curve> {
        let (field, curve) = (self.problem.field, &self.curve);
        let (end, mut mesh) = (curve.end_time(), curve.adapted_mesh(self.problem.care.mesh));
        let mut step = (end - mesh[mesh.len() - 2]).min(0.5 * span);
        while mesh[mesh.len() - 1] + 1.5 * step < end + span {
            mesh.push(mesh[mesh.len() - 1] + step);
            step *= 1.5;
        }
        mesh.push(end + span);
        // Vanishing species decay together, at the rate at which their total does.
        let velocity = field.motion_at(curve.last()).velocity;
        let decay = velocity[self.problem.gauge.lead].min(0.0);
        let guess = curve.on(mesh, |time, point| {
            point.copy_from_slice(curve.last());
            if let End::Vanished = self.problem.end {
                field.vanishing.iter().for_each(|&k| point[k] += decay * (time - end));
            }
        });
        Some(self.problem.solve(guess, EXTEND)?.curve)
    }

    /// How far the last counts and momenta of another curve lie from this one's.
    fn end_shift(&self, other: &Curve) -> f64 {
        let (n, scales) = (self.problem.field.dimension(), Scales::of(other));
        let plain = |point: &[f64], k: usize| if k < n { libm::exp(point[k]) } else { point[k] };
        max_abs((0..2 * n).map(|k| {
            (plain(other.last(), k) - plain(self.curve.last(), k))
                / scales.at(k, plain(other.last(), k))
        }))
    }

    /// The coordinates at which the path ends, and the exponent from the last point to there.
    fn remainder(&self, curve: &Curve) -> (Vec<f64>, f64) {
        let Problem { field, gauge, .. } = self.problem;
        let mut x = field.counts(curve.last());
        if let End::Saddle { point, .. } = &self.problem.end {
            x = field.counts(point);
            let cost = 0.5 * field.cost_to(curve.last(), &x);
            return (x, cost);
        }
        if gauge.goal.is_infinite() {
            let normal = gauge.normal(&field.home);
            x.iter_mut().zip(normal).filter(|(_, c)| *c != 0.0).for_each(|(x, _)| *x = 0.0);
        }
        let cost = field.cost_to(curve.last(), &x);
        (x, cost)
    }

    /// The share of the exponent that lies beyond the last point.
    pub fn share_left(&self) -> f64 {
        self.remainder(&self.curve).1.abs() / self.problem.field.exponent(&self.curve).abs()
    }

    fn exponent(&self, curve: &Curve) -> f64 {
        self.problem.field.exponent(curve) + self.remainder(curve).1
    }

    /// Solves in `field` on meshes adapted to the accuracy `mesh`.
    fn adapt(&self, field: &Field, curve: &Curve, mesh: f64) -> Option<Curve> {
        let problem = Problem { field, ..self.problem.clone() };
        let Care { mesh: rough, start, .. } = problem.care;
        let care = Care { mesh: rough.min(mesh), start: start.min(FINE_START), ..problem.care };
        (0..2).try_fold(curve.clone(), |curve, _| {
            let guess = onto(&curve, remesh(&curve, care, self.slowest), self.slowest);
            Some(problem.solve(guess, EXTEND)?.curve)
        })
    }

    /// Sharpens the corners of the rates by degrees, for as long as that changes the action.
    /// Gives the sharpest field, its curve, and the error that the rounding still causes.
    fn sharpen(&self) -> Option<(Field, Curve, f64)> {
        const RATIO: f64 = 0.7;
        let mut corners = self.problem.care.corners;
        let mut field = self.problem.field.rounded(corners);
        if !field.has_corners() {
            let curve = self.adapt(&field, &self.curve, FINE)?;
            return Some((field, curve, 0.0));
        }
        let mut curve = self.adapt(&field, &self.curve, FINE_AT_CORNERS)?;
        let exponent = self.exponent(&curve);
        let (mut change, mut error) = (f64::INFINITY, f64::INFINITY);
        while corners > 1e-3 && error > ACTION_TOLERANCE * exponent {
            // The step is taken whole if it can be, or else in parts.
            let in_parts = |parts: u8| {
                let share = |part| 1.0 - (1.0 - RATIO) * f64::from(part) / f64::from(parts);
                (1..=parts).try_fold(curve.clone(), |curve, part| {
                    self.adapt(&field.rounded(corners * share(part)), &curve, FINE_AT_CORNERS)
                })
            };
            let Some(next) = [1, 4].into_iter().find_map(in_parts) else {
                (corners < 0.01).then_some(())?;
                break;
            };
            let earlier = std::mem::replace(
                &mut change,
                (self.exponent(&next) - self.exponent(&curve)).abs(),
            );
            // The changes still to come shrink at least as fast as the corners.
            error = change.max(earlier) / (1.0 - RATIO);
            corners *= RATIO;
            (field, curve) = (field.rounded(corners), next);
        }
        (error < LAST_RESORT * exponent).then_some((field, curve, error))
    }

    /// `None` if the action does not survive the refinement of the mesh.
    pub fn refine(&self) -> Option<OptimalPath> {
        let (field, mut curve, corner_error) = self.sharpen()?;
        let problem = Problem { field: &field, ..self.problem.clone() };
        let mut exponent = self.exponent(&curve);
        for _ in 0..4 {
            curve = problem.solve(curve.halved(), POLISH)?.curve;
            let coarse = std::mem::replace(&mut exponent, self.exponent(&curve));
            let mesh_error = (exponent - coarse).abs();
            if mesh_error < (ACTION_TOLERANCE * exponent).max(corner_error) {
                return Some(self.path(&field, &curve, mesh_error + corner_error));
            }
        }
        None
    }

    /// A last resort for a curve that cannot be taken further: check it on a halved mesh as it
    /// is, and count what is left of the way as error.
    pub fn make_do(&self) -> Option<OptimalPath> {
        let effort = Effort { tolerance: 3e-3, iterations: 12, level_is_free: true };
        let curve = self.problem.solve(self.curve.halved(), effort)?.curve;
        let change = (self.exponent(&curve) - self.exponent(&self.curve)).abs();
        let path = self.path(self.problem.field, &curve, change);
        (path.error < LAST_RESORT * path.exponent && !self.problem.field.has_corners())
            .then_some(path)
    }

    fn path(&self, field: &Field, curve: &Curve, error: f64) -> OptimalPath {
        let (gauge, exponent) = (self.problem.gauge, self.exponent(curve));
        let (n, Field { continuum, home, .. }) = (field.dimension(), field);
        let lift = |x: &[f64], p: &[f64]| PhasePoint::lift(continuum, x, p);
        let mut points = vec![lift(home, &vec![0.0; n])];
        points
            .extend(curve.points().step_by(2).map(|point| lift(&field.counts(point), &point[n..])));

        let (last_counts, beyond) = self.remainder(curve);
        let mut last_momenta = curve.last()[n..].to_vec();
        let deciding: Vec<_> = (0..n).filter(|&k| gauge.normal(home)[k] != 0.0).collect();
        let mut ending = Ending::Extinct;
        match self.problem.end {
            End::Saddle { .. } => (ending, last_momenta) = (Ending::Unstable, vec![0.0; n]),
            _ if !self.settled => deciding.iter().for_each(|&k| last_momenta[k] = f64::NAN),
            _ => {}
        }
        points.push(lift(&last_counts, &last_momenta));
        let p_star = match deciding[..] {
            _ if ending == Ending::Unstable => Some(0.0),
            [only] if self.settled => Some(last_momenta[only]),
            _ => None,
        };
        // The piece before the first point is right to second order in its size.
        let before =
            field.cost_to(curve.first(), home).abs() * Scales::of(curve).size_of(curve.first());
        OptimalPath {
            endemic: points[0].counts.clone(),
            error: error + before + beyond.abs() + 1e-12 * exponent,
            residual: field.residual(curve),
            paths: 1,
            exponent,
            p_star,
            ending,
            points,
        }
    }
}

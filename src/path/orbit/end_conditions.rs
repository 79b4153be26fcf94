//! Puts the end conditions on an orbit that has come near its end, and refines it.
//!
//! The error of the exponent is estimated, not bounded. It is the sum of the change on halving the
//! mesh, what the rounding of corners leaves, and the pieces cut off at both ends.

use super::collocation::{BoundaryValueProblem, EndCondition, NewtonSettings, Tolerances};
use super::continuation::{Continuation, onto, remesh};
use super::field::VectorField;
use super::mesh::{Orbit, Scales};
use crate::numeric::dense::max_abs;
use crate::numeric::lagrange::DEGREE;
use crate::path::optimal::{Ending, OptimalPath, PhasePoint};

/// For an orbit that is only the guess for the next, for the last, and for one whose phase drifts.
const EXTEND: NewtonSettings =
    NewtonSettings { tolerance: 1e-4, iterations: 12, level_is_free: false };
const POLISH: NewtonSettings =
    NewtonSettings { tolerance: 1e-7, iterations: 12, level_is_free: false };
const FALLBACK: NewtonSettings =
    NewtonSettings { tolerance: 3e-3, iterations: 12, level_is_free: true };
/// The accuracy of the mesh that is then halved.
const FINE: f64 = 1e-6;
const FINE_AT_CORNERS: f64 = 1e-9;
/// The share of its full size at which the finished orbit begins.
const FINE_START: f64 = 5e-4;
/// Halving the mesh must change the action by less than this share.
const ACTION_TOLERANCE: f64 = 1e-7;
const MAX_HALVINGS: usize = 4;
/// The share of the exponent that is allowed for rounding in its sum.
const SUM_ROUNDING: f64 = 1e-12;
/// The end has settled when a much longer time moves it by less than this. It is taken never to
/// settle once the added time is `LONGEST_TAIL` times that from the anchor.
const SETTLED: f64 = 1e-6;
const LONGEST_TAIL: f64 = 1e12;
/// Failures to lengthen that are borne. While more than `END_MATTERS` of the action lies beyond the
/// end only one is, since further continuation is the surer way.
const MAX_SETBACKS: usize = 6;
const END_MATTERS: f64 = 1e-6;
/// The anchor lies halfway down the levels, or this far above the last if that is lower.
const ANCHOR_HEIGHT: f64 = 3.0;
/// Intervals added at the end grow by this ratio, since the orbit is coming to rest.
const TAIL_RATIO: f64 = 1.5;
/// Corners shrink by this ratio, down to the sharpest. If Newton's method fails before they are
/// sharp enough, the changes so far are not trusted to estimate the error.
const CORNER_RATIO: f64 = 0.7;
const SHARP_ENOUGH: f64 = 0.01;
const SHARPEST: f64 = 1e-3;

/// The largest relative error with which an action is ever given.
pub const MAX_ERROR: f64 = 1e-3;

/// A connecting orbit with its end conditions.
pub struct Connection<'a> {
    problem: BoundaryValueProblem<'a>,
    orbit: Orbit,
    /// Whether the last point is as good as the limit of the path.
    settled: bool,
}

impl<'a> Connection<'a> {
    /// The orbit as it stands, ending on a level of the progress coordinate.
    pub fn here(continuation: &Continuation<'a>) -> Connection<'a> {
        let (problem, orbit) = (continuation.problem.clone(), continuation.orbit.clone());
        Connection { problem, orbit, settled: continuation.is_at_goal() }
    }

    /// The orbit with new conditions at its end, lengthened until that end no longer moves.
    pub fn at(continuation: &Continuation<'a>, end: EndCondition) -> Option<Connection<'a>> {
        let mut connection = Connection::here(continuation);
        connection.problem.end = end;
        connection.move_anchor();
        connection.orbit = connection.problem.solve(connection.orbit, EXTEND)?.orbit;
        let mut span = -0.5 * connection.problem.anchor;
        let mut setbacks = 0;
        while span < LONGEST_TAIL * -connection.problem.anchor {
            let Some(longer) = connection.lengthened(span) else {
                (span, setbacks) = (0.25 * span, setbacks + 1);
                let borne = if connection.share_left() > END_MATTERS { 1 } else { MAX_SETBACKS };
                if setbacks > borne {
                    break;
                }
                continue;
            };
            let moved = connection.end_shift(&longer);
            connection.orbit = longer;
            if moved < SETTLED && span > 0.25 * connection.orbit.end_time() {
                connection.settled = true;
                break;
            }
            span *= 2.0;
        }
        Some(connection)
    }

    /// The end is about to move, so hold the orbit where it last passes a level on the way down.
    fn move_anchor(&mut self) {
        let BoundaryValueProblem { field, progress, .. } = self.problem;
        let levels: Vec<_> = (self.orbit.points().step_by(DEGREE))
            .map(|point| progress.level(&field.counts(point)))
            .collect();
        let midway = (0.5 * self.orbit.level).min(self.orbit.level + ANCHOR_HEIGHT);
        let node = levels.iter().rposition(|&level| level > midway).unwrap_or(0);
        (self.problem.anchor, self.orbit.level) = (self.orbit.mesh[node], levels[node]);
    }

    fn lengthened(&self, span: f64) -> Option<Orbit> {
        let (field, orbit) = (self.problem.field, &self.orbit);
        let (end, mut mesh) = (orbit.end_time(), orbit.adapted_mesh(self.problem.tolerances.mesh));
        let mut step = (end - mesh[mesh.len() - 2]).min(0.5 * span);
        while mesh[mesh.len() - 1] + TAIL_RATIO * step < end + span {
            mesh.push(mesh[mesh.len() - 1] + step);
            step *= TAIL_RATIO;
        }
        mesh.push(end + span);
        // Vanishing species decay together, at the rate at which their total does.
        let velocity = field.linearised_at(orbit.last()).velocity;
        let decay = velocity[self.problem.progress.lead].min(0.0);
        let guess = orbit.on(mesh, |time, point| {
            point.copy_from_slice(orbit.last());
            if let EndCondition::Vanished = self.problem.end {
                field.vanishing.iter().for_each(|&k| point[k] += decay * (time - end));
            }
        });
        Some(self.problem.solve(guess, EXTEND)?.orbit)
    }

    /// How far the last counts and momenta of another orbit lie from this one's.
    fn end_shift(&self, other: &Orbit) -> f64 {
        let (n, scales) = (self.problem.field.dimension(), Scales::of(other));
        let plain = |point: &[f64], k: usize| if k < n { libm::exp(point[k]) } else { point[k] };
        max_abs((0..2 * n).map(|k| {
            (plain(other.last(), k) - plain(self.orbit.last(), k))
                / scales.at(k, plain(other.last(), k))
        }))
    }

    /// The coordinates at which the path ends, and the exponent from the last point to there.
    fn remainder(&self, orbit: &Orbit) -> (Vec<f64>, f64) {
        let BoundaryValueProblem { field, progress, .. } = self.problem;
        let mut x = field.counts(orbit.last());
        if let EndCondition::Saddle { point, .. } = &self.problem.end {
            x = field.counts(point);
            let cost = 0.5 * field.cost_to(orbit.last(), &x);
            return (x, cost);
        }
        if progress.goal.is_infinite() {
            let normal = progress.normal(&field.endemic);
            x.iter_mut().zip(normal).filter(|(_, c)| *c != 0.0).for_each(|(x, _)| *x = 0.0);
        }
        let cost = field.cost_to(orbit.last(), &x);
        (x, cost)
    }

    /// The share of the exponent that lies beyond the last point.
    pub fn share_left(&self) -> f64 {
        self.remainder(&self.orbit).1.abs() / self.problem.field.exponent(&self.orbit).abs()
    }

    fn exponent(&self, orbit: &Orbit) -> f64 {
        self.problem.field.exponent(orbit) + self.remainder(orbit).1
    }

    /// Solves in `field` on meshes adapted to the accuracy `mesh`.
    fn adapt(&self, field: &VectorField, orbit: &Orbit, mesh: f64) -> Option<Orbit> {
        let problem = BoundaryValueProblem { field, ..self.problem.clone() };
        let Tolerances { mesh: rough, start, .. } = problem.tolerances;
        let tolerances = Tolerances {
            mesh: rough.min(mesh),
            start: start.min(FINE_START),
            ..problem.tolerances
        };
        (0..2).try_fold(orbit.clone(), |orbit, _| {
            let guess = onto(&orbit, remesh(&orbit, tolerances, problem.slowest), problem.slowest);
            Some(problem.solve(guess, EXTEND)?.orbit)
        })
    }

    /// Sharpens the corners of the rates by degrees, for as long as that changes the action.
    /// Gives the sharpest field, its orbit, and the error that the rounding still causes.
    fn sharpen(&self) -> Option<(VectorField, Orbit, f64)> {
        let mut corners = self.problem.tolerances.corners;
        let mut field = self.problem.field.rounded(corners);
        if !field.has_corners() {
            let orbit = self.adapt(&field, &self.orbit, FINE)?;
            return Some((field, orbit, 0.0));
        }
        let mut orbit = self.adapt(&field, &self.orbit, FINE_AT_CORNERS)?;
        let exponent = self.exponent(&orbit);
        let (mut change, mut error) = (f64::INFINITY, f64::INFINITY);
        while corners > SHARPEST && error > ACTION_TOLERANCE * exponent {
            // The step is taken whole if it can be, or else in parts.
            let in_parts = |parts: u8| {
                let share = |part| 1.0 - (1.0 - CORNER_RATIO) * f64::from(part) / f64::from(parts);
                (1..=parts).try_fold(orbit.clone(), |orbit, part| {
                    self.adapt(&field.rounded(corners * share(part)), &orbit, FINE_AT_CORNERS)
                })
            };
            let Some(next) = [1, 4].into_iter().find_map(in_parts) else {
                (corners < SHARP_ENOUGH).then_some(())?;
                break;
            };
            let earlier = change;
            change = (self.exponent(&next) - self.exponent(&orbit)).abs();
            // The changes still to come shrink at least as fast as the corners.
            error = change.max(earlier) / (1.0 - CORNER_RATIO);
            corners *= CORNER_RATIO;
            (field, orbit) = (field.rounded(corners), next);
        }
        (error < MAX_ERROR * exponent).then_some((field, orbit, error))
    }

    /// `None` if the action does not survive the refinement of the mesh.
    pub fn refine(&self) -> Option<OptimalPath> {
        let (field, mut orbit, corner_error) = self.sharpen()?;
        let problem = BoundaryValueProblem { field: &field, ..self.problem.clone() };
        let mut exponent = self.exponent(&orbit);
        for _ in 0..MAX_HALVINGS {
            orbit = problem.solve(orbit.halved(), POLISH)?.orbit;
            let coarse = std::mem::replace(&mut exponent, self.exponent(&orbit));
            let mesh_error = (exponent - coarse).abs();
            if mesh_error < (ACTION_TOLERANCE * exponent).max(corner_error) {
                return Some(self.path(&field, &orbit, mesh_error + corner_error));
            }
        }
        None
    }

    /// A last resort for an orbit that cannot be taken further: check it on a halved mesh as it
    /// is, and count what is left of the way as error.
    pub fn fallback(&self) -> Option<OptimalPath> {
        let orbit = self.problem.solve(self.orbit.halved(), FALLBACK)?.orbit;
        let change = (self.exponent(&orbit) - self.exponent(&self.orbit)).abs();
        let path = self.path(self.problem.field, &orbit, change);
        (path.error < MAX_ERROR * path.exponent && !self.problem.field.has_corners())
            .then_some(path)
    }

    fn path(&self, field: &VectorField, orbit: &Orbit, error: f64) -> OptimalPath {
        let (progress, exponent) = (self.problem.progress, self.exponent(orbit));
        let (n, VectorField { fluid_limit, endemic, .. }) = (field.dimension(), field);
        let lift = |x: &[f64], p: &[f64]| PhasePoint::lift(fluid_limit, x, p);
        let mut points = vec![lift(endemic, &vec![0.0; n])];
        let shown = orbit.points().step_by(2);
        points.extend(shown.map(|point| lift(&field.counts(point), &point[n..])));

        let (last_counts, beyond) = self.remainder(orbit);
        let mut last_momenta = orbit.last()[n..].to_vec();
        let deciding: Vec<_> = (0..n).filter(|&k| progress.normal(endemic)[k] != 0.0).collect();
        let mut ending = Ending::Extinct;
        match self.problem.end {
            EndCondition::Saddle { .. } => {
                (ending, last_momenta) = (Ending::Unstable, vec![0.0; n])
            }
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
            field.cost_to(orbit.first(), endemic).abs() * Scales::of(orbit).size_of(orbit.first());
        OptimalPath {
            endemic: points[0].counts.clone(),
            error: error + before + beyond.abs() + SUM_ROUNDING * exponent,
            residual: field.residual(orbit),
            paths: 1,
            times: Vec::new(),
            exponent,
            p_star,
            ending,
            points,
        }
    }
}

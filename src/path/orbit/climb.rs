//! Grows a path out of the endemic state, so that no guess is needed.
//!
//! The cheapest way to a level of the gauge just below 0 is a linear problem. The level is then
//! lowered by arclength continuation, and the mesh is adapted after every step.

use super::collocation::{Care, Effort, End, Problem, Solution};
use super::curve::{Curve, Scales};
use super::warp::Warp;
use crate::numeric::dense::max_abs;

const STEP: Effort = Effort { tolerance: 1e-3, iterations: 6, level_is_free: true };
const LAND: Effort = Effort { tolerance: 1e-4, iterations: 8, level_is_free: false };

pub struct Climb<'a> {
    pub problem: Problem<'a>,
    /// It ends at time 0.
    pub curve: Curve,
    /// The direction in which the family of curves goes on.
    heading: Curve,
    stride: f64,
    /// The rate of the slowest mode of the endemic state.
    pub slowest: f64,
}

impl<'a> Climb<'a> {
    pub fn begin(problem: Problem<'a>) -> Option<Climb<'a>> {
        let field = problem.field;
        let width = 2 * field.dimension();
        let jacobian = field.drift.jacobian(&field.home);
        let slowest = Some(-jacobian.growth_rate()).filter(|&rate| rate > 0.0)?;
        let times = std::iter::successors(Some(-0.2 / jacobian.norm()), |t| Some(1.4 * t));
        let mut mesh: Vec<_> = times.take_while(|t| t * slowest > -8.0).collect();
        mesh.reverse();
        mesh.push(0.0);

        let linear = Problem { end: End::LinearLevel, ..problem.clone() };
        let mut unit = Curve::zero(mesh.clone(), width);
        for _ in 0..10 {
            let resolved = mesh.len() < unit.mesh.len() * 9 / 8;
            [_, unit] = linear.linearise(&Curve::zero(mesh, width), &Scales::of(&unit))?;
            let small = unit.scaled(0.01 / max_abs(unit.values.iter().copied()));
            mesh = small.adapted_mesh(problem.care.mesh);
            if resolved
                && mesh.len() < unit.mesh.len() * 9 / 8
                && unit.mesh.len() < mesh.len() * 9 / 8
            {
                break;
            }
        }
        let modest = (0.1 / max_abs(unit.values.iter().copied())).min(-0.5 * problem.gauge.goal);
        let attempt = |share: f64| problem.solve(unit.scaled(-share * modest), LAND);
        let Solution { curve, tangent, .. } =
            [1.0, 0.1, 1e-2, 1e-3].into_iter().find_map(attempt)?;
        Some(Climb { problem, curve, heading: tangent.scaled(-1.0), stride: 0.5, slowest })
    }

    pub fn has_arrived(&self) -> bool {
        self.curve.level == self.problem.gauge.goal
    }

    pub fn is_crawling(&self) -> bool {
        self.stride < 0.05
    }

    /// Moves to the next curve of the family. `None` if no step, however short, converges.
    pub fn step(&mut self) -> Option<()> {
        let mesh = remesh(&self.curve, self.problem.care, self.slowest);
        let curve = onto(&self.curve, mesh.clone(), self.slowest);
        let split =
            |change: Curve, curve: &Curve| Warp::new(curve, &Scales::of(curve)).split(change);
        let heading = split(onto(&self.heading, mesh, self.slowest), &curve);
        let goal = self.problem.gauge.goal;
        while self.stride > 4e-3 {
            let (mut guess, factor) = (curve.clone(), self.stride / heading.size());
            let lands = curve.level + factor * heading.level() <= goal;
            heading.apply(
                if lands { (goal - curve.level) / heading.level() } else { factor },
                &mut guess,
            );
            if lands {
                guess.level = goal;
            }
            match self.problem.solve(guess, if lands { LAND } else { STEP }) {
                Some(Solution { curve, tangent, iterations }) if curve.level >= goal => {
                    let onward = split(tangent.clone(), &curve).dot(&heading).signum();
                    self.heading = tangent.scaled(onward);
                    self.curve = curve;
                    let growth = [1.6, 1.6, 1.25, 0.9, 0.7].get(iterations - 1).unwrap_or(&0.6);
                    self.stride = (self.stride * growth).min(1.0);
                    return Some(());
                }
                _ => self.stride *= 0.4,
            }
        }
        None
    }
}

/// A mesh adapted to the curve, and lengthened into the past until the curve begins where the
/// endemic state's linear modes describe it.
pub fn remesh(curve: &Curve, care: Care, slowest: f64) -> Vec<f64> {
    let mut mesh = curve.adapted_mesh(care.mesh);
    let excess = Scales::of(curve).size_of(curve.first()) / care.start;
    if excess > 1.0 {
        let earliest = mesh[0] - libm::log(2.0 * excess) / slowest;
        let mut step = mesh[1] - mesh[0];
        while mesh[0] > earliest {
            mesh.insert(0, mesh[0] - step);
            step *= 1.02;
        }
    }
    mesh
}

/// The curve on a mesh that may begin earlier.
pub fn onto(curve: &Curve, mesh: Vec<f64>, slowest: f64) -> Curve {
    curve.on(mesh, |time, point| {
        let decay = libm::exp(slowest * (time - curve.mesh[0]));
        point.iter_mut().zip(curve.first()).for_each(|(z, first)| *z = decay * first);
    })
}

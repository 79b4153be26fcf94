//! Arclength continuation: grows a path out of the endemic state, so that no guess is needed.
//!
//! The cheapest way to a level just below 0 is a linear problem. From there each step predicts
//! along the tangent of the family of solutions and corrects at right angles to it, which passes
//! folds. The constants here decide whether and how soon a path is found. Its error is estimated
//! later.

use super::collocation::{
    BoundaryValueProblem, EndCondition, NewtonSettings, Solution, Tolerances,
};
use super::mesh::{Orbit, Scales};
use super::reparametrisation::Reparametrisation;
use crate::numeric::dense::max_abs;

/// A step needs only to stay near the family. One that must land on a given level is held closer.
const STEP: NewtonSettings = NewtonSettings { tolerance: 1e-3, iterations: 6, level_is_free: true };
const LAND: NewtonSettings =
    NewtonSettings { tolerance: 1e-4, iterations: 8, level_is_free: false };
/// The first mesh is geometric, with this ratio, from this share of the fastest time scale to this
/// many of the slowest. It is adapted a few times, for a solution of a size that is still linear.
const MESH_RATIO: f64 = 1.4;
const MESH_SHORTEST: f64 = 0.2;
const MESH_SPAN: f64 = 8.0;
const MESH_ROUNDS: usize = 10;
const LINEAR_SIZE: f64 = 0.01;
/// The size of the first nonlinear orbit, and the shares of it that are tried in turn.
const FIRST_SIZE: f64 = 0.1;
const FIRST_SHARES: [f64; 4] = [1.0, 0.1, 1e-2, 1e-3];
/// Arclengths of a step, where 1 is a large change: the first, a slow one, and the least.
const FIRST_ARCLENGTH: f64 = 0.5;
const SLOW_ARCLENGTH: f64 = 0.05;
const LEAST_ARCLENGTH: f64 = 4e-3;
/// The factor on the next step after 1, 2, … iterations of Newton's method, and after a failure.
const ARCLENGTH_FACTORS: [f64; STEP.iterations] = [1.6, 1.6, 1.25, 0.9, 0.7, 0.6];
const AFTER_FAILURE: f64 = 0.4;
/// Intervals added in the past grow slowly, since the orbit may still oscillate there.
const PAST_RATIO: f64 = 1.02;

pub struct Continuation<'a> {
    pub problem: BoundaryValueProblem<'a>,
    /// It ends at time 0.
    pub orbit: Orbit,
    /// The direction in which the family of orbits goes on.
    direction: Orbit,
    arclength: f64,
}

impl<'a> Continuation<'a> {
    pub fn begin(problem: BoundaryValueProblem<'a>) -> Option<Continuation<'a>> {
        let BoundaryValueProblem { field, slowest, .. } = problem;
        let width = 2 * field.dimension();
        let latest = -MESH_SHORTEST / field.drift.jacobian(&field.endemic).norm();
        let times = std::iter::successors(Some(latest), |t| Some(MESH_RATIO * t));
        let mut mesh: Vec<_> = times.take_while(|t| t * slowest > -MESH_SPAN).collect();
        mesh.reverse();
        mesh.push(0.0);

        let linear = BoundaryValueProblem { end: EndCondition::LinearLevel, ..problem.clone() };
        let mut unit = Orbit::zero(mesh.clone(), width);
        let is_no_finer = |a: &[f64], b: &[f64]| a.len() < b.len() * 9 / 8;
        for _ in 0..MESH_ROUNDS {
            let resolved = is_no_finer(&mesh, &unit.mesh);
            [_, unit] = linear.linearise(&Orbit::zero(mesh, width), &Scales::of(&unit))?;
            let small = unit.scaled(LINEAR_SIZE / max_abs(unit.values.iter().copied()));
            mesh = small.adapted_mesh(problem.tolerances.mesh);
            if resolved && is_no_finer(&mesh, &unit.mesh) && is_no_finer(&unit.mesh, &mesh) {
                break;
            }
        }
        let modest = FIRST_SIZE / max_abs(unit.values.iter().copied());
        let modest = modest.min(-0.5 * problem.progress.goal);
        let attempt = |share: f64| problem.solve(unit.scaled(-share * modest), LAND);
        let Solution { orbit, tangent, .. } = FIRST_SHARES.into_iter().find_map(attempt)?;
        let direction = tangent.scaled(-1.0);
        Some(Continuation { problem, orbit, direction, arclength: FIRST_ARCLENGTH })
    }

    pub fn is_at_goal(&self) -> bool {
        self.orbit.level == self.problem.progress.goal
    }

    pub fn is_slow(&self) -> bool {
        self.arclength < SLOW_ARCLENGTH
    }

    /// Moves to the next orbit of the family. `None` if no step, however short, converges.
    pub fn step(&mut self) -> Option<()> {
        let slowest = self.problem.slowest;
        let mesh = remesh(&self.orbit, self.problem.tolerances, slowest);
        let orbit = onto(&self.orbit, mesh.clone(), slowest);
        let split = |change: Orbit, orbit: &Orbit| {
            Reparametrisation::new(orbit, &Scales::of(orbit)).split(change)
        };
        let direction = split(onto(&self.direction, mesh, slowest), &orbit);
        let goal = self.problem.progress.goal;
        while self.arclength > LEAST_ARCLENGTH {
            let (mut guess, factor) = (orbit.clone(), self.arclength / direction.size());
            let lands = orbit.level + factor * direction.level() <= goal;
            let factor = if lands { (goal - orbit.level) / direction.level() } else { factor };
            direction.apply(factor, &mut guess);
            if lands {
                guess.level = goal;
            }
            match self.problem.solve(guess, if lands { LAND } else { STEP }) {
                Some(Solution { orbit, tangent, iterations }) if orbit.level >= goal => {
                    let onward = split(tangent.clone(), &orbit).dot(&direction).signum();
                    self.direction = tangent.scaled(onward);
                    self.orbit = orbit;
                    let growth = ARCLENGTH_FACTORS[iterations.min(STEP.iterations) - 1];
                    self.arclength = (self.arclength * growth).min(1.0);
                    return Some(());
                }
                _ => self.arclength *= AFTER_FAILURE,
            }
        }
        None
    }
}

/// A mesh adapted to the orbit, and lengthened into the past until the orbit begins where the
/// endemic state's linear modes describe it.
pub fn remesh(orbit: &Orbit, tolerances: Tolerances, slowest: f64) -> Vec<f64> {
    let mut mesh = orbit.adapted_mesh(tolerances.mesh);
    let excess = Scales::of(orbit).size_of(orbit.first()) / tolerances.start;
    if excess > 1.0 {
        let earliest = mesh[0] - libm::log(2.0 * excess) / slowest;
        let mut step = mesh[1] - mesh[0];
        while mesh[0] > earliest {
            mesh.insert(0, mesh[0] - step);
            step *= PAST_RATIO;
        }
    }
    mesh
}

/// The orbit on a mesh that may begin earlier.
pub fn onto(orbit: &Orbit, mesh: Vec<f64>, slowest: f64) -> Orbit {
    orbit.on(mesh, |time, point| {
        let decay = libm::exp(slowest * (time - orbit.mesh[0]));
        point.iter_mut().zip(orbit.first()).for_each(|(z, first)| *z = decay * first);
    })
}

//! The importance function h: an approximation of the chance of the goal from each state.

use crate::chain::States;
use crate::model::Process;

/// The optimal path is cut into at least this many pieces, so that its kinks are slight.
const PLANES: usize = 200;
/// How far a tangent plane may pass above the action, which is known only by the trapezoidal rule.
const OVERSHOOT: f64 = 0.1;
/// A fluctuation stays within so many √(population) of the mean, and short of extinction: within
/// a share of the mean, plus a few for small counts.
const DEVIATIONS: f64 = 4.0;
const SHARE_OF_MEAN: f64 = 0.8;
const FEW: f64 = 3.0;

/// A point of the optimal path.
pub type CountsAndMomenta = (Vec<f64>, Vec<f64>);

/// An intercept, and a slope for each species.
type Plane = (f64, Vec<f64>);

pub enum Importance {
    /// The logarithm of the chance, solved for on a finite region.
    Committor(States, Vec<f64>),
    /// The logarithm is the largest of these affine functions.
    Planes(Vec<Plane>),
}

fn on_plane((intercept, slopes): &Plane, state: &[f64]) -> f64 {
    slopes.iter().zip(state).fold(*intercept, |sum, (slope, count)| sum + slope * count)
}

fn highest(planes: &[Plane], state: &[f64]) -> Option<f64> {
    planes.iter().map(|plane| on_plane(plane, state)).reduce(f64::max)
}

/// The length of dX/dt = Σ rate · exp(p · step) · step.
fn speed(process: &Process, (x, p): &CountsAndMomenta) -> f64 {
    let mut velocity = vec![0.0; x.len()];
    for event in &process.events {
        let steps = || event.change.iter().map(|(species, step)| (*species, step.eval(x)));
        let rate = event.rate.eval(x) * libm::exp(steps().map(|(i, step)| p[i] * step).sum());
        steps().for_each(|(species, step)| velocity[species] += rate * step);
    }
    velocity.iter().map(|v| v * v).sum::<f64>().sqrt()
}

/// Whether a state could be a fluctuation about an equilibrium.
pub fn is_near(state: &[f64], equilibrium: &[f64]) -> bool {
    let spread = DEVIATIONS * equilibrium.iter().sum::<f64>().sqrt();
    let reach = |mean: f64| spread.min(SHARE_OF_MEAN * mean + FEW);
    state.iter().zip(equilibrium).all(|(count, &mean)| (count - mean).abs() <= reach(mean))
}

impl Importance {
    /// Along the optimal path the logarithm of the chance of extinction is ∫ p · dX, and its
    /// gradient is p. The upper envelope of these tangent planes satisfies the Hamilton–Jacobi
    /// equation to first order in the distance from the path. `None` for an empty path.
    pub fn along(process: &Process, path: &[CountsAndMomenta]) -> Option<Importance> {
        let is_finite =
            |(x, p): &&CountsAndMomenta| x.iter().chain(p).all(|value| value.is_finite());
        let path: Vec<&CountsAndMomenta> = path.iter().filter(is_finite).collect();
        let mut points = vec![(0.0, (*path.first()?).clone())];
        let cuts = PLANES.div_ceil(path.len());
        for (pair, cut) in path.windows(2).flat_map(|pair| (1..=cuts).map(move |cut| (pair, cut))) {
            let between = |a: &[f64], b: &[f64]| -> Vec<f64> {
                a.iter().zip(b).map(|(a, b)| a + (b - a) * cut as f64 / cuts as f64).collect()
            };
            let (x, p) = (between(&pair[0].0, &pair[1].0), between(&pair[0].1, &pair[1].1));
            let (action, (last_x, last_p)) = points.last()?;
            let gained = (0..x.len()).map(|i| p[i].midpoint(last_p[i]) * (x[i] - last_x[i]));
            points.push((action + gained.sum::<f64>(), (x, p)));
        }
        // Where the action is concave, a tangent would pass far above the path that leads there.
        let half = points.last()?.0 / 2.0;
        let early = || points.iter().filter(|(action, _)| *action <= half);
        let is_above =
            |plane: &Plane| early().any(|(action, (x, _))| on_plane(plane, x) > action + OVERSHOOT);
        // The prefactor goes as 1 / speed: a slow path has many tries at a quick exit.
        let mut fastest = speed(process, &points.iter().find(|(a, _)| *a >= half.min(1.0))?.1);
        let mut planes = Vec::new();
        for (action, point @ (x, p)) in &points {
            fastest = fastest.max(speed(process, point));
            let plane = (action - p.iter().zip(x).map(|(p, x)| p * x).sum::<f64>(), p.clone());
            if !is_above(&plane) {
                planes.push((plane.0 - libm::log(fastest.max(f64::MIN_POSITIVE)), plane.1));
            }
        }
        let (_, (end, _)) = points.last()?;
        let top = highest(&planes, end)?;
        planes.iter_mut().for_each(|(intercept, _)| *intercept -= top);
        Some(Importance::Planes(planes))
    }

    /// At most 0, and −∞ where nothing is known.
    pub fn log_chance(&self, state: &[f64]) -> f64 {
        let log = match self {
            Self::Committor(states, logs) => states.find(state).map(|row| logs[row]),
            Self::Planes(planes) => highest(planes, state),
        };
        log.map_or(f64::NEG_INFINITY, |log| log.min(0.0))
    }
}

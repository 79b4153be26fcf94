//! One search for a path: climb until its end is in sight, arrive there, and check the result.

use std::cell::Cell;

use super::arrive::{Arrival, LAST_RESORT};
use super::climb::Climb;
use super::collocation::{Care, End, Problem};
use super::field::Field;
use super::target::Gauge;
use crate::cancel::Cancel;
use crate::mean_field::{describe_roughly, resting_state};
use crate::model::Process;
use crate::numeric::dense::{Matrix, max_abs};
use crate::path::{Ending, OptimalPath};

const MAX_STEPS: usize = 250;
/// The intervals that one search may linearise, times the square of the dimension: some seconds.
const ALLOWANCE: usize = 2_400_000;
/// A curve is complete when the rest of the way costs less than this share of it.
const NOTHING_LEFT: f64 = 1e-8;

/// Why a search gave no path, and what its last curve cost.
pub struct Stall {
    pub reason: String,
    pub exponent: f64,
    /// Whether the cause lies in the model, so that more care would not help.
    pub is_final: bool,
}

pub struct Search<'a> {
    pub process: &'a Process,
    pub field: &'a Field,
    pub care: Care,
    pub cancel: &'a Cancel,
}

impl Search<'_> {
    pub fn run(&self, gauge: &Gauge) -> Result<OptimalPath, Stall> {
        let Search { field, care, cancel, .. } = *self;
        let unstarted = || Stall {
            reason: "small fluctuations around it cannot be resolved. It may be barely stable, or \
                     no event may move the counts that `extinct` reads"
                .into(),
            exponent: 0.0,
            is_final: false,
        };
        let departure = field.manifold(&field.point(&field.home), 1.0).ok_or_else(unstarted)?;
        let allowance = &Cell::new(ALLOWANCE / field.dimension().min(8).pow(2));
        let problem = Problem {
            field,
            gauge,
            departure: &departure,
            end: End::Level,
            anchor: 0.0,
            care,
            allowance,
            cancel,
        };
        let mut climb = Climb::begin(problem).ok_or_else(unstarted)?;
        let (mut next_try, mut next_approach) = (1e-2, 0.25);
        for _ in 0..MAX_STEPS {
            if climb.step().is_none() {
                break;
            }
            let here = Arrival::here(&climb);
            let left = if gauge.goal.is_infinite() && climb.curve.level < -3.0 {
                here.share_left()
            } else {
                1.0
            };
            let mut arrival = None;
            if !field.vanishing.is_empty() && left < next_try {
                next_try = (0.01 * left).max(NOTHING_LEFT);
                arrival = Arrival::at(&climb, End::Vanished);
            } else if let Some((distance, end)) = self.saddle_near(&climb, next_approach) {
                next_approach = 0.5 * distance;
                arrival = Arrival::at(&climb, end);
            }
            if let Some(path) =
                arrival.filter(|a| a.share_left() < NOTHING_LEFT).and_then(|a| a.refine())
            {
                return self.vouch(Some(path), &climb);
            }
            if climb.has_arrived() || left < NOTHING_LEFT {
                return self.vouch(here.refine().or_else(|| here.make_do()), &climb);
            }
            if climb.is_crawling()
                && left < 0.3 * LAST_RESORT
                && spirals_long(field)
                && let Some(path) = here.make_do()
            {
                return self.vouch(Some(path), &climb);
            }
        }
        self.vouch(None, &climb)
    }

    /// An unstable fixed point short of the target that the curve's end has come near to, with
    /// the share of the way that is left, if that is below `within`.
    fn saddle_near(&self, climb: &Climb, within: f64) -> Option<(f64, End)> {
        let (field, gauge, last) = (self.field, climb.problem.gauge, climb.curve.last());
        let x = field.drift.fixed_point(&field.counts(last))?;
        let point = field.point(&x);
        let gap = max_abs((0..x.len()).map(|k| point[k] - last[k]));
        let distance = gap / max_abs(point.iter().copied()).min(2.0);
        let qualifies = distance < within
            && gauge.level(&x) > gauge.goal
            && has_one_way_down(&field.drift.jacobian(&x));
        let forms = qualifies.then(|| field.manifold(&point, -1.0))??;
        Some((distance, End::Saddle { point, forms }))
    }

    /// Passes a path only if it is one of the model's and extinction follows from its end.
    fn vouch(&self, path: Option<OptimalPath>, climb: &Climb) -> Result<OptimalPath, Stall> {
        let Search { process, field, .. } = *self;
        let (exponent, is_final) = (field.exponent(&climb.curve), path.is_some());
        let stall = |reason| Stall { reason, exponent, is_final };
        let Some(path) = path else {
            let reached = field.continuum.state(&field.counts(climb.curve.last()));
            let cause = match spirals_long(field) {
                true => "Its oscillations are so weakly damped that their phase cannot be fixed",
                false => "Look for a rate that jumps there, or another species that dies out first",
            };
            return Err(stall(format!(
                "the path was followed as far as {}, where Newton's method stops converging. \
                 {cause}; `solve_master` and `simulate` need no path",
                describe_roughly(process, &reached)
            )));
        };
        if let Some(reason) = path.points.iter().find_map(|point| self.flaw(&point.counts)) {
            return Err(stall(reason));
        }
        let end = &path.points[path.points.len() - 1].counts;
        let follows = match path.ending {
            Ending::Extinct => {
                climb.has_arrived()
                    || resting_state(process, end) == Ok(None)
                    || process.is_extinct(end)
            }
            Ending::Unstable => [1e-3, -1e-3].into_iter().any(|nudge| {
                let beside = end.iter().zip(&path.endemic).map(|(x, home)| x + nudge * (x - home));
                resting_state(process, &beside.collect::<Vec<_>>()) == Ok(None)
            }),
        };
        if !follows {
            return Err(stall(format!(
                "the cheapest way out leads through {} to another lasting state, where the model \
                 is not extinct. Solve each leg by itself, with its own `start` and `extinct`",
                describe_roughly(process, end)
            )));
        }
        Ok(path)
    }

    /// Why a state on a path is not one that the model can be in.
    fn flaw(&self, state: &[f64]) -> Option<String> {
        let Field { continuum, home, .. } = self.field;
        let x = continuum.coordinates(state);
        let mut events = continuum.events.iter();
        let negative = events.find(|event| event.rate.eval(&x) < -1e-6 * event.rate.eval(home))?;
        let at = describe_roughly(self.process, state);
        Some(format!("the path passes {at}, where event `{}` has a negative rate", negative.name))
    }
}

/// Whether the endemic state's modes turn through many radians while they decay.
pub fn spirals_long(field: &Field) -> bool {
    // The eigenvalues of −J² are about ω² for a mode of frequency ω, and negative for a real one.
    let jacobian = field.drift.jacobian(&field.home);
    let decay = jacobian.growth_rate();
    jacobian.times(&jacobian).shifted(0.0, -1.0).growth_rate() > 600.0 * decay * decay
}

/// Only a fixed point with one unstable direction is a pass; a path goes round any other.
fn has_one_way_down(jacobian: &Matrix) -> bool {
    let order = jacobian.order();
    let trace = |sign: Matrix| (0..order).map(|k| sign[(k, k)]).sum::<f64>();
    jacobian.sign().is_some_and(|sign| (trace(sign) + order as f64 - 2.0).abs() < 0.5)
}

//! One search for a path: continuation until its end is near, the end conditions, and validation.
//!
//! The thresholds on nearness decide only when an end is tried. A path is given only if its action
//! survives a finer mesh, no rate at its points is negative, and extinction follows from its end.

use std::cell::Cell;

use super::collocation::{BoundaryValueProblem, EndCondition, Tolerances};
use super::continuation::Continuation;
use super::end_conditions::{Connection, MAX_ERROR};
use super::field::VectorField;
use super::target::ProgressCoordinate;
use crate::cancel::Cancel;
use crate::mean_field::{describe_roughly, resting_state};
use crate::model::Process;
use crate::numeric::dense::{Matrix, max_abs};
use crate::path::error::SearchError;
use crate::path::optimal::{Ending, OptimalPath};

/// A search gives up after so many steps of continuation.
const MAX_STEPS: usize = 250;
/// The intervals that one search may linearise, times the square of the dimension: some seconds.
const ALLOWANCE: usize = 2_400_000;
/// Dimensions beyond this are not charged for, or large models would get too few intervals.
const CHARGED_DIMENSION: usize = 8;
/// An orbit is complete when the rest of the way costs less than this share of it.
const NOTHING_LEFT: f64 = 1e-8;
/// Below this level the counts have fallen far enough for p · ΔX to estimate the rest of the way.
const TAIL_LEVEL: f64 = -3.0;
/// The end at vanished counts is tried whenever the rest of the way has shrunk by this factor.
const TRY_VANISHED: f64 = 1e-2;
/// A saddle is first tried at this share of its distance, and again whenever that has halved. The
/// distance is in logarithms of counts, and taken as at most `FAR`.
const TRY_SADDLE: f64 = 0.25;
const FAR: f64 = 2.0;
/// The rest of the way at which a fallback still has room for the error of its mesh.
const TRY_FALLBACK: f64 = 0.3 * MAX_ERROR;
/// The flow from a saddle is followed from this share of its distance to either side.
const BESIDE_SADDLE: f64 = 1e-3;
/// A rate is negative, and not merely inexact, below this share of its endemic value.
const NEGATIVE_RATE: f64 = -1e-6;
/// (frequency / decay rate)² of a mode that turns about four times while it shrinks by e.
const WEAK_DAMPING: f64 = 600.0;

/// Why a search gave no path, and what its last orbit cost.
pub struct FailedSearch {
    pub cause: SearchError,
    pub exponent: f64,
}

impl FailedSearch {
    /// Whether the cause lies in the model, so that tighter tolerances would not help.
    pub fn is_final(&self) -> bool {
        matches!(self.cause, SearchError::NegativeRate { .. } | SearchError::OtherAttractor(_))
    }
}

pub struct Search<'a> {
    pub process: &'a Process,
    pub field: &'a VectorField,
    pub tolerances: Tolerances,
    pub cancel: &'a Cancel,
}

impl Search<'_> {
    pub fn run(&self, progress: &ProgressCoordinate) -> Result<OptimalPath, FailedSearch> {
        let Search { field, tolerances, cancel, .. } = *self;
        let unstarted = || FailedSearch { cause: SearchError::NoStart, exponent: 0.0 };
        let departure = field.manifold(&field.point(&field.endemic), 1.0).ok_or_else(unstarted)?;
        let slowest = -field.drift.jacobian(&field.endemic).growth_rate();
        let slowest = (slowest > 0.0).then_some(slowest).ok_or_else(unstarted)?;
        let allowance = &Cell::new(ALLOWANCE / field.dimension().min(CHARGED_DIMENSION).pow(2));
        let problem = BoundaryValueProblem {
            field,
            progress,
            departure: &departure,
            slowest,
            end: EndCondition::Level,
            anchor: 0.0,
            tolerances,
            allowance,
            cancel,
        };
        let mut continuation = Continuation::begin(problem).ok_or_else(unstarted)?;
        let (mut next_try, mut next_approach) = (TRY_VANISHED, TRY_SADDLE);
        for _ in 0..MAX_STEPS {
            if continuation.step().is_none() {
                break;
            }
            let here = Connection::here(&continuation);
            let is_in_tail = progress.goal.is_infinite() && continuation.orbit.level < TAIL_LEVEL;
            let left = if is_in_tail { here.share_left() } else { 1.0 };
            let mut connection = None;
            if !field.vanishing.is_empty() && left < next_try {
                next_try = (TRY_VANISHED * left).max(NOTHING_LEFT);
                connection = Connection::at(&continuation, EndCondition::Vanished);
            } else if let Some((distance, end)) = self.saddle_near(&continuation, next_approach) {
                next_approach = 0.5 * distance;
                connection = Connection::at(&continuation, end);
            }
            let complete = connection.filter(|connection| connection.share_left() < NOTHING_LEFT);
            if let Some(path) = complete.and_then(|connection| connection.refine()) {
                return self.validate(Some(path), &continuation);
            }
            if continuation.is_at_goal() || left < NOTHING_LEFT {
                return self.validate(here.refine().or_else(|| here.fallback()), &continuation);
            }
            if continuation.is_slow()
                && left < TRY_FALLBACK
                && is_weakly_damped(field)
                && let Some(path) = here.fallback()
            {
                return self.validate(Some(path), &continuation);
            }
        }
        self.validate(None, &continuation)
    }

    /// An unstable fixed point short of the target that the orbit's end has come near to, with
    /// the share of the way that is left, if that is below `within`.
    fn saddle_near(&self, continuation: &Continuation, within: f64) -> Option<(f64, EndCondition)> {
        let BoundaryValueProblem { field, progress, .. } = continuation.problem;
        let last = continuation.orbit.last();
        let x = field.drift.fixed_point(&field.counts(last))?;
        let point = field.point(&x);
        let gap = max_abs((0..x.len()).map(|k| point[k] - last[k]));
        let distance = gap / max_abs(point.iter().copied()).min(FAR);
        let qualifies = distance < within
            && progress.level(&x) > progress.goal
            && is_index_one_saddle(&field.drift.jacobian(&x));
        let forms = qualifies.then(|| field.manifold(&point, -1.0))??;
        Some((distance, EndCondition::Saddle { point, forms }))
    }

    /// Passes a path only if it is one of the model's and extinction follows from its end.
    fn validate(
        &self,
        path: Option<OptimalPath>,
        continuation: &Continuation,
    ) -> Result<OptimalPath, FailedSearch> {
        let Search { process, field, .. } = *self;
        let failure = |cause| FailedSearch { cause, exponent: field.exponent(&continuation.orbit) };
        let Some(path) = path else {
            let reached = field.fluid_limit.state(&field.counts(continuation.orbit.last()));
            let reached = describe_roughly(process, &reached);
            return Err(failure(match is_weakly_damped(field) {
                true => SearchError::WeakDamping(reached),
                false => SearchError::NoConvergence(reached),
            }));
        };
        if let Some(cause) = path.points.iter().find_map(|point| self.negative_rate(&point.counts))
        {
            return Err(failure(cause));
        }
        let end = &path.points[path.points.len() - 1].counts;
        let follows = match path.ending {
            Ending::Extinct => {
                continuation.is_at_goal()
                    || resting_state(process, end) == Ok(None)
                    || process.is_extinct(end)
            }
            Ending::Unstable => [BESIDE_SADDLE, -BESIDE_SADDLE].into_iter().any(|nudge| {
                let beside =
                    end.iter().zip(&path.endemic).map(|(x, endemic)| x + nudge * (x - endemic));
                resting_state(process, &beside.collect::<Vec<_>>()) == Ok(None)
            }),
        };
        if !follows {
            return Err(failure(SearchError::OtherAttractor(describe_roughly(process, end))));
        }
        Ok(path)
    }

    /// Why a state on a path is not one that the model can be in.
    fn negative_rate(&self, state: &[f64]) -> Option<SearchError> {
        let VectorField { fluid_limit, endemic, .. } = self.field;
        let x = fluid_limit.coordinates(state);
        let mut events = fluid_limit.events.iter();
        let negative =
            events.find(|event| event.rate.eval(&x) < NEGATIVE_RATE * event.rate.eval(endemic))?;
        let at = describe_roughly(self.process, state);
        Some(SearchError::NegativeRate { at, event: negative.name.clone() })
    }
}

/// Whether the endemic state's modes turn through many radians while they decay.
pub fn is_weakly_damped(field: &VectorField) -> bool {
    // The eigenvalues of −J² are about ω² for a mode of frequency ω, and negative for a real one.
    let jacobian = field.drift.jacobian(&field.endemic);
    let decay = jacobian.growth_rate();
    jacobian.times(&jacobian).shifted(0.0, -1.0).growth_rate() > WEAK_DAMPING * decay * decay
}

/// Only a fixed point with one unstable direction can end a path; a path goes round any other.
fn is_index_one_saddle(jacobian: &Matrix) -> bool {
    let order = jacobian.order();
    let trace = |sign: Matrix| (0..order).map(|k| sign[(k, k)]).sum::<f64>();
    jacobian.sign().is_some_and(|sign| (trace(sign) + order as f64 - 2.0).abs() < 0.5)
}

//! The least value of a function on the unit cube, under constraints and without derivatives.
//!
//! The cube is scanned, and the best points that beat their neighbours are each refined: on a line
//! by Brent's method, and otherwise by Powell's COBYLA. A point that meets the constraints beats
//! any that does not, and those beat any without a value. The result is the best point that was
//! tried, so a minimum narrower than the scan may be missed.

use std::cell::RefCell;

use cobyla::{RhoBeg, StopTols, SuccessStatus};
use itertools::Itertools;

use super::random::sobol;
use crate::collections::{Sort, Sorted, par_map};

/// The points of the scan for each dimension, and the most that are refined.
const SCAN: usize = 16;
const STARTS: usize = 4;
/// The share of an interval that a golden section keeps.
const GOLDEN: f64 = 0.618_033_988_749_894_9;
/// The first steps of COBYLA: from the scan, and from its own result, where it may have stalled.
const FIRST_STEPS: [f64; 2] = [0.1, 0.01];
/// The evaluations that it may make for each dimension.
const BUDGET: usize = 120;

/// What a function gives at a point.
#[derive(Clone)]
pub struct Value {
    pub objective: f64,
    /// For each constraint, how far it is met by. They guide the search, and `is_feasible` decides.
    pub slacks: Vec<f64>,
    pub is_feasible: bool,
}

#[derive(Clone)]
pub struct Trial {
    pub point: Vec<f64>,
    pub value: Option<Value>,
}

pub struct Search {
    /// Each point once, in an order that does not depend on the threads.
    pub trials: Vec<Trial>,
    /// The place of the best.
    pub best: usize,
    pub has_converged: bool,
}

type Function<'a> = &'a (dyn Fn(&[f64]) -> Option<Value> + Sync);

/// Typical sizes from the scan, by which values of any range are brought near 1 in the same order.
struct Scales {
    least: f64,
    objective: f64,
    slacks: Vec<f64>,
}

impl Scales {
    fn of(scan: &[Trial]) -> Scales {
        let values = || scan.iter().filter_map(|trial| trial.value.as_ref());
        let typical = |of: &dyn Fn(&Value) -> f64| {
            let sizes = values().map(|value| of(value).abs()).filter(|size| size.is_normal());
            let sizes = sizes.sorted_by(f64::total_cmp).collect_vec();
            sizes.get(sizes.len() / 2).copied().unwrap_or(1.0)
        };
        let least = values().map(|value| value.objective).reduce(f64::min).unwrap_or(0.0);
        let constraints = values().next().map_or(0, |value| value.slacks.len());
        let slacks = (0..constraints).map(|k| typical(&|value| value.slacks[k])).collect();
        Scales { least, objective: typical(&|value| value.objective - least), slacks }
    }

    fn objective(&self, value: &Value) -> f64 {
        libm::asinh((value.objective - self.least) / self.objective)
    }

    fn slack(&self, value: &Value, constraint: usize) -> f64 {
        libm::asinh(value.slacks[constraint] / self.slacks[constraint])
    }

    /// Lower is better.
    fn rank(&self, trial: &Trial) -> (u8, f64) {
        match &trial.value {
            Some(value) if value.is_feasible => (0, value.objective),
            Some(value) => {
                (1, (0..self.slacks.len()).map(|k| (-self.slack(value, k)).max(0.0)).sum())
            }
            None => (2, 0.0),
        }
    }

    fn best<'a>(&self, trials: impl Iterator<Item = &'a Trial>) -> &'a Trial {
        let better = |a: &'a Trial, b: &'a Trial| if self.rank(b) < self.rank(a) { b } else { a };
        trials.reduce(better).expect("there is a trial")
    }
}

/// What tells one point from another.
pub fn bits(point: &[f64]) -> Vec<u64> {
    point.iter().map(|x| x.to_bits()).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum::<f64>().sqrt()
}

/// Finds the point to within `resolution` in each dimension.
pub fn minimize(dimension: usize, resolution: f64, function: Function) -> Search {
    let points: Vec<Vec<f64>> = match dimension {
        1 => (0..=SCAN).map(|k| vec![k as f64 / SCAN as f64]).collect(),
        _ => (0..SCAN * dimension)
            .map(|k| (0..dimension).map(|d| sobol(k, d, 0)).collect())
            .collect(),
    };
    let scan = par_map(&points, |point| Trial { value: function(point), point: point.clone() });
    let scales = Scales::of(&scan);
    let is_start = |trial: &&Trial| {
        let gap = |other: &Trial| distance(&other.point, &trial.point);
        let nearest = scan.iter().ordered_by(|a, b| gap(a).total_cmp(&gap(b))).skip(1);
        let is_end = dimension == 1 && trial.point[0].fract() == 0.0;
        let mut nearest = nearest.take(2 * dimension - usize::from(is_end));
        trial.value.is_some() && nearest.all(|other| scales.rank(trial) <= scales.rank(other))
    };
    let mut starts = scan.iter().filter(is_start).collect_vec();
    starts
        .order_by(|a, b| scales.rank(a).partial_cmp(&scales.rank(b)).expect("values are numbers"));
    starts.truncate(STARTS);
    let refine = |start: &Trial| {
        let trials = RefCell::new(vec![start.clone()]);
        let descent = Descent { function, scales: &scales, resolution, trials };
        let has_converged =
            if dimension == 1 { descent.on_line(start.point[0]) } else { descent.in_space() };
        (descent.trials.into_inner(), has_converged)
    };
    let descents = par_map(&starts, |start| refine(start));
    let all = scan.iter().chain(descents.iter().flat_map(|(trials, _)| trials));
    let trials = all.unique_by(|trial| bits(&trial.point)).cloned().collect_vec();
    let best = &scales.best(trials.iter()).point;
    let has_best = |trials: &[Trial]| trials.iter().position(|trial| trial.point == *best);
    Search {
        best: has_best(&trials).expect("it is one of them"),
        has_converged: descents
            .iter()
            .all(|(own, has_converged)| *has_converged || has_best(own).is_none()),
        trials,
    }
}

/// The refinement of one start.
struct Descent<'a> {
    function: Function<'a>,
    scales: &'a Scales,
    resolution: f64,
    trials: RefCell<Vec<Trial>>,
}

impl Descent<'_> {
    fn at(&self, point: &[f64]) -> Trial {
        let point = point.iter().map(|x| x.clamp(0.0, 1.0)).collect_vec();
        if let Some(known) = self.trials.borrow().iter().rfind(|trial| trial.point == point) {
            return known.clone();
        }
        let trial = Trial { value: (self.function)(&point), point };
        self.trials.borrow_mut().push(trial.clone());
        trial
    }

    fn best(&self) -> Trial {
        self.scales.best(self.trials.borrow().iter()).clone()
    }

    /// The vertex of the parabola through the three best points, if they meet the constraints.
    fn vertex(&self) -> Option<f64> {
        let trials = self.trials.borrow();
        let feasible = trials.iter().filter_map(|trial| {
            let value = trial.value.as_ref().filter(|value| value.is_feasible)?;
            Some((trial.point[0], value.objective))
        });
        let ((x, fx), (v, fv), (w, fw)) =
            feasible.ordered_by(|a, b| a.1.total_cmp(&b.1)).next_tuple()?;
        let slope = (fv - fx) / (v - x);
        let curvature = ((fw - fx) / (w - x) - slope) / (w - v);
        (curvature > 0.0).then(|| x.midpoint(v) - 0.5 * slope / curvature)
    }

    /// Brent's method, between the neighbours in the scan: the vertex of a parabola while those
    /// steps shrink fast, and else a golden section of the wider side.
    fn on_line(&self, mut best: f64) -> bool {
        let (reach, least) = (1.0 / SCAN as f64, self.resolution / 3.0);
        let (mut low, mut high) = ((best - reach).max(0.0), (best + reach).min(1.0));
        let mut steps = [high - low; 2];
        while high - low > self.resolution {
            let wider = (if best - low > high - best { low } else { high }) - best;
            let is_sound = |x: &f64| low < *x && *x < high && (x - best).abs() < 0.5 * steps[0];
            let (step, length) = match self.vertex().filter(is_sound).map(|x| x - best) {
                Some(step) if step.abs() < least => (least.copysign(wider), least),
                Some(step) => (step, step.abs()),
                None => ((1.0 - GOLDEN) * wider, wider.abs()),
            };
            steps = [steps[1], length];
            let tried = best + step;
            let rank = |x: f64| self.scales.rank(&self.at(&[x]));
            let worse =
                if rank(tried) < rank(best) { std::mem::replace(&mut best, tried) } else { tried };
            (low, high) = if worse < best { (worse, high) } else { (low, worse) };
        }
        true
    }

    fn in_space(&self) -> bool {
        let worst = |value: Option<f64>| value.map_or(1.0, |best| best + 1.0);
        let objective = |point: &[f64], _: &mut ()| {
            let scaled = |trial: &Trial| Some(self.scales.objective(trial.value.as_ref()?));
            // A point without a value is worse than the start, and no cliff for the linear model.
            scaled(&self.at(point)).unwrap_or_else(|| worst(scaled(&self.trials.borrow()[0])))
        };
        let constraints = (0..self.scales.slacks.len()).map(|k| {
            move |point: &[f64], _: &mut ()| {
                self.at(point).value.map_or(-1.0, |value| self.scales.slack(&value, k))
            }
        });
        let (constraints, mut has_converged) = (constraints.collect_vec(), false);
        for step in FIRST_STEPS {
            let start = self.best().point;
            let (bounds, budget) = (vec![(0.0, 1.0); start.len()], BUDGET * start.len());
            let stop =
                StopTols { xtol_abs: vec![self.resolution; start.len()], ..StopTols::default() };
            let step = RhoBeg::All(step);
            let end = cobyla::minimize(
                objective,
                &start,
                &bounds,
                &constraints,
                (),
                budget,
                step,
                Some(stop),
            );
            has_converged = !matches!(end, Ok((SuccessStatus::MaxEvalReached, ..)));
            self.approach(end.map_or_else(|(_, end, _)| end, |(_, end, _)| end));
        }
        has_converged
    }

    /// COBYLA may end just outside the constraints. This bisects to them from the best point
    /// inside.
    fn approach(&self, mut outside: Vec<f64>) {
        let is_inside = |point: &[f64]| self.at(point).value.is_some_and(|value| value.is_feasible);
        let mut inside = self.best().point;
        if is_inside(&outside) || !is_inside(&inside) {
            return;
        }
        while distance(&inside, &outside) > self.resolution {
            let middle = inside.iter().zip(&outside).map(|(a, b)| a.midpoint(*b)).collect_vec();
            (inside, outside) =
                if is_inside(&middle) { (middle, outside) } else { (inside, middle) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn least(
        dimension: usize,
        function: impl Fn(&[f64]) -> Option<(f64, Vec<f64>)> + Sync,
    ) -> Vec<f64> {
        let value = |point: &[f64]| {
            let (objective, slacks) = function(point)?;
            Some(Value { objective, is_feasible: slacks.iter().all(|slack| *slack >= 0.0), slacks })
        };
        let search = minimize(dimension, 1e-7, &value);
        assert!(search.trials[search.best].value.as_ref().is_some_and(|value| value.is_feasible));
        search.trials[search.best].point.clone()
    }

    #[test]
    fn the_deeper_of_two_wells_is_found_beside_points_without_a_value() {
        let wells = |x: f64| (x - 0.25).powi(2).min(30.0 * (x - 0.84).powi(2) - 0.001);
        let found = least(1, |x| (x[0] < 0.86).then(|| (wells(x[0]), vec![])));
        assert!((found[0] - 0.84).abs() < 1e-6, "{found:?}");
    }

    #[test]
    fn a_curved_constraint_is_met_from_inside_in_up_to_ten_dimensions() {
        for dimension in [1, 2, 5, 10] {
            let squares = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>();
            let found =
                least(dimension, |x| Some((-x.iter().sum::<f64>(), vec![0.81 - squares(x)])));
            let exact = vec![0.9 / (dimension as f64).sqrt(); dimension];
            assert!(distance(&found, &exact) < 1e-3, "{found:?}");
        }
    }

    #[test]
    fn an_objective_of_many_decades_is_minimized_next_to_a_region_that_fails() {
        let bowl =
            |x: &[f64]| libm::exp(200.0 * ((x[0] - 0.3).powi(2) + 3.0 * (x[1] - 0.6).powi(2)));
        let found = least(2, |x| (x[0] + x[1] < 0.95).then(|| (bowl(x), vec![])));
        assert!(distance(&found, &[0.3, 0.6]) < 1e-4, "{found:?}");
    }
}

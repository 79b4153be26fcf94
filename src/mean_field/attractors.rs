//! A search for where else the flow can end than at the endemic state.
//!
//! Starts are scattered in every direction, near and far. Newton's method is cheap and is run from
//! many, and the flow is followed from beside each fixed point that it finds, also an unstable one.
//! The flow from some of the starts themselves finds what Newton's method cannot: a rest on a
//! threshold, a cycle, or growth without bound. No search can prove that there is nothing else.

use super::equations::Equations;
use super::flow::{COARSE, FINE, Fate, follow, is_same_state};
use super::fluid_limit::{Drift, FluidLimit};
use crate::cancel::Cancel;
use crate::model::Process;
use crate::numeric::dense::max_abs;

/// The starts of Newton's method, and one in how many of them the flow is followed from. Thresholds
/// need more flows. Neither stride is a multiple of 5, so both meet every kind of start.
const STARTS: usize = 192;
const FLOW_EVERY: usize = 23;
const FLOW_EVERY_WITH_THRESHOLDS: usize = 2;
/// A start differs from the endemic state by factors up to e to these powers, in turn.
const SPREADS: [f64; 4] = [2.0, 5.0, 1.0, 12.0];
/// A start that is not a possible state is brought back to the edge by this many bisections.
const BISECTIONS: usize = 12;
/// A step of Newton's method changes no count by more than this factor, as it starts from afar.
const GREATEST_FACTOR: f64 = 3.0;
const ITERATIONS: usize = 30;
/// After a relative step this short, the plain method takes over.
const CONVERGING: f64 = 1e-3;
/// A flow leaves a fixed point from this share beside it, and has come to the endemic state once
/// it is that near.
const BESIDE: f64 = 0.01;

/// Where the flow from some state ends, other than at `endemic` or where the model is extinct.
pub fn other_attractor(
    process: &Process,
    endemic: &[f64],
    cancel: &Cancel,
) -> Option<(Fate, Vec<f64>)> {
    let fluid_limit = Some(FluidLimit::through(process, endemic)).filter(|f| f.dimension() > 0)?;
    let search = Search { process, equations: Equations::through(process, endemic), endemic };
    let centre = fluid_limit.coordinates(endemic);
    let is_possible = |x: &[f64]| search.is_possible(&fluid_limit.state(x));
    let starts: Vec<_> =
        (0..STARTS).map(|k| within(&centre, scattered(&centre, k), is_possible)).collect();

    let drift = fluid_limit.drift();
    let mut points = vec![centre];
    for point in starts.iter().filter_map(|start| fixed_point(&drift, start)) {
        if is_possible(&point) && !points.iter().any(|known| is_same_state(known, &point)) {
            points.push(point);
        }
    }
    let counts = |x: &Vec<f64>| search.equations.counts(&fluid_limit.state(x));
    let beside = points[1..].iter().map(counts).flat_map(|point| {
        let nudge = search.equations.nudge(&point, BESIDE);
        [1.0, -1.0].map(|side| point.iter().zip(&nudge).map(|(x, by)| x + side * by).collect())
    });
    let every =
        if search.equations.has_thresholds() { FLOW_EVERY_WITH_THRESHOLDS } else { FLOW_EVERY };

    let afar = starts.iter().step_by(every).map(counts);
    let mut from = beside.chain(afar).take_while(|_| !cancel.is_requested());
    from.find_map(|start| search.end_from(start))
}

struct Search<'a> {
    process: &'a Process,
    equations: Equations,
    endemic: &'a [f64],
}

impl Search<'_> {
    fn is_possible(&self, state: &[f64]) -> bool {
        state.iter().all(|&count| count >= 0.0) && !self.is_extinct(state) && {
            let whole: Vec<_> = state.iter().map(|count| count.round()).collect();
            (0..self.process.events.len()).all(|event| self.process.rate(event, &whole).is_ok())
        }
    }

    /// A state with less than half an individual left is no refuge.
    fn is_extinct(&self, state: &[f64]) -> bool {
        self.process.is_extinct(&state.iter().map(|count| count.round()).collect::<Vec<_>>())
    }

    fn end_from(&self, start: Vec<f64>) -> Option<(Fate, Vec<f64>)> {
        let endemic = self.equations.counts(self.endemic);
        let is_back =
            |x: &[f64]| x.iter().zip(&endemic).all(|(x, at)| (x - at).abs() <= BESIDE * (at + 1.0));
        let elsewhere = |tolerance| {
            let (fate, end) = follow(&self.equations, &start, tolerance, &mut |_, x| is_back(x));
            let is_elsewhere = !is_back(&end) && !self.is_extinct(&self.equations.state(&end));
            // A cycle round the endemic state may have that state as its average.
            (is_elsewhere || (fate == Fate::Oscillates && is_back(&end))).then_some((fate, end))
        };
        elsewhere(COARSE)?;
        let (fate, end) = elsewhere(FINE)?;
        let lasts = matches!(fate, Fate::Rests | Fate::Oscillates | Fate::Grows);
        lasts.then(|| (fate, self.equations.state(&end)))
    }
}

/// The `index`th point of a Kronecker sequence in the logarithms of the counts.
fn scattered(centre: &[f64], index: usize) -> Vec<f64> {
    let primes = (2usize..).filter(|n| (2..*n).all(|divisor| n % divisor != 0));
    let uniform = |prime: usize| 2.0 * ((index + 1) as f64 * (prime as f64).sqrt()).fract() - 1.0;
    let mut directions: Vec<f64> = primes.map(uniform).take(centre.len()).collect();
    // Among many counts, a scatter would never move them all one way, or only one of them.
    match index % 5 {
        0 => {
            let common = directions[0];
            directions.iter_mut().for_each(|direction| *direction = common + 0.1 * *direction);
        }
        1 => {
            let alone = index / 5 % centre.len();
            (0..centre.len()).filter(|&k| k != alone).for_each(|k| directions[k] = 0.0);
        }
        _ => {}
    }
    let spread = SPREADS[index / 10 % SPREADS.len()];
    let count =
        |(at, direction): (&f64, f64)| (at.max(1.0) * libm::exp(spread * direction)).max(1.0);
    centre.iter().zip(directions).map(count).collect()
}

/// `target`, or the farthest possible state on the way to it.
fn within(centre: &[f64], target: Vec<f64>, is_possible: impl Fn(&[f64]) -> bool) -> Vec<f64> {
    if is_possible(&target) {
        return target;
    }
    let at = |share: f64| -> Vec<f64> {
        let between = |(from, to): (&f64, &f64)| {
            (from + 1.0) * libm::pow((to + 1.0) / (from + 1.0), share) - 1.0
        };
        centre.iter().zip(&target).map(between).collect()
    };
    let (mut share, mut step) = (0.0, 0.5);
    for _ in 0..BISECTIONS {
        share += if is_possible(&at(share + step)) { step } else { 0.0 };
        step /= 2.0;
    }
    at(share)
}

/// Newton's method on the rates of growth per head, in the logarithms of the counts. In that form
/// it is not drawn to the states where counts are 0.
fn fixed_point(drift: &Drift, start: &[f64]) -> Option<Vec<f64>> {
    let mut x = start.to_vec();
    for _ in 0..ITERATIONS {
        let (mut step, mut jacobian) = (drift.at(&x), drift.jacobian(&x));
        (0..x.len()).for_each(|k| jacobian[(k, k)] -= step[k] / x[k]);
        jacobian.factor()?.solve(&mut step);
        let longest = max_abs(step.iter().zip(&x).map(|(step, x)| step / x));
        if longest < CONVERGING {
            return drift.fixed_point(&x);
        }
        let damping = (libm::log(GREATEST_FACTOR) / longest).min(1.0);
        x.iter_mut().zip(step).for_each(|(x, step)| *x *= libm::exp(-damping * step / *x));
    }
    None
}

//! Reads `extinct` as places to go to, and measures the progress towards them.

use super::field::Field;
use super::hamiltonian::gradient;
use crate::expr::{Binary, Formula, Term, Unary};
use crate::linalg::{Matrix, max_abs};
use crate::model::mean_field::Continuum;

/// The ways in which a condition can hold, each a list of comparisons that hold together.
pub fn alternatives(condition: &Formula, negated: bool) -> Vec<Vec<Formula>> {
    match condition {
        Term::Unary(Unary::Not, a) => alternatives(a, !negated),
        Term::Binary(op @ (Binary::And | Binary::Or), a, b) => {
            let (a, b) = (alternatives(a, negated), alternatives(b, negated));
            if (*op == Binary::Or) != negated {
                return [a, b].concat();
            }
            a.iter().flat_map(|a| b.iter().map(move |b| [&a[..], b].concat())).collect()
        }
        Term::Binary(op @ (Binary::Eq | Binary::Le), left, zero)
            if !negated && zero.as_number() == Some(0.0) =>
        {
            let is_zero = |a: &Formula| Term::binary(*op, a.clone(), Term::Number(0.0));
            match &**left {
                Term::Binary(Binary::Mul | Binary::Min, a, b) => {
                    alternatives(&Term::binary(Binary::Or, is_zero(a), is_zero(b)), false)
                }
                _ => vec![vec![condition.clone()]],
            }
        }
        _ if negated => vec![vec![Term::unary(Unary::Not, condition.clone())]],
        _ => vec![vec![condition.clone()]],
    }
}

pub enum Target {
    /// These coordinates are all 0.
    Vanish(Vec<usize>),
    /// Two formulas of the coordinates are equal.
    Cross(Formula, Formula),
    Unreachable,
}

impl Target {
    /// `None` for a threshold that must hold together with another comparison.
    pub fn of(comparisons: &[Formula], continuum: &Continuum) -> Option<Target> {
        let mut open: Vec<_> = comparisons.iter().map(|c| continuum.restrict(c)).collect();
        if open.iter().any(|comparison| comparison.as_number() == Some(0.0)) {
            return Some(Target::Unreachable);
        }
        open.retain(|comparison| comparison.as_number().is_none());
        let sets = open.iter().map(|comparison| vanishing(comparison, continuum.dimension()));
        if let Some(mut all) = sets.collect::<Option<Vec<_>>>().map(|sets| sets.concat()) {
            all.sort_unstable();
            all.dedup();
            return Some(Target::Vanish(all));
        }
        let [comparison] = &open[..] else { return None };
        let (a, b) = sides(comparison);
        Some(Target::Cross(a, b))
    }
}

fn sides(comparison: &Formula) -> (Formula, Formula) {
    match comparison {
        Term::Unary(Unary::Not, inner) => sides(inner),
        Term::Binary(op, a, b) if op.is_comparison() => (a.smoothed(), b.smoothed()),
        other => (other.smoothed(), Term::Number(0.0)),
    }
}

/// The coordinates that a comparison reads, if it holds just when all of them are 0.
fn vanishing(comparison: &Formula, dimension: usize) -> Option<Vec<usize>> {
    let (a, b) = sides(comparison);
    let read: Vec<_> = gradient(&(a - b), dimension).into_iter().map(|(k, _)| k).collect();
    let with_one = |k: usize| (0..dimension).map(|j| f64::from(j == k)).collect::<Vec<_>>();
    let only_then = !read.iter().any(|&k| comparison.holds(&with_one(k)));
    (comparison.holds(&vec![0.0; dimension]) && only_then).then_some(read)
}

/// A function of the coordinates that is 0 at the endemic state and falls towards the target,
/// at first about as fast as the logarithms of the counts change.
pub struct Gauge {
    level: Formula,
    normal: Vec<Formula>,
    /// The coordinate that moves it most.
    pub lead: usize,
    /// The level of the target.
    pub goal: f64,
}

impl Gauge {
    fn new(formula: Formula, goal: f64, home: &[f64]) -> Gauge {
        let slope = |k: usize| (formula.derivative(&k).eval(home) * home[k]).abs();
        let lead = (0..home.len()).max_by(|&a, &b| slope(a).total_cmp(&slope(b))).unwrap_or(0);
        let start = formula.eval(home);
        let unit = (0..home.len()).map(slope).sum::<f64>().copysign(start - goal);
        let level = (formula - Term::Number(start)) / Term::Number(unit);
        let normal = (0..home.len()).map(|k| level.derivative(&k)).collect();
        Gauge { level, normal, lead, goal: (goal - start) / unit }
    }

    /// Towards the state where a weighted sum of the coordinates is 0.
    pub fn emptying(weights: &[f64], home: &[f64]) -> Gauge {
        Gauge::new(Term::unary(Unary::Ln, weighted_sum(weights)), f64::NEG_INFINITY, home)
    }

    pub fn crossing(a: Formula, b: Formula, home: &[f64]) -> Gauge {
        let positive = a.eval(home) > 0.0 && b.eval(home) > 0.0;
        Gauge::new(if positive { Term::unary(Unary::Ln, a / b) } else { a - b }, 0.0, home)
    }

    pub fn level(&self, x: &[f64]) -> f64 {
        self.level.eval(x)
    }

    pub fn normal(&self, x: &[f64]) -> Vec<f64> {
        self.normal.iter().map(|slope| slope.eval(x)).collect()
    }
}

fn weighted_sum(weights: &[f64]) -> Formula {
    let terms = weights.iter().enumerate().map(|(k, &w)| Term::Number(w) * Term::Variable(k));
    terms.fold(Term::Number(0.0), |sum, term| sum + term)
}

/// The endemic state with the coordinates in `set` multiplied by `share`.
fn thinned(field: &Field, set: &[usize], share: f64) -> Vec<f64> {
    let thin = |(k, x): (usize, &f64)| if set.contains(&k) { share * x } else { *x };
    field.home.iter().enumerate().map(thin).collect()
}

/// Whether, once rare, each species in `set` is gained and lost at rates proportional to their
/// counts, as in a branching process. They then decay exponentially, with a finite momentum.
pub fn is_branching(field: &Field, set: &[usize]) -> bool {
    let flow = |k: usize, sign: f64, share: f64| {
        let x = thinned(field, set, share);
        let moves = field.continuum.events.iter().flat_map(|event| {
            let steps = event.change.iter().filter(|(moved, _)| *moved == k);
            steps.map(|(_, step)| event.rate.eval(&x) * (sign * step.eval(&x)).max(0.0))
        });
        moves.sum::<f64>() / share
    };
    set.iter().all(|&k| {
        let trend = |sign| flow(k, sign, 1e-10) / flow(k, sign, 1e-8);
        (trend(-1.0) - 1.0).abs() < 0.1 && trend(1.0) < 1.1
    })
}

/// What one individual of each species in `set` is worth to the growth of all of them when they
/// are rare. It is 0 for the other coordinates, and for a class that infects no one.
pub fn reproductive_values(field: &Field, set: &[usize]) -> Option<Vec<f64>> {
    let jacobian = field.drift.jacobian(&thinned(field, set, 1e-10));
    let among = leading_form(&Matrix::from_fn(set.len(), |i, j| jacobian[(set[i], set[j])]))?;
    let mut values = vec![0.0; field.dimension()];
    set.iter().zip(among).filter(|(_, value)| *value > 1e-7).for_each(|(&k, v)| values[k] = v);
    values.contains(&1.0).then_some(values)
}

/// The left eigenvector of the eigenvalue with the largest real part, by inverse iteration, with
/// a largest entry of ±1.
fn leading_form(matrix: &Matrix) -> Option<Vec<f64>> {
    let order = matrix.order();
    let shift = matrix.growth_rate() + 1e-7 * matrix.norm().max(1e-100);
    let lu = Matrix::from_fn(order, |i, j| matrix[(j, i)]).shifted(shift, -1.0).factor()?;
    let mut form = vec![1.0; order];
    for _ in 0..5 {
        lu.solve(&mut form);
        let largest = max_abs(form.iter().copied());
        form.iter_mut().for_each(|entry| *entry /= largest);
    }
    Some(form)
}

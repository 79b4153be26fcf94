//! Reads `extinct` as places to go to, and measures the progress towards them.

use super::field::Field;
use super::hamiltonian::{Derivatives, gradient};
use crate::expr::{Binary, Formula, Term, Unary};
use crate::mean_field::Continuum;
use crate::numeric::dense::{Matrix, max_abs};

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

/// How much one individual of each species in `set` stands in the way of their extinction, once
/// they are rare: the ratios of the momenta at the end of the path, as far as they can be foreseen.
///
/// Only a group that sustains itself has weight. What it feeds, such as the recovered, follows it.
pub fn weights(field: &Field, set: &[usize]) -> Vec<f64> {
    let jacobian = field.drift.jacobian(&thinned(field, set, 1e-20));
    let at_home = field.drift.jacobian(&field.home);
    let feeds = |from, to| [&jacobian, &at_home].iter().any(|j| j[(to, from)] > 1e-14 * j.norm());
    let with_sources = |&k: &usize| {
        let mut group = vec![k];
        while let Some(&source) =
            set.iter().find(|&&s| !group.contains(&s) && group.iter().any(|&k| feeds(s, k)))
        {
            group.push(source);
        }
        group
    };
    let group = set.iter().map(with_sources).min_by_key(Vec::len).unwrap_or_default();
    let among = Matrix::from_fn(group.len(), |i, j| jacobian[(group[i], group[j])]);
    let shares = extinction_costs(field, set, &group)
        .or_else(|| leading_form(&among))
        .filter(|shares| shares.iter().all(|&share| share > 1e-7))
        .unwrap_or(vec![1.0; group.len()]);
    let mut weights = vec![0.0; field.dimension()];
    group.iter().zip(&shares).for_each(|(&k, &share)| weights[k] = share);
    weights
}

/// −ln of the chance q that the line of one individual of each species in `group` dies out, by
/// Newton's method from q ≈ 0. `None` if the lines barely grow, so that q is near 1.
fn extinction_costs(field: &Field, set: &[usize], group: &[usize]) -> Option<Vec<f64>> {
    let (n, x) = (field.dimension(), thinned(field, set, 1e-20));
    let (mut p, mut h) = (vec![0.0; n], Derivatives::new(n));
    let mut q = vec![1e-6; group.len()];
    for _ in 0..30 {
        group.iter().zip(&q).for_each(|(&k, &q)| p[k] = libm::log(q));
        field.hamiltonian.differentiate(&x, &p, &mut h);
        // The equations are q · ∂H/∂X = 0, which for fixed steps are polynomials in q.
        let mut step: Vec<_> = group.iter().zip(&q).map(|(&k, q)| q * h.x[k]).collect();
        let slope = |i: usize, j: usize| {
            f64::from(i == j) * h.x[group[i]] + q[i] / q[j] * h.px[(group[j], group[i])]
        };
        Matrix::from_fn(group.len(), slope).factor()?.solve(&mut step);
        q.iter_mut().zip(step).for_each(|(q, step)| *q -= step);
    }
    let costs: Vec<_> = q.iter().map(|&q| -libm::log(q)).collect();
    (max_abs(costs.iter().copied()) > 0.01 && costs.iter().all(|&cost| cost > 0.0)).then_some(costs)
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

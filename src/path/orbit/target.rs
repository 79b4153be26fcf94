//! Reads `extinct` as places to go to, and measures the progress towards them.
//!
//! The weights of the species steer a search, and so may decide which path it finds. They do not
//! enter its action.

use super::field::VectorField;
use crate::expr::{Binary, Formula, Term, Unary};
use crate::mean_field::FluidLimit;
use crate::numeric::dense::{Matrix, max_abs};
use crate::path::hamiltonian::Derivatives;

/// Shares of the endemic counts at which rates per head are compared, and by how much those may
/// differ and still be taken as constant.
const RARE: f64 = 1e-8;
const RARER: f64 = 1e-10;
const PER_HEAD_CHANGE: f64 = 0.1;
/// A share at which only the linear terms of the rates are above rounding.
const VANISHED: f64 = 1e-20;
/// An entry of the Jacobian matrix below this share of its norm is rounding.
const NO_COUPLING: f64 = 1e-14;
/// With a smaller weight a species would go unseen, so all are then weighed alike.
const LEAST_WEIGHT: f64 = 1e-7;
/// Newton's method for q starts near 0, to find the least root. Where −ln q comes out below
/// `BARELY_GROWS`, that root is too near the one at 1.
const FIRST_Q: f64 = 1e-6;
const Q_ITERATIONS: usize = 30;
const BARELY_GROWS: f64 = 0.01;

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

pub enum ExtinctSet {
    /// These coordinates are all 0.
    Vanish(Vec<usize>),
    /// Two formulas of the coordinates are equal.
    Cross(Formula, Formula),
    Unreachable,
}

impl ExtinctSet {
    /// `None` for a threshold that must hold together with another comparison.
    pub fn of(comparisons: &[Formula], fluid_limit: &FluidLimit) -> Option<ExtinctSet> {
        let mut open: Vec<_> = comparisons.iter().map(|c| fluid_limit.restrict(c)).collect();
        if open.iter().any(|comparison| comparison.as_number() == Some(0.0)) {
            return Some(ExtinctSet::Unreachable);
        }
        open.retain(|comparison| comparison.as_number().is_none());
        let sets = open.iter().map(|comparison| vanishing(comparison, fluid_limit.dimension()));
        if let Some(mut all) = sets.collect::<Option<Vec<_>>>().map(|sets| sets.concat()) {
            all.sort_unstable();
            all.dedup();
            return Some(ExtinctSet::Vanish(all));
        }
        let [comparison] = &open[..] else { return None };
        let (a, b) = sides(comparison);
        Some(ExtinctSet::Cross(a, b))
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
    let read: Vec<_> = (a - b).gradient(dimension).into_iter().map(|(k, _)| k).collect();
    let with_one = |k: usize| (0..dimension).map(|j| f64::from(j == k)).collect::<Vec<_>>();
    let only_then = !read.iter().any(|&k| comparison.holds(&with_one(k)));
    (comparison.holds(&vec![0.0; dimension]) && only_then).then_some(read)
}

/// A function of the coordinates that is 0 at the endemic state and falls towards the target,
/// at first about as fast as the logarithms of the counts change.
pub struct ProgressCoordinate {
    level: Formula,
    normal: Vec<Formula>,
    /// The coordinate that moves it most.
    pub lead: usize,
    /// The level of the target.
    pub goal: f64,
}

impl ProgressCoordinate {
    fn new(formula: Formula, goal: f64, endemic: &[f64]) -> ProgressCoordinate {
        let slope = |k: usize| (formula.derivative(&k).eval(endemic) * endemic[k]).abs();
        let lead = (0..endemic.len()).max_by(|&a, &b| slope(a).total_cmp(&slope(b))).unwrap_or(0);
        let start = formula.eval(endemic);
        let unit = (0..endemic.len()).map(slope).sum::<f64>().copysign(start - goal);
        let level = (formula - Term::Number(start)) / Term::Number(unit);
        let normal = (0..endemic.len()).map(|k| level.derivative(&k)).collect();
        ProgressCoordinate { level, normal, lead, goal: (goal - start) / unit }
    }

    /// Towards the state where a weighted sum of the coordinates is 0.
    pub fn emptying(weights: &[f64], endemic: &[f64]) -> ProgressCoordinate {
        ProgressCoordinate::new(
            Term::unary(Unary::Ln, weighted_sum(weights)),
            f64::NEG_INFINITY,
            endemic,
        )
    }

    pub fn crossing(a: Formula, b: Formula, endemic: &[f64]) -> ProgressCoordinate {
        let positive = a.eval(endemic) > 0.0 && b.eval(endemic) > 0.0;
        ProgressCoordinate::new(
            if positive { Term::unary(Unary::Ln, a / b) } else { a - b },
            0.0,
            endemic,
        )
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
fn thinned(field: &VectorField, set: &[usize], share: f64) -> Vec<f64> {
    let thin = |(k, x): (usize, &f64)| if set.contains(&k) { share * x } else { *x };
    field.endemic.iter().enumerate().map(thin).collect()
}

/// Whether, once rare, each species in `set` is gained and lost at rates proportional to their
/// counts, as in a branching process. They then decay exponentially, with a finite momentum.
pub fn is_branching(field: &VectorField, set: &[usize]) -> bool {
    let flow = |k: usize, sign: f64, share: f64| {
        let x = thinned(field, set, share);
        let moves = field.fluid_limit.events.iter().flat_map(|event| {
            let steps = event.change.iter().filter(|(moved, _)| *moved == k);
            steps.map(|(_, step)| event.rate.eval(&x) * (sign * step.eval(&x)).max(0.0))
        });
        moves.sum::<f64>() / share
    };
    set.iter().all(|&k| {
        let trend = |sign| flow(k, sign, RARER) / flow(k, sign, RARE);
        (trend(-1.0) - 1.0).abs() < PER_HEAD_CHANGE && trend(1.0) < 1.0 + PER_HEAD_CHANGE
    })
}

/// How much one individual of each species in `set` stands in the way of their extinction, once
/// they are rare: the ratios of the momenta at the end of the path, as far as they can be foreseen.
///
/// Only a group that sustains itself has weight. What it feeds, such as the recovered, follows it.
pub fn weights(field: &VectorField, set: &[usize]) -> Vec<f64> {
    let jacobian = field.drift.jacobian(&thinned(field, set, VANISHED));
    let at_endemic = field.drift.jacobian(&field.endemic);
    let feeds =
        |from, to| [&jacobian, &at_endemic].iter().any(|j| j[(to, from)] > NO_COUPLING * j.norm());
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
        .or_else(|| among.leading_left_eigenvector())
        .filter(|shares| shares.iter().all(|&share| share > LEAST_WEIGHT))
        .unwrap_or(vec![1.0; group.len()]);
    let mut weights = vec![0.0; field.dimension()];
    group.iter().zip(&shares).for_each(|(&k, &share)| weights[k] = share);
    weights
}

/// −ln of the chance q that the line of one individual of each species in `group` dies out, by
/// Newton's method from q ≈ 0. `None` if the lines barely grow, so that q is near 1.
fn extinction_costs(field: &VectorField, set: &[usize], group: &[usize]) -> Option<Vec<f64>> {
    let (n, x) = (field.dimension(), thinned(field, set, VANISHED));
    let (mut p, mut h) = (vec![0.0; n], Derivatives::new(n));
    let mut q = vec![FIRST_Q; group.len()];
    for _ in 0..Q_ITERATIONS {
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
    let grows = max_abs(costs.iter().copied()) > BARELY_GROWS;
    (grows && costs.iter().all(|&cost| cost > 0.0)).then_some(costs)
}

//! H(X, p) = Σ rate · (exp(p · step) − 1) and its first and second derivatives, from the
//! symbolic derivatives of the rates and of the steps, which may depend on X too.
//!
//! With E = exp(p · step): ∂H/∂p = Σ rate · E · step, and
//! ∂H/∂X = Σ (E − 1) ∇rate + rate · E · ∇(p · step). For a random jump E is its generating
//! function.

use super::corners::rounded;
use super::generating::cumulant;
use crate::expr::Formula;
use crate::mean_field::{FluidLimit, LinearJump};
use crate::model::Event;
use crate::numeric::dense::Matrix;
use crate::numeric::jet::Jet;

#[derive(PartialEq)]
pub struct Hamiltonian {
    events: Vec<SmoothEvent>,
    /// The rate and the jump of each event that draws it.
    random: Vec<(SmoothFormula, LinearJump<SmoothFormula>)>,
}

#[derive(PartialEq)]
struct SmoothEvent {
    rate: SmoothFormula,
    steps: Vec<(usize, SmoothFormula)>,
}

/// A formula with those of its derivatives that are not 0.
#[derive(PartialEq)]
struct SmoothFormula {
    value: Formula,
    first: Vec<(usize, Formula)>,
    second: Vec<(usize, usize, Formula)>,
}

/// Derivatives of H, named by their variables. The first index of `px` is that of p.
pub struct Derivatives {
    /// H itself.
    pub value: f64,
    pub p: Vec<f64>,
    pub x: Vec<f64>,
    pub pp: Matrix,
    pub px: Matrix,
    pub xx: Matrix,
    steps: Vec<f64>,
    /// The gradient of p · step, as a sum of entries.
    slopes: Vec<(usize, f64)>,
}

impl Derivatives {
    pub fn new(dimension: usize) -> Derivatives {
        let (vector, matrix) = (|| vec![0.0; dimension], || Matrix::zero(dimension));
        let (pp, px, xx) = (matrix(), matrix(), matrix());
        Derivatives {
            value: 0.0,
            p: vector(),
            x: vector(),
            pp,
            px,
            xx,
            steps: vector(),
            slopes: Vec::new(),
        }
    }

    /// Adds a term whose variables are the counts and then the momenta.
    fn add(&mut self, term: Jet) {
        let dimension = self.p.len();
        self.value += term.value;
        for (a, slope) in term.first {
            match a.checked_sub(dimension) {
                Some(i) => self.p[i] += slope,
                None => self.x[a] += slope,
            }
        }
        for (a, b, curvature) in term.second {
            match (a.checked_sub(dimension), b.checked_sub(dimension)) {
                (Some(i), Some(j)) => self.pp[(i, j)] += curvature,
                (Some(i), None) => self.px[(i, b)] += curvature,
                (None, None) => self.xx[(a, b)] += curvature,
                (None, Some(_)) => {}
            }
        }
    }
}

impl SmoothFormula {
    fn jet(&self, x: &[f64]) -> Jet {
        Jet {
            value: self.value.eval(x),
            first: self.first.iter().map(|(a, f)| (*a, f.eval(x))).collect(),
            second: self.second.iter().map(|(a, b, f)| (*a, *b, f.eval(x))).collect(),
        }
    }

    fn new(value: &Formula, dimension: usize) -> SmoothFormula {
        let first = value.gradient(dimension);
        let again = |(a, f): &(usize, Formula)| {
            let a = *a;
            f.gradient(dimension).into_iter().map(move |(b, f)| (a, b, f))
        };
        SmoothFormula {
            value: value.clone(),
            second: first.iter().flat_map(again).collect(),
            first,
        }
    }
}

impl Hamiltonian {
    /// With its corners rounded over this share of the counts, away from the endemic state.
    /// Under forcing the signals follow the counts, there and in every `x` below.
    pub fn new(fluid_limit: &FluidLimit, rounding: f64, endemic: &[f64]) -> Hamiltonian {
        let dimension = fluid_limit.dimension();
        let smooth = |formula: &Formula| {
            SmoothFormula::new(&rounded(formula, rounding, endemic, dimension), dimension)
        };
        let jump = |event: &Event| SmoothEvent {
            rate: smooth(&event.rate),
            steps: event.change.iter().map(|(k, f)| (*k, smooth(f))).collect(),
        };
        let (mut events, mut random) = (Vec::new(), Vec::new());
        for event in &fluid_limit.events {
            match fluid_limit.random_jumps.get(&event.name) {
                Some(drawn) => random.push((smooth(&event.rate), drawn.map(Some, smooth))),
                None => events.push(jump(event)),
            }
        }
        Hamiltonian { events, random }
    }

    /// Each event's term of H.
    pub fn terms(&self, x: &[f64], p: &[f64]) -> impl Iterator<Item = f64> {
        let random = self.random.iter().map(move |(rate, jump)| {
            let at = |formula: &SmoothFormula| Jet::constant(formula.value.eval(x));
            rate.value.eval(x) * cumulant(jump, at, |k| Jet::constant(p[k])).expm1().value
        });
        let fixed = self.events.iter().map(move |SmoothEvent { rate, steps }| {
            let exponent = steps.iter().map(|(k, step)| p[*k] * step.value.eval(x)).sum();
            rate.value.eval(x) * libm::expm1(exponent)
        });
        fixed.chain(random)
    }

    pub fn differentiate(&self, x: &[f64], p: &[f64], into: &mut Derivatives) {
        let h = into;
        [&mut h.p, &mut h.x].into_iter().for_each(|vector| vector.fill(0.0));
        [&mut h.pp, &mut h.px, &mut h.xx].into_iter().for_each(Matrix::clear);
        h.value = 0.0;
        for (rate, jump) in &self.random {
            let momentum = |k: usize| Jet::variable(p.len() + k, p[k]);
            h.add(rate.jet(x) * cumulant(jump, |formula| formula.jet(x), momentum).expm1());
        }
        for SmoothEvent { rate, steps } in &self.events {
            let mut exponent = 0.0;
            for (i, step) in steps {
                h.steps[*i] = step.value.eval(x);
                exponent += p[*i] * h.steps[*i];
            }
            let excess = libm::expm1(exponent);
            // 1 + expm1 loses every digit of a small exponential.
            let factor = if exponent > -1.0 { 1.0 + excess } else { libm::exp(exponent) };
            let frequency = rate.value.eval(x);
            let flux = frequency * factor;
            h.value += frequency * excess;
            h.slopes.clear();
            for (i, step) in steps {
                h.p[*i] += flux * h.steps[*i];
                steps.iter().for_each(|(j, _)| h.pp[(*i, *j)] += flux * h.steps[*i] * h.steps[*j]);
                for (a, slope) in &step.first {
                    let slope = slope.eval(x);
                    h.px[(*i, *a)] += flux * slope;
                    h.slopes.push((*a, p[*i] * slope));
                }
                for (a, b, curvature) in &step.second {
                    h.xx[(*a, *b)] += flux * p[*i] * curvature.eval(x);
                }
            }
            for &(a, tilt) in &h.slopes {
                h.x[a] += flux * tilt;
                steps.iter().for_each(|(i, _)| h.px[(*i, a)] += flux * tilt * h.steps[*i]);
                h.slopes.iter().for_each(|&(b, other)| h.xx[(a, b)] += flux * tilt * other);
            }
            for (a, slope) in &rate.first {
                let slope = slope.eval(x);
                h.x[*a] += slope * excess;
                steps.iter().for_each(|(i, _)| h.px[(*i, *a)] += slope * factor * h.steps[*i]);
                for &(b, tilt) in &h.slopes {
                    h.xx[(*a, b)] += slope * factor * tilt;
                    h.xx[(b, *a)] += slope * factor * tilt;
                }
            }
            for (a, b, curvature) in &rate.second {
                h.xx[(*a, *b)] += curvature.eval(x) * excess;
            }
        }
    }
}

//! Where a condition may change, so that it need not be evaluated after every event.

use super::factored::in_units;
use crate::expr::{Affine, Binary, Formula, Term, Unary};

/// Rounding cannot decide how a whole number compares with one that is this far from whole, if that
/// is below `LARGEST_OFFSET`.
pub const CLEAR_OF_WHOLE: f64 = 1e-3;
const LARGEST_OFFSET: f64 = 1e9;

/// What some conditions depend on. They keep their truth until a threshold is met, one of the other
/// formulas changes its value, or an alarm is due.
#[derive(Default)]
pub struct Conditions {
    /// Forms with whole weights, which are compared with 0.
    pub thresholds: Vec<Affine>,
    pub others: Vec<Formula>,
}

impl Conditions {
    /// The variable `clock` is the time.
    pub fn add(&mut self, term: &Formula, clock: usize) {
        let variables = term.variables();
        let reads_clock = variables.contains(&&clock);
        if variables.iter().all(|&&variable| variable == clock) {
            return;
        }
        let threshold = match term {
            _ if reads_clock => None,
            Term::Binary(op, a, b) if op.is_comparison() => difference(a, b),
            _ => zero_when(term),
        };
        match (threshold.filter(|form| form.offset.abs() < LARGEST_OFFSET), term) {
            (Some(form), _) => self.thresholds.push(form),
            (_, Term::Unary(op, a)) if reads_clock || *op == Unary::Not => self.add(a, clock),
            (_, Term::Binary(op, a, b))
                if reads_clock || [Binary::And, Binary::Or].contains(op) =>
            {
                self.add(a, clock);
                self.add(b, clock);
            }
            _ => self.others.push(term.clone()),
        }
    }
}

/// The least and greatest weighted sum of the counts between which a threshold is not met, from
/// that at `state`. Either may be infinite.
pub fn clear_range(threshold: &Affine, state: &[f64]) -> [f64; 2] {
    let below = (-threshold.offset - CLEAR_OF_WHOLE).floor();
    let above = (-threshold.offset + CLEAR_OF_WHOLE).ceil();
    match threshold.change(state) {
        sum if sum <= below => [f64::NEG_INFINITY, below],
        sum if sum >= above => [above, f64::INFINITY],
        sum => [sum, sum],
    }
}

/// Forms with whole weights, such that `condition` is false wherever all are at least zero. It
/// may be false elsewhere too, but only next to where it is true.
pub fn half_spaces(condition: &Formula) -> Option<Vec<Affine>> {
    let bound = match condition {
        Term::Binary(Binary::Or, a, b) => return Some([half_spaces(a)?, half_spaces(b)?].concat()),
        Term::Binary(Binary::Lt | Binary::Le, low, high)
        | Term::Binary(Binary::Gt | Binary::Ge, high, low) => difference(low, high)?,
        _ => zero_when(condition)?,
    };
    // The condition needs `bound ≤ 0`.
    Some(vec![Affine { offset: (bound.offset - CLEAR_OF_WHOLE).floor(), ..bound }])
}

fn difference(a: &Formula, b: &Formula) -> Option<Affine> {
    Some(in_units(&Term::Binary(Binary::Sub, a.clone().into(), b.clone().into()))?.1)
}

/// A form that is never negative, and zero exactly where `condition` holds.
fn zero_when(condition: &Formula) -> Option<Affine> {
    match condition {
        Term::Binary(Binary::And, a, b) => Some(zero_when(a)?.plus(zero_when(b)?)),
        Term::Binary(Binary::Eq, a, b) => {
            [difference(b, a)?, difference(a, b)?].into_iter().find(Affine::is_never_negative)
        }
        _ => None,
    }
}

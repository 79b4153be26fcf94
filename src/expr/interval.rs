//! Interval arithmetic (Moore, 1966): bounds on a formula while its variables range over intervals.
//!
//! Rounding is monotonic, so the bounds of +, −, × and ÷ hold for the values as computed. Those of
//! the other functions are moved outwards by more than their error.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::term::{Binary, Formula, Term, Unary};

/// Beyond the error of `libm`, and beyond the difference that a comparison takes for none.
const SLACK: f64 = 16.0 * f64::EPSILON;

/// The same difference after terms a million times as large have cancelled.
const TIE: f64 = 1e-9;

/// Up to this power a polynomial can hide no spike.
const LOW_POWER: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
    /// Whether the value is known to have no jump and no corner, and no spike that a few samples
    /// could miss: no exponent or angle in it moves by over 1, and nothing comes near a pole or a
    /// branch.
    pub is_smooth: bool,
}

impl Interval {
    const ALL: Interval =
        Interval { low: f64::NEG_INFINITY, high: f64::INFINITY, is_smooth: false };

    pub fn new(low: f64, high: f64) -> Interval {
        Interval { low, high, is_smooth: true }
    }

    pub fn point(value: f64) -> Interval {
        Interval::spanning([value])
    }

    pub fn is_point(self) -> bool {
        self.low == self.high
    }

    /// The least that holds these values, or all numbers if one is none.
    pub fn spanning(values: impl IntoIterator<Item = f64>) -> Interval {
        let mut all = Interval::new(f64::INFINITY, f64::NEG_INFINITY);
        for value in values {
            if value.is_nan() {
                return Interval::ALL;
            }
            (all.low, all.high) = (all.low.min(value), all.high.max(value));
        }
        all
    }

    pub fn smooth_if(self, is_smooth: bool) -> Interval {
        Interval { is_smooth: self.is_smooth && is_smooth, ..self }
    }

    fn widened(self) -> Interval {
        let outwards = |x: f64, sign: f64| x * (1.0 + sign * SLACK.copysign(x));
        Interval { low: outwards(self.low, -1.0), high: outwards(self.high, 1.0), ..self }
    }

    fn has(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// Of a function that only jumps, and is monotonic between these values.
    fn of_steps(values: impl IntoIterator<Item = f64>) -> Interval {
        let all = Interval::spanning(values);
        all.smooth_if(all.is_point())
    }

    /// The least and greatest truth.
    fn truths(self) -> [f64; 2] {
        [f64::from(!self.has(0.0)), f64::from(self.low != 0.0 || self.high != 0.0)]
    }

    fn unary(self, op: Unary) -> Interval {
        let ends = |of: Interval| [of.low, of.high].map(|x| op.apply(x));
        let all = match op {
            Unary::Floor | Unary::Ceil => return Interval::of_steps(ends(self.widened())),
            Unary::Not => return Interval::of_steps(self.truths().map(|truth| 1.0 - truth)),
            Unary::Neg => Interval::spanning(ends(self)),
            Unary::Abs if self.low < 0.0 && self.high > 0.0 => {
                Interval::new(0.0, self.high.max(-self.low)).smooth_if(false)
            }
            Unary::Abs => Interval::spanning(ends(self)),
            Unary::Exp => Interval::spanning(ends(self)).widened(),
            // Where it has a value at all, a root or a logarithm has one of these.
            Unary::Sqrt | Unary::Ln => {
                Interval::spanning(ends(Interval { low: self.low.max(0.0), ..self })).widened()
            }
            Unary::Sin | Unary::Cos => {
                let (wide, crest) =
                    (self.widened(), if op == Unary::Sin { FRAC_PI_2 } else { 0.0 });
                let passes =
                    |angle: f64| ((wide.low - angle) / TAU).ceil() <= (wide.high - angle) / TAU;
                let between = Interval::spanning(ends(self)).widened();
                let low = if passes(crest + PI) { -1.0 } else { between.low.max(-1.0) };
                Interval::new(low, if passes(crest) { 1.0 } else { between.high.min(1.0) })
            }
        };
        let is_resolved = match op {
            Unary::Exp | Unary::Sin | Unary::Cos => self.high - self.low <= 1.0,
            Unary::Sqrt | Unary::Ln => self.is_clear_of_zero(),
            _ => true,
        };
        all.smooth_if(self.is_smooth && is_resolved).unless_constant()
    }

    fn is_clear_of_zero(self) -> bool {
        self.high - self.low <= self.low.abs().min(self.high.abs())
    }

    fn unless_constant(self) -> Interval {
        Interval { is_smooth: self.is_smooth || self.is_point(), ..self }
    }

    fn binary(self, op: Binary, other: Interval) -> Interval {
        let corners = |a: Interval, b: Interval| {
            [(a.low, b.low), (a.low, b.high), (a.high, b.low), (a.high, b.high)]
                .map(|(a, b)| op.apply(a, b))
        };
        let (zero, plain) = (Interval::point(0.0), Interval::spanning(corners(self, other)));
        let all = match op {
            Binary::Mul if self == zero || other == zero => return zero,
            Binary::Div if self == zero => return zero,
            Binary::Add => Interval::spanning([self.low + other.low, self.high + other.high]),
            Binary::Sub => Interval::spanning([self.low - other.high, self.high - other.low]),
            // An end at 0 times an infinite one is a limit of products that the other corners
            // bound.
            Binary::Mul => {
                Interval::spanning(corners(self, other).map(|x| if x.is_nan() { 0.0 } else { x }))
            }
            Binary::Div if other.has(0.0) => Interval::ALL,
            Binary::Div => {
                Interval::spanning(corners(self, other).map(|x| if x.is_nan() { 0.0 } else { x }))
            }
            Binary::Pow if other.is_point() && other.low.fract() == 0.0 && self.has(0.0) => {
                let at_zero = if other.low < 0.0 { f64::NAN } else { op.apply(0.0, other.low) };
                Interval::spanning([plain.low, plain.high, at_zero]).widened()
            }
            Binary::Pow if self.low < 0.0 && !other.is_point() => Interval::ALL,
            Binary::Pow if self.has(0.0) => {
                Interval::spanning(corners(Interval { low: 0.0, ..self }, other)).widened()
            }
            Binary::Pow => plain.widened(),
            Binary::Min | Binary::Max => {
                let (first, second) = if op == Binary::Min { (self, other) } else { (other, self) };
                return match () {
                    _ if first.high <= second.low => self,
                    _ if second.high <= first.low => other,
                    _ => plain.smooth_if(false),
                };
            }
            Binary::Mod => {
                let times = self.binary(Binary::Div, other).unary(Unary::Floor);
                match times.is_point() {
                    true => self.binary(Binary::Sub, other.binary(Binary::Mul, times)),
                    false => Interval::spanning([0.0, other.low, other.high]).smooth_if(false),
                }
            }
            Binary::And | Binary::Or => {
                let (a, b) = (self.truths(), other.truths());
                return Interval::of_steps([op.apply(a[0], b[0]), op.apply(a[1], b[1])]);
            }
            _ => {
                let (a, b) = (self.widened(), other.widened());
                let is_apart = a.high < b.low || b.high < a.low;
                return Interval::of_steps(if is_apart {
                    [op.apply(a.low, b.low); 2]
                } else {
                    [0.0, 1.0]
                });
            }
        };
        let is_resolved = match op {
            Binary::Div => other.is_clear_of_zero(),
            Binary::Pow
                if other.is_point()
                    && other.low.fract() == 0.0
                    && (0.0..=LOW_POWER).contains(&other.low) =>
            {
                true
            }
            Binary::Pow => all.is_clear_of_zero(),
            _ => true,
        };
        all.smooth_if(self.is_smooth && other.is_smooth && is_resolved).unless_constant()
    }
}

impl Formula {
    /// Bounds on [`Formula::eval`] wherever that is a number. The first variables are `fixed`, and
    /// those after them range over `varying`.
    pub fn bounds(&self, fixed: &[f64], varying: &[Interval]) -> Interval {
        self.enclose(fixed, varying).unwrap_or_else(|| Interval::point(self.eval(fixed)))
    }

    /// Bounds on [`Formula::eval`], if that and every part of it is sure to be a finite number.
    pub fn sure_bounds(&self, ranges: &[Interval]) -> Option<Interval> {
        match self {
            Term::Number(x) => Interval::point(*x).if_finite(),
            Term::Variable(index) => ranges[*index].if_finite(),
            Term::Unary(op, a) => a.sure_bounds(ranges)?.sure_unary(*op),
            Term::Binary(op, a, b) => {
                a.sure_bounds(ranges)?.sure_binary(*op, b.sure_bounds(ranges)?)
            }
        }
    }

    /// `None` if it reads only fixed variables, so that it can be evaluated, with its exact
    /// rounding.
    fn enclose(&self, fixed: &[f64], varying: &[Interval]) -> Option<Interval> {
        match self {
            Term::Number(_) => None,
            Term::Variable(index) => Some(varying[index.checked_sub(fixed.len())?]),
            Term::Unary(op, a) => Some(a.enclose(fixed, varying)?.unary_or_exact(*op)),
            Term::Binary(op, a, b) => {
                let (left, right) = (a.enclose(fixed, varying), b.enclose(fixed, varying));
                left.or(right)?;
                let left = left.unwrap_or_else(|| Interval::point(a.eval(fixed)));
                let right = right.unwrap_or_else(|| Interval::point(b.eval(fixed)));
                let exact = || {
                    Term::Binary(
                        *op,
                        Box::new(Term::Number(left.low)),
                        Box::new(Term::Number(right.low)),
                    )
                };
                Some(
                    match left.is_point()
                        && right.is_point()
                        && (self.is_condition() || *op == Binary::Mod)
                    {
                        true => Interval::point(Formula::eval(&exact(), &[])),
                        false => left.binary(*op, right),
                    },
                )
            }
        }
    }
}

impl Interval {
    fn if_finite(self) -> Option<Interval> {
        (self.low.is_finite() && self.high.is_finite()).then_some(self)
    }

    /// With room for the decimal care that `eval` takes where an operation `jumps`.
    fn operand(self, jumps: bool) -> Interval {
        let margin = if jumps { TIE * (1.0 + self.low.abs().max(self.high.abs())) } else { 0.0 };
        Interval::new(self.low - margin, self.high + margin)
    }

    pub(super) fn sure_unary(self, op: Unary) -> Option<Interval> {
        let a = self.operand(matches!(op, Unary::Floor | Unary::Ceil));
        let is_defined = a.low >= 0.0 || !matches!(op, Unary::Sqrt | Unary::Ln);
        is_defined.then(|| a.unary(op))?.if_finite()
    }

    pub(super) fn sure_binary(self, op: Binary, other: Interval) -> Option<Interval> {
        let [a, b] = [self, other].map(|x| x.operand(op.is_comparison() || op == Binary::Mod));
        let is_defined = match op {
            Binary::Div | Binary::Mod => !b.has(0.0),
            Binary::Pow => a.low >= 0.0 || b.is_point() && b.low.fract() == 0.0,
            _ => true,
        };
        is_defined.then(|| a.binary(op, b))?.if_finite()
    }

    /// A function of a value that stays put stays put too, so it is not widened.
    fn unary_or_exact(self, op: Unary) -> Interval {
        match self.is_point() {
            true => Interval::point(Formula::unary(op, Term::Number(self.low)).eval(&[])),
            false => self.unary(op),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::expr::Moving;

    fn formulas() -> impl Strategy<Value = Formula> {
        use {Binary::*, Unary::*};
        let numbers = prop::sample::select(vec![0.0, 1.0, 2.0, -1.0, 0.5, 3.0, 0.1]);
        let leaf =
            prop_oneof![numbers.prop_map(Term::Number), (0..3_usize).prop_map(Term::Variable)];
        leaf.prop_recursive(4, 16, 2, |inner| {
            let unary = prop::sample::select(vec![Neg, Not, Exp, Sqrt, Abs, Floor, Ceil, Sin, Cos]);
            let binary = prop::sample::select(vec![
                Add, Sub, Mul, Div, Pow, Min, Max, Mod, Lt, Ge, Eq, And, Or,
            ]);
            prop_oneof![
                (unary, inner.clone()).prop_map(|(op, a)| Term::Unary(op, Box::new(a))),
                (binary, inner.clone(), inner).prop_map(|(op, a, b)| Term::Binary(
                    op,
                    Box::new(a),
                    Box::new(b)
                )),
            ]
        })
    }

    fn is_defined(formula: &Formula, at: &[f64]) -> bool {
        formula.eval(at).is_finite()
            && match formula {
                Term::Unary(_, a) => is_defined(a, at),
                Term::Binary(_, a, b) => is_defined(a, at) && is_defined(b, at),
                _ => true,
            }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn bounds_hold_every_value(
            formula in formulas(),
            lows in [-4.0..4.0_f64, -4.0..4.0],
            widths in [0.0..7.0_f64, 0.0..0.1],
            shares in [0.0..=1.0_f64, 0.0..=1.0],
        ) {
            let ranges = [0, 1].map(|k| Interval::new(lows[k], lows[k] + widths[k]));
            let at = [3.0, lows[0] + shares[0] * widths[0], lows[1] + shares[1] * widths[1]];
            let bounds = formula.bounds(&at[..1], &ranges);
            prop_assert!(!is_defined(&formula, &at) || bounds.has(formula.eval(&at)), "{bounds:?}");
            let sure = formula.sure_bounds(&[Interval::point(at[0]), ranges[0], ranges[1]]);
            prop_assert!(sure.is_none_or(|sure| sure.has(formula.eval(&at))), "{sure:?}");
        }

        #[test]
        fn no_formula_changes_faster_than_its_slope(
            formula in formulas(),
            starts in [-4.0..4.0_f64, -4.0..4.0],
            speeds in [-3.0..3.0_f64, -0.1..0.1],
            times in [0.0..=1.0_f64, 0.0..=1.0],
        ) {
            let at = |time: f64| [3.0, starts[0] + time * speeds[0], starts[1] + time * speeds[1]];
            let variables = [0, 1, 2].map(|k| {
                let ends = [at(0.0)[k], at(1.0)[k]];
                Moving::new(Interval::spanning(ends), (ends[1] - ends[0]).abs())
            });
            if let Some(Moving { slope, .. }) = formula.moving(&variables) {
                let [a, b] = times.map(|time| formula.eval(&at(time)));
                let most = slope * (times[0] - times[1]).abs() + TIE * (1.0 + a.abs());
                prop_assert!((a - b).abs() <= most, "{a} and {b} at the slope {slope}");
            }
        }
    }
}

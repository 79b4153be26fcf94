//! The comparisons in rates, each replaced by a steep logistic gate.
//!
//! Where the flow runs into a threshold from both sides, it stays on it, with the mixture of the
//! two sides' rates that holds it there (Filippov, 1960). With a gate this is one more fast mode,
//! and the state at which the flow is held is an ordinary fixed point.

use crate::expr::{Binary, Formula, Term, Unary};

/// A gate is exactly shut or open this many widths from its middle. It leaks 4e-44 just before.
const REACH: f64 = 100.0;
/// A gate's middle lies this many widths off its threshold, so that `>` is false on the threshold
/// itself and `>=` is true.
const OFFSET: f64 = REACH + 1.0;
/// The most widths that a step may move near a gate's middle. Beyond `CORE` widths from there the
/// stride grows in proportion, as the gate then rarely matters, and its error shows where it does.
const STRIDE: f64 = 3.0;
const CORE: f64 = 8.0;
/// The share of that stride at which a step aims.
const AIM: f64 = 0.7;

#[derive(PartialEq)]
pub struct Threshold {
    /// Positive where the comparison holds.
    lead: Formula,
    /// The size of the terms of the lead, of which a width is a share.
    magnitude: Formula,
    is_strict: bool,
}

/// Where a state lies against a threshold: in widths from the gate's middle, towards its open side.
#[derive(Clone, Copy)]
pub struct Position(pub f64);

impl Threshold {
    pub fn position(&self, x: &[f64], width: f64) -> Position {
        let lead = self.lead.eval(x);
        let widths = if lead == 0.0 { 0.0 } else { lead / (width * self.magnitude.eval(x)) };
        let offset = if self.is_strict { -OFFSET } else { OFFSET };
        // A comparison with NaN is false.
        Position(if widths.is_nan() { -1.0 / width } else { widths + offset })
    }

    /// The derivative of the gate's opening by each count, unless it is shut or open.
    pub fn slopes(&self, x: &[f64], width: f64) -> Option<Vec<f64>> {
        let position = Some(self.position(x, width)).filter(|at| at.is_in_gate())?;
        let shut = Position(-position.0).opening();
        let by_lead = position.opening() * shut / (width * self.magnitude.eval(x));
        Some((0..x.len()).map(|k| by_lead * self.lead.derivative(&k).eval(x)).collect())
    }
}

impl Position {
    pub fn is_in_gate(self) -> bool {
        self.0.abs() < REACH
    }

    /// Also true just past the gate, where a flow ends that the gate has brought to a halt.
    pub fn is_at_gate(self) -> bool {
        self.0.abs() < REACH + STRIDE
    }

    /// What stands for the comparison, from 0 to 1.
    pub fn opening(self) -> f64 {
        if self.is_in_gate() { 1.0 / (1.0 + libm::exp(-self.0)) } else { f64::from(self.0 > 0.0) }
    }

    /// Whether a step from here to `end` is too long to see the gate.
    pub fn skips_to(self, end: Position) -> bool {
        let strides = |at: Position| CORE / STRIDE * libm::asinh(at.0.clamp(-REACH, REACH) / CORE);
        (strides(end) - strides(self)).abs() > 1.0
    }

    /// How many times a move of `travel` widths can be made from here without skipping.
    pub fn room_for(self, travel: f64) -> f64 {
        let ahead = -self.0 * travel.signum();
        if ahead <= -REACH {
            return f64::INFINITY;
        }
        let stride = STRIDE * libm::hypot(1.0, ahead.min(REACH) / CORE);
        ((ahead - REACH).max(0.0) + AIM * stride) / travel.abs()
    }
}

/// `formula` with each `<`, `<=`, `>` and `>=` replaced by a variable, the opening of its gate.
/// These are numbered from `first` in the order of `thresholds`, to which new ones are added.
pub fn gated(formula: &Formula, first: usize, thresholds: &mut Vec<Threshold>) -> Formula {
    use Binary::{And, Ge, Gt, Le, Lt, Or};
    let mut gate = |part: &Formula| gated(part, first, thresholds);
    match formula {
        Term::Number(_) | Term::Variable(_) => formula.clone(),
        Term::Unary(Unary::Not, a) if a.is_condition() => Term::Number(1.0) - gate(a),
        Term::Unary(op, a) => Term::unary(*op, gate(a)),
        Term::Binary(op @ (And | Or), a, b) if a.is_condition() && b.is_condition() => {
            let (a, b) = (gate(a), gate(b));
            if *op == And { a * b } else { a.clone() + b.clone() - a * b }
        }
        Term::Binary(op @ (Lt | Le | Gt | Ge), a, b) => {
            let (greater, less) = if matches!(op, Gt | Ge) { (a, b) } else { (b, a) };
            let lead = (**greater).clone() - (**less).clone();
            let threshold =
                Threshold { magnitude: magnitude(&lead), lead, is_strict: matches!(op, Lt | Gt) };
            let known = thresholds.iter().position(|known| *known == threshold);
            Term::Variable(
                first
                    + known.unwrap_or_else(|| {
                        thresholds.push(threshold);
                        thresholds.len() - 1
                    }),
            )
        }
        Term::Binary(op, ..) if op.is_comparison() => formula.clone(),
        Term::Binary(op, a, b) => Term::binary(*op, gate(a), gate(b)),
    }
}

/// What a formula would be if none of its terms cancelled.
fn magnitude(formula: &Formula) -> Formula {
    let absolute = |part: &Formula| Term::unary(Unary::Abs, part.clone());
    match formula {
        Term::Unary(Unary::Neg | Unary::Abs, a) => magnitude(a),
        Term::Binary(Binary::Add | Binary::Sub, a, b) => magnitude(a) + magnitude(b),
        Term::Binary(Binary::Mul, a, b) => magnitude(a) * magnitude(b),
        Term::Binary(Binary::Div, a, b) => magnitude(a) / absolute(b),
        // Near its zero, ln x has the rounding error of 1.
        Term::Unary(Unary::Ln, _) => absolute(formula) + Term::Number(1.0),
        _ => absolute(formula),
    }
}

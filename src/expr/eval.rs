//! Evaluation of formulas.
//!
//! `floor(0.35 * 180)` is 63, but the f64 product is 62.99999999999999. So the operations that
//! jump (`floor`, `ceil` and comparisons) carry a bound on the rounding error of their operands,
//! and take numbers that differ by less than the bound as equal.

use super::guard::{Guard, Operand};
use super::term::{Binary, Formula, Term, Unary};

impl Formula {
    /// The value at `variables`; the same bits on every machine.
    pub fn eval(&self, variables: &[f64]) -> f64 {
        let value = self.plain(variables);
        if value.is_nan() { self.bounded(variables).value } else { value }
    }

    /// The value, or NaN where a guard has to decide it.
    #[inline(always)]
    fn plain(&self, variables: &[f64]) -> f64 {
        match self {
            Term::Number(x) => *x,
            Term::Variable(i) => variables[*i],
            _ => self.plain_operation(variables),
        }
    }

    /// Apart from the leaves, which then cost no call.
    fn plain_operation(&self, variables: &[f64]) -> f64 {
        match self {
            Term::Binary(Binary::Mul, a, b) => a.plain(variables) * b.plain(variables),
            Term::Number(_) | Term::Variable(_) => self.plain(variables),
            Term::Unary(Unary::Floor | Unary::Ceil | Unary::Not, _) => {
                self.bounded(variables).value
            }
            Term::Unary(op, a) => op.apply(a.plain(variables)),
            Term::Binary(op, ..) if self.is_condition() || *op == Binary::Mod => {
                self.bounded(variables).value
            }
            Term::Binary(op, a, b) => op.apply(a.plain(variables), b.plain(variables)),
        }
    }

    pub fn holds(&self, variables: &[f64]) -> bool {
        is_true(self.eval(variables))
    }

    /// The value if it is a whole number but for rounding, as `0.35 * I` is at 180.
    #[inline]
    pub fn eval_whole(&self, variables: &[f64]) -> Result<i64, f64> {
        let whole = |x: f64| {
            if x as i64 as f64 == x && x.abs() <= EXACT_LIMIT { Ok(x as i64) } else { Err(x) }
        };
        // Most steps are plain numbers.
        whole(self.as_number().unwrap_or(f64::NAN))
            .or_else(|_| whole(self.bounded(variables).snapped()))
    }

    fn bounded(&self, variables: &[f64]) -> Bounded {
        match self {
            Term::Number(x) => Bounded::given(*x),
            Term::Variable(i) => Bounded::given(variables[*i]),
            Term::Unary(op, a) => a.bounded(variables).unary(*op),
            Term::Binary(op, a, b) => a.bounded(variables).binary(*op, b.bounded(variables)),
        }
    }
}

/// Every whole number up to 2^53 is an f64.
pub const EXACT_LIMIT: f64 = (1u64 << 53) as f64;

fn is_true(x: f64) -> bool {
    x.abs() > 0.0
}

impl Unary {
    /// The operation in plain floating point.
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Unary::Neg => -a,
            Unary::Not => f64::from(!is_true(a)),
            Unary::Exp => libm::exp(a),
            Unary::Ln => libm::log(a),
            Unary::Sqrt => a.sqrt(),
            Unary::Abs => a.abs(),
            Unary::Floor => a.floor(),
            Unary::Ceil => a.ceil(),
            Unary::Sin => libm::sin(a),
            Unary::Cos => libm::cos(a),
        }
    }
}

impl Binary {
    /// The operation in plain floating point.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow if b == 2.0 => a * a,
            Binary::Pow => libm::pow(a, b),
            // f64::min would hide a NaN rate.
            Binary::Min | Binary::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Mod => a - b * (a / b).floor(),
            Binary::Lt => f64::from(a < b),
            Binary::Le => f64::from(a <= b),
            Binary::Gt => f64::from(a > b),
            Binary::Ge => f64::from(a >= b),
            Binary::Eq => f64::from(a == b),
            Binary::Ne => f64::from(a != b),
            Binary::And => f64::from(is_true(a) && is_true(b)),
            Binary::Or => f64::from(is_true(a) || is_true(b)),
        }
    }
}

/// A value with a first-order bound on its distance from the exact one.
#[derive(Clone, Copy)]
pub(super) struct Bounded {
    pub value: f64,
    error: f64,
    guard: Guard,
}

impl Bounded {
    pub fn given(value: f64) -> Bounded {
        Bounded::rounded(value, 0.0)
    }

    fn rounded(value: f64, inherited: f64) -> Bounded {
        let exact = inherited == 0.0 && (value as i64) as f64 == value;
        let error = if exact { 0.0 } else { inherited + f64::EPSILON * value.abs() };
        Bounded { value, error: if error.is_finite() { error } else { 0.0 }, guard: Guard::None }
    }

    fn snapped(self) -> f64 {
        let nearest = self.value.round();
        if (self.value - nearest).abs() <= self.error { nearest } else { self.value }
    }

    pub fn unary(self, op: Unary) -> Bounded {
        let result = self.unguarded_unary(op);
        Bounded { guard: Guard::unary(op, self.guard, Some(result.value)), ..result }
    }

    pub fn binary(self, op: Binary, other: Bounded) -> Bounded {
        let result = self.unguarded_binary(op, other);
        let [a, b] = [self, other].map(|x| Operand { value: Some(x.value), guard: x.guard });
        let guard = Guard::binary(op, a, b, Some(result.value));
        let value = if guard.is_zero() && result.value.is_nan() { 0.0 } else { result.value };
        Bounded { value, guard, ..result }
    }

    fn unguarded_unary(self, op: Unary) -> Bounded {
        let value = op.apply(self.value);
        let inherited = match op {
            Unary::Floor | Unary::Ceil => return Bounded::given(op.apply(self.snapped())),
            Unary::Neg | Unary::Abs => return Bounded { value, ..self },
            Unary::Not => 0.0,
            Unary::Exp => self.error * value,
            Unary::Sin | Unary::Cos => self.error,
            Unary::Ln => self.error / self.value,
            Unary::Sqrt => 0.5 * self.error / value,
        };
        Bounded::rounded(value, inherited)
    }

    fn unguarded_binary(self, op: Binary, other: Bounded) -> Bounded {
        let (a, b) = (self.value, other.value);
        if op.is_comparison() {
            let equal = (a - b).abs() <= self.error + other.error;
            return Bounded::given(op.apply(a, if equal { a } else { b }));
        }
        if op == Binary::Mod && b != 0.0 {
            let quotient = self.binary(Binary::Div, other).snapped();
            let rest = self
                .binary(Binary::Sub, other.binary(Binary::Mul, Bounded::given(quotient.floor())));
            return if quotient.fract() == 0.0 { Bounded::given(0.0) } else { rest };
        }
        let value = op.apply(a, b);
        let inherited = match op {
            Binary::Add | Binary::Sub => self.error + other.error,
            Binary::Mul => self.error * b.abs() + other.error * a.abs(),
            Binary::Div => (self.error + other.error * value.abs()) / b.abs(),
            Binary::Pow => {
                value.abs() * (self.error * (b / a).abs() + other.error * libm::log(a.abs()).abs())
            }
            Binary::Min | Binary::Max => self.error.max(other.error),
            _ => 0.0,
        };
        Bounded::rounded(value, inherited)
    }
}

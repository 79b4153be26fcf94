//! Arithmetic on constants as the decimals that people wrote: 0.1 + 0.05 is 0.15.
//!
//! A number of at most 15 significant digits stands for that decimal, and a result is rounded
//! once. Any other number gets plain floating point.

/// `digits` × 10^`exponent`.
#[derive(Clone, Copy)]
struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    fn of(x: f64) -> Option<Decimal> {
        let text = format!("{x:e}");
        let (mantissa, exponent) = text.split_once('e')?;
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        (fraction.len() < 15).then_some(Decimal {
            digits: format!("{whole}{fraction}").parse().ok()?,
            exponent: exponent.parse::<i32>().ok()? - fraction.len() as i32,
        })
    }

    fn rounded(self) -> Option<f64> {
        format!("{}e{}", self.digits, self.exponent).parse().ok()
    }
}

/// The digits of both numbers over their common exponent.
fn aligned(a: f64, b: f64) -> Option<(i128, i128, i32)> {
    let (a, b) = (Decimal::of(a)?, Decimal::of(b)?);
    let exponent = a.exponent.min(b.exponent);
    let scale =
        |d: Decimal| d.digits.checked_mul(10i128.checked_pow(d.exponent.abs_diff(exponent))?);
    Some((scale(a)?, scale(b)?, exponent))
}

/// Whole numbers are exact already, so floating point rounds their results once too.
fn unless_whole(a: f64, b: f64, plain: f64, exact: impl FnOnce() -> Option<f64>) -> f64 {
    if a.fract() == 0.0 && b.fract() == 0.0 { plain } else { exact().unwrap_or(plain) }
}

pub fn add(a: f64, b: f64) -> f64 {
    unless_whole(a, b, a + b, || {
        let (a, b, exponent) = aligned(a, b)?;
        Decimal { digits: a.checked_add(b)?, exponent }.rounded()
    })
}

pub fn mul(a: f64, b: f64) -> f64 {
    unless_whole(a, b, a * b, || {
        let (a, b) = (Decimal::of(a)?, Decimal::of(b)?);
        Decimal { digits: a.digits * b.digits, exponent: a.exponent + b.exponent }.rounded()
    })
}

pub fn div(a: f64, b: f64) -> f64 {
    unless_whole(a, b, a / b, || {
        let (a, b, _) = aligned(a, b)?;
        (a.abs().max(b.abs()) < 1 << 53).then_some(a as f64 / b as f64)
    })
}

/// `[A, B, D]` with `a = A / D` and `b = B / D`: whole numbers where the decimals allow, so
/// that sums of multiples of them are exact.
pub fn over_common_divisor(a: f64, b: f64) -> [f64; 3] {
    match aligned(a, b) {
        Some((a, b, exponent @ -22..0)) => {
            [a as f64, b as f64, 10i128.pow(exponent.unsigned_abs()) as f64]
        }
        _ => [a, b, 1.0],
    }
}

//! Zeros of a function of one variable: a scan for a change of sign, then regula falsi with the
//! Illinois rule. A zero at which the sign does not change may be missed.

/// The scan ends here, just past the whole numbers that f64 holds exactly.
pub const UNBOUNDED: f64 = 1e16;
/// The least step of the scan, as a share of x, so that it gets past a zero that is only touched.
pub const RESOLUTION: f64 = 1e-7;
/// The longest step, as a share of the way to either bound, near which f may vary ever faster.
const LONGEST_STEP: f64 = 0.2;
/// Ends an iteration that rounding keeps from closing its bracket.
pub const MAX_ITERATIONS: usize = 200;

/// The first point past `from`, on the way to `to`, at which `f` changes sign or stops being a
/// number.
///
/// Steps never pass the zero of the secant, so a close pair of zeros is not stepped over. A zero
/// within `margin` of `to` is not sought.
pub fn first_zero(
    f: impl Fn(f64) -> f64,
    (from, to): (f64, f64),
    (low, high): (f64, f64),
    margin: f64,
) -> Option<f64> {
    let direction = (to - from).signum();
    let (mut x, mut value) = (from, f(from));
    let mut reach: f64 = 0.0;
    loop {
        let left = (to - x) * direction - margin;
        if left <= 0.5 * margin || x > UNBOUNDED {
            return None;
        }
        let least = margin + RESOLUTION * x.abs();
        let longest = LONGEST_STEP * (x - low).min(high - x);
        let step = reach.min(longest).max(least).min(left);
        let next = x + direction * step;
        let next_value = f(next);
        if next_value.is_nan() || next_value == 0.0 {
            return Some(next);
        }
        if (next_value > 0.0) != (value > 0.0) {
            return Some(bracketed_zero(&f, (x, value), (next, next_value)));
        }
        let closing = value.abs() - next_value.abs();
        reach = if closing > 0.0 { step * next_value.abs() / closing } else { f64::INFINITY };
        (x, value) = (next, next_value);
    }
}

/// The zero between two points with values of opposite sign, to rounding.
pub fn bracketed_zero(f: impl Fn(f64) -> f64, mut old: (f64, f64), mut new: (f64, f64)) -> f64 {
    for _ in 0..MAX_ITERATIONS {
        if new.1 == 0.0 || (new.0 - old.0).abs() <= 2.0 * f64::EPSILON * new.0.abs() {
            break;
        }
        let share = new.1 / (new.1 - old.1);
        let x = new.0 + (old.0 - new.0) * if share > 0.0 && share < 1.0 { share } else { 0.5 };
        let value = f(x);
        old = if (value > 0.0) == (new.1 > 0.0) { (old.0, 0.5 * old.1) } else { new };
        new = (x, value);
    }
    new.0
}

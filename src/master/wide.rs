//! Numbers with the precision of f64 and no limit on their size.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// 2^512, the base of the exponent.
const BASE: f64 = f64::from_bits((1023 + 512) << 52);
/// 2^256: a mantissa lies between this and its reciprocal, so a product of two is an f64.
const TOP: f64 = f64::from_bits((1023 + 256) << 52);

/// `mantissa × BASE^exponent`. Rescaling is exact, so each operation rounds as f64 does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wide {
    mantissa: f64,
    exponent: i32,
}

impl Wide {
    pub const ZERO: Wide = Wide { mantissa: 0.0, exponent: i32::MIN / 4 };

    #[inline]
    fn new(mantissa: f64, exponent: i32) -> Wide {
        if (1.0 / TOP..TOP).contains(&mantissa.abs()) {
            Wide { mantissa, exponent }
        } else if mantissa == 0.0 {
            Wide::ZERO
        } else {
            Wide::rescaled(mantissa, exponent)
        }
    }

    #[cold]
    fn rescaled(mantissa: f64, exponent: i32) -> Wide {
        match mantissa.abs() {
            size if !size.is_finite() => Wide { mantissa, exponent },
            size if size >= TOP => Wide::new(mantissa / BASE, exponent + 1),
            _ => Wide::new(mantissa * BASE, exponent - 1),
        }
    }

    pub fn exp(log: f64) -> Wide {
        let exponent = (log / libm::log(BASE)).round();
        if exponent < -1e8 {
            return Wide::ZERO;
        }
        Wide::new(libm::exp(log - exponent * libm::log(BASE)), exponent as i32)
    }

    pub fn ln(self) -> f64 {
        libm::log(self.mantissa) + f64::from(self.exponent) * (512.0 * std::f64::consts::LN_2)
    }

    pub fn sqrt(self) -> Wide {
        let odd = if self.exponent % 2 == 0 { 1.0 } else { TOP };
        Wide::new(self.mantissa.sqrt() * odd, self.exponent.div_euclid(2))
    }

    /// The nearest f64, which is zero or infinite past its range.
    #[inline]
    pub fn to_f64(self) -> f64 {
        match self.exponent {
            0 => self.mantissa,
            exponent => libm::scalbn(self.mantissa, exponent.clamp(-4, 4) * 512),
        }
    }

    /// The value, if an f64 holds it to full precision.
    pub fn in_range(self) -> Option<f64> {
        Some(self.to_f64()).filter(|x| x.is_normal() || self.mantissa == 0.0)
    }

    pub fn max(self, other: Wide) -> Wide {
        if other > self { other } else { self }
    }

    pub fn min(self, other: Wide) -> Wide {
        if other < self { other } else { self }
    }
}

impl From<f64> for Wide {
    #[inline]
    fn from(value: f64) -> Wide {
        Wide::new(value, 0)
    }
}

impl Add for Wide {
    type Output = Wide;

    #[inline]
    fn add(self, other: Wide) -> Wide {
        match self.exponent - other.exponent {
            0 => Wide::new(self.mantissa + other.mantissa, self.exponent),
            1 => Wide::new(self.mantissa + other.mantissa / BASE, self.exponent),
            -1 => Wide::new(self.mantissa / BASE + other.mantissa, other.exponent),
            2.. => self,
            _ => other,
        }
    }
}

impl AddAssign for Wide {
    #[inline]
    fn add_assign(&mut self, other: Wide) {
        *self = *self + other;
    }
}

impl Sub for Wide {
    type Output = Wide;

    #[inline]
    fn sub(self, other: Wide) -> Wide {
        self.add(Wide { mantissa: -other.mantissa, ..other })
    }
}

impl Mul for Wide {
    type Output = Wide;

    #[inline]
    fn mul(self, other: Wide) -> Wide {
        Wide::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Mul<f64> for Wide {
    type Output = Wide;

    #[inline]
    fn mul(self, other: f64) -> Wide {
        self * Wide::from(other)
    }
}

impl Div for Wide {
    type Output = Wide;

    #[inline]
    fn div(self, other: Wide) -> Wide {
        Wide::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl PartialOrd for Wide {
    #[inline]
    fn partial_cmp(&self, other: &Wide) -> Option<Ordering> {
        (*self - *other).mantissa.partial_cmp(&0.0)
    }
}

impl Sum for Wide {
    fn sum<I: Iterator<Item = Wide>>(terms: I) -> Wide {
        terms.fold(Wide::ZERO, Add::add)
    }
}

/// What elimination needs of a number: `Wide` for any range, or f64 for speed.
pub trait Real:
    Copy
    + PartialOrd
    + From<f64>
    + AddAssign
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
}

impl Real for f64 {}
impl Real for Wide {}

pub fn total(values: &[Wide]) -> Wide {
    values.iter().copied().sum()
}

pub fn dot(values: &[Wide], weights: &[f64]) -> Wide {
    values.iter().zip(weights).filter(|(_, w)| **w != 0.0).map(|(&v, &w)| v * w).sum()
}

/// Scales `values` to sum to 1, and returns the sum that they had.
pub fn normalize(values: &mut [Wide]) -> Wide {
    let sum = total(values);
    let scale = Wide::from(1.0) / sum;
    values.iter_mut().for_each(|value| *value = *value * scale);
    sum
}

/// The index of the largest value.
pub fn largest(values: &[Wide]) -> usize {
    (0..values.len()).fold(0, |best, next| if values[next] > values[best] { next } else { best })
}

//! Extended-range floats: the precision of f64, with an exponent of their own.

use std::cmp::Ordering;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// 2^512, the base of the exponent.
const BASE: f64 = f64::from_bits((1023 + 512) << 52);
/// 2^256: a mantissa lies between this and its reciprocal, so a product of two is an f64.
const TOP: f64 = f64::from_bits((1023 + 256) << 52);

/// Lower exponents are zero, so that sums of a few of them fit an i32.
const LEAST_EXPONENT: f64 = -1e8;

/// `mantissa × BASE^exponent`. Rescaling is exact, so each operation rounds as f64 does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extended {
    mantissa: f64,
    exponent: i32,
}

impl Extended {
    pub const ZERO: Extended = Extended { mantissa: 0.0, exponent: i32::MIN / 4 };

    #[inline]
    fn new(mantissa: f64, exponent: i32) -> Extended {
        if (1.0 / TOP..TOP).contains(&mantissa.abs()) {
            Extended { mantissa, exponent }
        } else if mantissa == 0.0 {
            Extended::ZERO
        } else {
            Extended::rescaled(mantissa, exponent)
        }
    }

    #[cold]
    fn rescaled(mantissa: f64, exponent: i32) -> Extended {
        match mantissa.abs() {
            size if !size.is_finite() => Extended { mantissa, exponent },
            size if size >= TOP => Extended::new(mantissa / BASE, exponent + 1),
            _ => Extended::new(mantissa * BASE, exponent - 1),
        }
    }

    pub fn exp(log: f64) -> Extended {
        let exponent = (log / libm::log(BASE)).round();
        if exponent < LEAST_EXPONENT {
            return Extended::ZERO;
        }
        Extended::new(libm::exp(log - exponent * libm::log(BASE)), exponent as i32)
    }

    pub fn ln(self) -> f64 {
        libm::log(self.mantissa) + f64::from(self.exponent) * (512.0 * std::f64::consts::LN_2)
    }

    pub fn sqrt(self) -> Extended {
        let odd = if self.exponent % 2 == 0 { 1.0 } else { TOP };
        Extended::new(self.mantissa.sqrt() * odd, self.exponent.div_euclid(2))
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

    pub fn max(self, other: Extended) -> Extended {
        if other > self { other } else { self }
    }

    pub fn min(self, other: Extended) -> Extended {
        if other < self { other } else { self }
    }
}

impl From<f64> for Extended {
    #[inline]
    fn from(value: f64) -> Extended {
        Extended::new(value, 0)
    }
}

impl Add for Extended {
    type Output = Extended;

    #[inline]
    fn add(self, other: Extended) -> Extended {
        match self.exponent - other.exponent {
            0 => Extended::new(self.mantissa + other.mantissa, self.exponent),
            1 => Extended::new(self.mantissa + other.mantissa / BASE, self.exponent),
            -1 => Extended::new(self.mantissa / BASE + other.mantissa, other.exponent),
            2.. => self,
            _ => other,
        }
    }
}

impl AddAssign for Extended {
    #[inline]
    fn add_assign(&mut self, other: Extended) {
        *self = *self + other;
    }
}

impl Sub for Extended {
    type Output = Extended;

    #[inline]
    fn sub(self, other: Extended) -> Extended {
        self.add(Extended { mantissa: -other.mantissa, ..other })
    }
}

impl Mul for Extended {
    type Output = Extended;

    #[inline]
    fn mul(self, other: Extended) -> Extended {
        Extended::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Mul<f64> for Extended {
    type Output = Extended;

    #[inline]
    fn mul(self, other: f64) -> Extended {
        self * Extended::from(other)
    }
}

impl Div for Extended {
    type Output = Extended;

    #[inline]
    fn div(self, other: Extended) -> Extended {
        Extended::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl PartialOrd for Extended {
    #[inline]
    fn partial_cmp(&self, other: &Extended) -> Option<Ordering> {
        (*self - *other).mantissa.partial_cmp(&0.0)
    }
}

impl Sum for Extended {
    fn sum<I: Iterator<Item = Extended>>(terms: I) -> Extended {
        terms.fold(Extended::ZERO, Add::add)
    }
}

#[inline(always)]
pub fn add_scaled<T: Real>(sums: &mut [T], scale: T, terms: &[T]) {
    sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum += scale * term);
}

/// What elimination needs of a number: `Extended` for any range, or f64 for speed.
pub trait Real:
    Copy
    + PartialOrd
    + From<f64>
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
}

impl Real for f64 {}
impl Real for Extended {}

pub fn total(values: &[Extended]) -> Extended {
    values.iter().copied().sum()
}

pub fn dot(values: &[Extended], weights: &[f64]) -> Extended {
    values.iter().zip(weights).filter(|(_, w)| **w != 0.0).map(|(&v, &w)| v * w).sum()
}

/// Scales `values` to sum to 1, and returns the sum that they had.
pub fn normalize(values: &mut [Extended]) -> Extended {
    let sum = total(values);
    let scale = Extended::from(1.0) / sum;
    values.iter_mut().for_each(|value| *value = *value * scale);
    sum
}

/// The index of the largest value.
pub fn largest(values: &[Extended]) -> usize {
    (0..values.len()).fold(0, |best, next| if values[next] > values[best] { next } else { best })
}

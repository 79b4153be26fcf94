//! Elementary functions of a group of numbers, without branches or tables.
//!
//! Each reduces its argument and sums a Taylor series past the precision of f64. They give the same
//! bits on every machine, and err by a few units in the last place.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, TAU};

use super::doubles::Doubles;

const MANTISSA_BITS: i64 = 52;
const MANTISSA: u64 = (1 << MANTISSA_BITS) - 1;
const BIAS: f64 = 1023.0;
/// The low bits of this plus a smaller whole number are that number.
const WHOLE: f64 = (1_u64 << MANTISSA_BITS) as f64;
/// What ln 2 has beyond its f64.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
/// The arguments whose exponential is a normal number, to the nearest power of two.
const EXPONENTS: (f64, f64) = (-708.0, 709.4);

/// 1 / (first + step × k)! for k = 0, 1, …, each times `sign`ᵏ.
const fn taylor<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let (mut terms, mut term, mut n) = ([0.0; N], 1.0, 0);
    while n <= first + step * (N - 1) {
        if n >= first && (n - first).is_multiple_of(step) {
            terms[(n - first) / step] = term;
            term *= sign;
        }
        n += 1;
        term /= n as f64;
    }
    terms
}

/// Σ termₖ xᵏ, by Horner's rule.
#[inline(always)]
fn series<D: Doubles, const TERMS: usize>(terms: [f64; TERMS], x: D) -> D {
    let mut sum = D::splat(terms[TERMS - 1]);
    for &term in terms[..TERMS - 1].iter().rev() {
        sum = sum.mul_add(x, D::splat(term));
    }
    sum
}

/// ln(2ᵉ m) = e ln 2 + 2 artanh((m − 1) / (m + 1)), for positive normal numbers.
#[inline(always)]
pub fn ln_of_normal<D: Doubles>(x: D) -> D {
    let (one, least) = (D::splat(1.0), FRAC_1_SQRT_2.to_bits());
    let shifted = x.add_bits(D::splat_bits(1_f64.to_bits() - least));
    let exponent =
        shifted.shift_right(MANTISSA_BITS).or(D::splat(WHOLE)).sub(D::splat(WHOLE + BIAS));
    let mantissa = shifted.and(D::splat_bits(MANTISSA)).add_bits(D::splat_bits(least));
    let ratio = mantissa.sub(one).div(mantissa.add(one));
    let terms: [f64; 10] = std::array::from_fn(|k| 2.0 / (2 * k + 1) as f64);
    ratio.mul_add(series(terms, ratio.mul(ratio)), exponent.mul(D::splat(LN_2)))
}

/// NaN but for a positive normal number.
#[inline(always)]
pub fn ln<D: Doubles>(x: D) -> D {
    let is_normal = D::splat(f64::MIN_POSITIVE).at_most(x).and(x.at_most(D::splat(f64::MAX)));
    is_normal.select(ln_of_normal(x), D::splat(f64::NAN))
}

/// 0 where the result would be subnormal.
#[inline(always)]
pub fn exp<D: Doubles>(x: D) -> D {
    let biased = x.mul_add(D::splat(LOG2_E), D::splat(WHOLE + BIAS));
    let exponent = biased.sub(D::splat(WHOLE + BIAS));
    let rest = exponent.mul_add(D::splat(-LN_2_REST), exponent.mul_add(D::splat(-LN_2), x));
    let value =
        series(const { taylor::<14>(0, 1, 1.0) }, rest).mul(biased.shift_left(MANTISSA_BITS));
    let value = x.at_most(D::splat(EXPONENTS.0)).select(D::splat(0.0), value);
    D::splat(EXPONENTS.1).at_most(x).select(D::splat(f64::INFINITY), value)
}

/// Bounds on one exponential that is a normal number, 7% apart: the bits of a number are its
/// logarithm to base 2, less at most 0.0861 (Schraudolph, 1999).
#[inline]
pub fn exp_bounds(x: f64) -> [f64; 2] {
    [-0.087, 0.001]
        .map(|offset| f64::from_bits(((x * LOG2_E + BIAS + offset) * WHOLE) as i64 as u64))
}

/// NaN for a negative base, and for 0 to a power that is not positive.
#[inline(always)]
pub fn pow<D: Doubles>(base: D, power: D) -> D {
    let zero = D::splat(0.0);
    let is_zero = base.abs().at_most(zero).and(D::splat(f64::MIN_POSITIVE).at_most(power));
    is_zero.select(zero, exp(power.mul(ln(base))))
}

/// What is left of an angle after the nearest whole number of turns. Its error is that of the
/// angle's last place.
#[inline(always)]
fn turns<D: Doubles>(angle: D) -> D {
    let turns = angle.mul(D::splat(1.0 / TAU));
    turns.sub(turns.round())
}

/// For at most a quarter of a turn.
#[inline(always)]
fn sin_of_turns<D: Doubles>(turns: D) -> D {
    let angle = turns.mul(D::splat(TAU));
    angle.mul(series(const { taylor::<11>(1, 2, -1.0) }, angle.mul(angle)))
}

#[inline(always)]
pub fn sin<D: Doubles>(angle: D) -> D {
    let near = turns(angle);
    let far = near.and(D::splat(-0.0)).or(D::splat(0.5)).sub(near);
    sin_of_turns(near.abs().at_most(D::splat(0.25)).select(near, far))
}

#[inline(always)]
pub fn cos<D: Doubles>(angle: D) -> D {
    sin_of_turns(D::splat(0.25).sub(turns(angle).abs()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::doubles::Group;

    const ULPS: f64 = 4.0 * f64::EPSILON;

    proptest! {
        #![proptest_config(crate::testing::seeded(20_000))]

        #[test]
        fn they_agree_with_libm(share in -1.0..1.0_f64, scale in -20.0..6.56_f64) {
            let x = share * libm::exp(scale);
            let power = libm::exp(x);
            prop_assert!((exp(Group::splat(x))[0] / power - 1.0).abs() <= ULPS);
            prop_assert!((exp_bounds(x)[0]..exp_bounds(x)[1]).contains(&power));
            prop_assert!((ln(Group::splat(power))[0] / libm::log(power) - 1.0).abs() <= ULPS);
            prop_assert!((sin(Group::splat(x))[0] - libm::sin(x)).abs() <= ULPS * x.abs());
            prop_assert!((cos(Group::splat(x))[0] - libm::cos(x)).abs() <= ULPS * x.abs().max(1.0));
        }
    }

    #[test]
    fn the_ends_of_their_ranges_are_exact_or_nan() {
        let exps = [0.0, -1e300, 1e300].map(|x| exp(Group::splat(x))[0]);
        assert_eq!(exps, [1.0, 0.0, f64::INFINITY]);
        let power = |base, power| pow(Group::splat(base), Group::splat(power))[0];
        assert_eq!([power(0.0, 2.5), power(1.0, 2.5)], [0.0, 1.0]);
        assert!(
            [power(-1.0, 0.5), power(0.0, -1.0), power(2.0, f64::NAN)].iter().all(|x| x.is_nan())
        );
    }
}

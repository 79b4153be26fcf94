//! A group of f64 that vector instructions work on at once, and its portable form.
//!
//! Each operation is exact or rounds as IEEE 754 prescribes, so every form gives the same bits.

use std::array::from_fn;

/// Enough numbers for several vectors, whose work hides each other's latency.
pub const GROUP: usize = 16;

pub type Group = [f64; GROUP];

pub trait Doubles: Copy {
    fn splat(value: f64) -> Self;
    fn load(group: &Group) -> Self;
    fn to_group(self) -> Group;
    /// The bits of the nearest f32.
    fn narrow(self) -> [u32; GROUP];

    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn mul(self, other: Self) -> Self;
    fn div(self, other: Self) -> Self;
    /// `self × factor + term`, rounded once.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    /// To the nearest whole number, and from halfway to the even one.
    fn round(self) -> Self;
    /// All ones where it holds, and zero elsewhere, as with NaN.
    fn at_most(self, other: Self) -> Self;
    /// `yes` where `self` is all ones, and `no` where it is zero.
    fn select(self, yes: Self, no: Self) -> Self;

    // These read the numbers as 64 bits.
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn add_bits(self, other: Self) -> Self;
    fn shift_left(self, bits: i64) -> Self;
    fn shift_right(self, bits: i64) -> Self;

    #[inline(always)]
    fn splat_bits(bits: u64) -> Self {
        Self::splat(f64::from_bits(bits))
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.and(Self::splat_bits(u64::MAX >> 1))
    }
}

/// Defines operations by what they do to one number, or to its bits. They are not inlined: the
/// kernels would grow tenfold, for processors that spend their time in emulated multiply-adds.
macro_rules! each {
    ($from:path, $to:path: $($name:ident($a:ident $(, $more:ident)* $(; $bits:ident)?) = $value:expr;)*) => {$(
        #[inline(never)]
        fn $name(self $(, $more: Self)* $(, $bits: i64)?) -> Self {
            from_fn(|place| {
                let ($a, $($more),*) = ($from(self[place]), $($from($more[place])),*);
                $to($value)
            })
        }
    )*};
}

impl Doubles for Group {
    #[inline(always)]
    fn splat(value: f64) -> Self {
        [value; GROUP]
    }

    #[inline(always)]
    fn load(group: &Group) -> Self {
        *group
    }

    #[inline(always)]
    fn to_group(self) -> Group {
        self
    }

    #[inline(always)]
    fn narrow(self) -> [u32; GROUP] {
        self.map(|value| (value as f32).to_bits())
    }

    each! {
        f64::from, f64::from:
        add(a, b) = a + b;
        sub(a, b) = a - b;
        mul(a, b) = a * b;
        div(a, b) = a / b;
        mul_add(a, b, c) = a.mul_add(b, c);
        round(a) = a.round_ties_even();
        at_most(a, b) = f64::from_bits(u64::from(a <= b).wrapping_neg());
    }

    each! {
        f64::to_bits, f64::from_bits:
        select(a, b, c) = a & b | !a & c;
        and(a, b) = a & b;
        or(a, b) = a | b;
        xor(a, b) = a ^ b;
        add_bits(a, b) = a.wrapping_add(b);
        shift_left(a; bits) = a << bits;
        shift_right(a; bits) = a >> bits;
    }
}

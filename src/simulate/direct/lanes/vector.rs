//! The few vector operations that the kernel needs, and their portable form.
//!
//! Each is exact or rounds as IEEE 754 prescribes, so every implementation gives the same bits.

use std::array::from_fn;

use super::sizes::LANES;
use super::tape::{RunTape, Tape};
use crate::numeric::doubles::{Doubles, Group};

/// A table of steps is a whole number of the largest blocks that one permutation reads.
pub const TABLE_BLOCK: usize = 32;

pub const SIGN: u32 = 1 << 31;

/// A *row*: one 32-bit word for each lane.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Words(pub [u32; LANES]);

/// The lanes that have a bit.
pub fn members(mut bits: u64) -> impl Iterator<Item = usize> + Clone {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(lane)
    })
}

/// Lanes of 32 bits, read as integers or as f32 according to the operation.
pub trait Vector: Copy {
    const WIDTH: usize;
    /// Whether it earns the build time of specialised kernels.
    const IS_WIDE: bool = Self::WIDTH >= 8;
    /// How many entries [`Vector::permute`] chooses from; it divides [`TABLE_BLOCK`].
    const TABLE: usize;
    const RUN_TAPE: RunTape;
    type Doubles: Doubles;

    fn splat(word: u32) -> Self;
    /// Reads the `index`th vector of a row.
    fn load(row: &Words, index: usize) -> Self;
    fn store(self, row: &mut Words, index: usize);
    /// The entry that the low bits of each lane name.
    fn permute(self, table: &[i32]) -> Self;
    /// The entry that each lane names, or else the last.
    fn gather(self, table: &[u32]) -> Self;

    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn shift_left(self, bits: i32) -> Self;
    fn shift_right(self, bits: i32) -> Self;
    fn min_unsigned(self, other: Self) -> Self;
    /// All ones where the sign bit is set, and zero elsewhere.
    fn spread_sign(self) -> Self;

    /// The f32 nearest to a signed integer.
    fn to_float(self) -> Self;
    fn float_sub(self, other: Self) -> Self;
    fn float_mul(self, other: Self) -> Self;
    fn float_div(self, other: Self) -> Self;
    /// `self × factor + term`, rounded once.
    fn float_mul_add(self, factor: Self, term: Self) -> Self;

    #[inline(always)]
    fn select_by_sign(self, negative: Self, other: Self) -> Self {
        other.xor(negative.xor(other).and(self.spread_sign()))
    }

    #[inline(always)]
    fn xor3(self, b: Self, c: Self) -> Self {
        self.xor(c).xor(b)
    }

    #[inline(always)]
    fn rotate_left(self, bits: i32) -> Self {
        self.shift_left(bits).or(self.shift_right(32 - bits))
    }
}

/// Plain Rust on `W` lanes, which the compiler maps to whatever vectors the target always has.
#[derive(Clone, Copy)]
pub struct Portable<const W: usize>([u32; W]);

/// Defines operations by what they do in one lane.
macro_rules! lanewise {
    ($($name:ident($a:ident $(, $more:ident)* $(; $bits:ident)?) = $value:expr;)*) => {$(
        #[inline(always)]
        fn $name(self $(, $more: Self)* $(, $bits: i32)?) -> Self {
            Portable(from_fn(|lane| {
                let ($a, $($more),*) = (self.0[lane], $($more.0[lane]),*);
                $value
            }))
        }
    )*};
}

#[inline(always)]
fn float(word: u32) -> f32 {
    f32::from_bits(word)
}

impl<const W: usize> Vector for Portable<W> {
    const WIDTH: usize = W;
    const TABLE: usize = TABLE_BLOCK;
    const RUN_TAPE: RunTape = Tape::run::<Group>;
    type Doubles = Group;

    lanewise! {
        add(a, b) = a.wrapping_add(b);
        sub(a, b) = a.wrapping_sub(b);
        and(a, b) = a & b;
        or(a, b) = a | b;
        xor(a, b) = a ^ b;
        shift_left(a; bits) = a << bits;
        shift_right(a; bits) = a >> bits;
        min_unsigned(a, b) = a.min(b);
        spread_sign(a) = (a as i32 >> 31) as u32;
        to_float(a) = (a as i32 as f32).to_bits();
        float_sub(a, b) = (float(a) - float(b)).to_bits();
        float_mul(a, b) = (float(a) * float(b)).to_bits();
        float_div(a, b) = (float(a) / float(b)).to_bits();
    }

    /// Each lane is a call where the processor lacks the instruction, which would swell the kernel.
    #[inline(never)]
    fn float_mul_add(self, factor: Self, term: Self) -> Self {
        let lane = |lane: usize| [self, factor, term].map(|operand| float(operand.0[lane]));
        Portable(from_fn(lane).map(|[a, b, c]| a.mul_add(b, c).to_bits()))
    }

    #[inline(always)]
    fn splat(word: u32) -> Self {
        Portable([word; W])
    }

    #[inline(always)]
    fn load(row: &Words, index: usize) -> Self {
        Portable(row.0.as_chunks().0[index])
    }

    #[inline(always)]
    fn store(self, row: &mut Words, index: usize) {
        row.0.as_chunks_mut().0[index] = self.0;
    }

    #[inline(never)]
    fn gather(self, table: &[u32]) -> Self {
        Portable(self.0.map(|place| table[(place as usize).min(table.len() - 1)]))
    }

    #[inline(always)]
    fn permute(self, table: &[i32]) -> Self {
        let table = &table[..Self::TABLE];
        Portable(from_fn(|lane| table[self.0[lane] as usize % Self::TABLE] as u32))
    }
}

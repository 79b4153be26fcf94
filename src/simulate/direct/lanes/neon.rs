//! The vector operations in NEON, which every 64-bit ARM processor has.
#![allow(unsafe_code)]

use std::arch::aarch64::*;
use std::mem::transmute;

use super::intrinsics::{by_register, intrinsics};
use super::tape::{RunTape, Tape};
use super::vector::{Vector, Words};
use crate::numeric::doubles::{Doubles, GROUP, Group};

#[derive(Clone, Copy)]
pub struct Neon(uint32x4_t);

#[derive(Clone, Copy)]
pub struct NeonDoubles([float64x2_t; GROUP / 2]);

/// An intrinsic of one type of lanes, on registers that are kept as another.
macro_rules! reading_as {
    ($from:ident, $back:ident: $intrinsic:ident($($operand:expr),*)) => {
        $back($intrinsic($($from($operand)),*))
    };
}

macro_rules! floats {
    ($($call:tt)*) => { Self(reading_as!(vreinterpretq_f32_u32, vreinterpretq_u32_f32: $($call)*)) };
}

macro_rules! bits {
    ($($call:tt)*) => { reading_as!(vreinterpretq_u64_f64, vreinterpretq_f64_u64: $($call)*) };
}

impl Vector for Neon {
    const WIDTH: usize = 4;
    /// Its 32 registers hold a small model.
    const IS_WIDE: bool = true;
    const TABLE: usize = 16;
    const RUN_TAPE: RunTape = Tape::run::<NeonDoubles>;
    type Doubles = NeonDoubles;

    intrinsics! {
        fn splat(word: u32) -> Self { Self(vdupq_n_u32(word)) }
        fn load(row: &Words, index: usize) -> Self {
            Self(vld1q_u32(row.0.as_chunks::<4>().0[index].as_ptr()))
        }
        fn store(self, row: &mut Words, index: usize) {
            vst1q_u32(row.0.as_chunks_mut::<4>().0[index].as_mut_ptr(), self.0)
        }
        fn permute(self, table: &[i32]) -> Self {
            // The table is read by bytes, and entry k is bytes 4k to 4k + 3.
            let entries = vandq_u32(self.0, vdupq_n_u32(Self::TABLE as u32 - 1));
            let bytes = vmlaq_n_u32(vdupq_n_u32(0x0302_0100), entries, 0x0404_0404);
            let table = vld1q_u8_x4(table[..Self::TABLE].as_ptr().cast());
            Self(vreinterpretq_u32_u8(vqtbl4q_u8(table, vreinterpretq_u8_u32(bytes))))
        }
        fn gather(self, table: &[u32]) -> Self {
            let places = transmute::<uint32x4_t, [u32; 4]>(self.0);
            let entries = places.map(|place| table[(place as usize).min(table.len() - 1)]);
            Self(vld1q_u32(entries.as_ptr()))
        }

        fn add(self, other: Self) -> Self { Self(vaddq_u32(self.0, other.0)) }
        fn sub(self, other: Self) -> Self { Self(vsubq_u32(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(vandq_u32(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(vorrq_u32(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(veorq_u32(self.0, other.0)) }
        fn shift_left(self, bits: i32) -> Self { Self(vshlq_u32(self.0, vdupq_n_s32(bits))) }
        fn shift_right(self, bits: i32) -> Self { Self(vshlq_u32(self.0, vdupq_n_s32(-bits))) }
        fn min_unsigned(self, other: Self) -> Self { Self(vminq_u32(self.0, other.0)) }
        fn spread_sign(self) -> Self { Self(vcltzq_s32(vreinterpretq_s32_u32(self.0))) }
        fn select_by_sign(self, negative: Self, other: Self) -> Self {
            Self(vbslq_u32(vcltzq_s32(vreinterpretq_s32_u32(self.0)), negative.0, other.0))
        }

        fn to_float(self) -> Self {
            Self(vreinterpretq_u32_f32(vcvtq_f32_s32(vreinterpretq_s32_u32(self.0))))
        }
        fn float_sub(self, other: Self) -> Self { floats!(vsubq_f32(self.0, other.0)) }
        fn float_mul(self, other: Self) -> Self { floats!(vmulq_f32(self.0, other.0)) }
        fn float_div(self, other: Self) -> Self { floats!(vdivq_f32(self.0, other.0)) }
        fn float_mul_add(self, factor: Self, term: Self) -> Self {
            floats!(vfmaq_f32(term.0, self.0, factor.0))
        }
    }
}

impl Doubles for NeonDoubles {
    intrinsics! {
        fn splat(value: f64) -> Self { Self([vdupq_n_f64(value); GROUP / 2]) }
        fn load(group: &Group) -> Self { Self(transmute::<Group, [float64x2_t; GROUP / 2]>(*group)) }
        fn to_group(self) -> Group { transmute::<[float64x2_t; GROUP / 2], Group>(self.0) }
        fn narrow(self) -> [u32; GROUP] {
            transmute::<[float32x2_t; GROUP / 2], [u32; GROUP]>(self.0.map(|pair| vcvt_f32_f64(pair)))
        }
    }

    by_register! {
        add(a, b) = vaddq_f64(a, b);
        sub(a, b) = vsubq_f64(a, b);
        mul(a, b) = vmulq_f64(a, b);
        div(a, b) = vdivq_f64(a, b);
        mul_add(a, b, c) = vfmaq_f64(c, a, b);
        round(a) = vrndnq_f64(a);
        at_most(a, b) = vreinterpretq_f64_u64(vcleq_f64(a, b));
        select(mask, yes, no) = bits!(vbslq_u64(mask, yes, no));
        and(a, b) = bits!(vandq_u64(a, b));
        or(a, b) = bits!(vorrq_u64(a, b));
        xor(a, b) = bits!(veorq_u64(a, b));
        add_bits(a, b) = bits!(vaddq_u64(a, b));
        shift_left(a; n) = vreinterpretq_f64_u64(vshlq_u64(vreinterpretq_u64_f64(a), vdupq_n_s64(n)));
        shift_right(a; n) =
            vreinterpretq_f64_u64(vshlq_u64(vreinterpretq_u64_f64(a), vdupq_n_s64(-n)));
    }
}

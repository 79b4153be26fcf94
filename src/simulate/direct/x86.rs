//! The vector operations in AVX2 and AVX-512.
//!
//! The two types are private, and only the functions that enable their instruction set use them.
//! That is what makes calling the intrinsics sound.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::{self, Kernel};
use super::lanes::Lanes;
use super::program::Program;
use super::vector::{Vector, Words};
use crate::numeric::simd::InstructionSet;

/// Defines methods whose bodies call intrinsics.
macro_rules! intrinsics {
    ($(fn $name:ident $arguments:tt $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        fn $name $arguments $(-> $result)? {
            // SAFETY: see the module's comment. Each pointer is to a slice of the size accessed.
            unsafe { $body }
        }
    )*};
}

/// Implements [`Vector`] from the names of the intrinsics, and the items that differ in shape.
macro_rules! vector {
    (
        $type:ident($register:ty; $width:literal),
        kernel: $kernel:ident($features:literal),
        memory: [$splat:ident, $load:ident, $store:ident],
        casts: [$as_floats:ident, $as_words:ident],
        shifts: [$left:ident, $right:ident, $signed:ident],
        words: { $($word:ident: $word_intrinsic:ident),* },
        floats: { $($float:ident($($operand:ident),*): $float_intrinsic:ident),* },
        to_float: $convert:ident,
        $($other:tt)*
    ) => {
        pub fn $kernel() -> Kernel {
            #[target_feature(enable = $features)]
            fn round(lanes: &mut Lanes, program: &Program, used: usize) -> u64 {
                kernel::round::<$type>(lanes, program, used)
            }
            assert!(InstructionSet::$type.is_supported());
            Kernel {
                width: $width,
                // SAFETY: the processor has the features, as was just checked.
                round: |lanes, program, used| unsafe { round(lanes, program, used) },
            }
        }

        #[derive(Clone, Copy)]
        struct $type($register);

        impl Vector for $type {
            const WIDTH: usize = $width;
            $($other)*
            intrinsics! {
                fn splat(word: u32) -> Self { Self($splat(word as i32)) }
                fn load(row: &Words, index: usize) -> Self {
                    Self($load(row.0.as_chunks::<$width>().0[index].as_ptr().cast()))
                }
                fn store(self, row: &mut Words, index: usize) {
                    $store(row.0.as_chunks_mut::<$width>().0[index].as_mut_ptr().cast(), self.0)
                }
                fn shift_left(self, bits: i32) -> Self { Self($left(self.0, $splat(bits))) }
                fn shift_right(self, bits: i32) -> Self { Self($right(self.0, $splat(bits))) }
                fn spread_sign(self) -> Self { Self($signed::<31>(self.0)) }
                fn to_float(self) -> Self { Self($as_words($convert(self.0))) }
                $(fn $word(self, other: Self) -> Self { Self($word_intrinsic(self.0, other.0)) })*
                $(fn $float(self, $($operand: Self),*) -> Self {
                    let result = $float_intrinsic($as_floats(self.0), $($as_floats($operand.0)),*);
                    Self($as_words(result))
                })*
            }
        }
    };
}

vector! {
    Avx2(__m256i; 8),
    kernel: avx2("avx2,fma"),
    memory: [_mm256_set1_epi32, _mm256_loadu_si256, _mm256_storeu_si256],
    casts: [_mm256_castsi256_ps, _mm256_castps_si256],
    shifts: [_mm256_sllv_epi32, _mm256_srlv_epi32, _mm256_srai_epi32],
    words: {
        add: _mm256_add_epi32, sub: _mm256_sub_epi32, min_unsigned: _mm256_min_epu32,
        and: _mm256_and_si256, or: _mm256_or_si256, xor: _mm256_xor_si256
    },
    floats: {
        float_sub(b): _mm256_sub_ps, float_mul(b): _mm256_mul_ps, float_div(b): _mm256_div_ps,
        float_mul_add(b, c): _mm256_fmadd_ps
    },
    to_float: _mm256_cvtepi32_ps,

    const TABLE: usize = 8;
    intrinsics! {
        fn permute(self, table: &[i32]) -> Self {
            let table = _mm256_loadu_si256(table[..8].as_ptr().cast());
            Self(_mm256_permutevar8x32_epi32(table, self.0))
        }
        fn select_by_sign(self, negative: Self, other: Self) -> Self {
            let (yes, no) = (_mm256_castsi256_ps(negative.0), _mm256_castsi256_ps(other.0));
            Self(_mm256_castps_si256(_mm256_blendv_ps(no, yes, _mm256_castsi256_ps(self.0))))
        }
    }
}

vector! {
    Avx512(__m512i; 16),
    kernel: avx512("avx512f,avx512dq,avx512vl"),
    memory: [_mm512_set1_epi32, _mm512_loadu_si512, _mm512_storeu_si512],
    casts: [_mm512_castsi512_ps, _mm512_castps_si512],
    shifts: [_mm512_sllv_epi32, _mm512_srlv_epi32, _mm512_srai_epi32],
    words: {
        add: _mm512_add_epi32, sub: _mm512_sub_epi32, min_unsigned: _mm512_min_epu32,
        and: _mm512_and_si512, or: _mm512_or_si512, xor: _mm512_xor_si512
    },
    floats: {
        float_sub(b): _mm512_sub_ps, float_mul(b): _mm512_mul_ps, float_div(b): _mm512_div_ps,
        float_mul_add(b, c): _mm512_fmadd_ps
    },
    to_float: _mm512_cvtepi32_ps,

    const TABLE: usize = 32;
    intrinsics! {
        fn permute(self, table: &[i32]) -> Self {
            let low = _mm512_loadu_epi32(table[..16].as_ptr());
            Self(_mm512_permutex2var_epi32(low, self.0, _mm512_loadu_epi32(table[16..32].as_ptr())))
        }
        fn xor3(self, b: Self, c: Self) -> Self {
            Self(_mm512_ternarylogic_epi32::<0x96>(self.0, b.0, c.0))
        }
    }
}

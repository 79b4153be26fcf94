//! The vector operations in AVX2 and AVX-512.
//!
//! The two types are private, and only the functions that enable their instruction set use them.
//! That is what makes calling the intrinsics sound.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::kernel::{self, Kernel};
use super::lanes::Lanes;
use super::program::Program;
use super::vector::{Row, Vector};

pub fn avx2() -> Option<Kernel> {
    #[target_feature(enable = "avx2,fma")]
    fn round(lanes: &mut Lanes, program: &Program, used: usize) -> u64 {
        kernel::round::<Avx2>(lanes, program, used)
    }
    (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Kernel {
        width: Avx2::WIDTH,
        // SAFETY: the processor has the features, as was just checked.
        round: |lanes, program, used| unsafe { round(lanes, program, used) },
    })
}

pub fn avx512() -> Option<Kernel> {
    #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
    fn round(lanes: &mut Lanes, program: &Program, used: usize) -> u64 {
        kernel::round::<Avx512>(lanes, program, used)
    }
    let extensions = is_x86_feature_detected!("avx512dq") && is_x86_feature_detected!("avx512vl");
    (is_x86_feature_detected!("avx512f") && extensions).then_some(Kernel {
        width: Avx512::WIDTH,
        // SAFETY: the processor has the features, as was just checked.
        round: |lanes, program, used| unsafe { round(lanes, program, used) },
    })
}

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

#[derive(Clone, Copy)]
struct Avx2(__m256i);

impl Avx2 {
    intrinsics! {
        fn floats(self) -> __m256 { _mm256_castsi256_ps(self.0) }
        fn of(floats: __m256) -> Self { Self(_mm256_castps_si256(floats)) }
    }
}

impl Vector for Avx2 {
    const WIDTH: usize = 8;
    const TABLE: usize = 8;

    intrinsics! {
        fn splat(word: u32) -> Self { Self(_mm256_set1_epi32(word as i32)) }
        fn load(row: &Row, index: usize) -> Self {
            Self(_mm256_loadu_si256(row.0[8 * index..][..8].as_ptr().cast()))
        }
        fn store(self, row: &mut Row, index: usize) {
            _mm256_storeu_si256(row.0[8 * index..][..8].as_mut_ptr().cast(), self.0)
        }
        fn permute(self, table: &[i32]) -> Self {
            Self(_mm256_permutevar8x32_epi32(_mm256_loadu_si256(table[..8].as_ptr().cast()), self.0))
        }
        fn add(self, other: Self) -> Self { Self(_mm256_add_epi32(self.0, other.0)) }
        fn sub(self, other: Self) -> Self { Self(_mm256_sub_epi32(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm256_and_si256(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm256_or_si256(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm256_xor_si256(self.0, other.0)) }
        fn shift_left(self, bits: i32) -> Self { Self(_mm256_sllv_epi32(self.0, _mm256_set1_epi32(bits))) }
        fn shift_right(self, bits: i32) -> Self { Self(_mm256_srlv_epi32(self.0, _mm256_set1_epi32(bits))) }
        fn min_unsigned(self, other: Self) -> Self { Self(_mm256_min_epu32(self.0, other.0)) }
        fn spread_sign(self) -> Self { Self(_mm256_srai_epi32::<31>(self.0)) }
        fn to_float(self) -> Self { Self::of(_mm256_cvtepi32_ps(self.0)) }
        fn float_sub(self, other: Self) -> Self { Self::of(_mm256_sub_ps(self.floats(), other.floats())) }
        fn float_mul(self, other: Self) -> Self { Self::of(_mm256_mul_ps(self.floats(), other.floats())) }
        fn float_div(self, other: Self) -> Self { Self::of(_mm256_div_ps(self.floats(), other.floats())) }
        fn float_mul_add(self, factor: Self, term: Self) -> Self {
            Self::of(_mm256_fmadd_ps(self.floats(), factor.floats(), term.floats()))
        }
        fn select_by_sign(self, negative: Self, other: Self) -> Self {
            Self::of(_mm256_blendv_ps(other.floats(), negative.floats(), self.floats()))
        }
    }
}

#[derive(Clone, Copy)]
struct Avx512(__m512i);

impl Avx512 {
    intrinsics! {
        fn floats(self) -> __m512 { _mm512_castsi512_ps(self.0) }
        fn of(floats: __m512) -> Self { Self(_mm512_castps_si512(floats)) }
    }
}

impl Vector for Avx512 {
    const WIDTH: usize = 16;
    const TABLE: usize = 32;

    intrinsics! {
        fn splat(word: u32) -> Self { Self(_mm512_set1_epi32(word as i32)) }
        fn load(row: &Row, index: usize) -> Self {
            Self(_mm512_loadu_si512(row.0[16 * index..][..16].as_ptr().cast()))
        }
        fn store(self, row: &mut Row, index: usize) {
            _mm512_storeu_si512(row.0[16 * index..][..16].as_mut_ptr().cast(), self.0)
        }
        fn permute(self, table: &[i32]) -> Self {
            let (low, high) = (table[..16].as_ptr(), table[16..32].as_ptr());
            Self(_mm512_permutex2var_epi32(_mm512_loadu_epi32(low), self.0, _mm512_loadu_epi32(high)))
        }
        fn add(self, other: Self) -> Self { Self(_mm512_add_epi32(self.0, other.0)) }
        fn sub(self, other: Self) -> Self { Self(_mm512_sub_epi32(self.0, other.0)) }
        fn and(self, other: Self) -> Self { Self(_mm512_and_si512(self.0, other.0)) }
        fn or(self, other: Self) -> Self { Self(_mm512_or_si512(self.0, other.0)) }
        fn xor(self, other: Self) -> Self { Self(_mm512_xor_si512(self.0, other.0)) }
        fn xor3(self, b: Self, c: Self) -> Self { Self(_mm512_ternarylogic_epi32::<0x96>(self.0, b.0, c.0)) }
        fn shift_left(self, bits: i32) -> Self { Self(_mm512_sllv_epi32(self.0, _mm512_set1_epi32(bits))) }
        fn shift_right(self, bits: i32) -> Self { Self(_mm512_srlv_epi32(self.0, _mm512_set1_epi32(bits))) }
        fn min_unsigned(self, other: Self) -> Self { Self(_mm512_min_epu32(self.0, other.0)) }
        fn spread_sign(self) -> Self { Self(_mm512_srai_epi32::<31>(self.0)) }
        fn to_float(self) -> Self { Self::of(_mm512_cvtepi32_ps(self.0)) }
        fn float_sub(self, other: Self) -> Self { Self::of(_mm512_sub_ps(self.floats(), other.floats())) }
        fn float_mul(self, other: Self) -> Self { Self::of(_mm512_mul_ps(self.floats(), other.floats())) }
        fn float_div(self, other: Self) -> Self { Self::of(_mm512_div_ps(self.floats(), other.floats())) }
        fn float_mul_add(self, factor: Self, term: Self) -> Self {
            Self::of(_mm512_fmadd_ps(self.floats(), factor.floats(), term.floats()))
        }
    }
}

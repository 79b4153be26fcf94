//! The vector operations in AVX2 and AVX-512.
//!
//! The types are private, and only the functions that enable their instruction set use them.
//! That is what makes calling the intrinsics sound.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::intrinsics::{by_register, intrinsics};
use super::kernel::{self, Kernel};
use super::memory::Lanes;
use super::program::Program;
use super::tape::{LaneValues, RunTape, Tape};
use super::vector::{Vector, Words};
use crate::numeric::doubles::{Doubles, GROUP, Group};
use crate::numeric::simd::InstructionSet;
use crate::numeric::xoshiro::Xoshiro;

/// Places that a gather may read.
#[inline(always)]
fn within<V: Vector>(places: V, table: &[u32]) -> V {
    let last = table.len().checked_sub(1).and_then(|last| i32::try_from(last).ok());
    places.min_unsigned(V::splat(last.expect("a table has a size that lanes can index") as u32))
}

/// Implements [`Vector`] from the names of the intrinsics, and the items that differ in shape.
macro_rules! vector {
    (
        $type:ident($register:ty; $width:literal),
        doubles: $doubles:ident,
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
            #[target_feature(enable = $features)]
            fn draw(generator: &mut Xoshiro, logarithms: &mut [Group], uniforms: &mut [Group]) {
                kernel::draw::<$doubles>(generator, logarithms, uniforms)
            }
            assert!(InstructionSet::$type.is_supported());
            Kernel {
                width: $width,
                // SAFETY: the processor has the features, as was just checked.
                round: |lanes, program, used| unsafe { round(lanes, program, used) },
                // SAFETY: as above.
                draw: |generator, first, second| unsafe { draw(generator, first, second) },
            }
        }

        #[derive(Clone, Copy)]
        struct $type($register);

        impl Vector for $type {
            const WIDTH: usize = $width;
            const RUN_TAPE: RunTape = {
                #[target_feature(enable = $features)]
                fn run(tape: &Tape, lanes: usize, values: &mut [LaneValues]) {
                    tape.run::<$doubles>(lanes, values)
                }
                // SAFETY: see the module's comment.
                |tape, lanes, values| unsafe { run(tape, lanes, values) }
            };
            type Doubles = $doubles;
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
    doubles: Avx2Doubles,
    kernel: avx2("avx2,fma,bmi1,popcnt"),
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
        fn gather(self, table: &[u32]) -> Self {
            Self(_mm256_i32gather_epi32::<4>(table.as_ptr().cast(), within(self, table).0))
        }
        fn select_by_sign(self, negative: Self, other: Self) -> Self {
            let (yes, no) = (_mm256_castsi256_ps(negative.0), _mm256_castsi256_ps(other.0));
            Self(_mm256_castps_si256(_mm256_blendv_ps(no, yes, _mm256_castsi256_ps(self.0))))
        }
    }
}

vector! {
    Avx512(__m512i; 16),
    doubles: Avx512Doubles,
    kernel: avx512("avx512f,avx512dq,avx512vl,bmi1,popcnt"),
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
        fn gather(self, table: &[u32]) -> Self {
            Self(_mm512_i32gather_epi32::<4>(within(self, table).0, table.as_ptr().cast()))
        }
        fn xor3(self, b: Self, c: Self) -> Self {
            Self(_mm512_ternarylogic_epi32::<0x96>(self.0, b.0, c.0))
        }
    }
}

#[derive(Clone, Copy)]
struct Avx2Doubles([__m256d; 4]);

#[derive(Clone, Copy)]
struct Avx512Doubles([__m512d; 2]);

impl Doubles for Avx2Doubles {
    intrinsics! {
        fn splat(value: f64) -> Self { Self([_mm256_set1_pd(value); 4]) }
        fn load(group: &Group) -> Self { Self(transmute::<Group, [__m256d; 4]>(*group)) }
        fn to_group(self) -> Group { transmute::<[__m256d; 4], Group>(self.0) }
        fn narrow(self) -> [u32; GROUP] {
            let [a, b, c, d] = self.0;
            let pairs = [
                _mm256_set_m128(_mm256_cvtpd_ps(b), _mm256_cvtpd_ps(a)),
                _mm256_set_m128(_mm256_cvtpd_ps(d), _mm256_cvtpd_ps(c)),
            ];
            transmute::<[__m256; 2], [u32; GROUP]>(pairs)
        }
    }

    by_register! {
        add(a, b) = _mm256_add_pd(a, b);
        sub(a, b) = _mm256_sub_pd(a, b);
        mul(a, b) = _mm256_mul_pd(a, b);
        div(a, b) = _mm256_div_pd(a, b);
        mul_add(a, b, c) = _mm256_fmadd_pd(a, b, c);
        round(a) = _mm256_round_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(a);
        at_most(a, b) = _mm256_cmp_pd::<_CMP_LE_OQ>(a, b);
        select(mask, yes, no) = _mm256_blendv_pd(no, yes, mask);
        and(a, b) = _mm256_and_pd(a, b);
        or(a, b) = _mm256_or_pd(a, b);
        xor(a, b) = _mm256_xor_pd(a, b);
        add_bits(a, b) =
            _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(a), _mm256_castpd_si256(b)));
        shift_left(a; n) =
            _mm256_castsi256_pd(_mm256_sllv_epi64(_mm256_castpd_si256(a), _mm256_set1_epi64x(n)));
        shift_right(a; n) =
            _mm256_castsi256_pd(_mm256_srlv_epi64(_mm256_castpd_si256(a), _mm256_set1_epi64x(n)));
    }
}

impl Doubles for Avx512Doubles {
    intrinsics! {
        fn splat(value: f64) -> Self { Self([_mm512_set1_pd(value); 2]) }
        fn load(group: &Group) -> Self { Self(transmute::<Group, [__m512d; 2]>(*group)) }
        fn to_group(self) -> Group { transmute::<[__m512d; 2], Group>(self.0) }
        fn narrow(self) -> [u32; GROUP] {
            let halves = [_mm512_cvtpd_ps(self.0[0]), _mm512_cvtpd_ps(self.0[1])];
            transmute::<[__m256; 2], [u32; GROUP]>(halves)
        }
    }

    by_register! {
        add(a, b) = _mm512_add_pd(a, b);
        sub(a, b) = _mm512_sub_pd(a, b);
        mul(a, b) = _mm512_mul_pd(a, b);
        div(a, b) = _mm512_div_pd(a, b);
        mul_add(a, b, c) = _mm512_fmadd_pd(a, b, c);
        round(a) = _mm512_roundscale_pd::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(a);
        at_most(a, b) =
            _mm512_castsi512_pd(_mm512_movm_epi64(_mm512_cmp_pd_mask::<_CMP_LE_OQ>(a, b)));
        select(mask, yes, no) = _mm512_or_pd(_mm512_and_pd(mask, yes), _mm512_andnot_pd(mask, no));
        and(a, b) = _mm512_and_pd(a, b);
        or(a, b) = _mm512_or_pd(a, b);
        xor(a, b) = _mm512_xor_pd(a, b);
        add_bits(a, b) =
            _mm512_castsi512_pd(_mm512_add_epi64(_mm512_castpd_si512(a), _mm512_castpd_si512(b)));
        shift_left(a; n) =
            _mm512_castsi512_pd(_mm512_sllv_epi64(_mm512_castpd_si512(a), _mm512_set1_epi64(n)));
        shift_right(a; n) =
            _mm512_castsi512_pd(_mm512_srlv_epi64(_mm512_castpd_si512(a), _mm512_set1_epi64(n)));
    }
}

//! The instruction set of the vector kernels, which changes their speed and never a result.

use InstructionSet::{Avx2, Avx512, Neon, Scalar};

/// `SISPIPE_SIMD` takes these names in lower case.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum InstructionSet {
    Scalar,
    /// Elsewhere than on 64-bit ARM, the same portable code as `Scalar`.
    Neon,
    Avx2,
    Avx512,
}

const WIDEST_FIRST: [InstructionSet; 4] = [Avx512, Avx2, Neon, Scalar];

#[derive(Debug, thiserror::Error)]
#[error("SISPIPE_SIMD is `{0}`: set it to `scalar`, `neon`, `avx2` or `avx512`, or unset it")]
pub struct UnknownInstructionSet(String);

impl InstructionSet {
    /// The widest set that the processor has and `SISPIPE_SIMD` allows.
    pub fn widest() -> Result<Self, UnknownInstructionSet> {
        let cap = std::env::var_os("SISPIPE_SIMD").unwrap_or_default();
        Self::widest_of(&cap.to_string_lossy(), Self::is_supported)
    }

    fn widest_of(cap: &str, has: fn(Self) -> bool) -> Result<Self, UnknownInstructionSet> {
        let is_too_wide = |set: &Self| !cap.is_empty() && format!("{set:?}").to_lowercase() != cap;
        let mut allowed = WIDEST_FIRST.into_iter().skip_while(is_too_wide);
        // Every processor has `Scalar`, so only an unknown name leaves none.
        allowed.find(|&set| has(set)).ok_or_else(|| UnknownInstructionSet(cap.into()))
    }

    pub fn is_supported(self) -> bool {
        #[cfg(target_arch = "x86_64")]
        use std::arch::is_x86_feature_detected as has;
        match self {
            #[cfg(target_arch = "x86_64")]
            Avx512 => {
                Avx2.is_supported() && has!("avx512f") && has!("avx512dq") && has!("avx512vl")
            }
            #[cfg(target_arch = "x86_64")]
            Avx2 => has!("avx2") && has!("fma") && has!("bmi1") && has!("popcnt"),
            set => matches!(set, Neon | Scalar),
        }
    }

    /// The sets that the processor has. The others are named once, past the capture of output.
    #[cfg(test)]
    pub fn testable() -> impl Iterator<Item = Self> {
        use std::io::Write;
        static NOTICE: std::sync::Once = std::sync::Once::new();
        let (present, absent): (Vec<Self>, _) =
            WIDEST_FIRST.iter().partition(|set| set.is_supported());
        let notice = |set| writeln!(std::io::stderr(), "SKIPPED {set:?}: not on this processor");
        NOTICE.call_once(|| absent.into_iter().try_for_each(notice).unwrap());
        present.into_iter()
    }
}

#[test]
fn a_processor_without_avx512_takes_avx2() {
    let widest = |cap| InstructionSet::widest_of(cap, |set| set != Avx512).unwrap();
    assert_eq!(["", "avx512", "avx2", "neon"].map(widest), [Avx2, Avx2, Avx2, Neon]);
}

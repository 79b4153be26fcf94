//! Chooses the instruction set at run time.

use super::kernel::{Kernel, round};
use super::vector::Portable;
use crate::model::Fault;

/// In the order of their width. The choice changes the speed and never a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum InstructionSet {
    Scalar,
    /// The portable code on four lanes, which is NEON on 64-bit ARM.
    Neon,
    Avx2,
    Avx512,
}

impl InstructionSet {
    /// The widest set that `SISPIPE_SIMD` allows.
    pub fn from_env() -> Result<InstructionSet, Fault> {
        let name = std::env::var_os("SISPIPE_SIMD").unwrap_or_default();
        let name = name.to_string_lossy();
        match &*name {
            "scalar" => Ok(Self::Scalar),
            "neon" => Ok(Self::Neon),
            "avx2" => Ok(Self::Avx2),
            "avx512" | "" => Ok(Self::Avx512),
            _ => Err(Fault::Other(format!(
                "SISPIPE_SIMD is `{name}`: \
                 set it to `scalar`, `neon`, `avx2` or `avx512`, or unset it"
            ))),
        }
    }

    /// The widest kernel up to this one that the processor can run.
    pub(super) fn kernel(self) -> Kernel {
        #[cfg(target_arch = "x86_64")]
        for (set, kernel) in
            [(Self::Avx512, super::x86::avx512()), (Self::Avx2, super::x86::avx2())]
        {
            if let Some(kernel) = kernel.filter(|_| set <= self) {
                return kernel;
            }
        }
        match self {
            Self::Scalar => Kernel { width: 1, round: round::<Portable<1>> },
            _ => Kernel { width: 4, round: round::<Portable<4>> },
        }
    }
}

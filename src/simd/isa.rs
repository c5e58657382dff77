//! The run-time choice of instructions.

use std::fmt;

use super::Fma;

/// The instructions that the CPU kernels use. Every choice gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// What the compilation target guarantees.
    Portable,
    /// AVX2 with FMA, on x86-64.
    Avx2,
}

impl InstructionSet {
    /// The fastest set that this processor has.
    pub fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
            return InstructionSet::Avx2;
        }
        InstructionSet::Portable
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            InstructionSet::Portable => "portable",
            InstructionSet::Avx2 => "avx2",
        })
    }
}

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Isa(InstructionSet);

impl Isa {
    pub fn detect() -> Self {
        Isa(InstructionSet::detect())
    }

    /// `wanted` if the processor has it, and otherwise the portable set.
    pub fn at_most(wanted: InstructionSet) -> Self {
        match wanted {
            InstructionSet::Portable => Isa(wanted),
            InstructionSet::Avx2 => Isa::detect(),
        }
    }

    pub fn set(self) -> InstructionSet {
        self.0
    }

    /// Runs `kernel` compiled for this set. It and all that it calls must be `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        self.run_fused(
            #[inline(always)]
            |_| kernel(),
        )
    }

    /// The same for a kernel with fused multiply-adds, which it is told how to compute.
    #[inline(always)]
    pub fn run_fused<R>(self, kernel: impl FnOnce(Fma) -> R) -> R {
        #[inline(never)]
        fn portable<R>(kernel: impl FnOnce(Fma) -> R) -> R {
            kernel(Fma::PORTABLE)
        }
        #[cfg(target_arch = "x86_64")]
        if self.0 == InstructionSet::Avx2 {
            #[target_feature(enable = "avx2,fma")]
            fn avx2<R>(kernel: impl FnOnce(Fma) -> R) -> R {
                kernel(Fma::Native)
            }
            // SAFETY: an `Isa` holds `Avx2` only after detecting both features.
            return unsafe { avx2(kernel) };
        }
        portable(kernel)
    }
}

//! The warning that the slow kernels are in use.

use super::output::note;
use crate::InstructionSet;
use crate::simd::Fma;

/// Warns if the processor has only the portable kernels, and they must emulate multiply-adds.
pub(super) fn warn_if_forced() {
    if InstructionSet::detect() == InstructionSet::Portable {
        warn(
            "this processor shows no AVX2 with FMA",
            "in a virtual machine, pass on the host's CPU type, as `-cpu host` does in QEMU; \
             otherwise use a newer processor",
        );
    }
}

/// The same if the user has asked for them, and there are better ones.
pub(super) fn warn_if_chosen() {
    if InstructionSet::detect() != InstructionSet::Portable {
        warn("--portable is given", "leave it out");
    }
}

fn warn(reason: &str, cure: &str) {
    if Fma::PORTABLE == Fma::Emulated {
        note(&format!(
            "warning: {reason}, so the CPU's kernels are many times slower, with the same results: {cure}"
        ));
    }
}

//! A stand-in for `libcuda.so.1` that runs PTX on the CPU, for tests only.
//!
//! It is stricter than a GPU. A launch fails, with the reason on standard error, if it exceeds
//! NVIDIA's limits, leaves its allocations, is misaligned, reads what nothing wrote, races, or
//! splits at a barrier. It has no dependencies, so that one call of `rustc` builds it.
//!
//! | variable | effect |
//! |---|---|
//! | `STAND_IN_PLANT=KERNEL/OLD/NEW` | replaces `OLD` by `NEW` in that kernel's PTX |
//! | `STAND_IN_INIT=no-device` or `mismatch` | a driver that does not start |
//! | `STAND_IN_CAPABILITY=6` | the major compute capability |
//! | `STAND_IN_MEMORY=BYTES` | the size of the GPU's memory |
//! | `STAND_IN_MULTIPROCESSORS=4` | how many the GPU says that it has |
//! | `STAND_IN_TRACE=1` | prints each copy, and each launch with its count of instructions |
//! | `STAND_IN_KEEP=FOLDER` | writes there the PTX of each module that is loaded |

mod arithmetic;
mod count;
mod decode;
mod driver;
mod machine;
mod memory;
#[cfg(test)]
mod tests;

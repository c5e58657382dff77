//! Rows of lanes, and the run-time choice of instructions.
//!
//! Every kernel is written once, as branch-free scalar code with explicit fused multiply-adds,
//! and compiled once per instruction set. The operations and their order are the same in each,
//! and so are the bits. Where the processor has no fused multiply-add, `fma` emulates it exactly.

mod emulated;
mod fma;
mod gemm;
mod isa;
pub(crate) mod math;
mod number;
mod random;
mod real;
mod row;
#[cfg(test)]
mod tests;
mod transpose;

pub(crate) use fma::Fma;
pub(crate) use gemm::{Start, Term, product};
pub use isa::InstructionSet;
pub(crate) use isa::Isa;
#[cfg(feature = "cuda")]
pub(crate) use number::Bits;
pub(crate) use number::{Emulated, Number};
pub(crate) use random::{Purpose, Streams, choices, resampling, stream};
pub(crate) use real::{Real, flat, flat_mut};
pub(crate) use row::{LANES, Row, get_lane, set_lane};

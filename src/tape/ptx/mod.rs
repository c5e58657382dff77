//! Writing kernels in PTX, NVIDIA's virtual instruction set, for the driver to compile.
//!
//! All floating-point arithmetic names its rounding, which forbids the driver to fuse or
//! approximate it. A kernel therefore gives the CPU's bits if it has the CPU's operations in the
//! CPU's order.

mod address;
mod code;
pub(crate) mod number;
mod program;
mod value;

pub(crate) use address::{Address, Space};
pub(crate) use code::{Code, FIRST_BLOCK, Kernel, Label, WARP, module};
pub(crate) use program::{RowFile, emit};
pub(crate) use value::{Type, Value};

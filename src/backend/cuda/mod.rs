//! The CUDA back end: a kernel for each part of a plan, which the driver compiles.

mod allocation;
mod kernels;
mod launches;
mod memory;
mod registers;
mod suitability;

pub(super) use launches::on_gpu;
pub(super) use suitability::objection;

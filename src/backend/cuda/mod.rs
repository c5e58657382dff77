//! The CUDA back end: one block for each tile, and the tiles' sums added in order.

mod launches;
mod memory;
mod orders;

pub(super) use launches::on_gpu;

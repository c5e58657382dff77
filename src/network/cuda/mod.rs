//! The network on an NVIDIA GPU. The kernels are in ptx/, and give the CPU's bits.

mod driver;
mod gpu;
mod optimiser;
mod perceptron;
mod resident;

pub(crate) use gpu::{Buffer, Gpu, LaunchGrid, Number, launch, unavailable};
pub(crate) use resident::{Resident, Workspace};

//! Choosing the back end.

use std::fmt;

use super::cpu::on_cpu;
#[cfg(feature = "cuda")]
use super::cuda::on_gpu;
use super::interface::Backend;
use crate::error::Result;
use crate::plan::Plan;
use crate::problem::Device;

/// The device that was chosen. It prints as one line that names the GPU, or says why
/// [`Device::Auto`] fell back to the CPU.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Placement(Placed);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Placed {
    Cpu,
    Fallback { reason: String },
    Gpu { name: String },
}

impl Placement {
    /// [`Device::Cpu`] or [`Device::Cuda`].
    pub fn device(&self) -> Device {
        if let Placed::Gpu { .. } = self.0 { Device::Cuda } else { Device::Cpu }
    }
}

impl fmt::Display for Placement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Placed::Cpu => write!(f, "cpu"),
            Placed::Fallback { reason } => write!(f, "cpu, because {reason}"),
            Placed::Gpu { name } => write!(f, "cuda ({name})"),
        }
    }
}

/// A back end for `plan` on its settings' device, and where that is.
pub(crate) fn place(plan: Plan) -> Result<(Box<dyn Backend>, Placement)> {
    let choice = match plan.settings.device {
        Device::Cpu => Placed::Cpu,
        wanted => match on_gpu(&plan) {
            Ok((backend, name)) => return Ok((backend, Placement(Placed::Gpu { name }))),
            Err(error) if wanted == Device::Cuda => return Err(error),
            Err(error) => Placed::Fallback { reason: error.message().into() },
        },
    };
    Ok((on_cpu(plan), Placement(choice)))
}

#[cfg(not(feature = "cuda"))]
fn on_gpu(_: &Plan) -> Result<(Box<dyn Backend>, String)> {
    use crate::error::{Error, ErrorKind, Place};
    Err(Error::new(
        ErrorKind::Device,
        Place::key("device"),
        "this build has no CUDA back end",
        "build with --features cuda, or set the device to cpu",
    ))
}

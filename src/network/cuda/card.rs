//! What the driver says of the GPU, before anything is put on it.

use std::sync::LazyLock;

use cust::device::{Device, DeviceAttribute};
use cust::error::CudaError;

use super::driver;
use crate::error::{Error, ErrorKind, Place, Result};

/// The major compute capability that the PTX is written for.
const CAPABILITY: usize = 7;

/// Why the GPU cannot be used.
pub(crate) fn unavailable(message: impl Into<String>, cure: &str) -> Error {
    let cure = format!("{cure}, or set the device to cpu");
    Error::new(ErrorKind::Device, Place::key("device"), message, cure)
}

pub(super) fn failure(error: CudaError) -> Error {
    match error {
        CudaError::NoDevice => {
            unavailable("the CUDA driver finds no GPU", "check nvidia-smi and CUDA_VISIBLE_DEVICES")
        }
        CudaError::OutOfMemory => unavailable(
            "the GPU has too little free memory",
            "use a smaller train.batch or train.hidden, or fewer bridge.steps",
        ),
        _ => unavailable(
            format!("the CUDA driver reports {}", driver::last_failure()),
            "check the driver with nvidia-smi",
        ),
    }
}

/// The first visible GPU.
pub(crate) struct Card {
    pub name: String,
    pub multiprocessors: usize,
    /// The shared memory that a block may have without opting in to more.
    pub(super) shared_bytes: usize,
    pub(super) device: Device,
}

impl Card {
    /// Asks the driver once for the whole process.
    pub fn get() -> Result<&'static Card> {
        static CARD: LazyLock<Result<Card>> = LazyLock::new(Card::find);
        CARD.as_ref().map_err(Error::clone)
    }

    fn find() -> Result<Card> {
        driver::open().map_err(|reason| {
            unavailable(format!("there is no CUDA driver ({reason})"), "install NVIDIA's driver")
        })?;
        cust::init(cust::CudaFlags::empty()).map_err(failure)?;
        let device = Device::get_device(0).map_err(failure)?;
        let name = device.name().map_err(failure)?;
        let attribute = |own| device.get_attribute(own).map(|n| n as usize).map_err(failure);
        let major = attribute(DeviceAttribute::ComputeCapabilityMajor)?;
        if major < CAPABILITY {
            return Err(unavailable(
                format!("{name} has compute capability {major}.x, below {CAPABILITY}.0"),
                "choose a newer GPU with CUDA_VISIBLE_DEVICES",
            ));
        }
        Ok(Card {
            name,
            multiprocessors: attribute(DeviceAttribute::MultiprocessorCount)?.max(1),
            shared_bytes: attribute(DeviceAttribute::MaxSharedMemoryPerBlock)?,
            device,
        })
    }
}

//! The GPU, its memory and its launches, through cust.

use std::sync::LazyLock;

use cust::context::{Context, CurrentContext};
use cust::device::{Device, DeviceAttribute};
use cust::error::{CudaError, CudaResult};
use cust::function::Function;
use cust::memory::{CopyDestination, DeviceBuffer, DeviceCopy, DevicePointer};
use cust::module::Module;
use cust::stream::{Stream, StreamFlags};

use super::driver;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::simd::{LANES, Real};

/// Threads that share each lane's rows, as in ptx/block.cuh.
const WORKERS: usize = 8;
/// The major compute capability that the PTX is built for.
const CAPABILITY: i32 = 7;

/// A precision that the kernels are built in.
pub(crate) trait Number: Real + DeviceCopy {
    /// The name of `kernel` in this precision.
    fn kernel(kernel: &str) -> String {
        format!("{kernel}_f{}", 8 * size_of::<Self>())
    }
}

impl Number for f32 {}
impl Number for f64 {}

/// Why the GPU cannot be used.
pub(crate) fn unavailable(message: impl Into<String>, cure: &str) -> Error {
    let cure = format!("{cure}, or set the device to cpu");
    Error::new(ErrorKind::Device, Place::key("device"), message, cure)
}

fn failure(error: CudaError) -> Error {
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

/// The size of a launch. Every block has the same threads.
#[derive(Clone, Copy)]
pub(crate) struct LaunchGrid {
    pub blocks: usize,
    pub shared_bytes: usize,
}

impl LaunchGrid {
    pub const BLOCK: (u32, u32) = (LANES as u32, WORKERS as u32);

    /// At least one thread for each of `count` elements.
    pub(super) fn elements(count: usize) -> Self {
        LaunchGrid { blocks: count.div_ceil(LANES * WORKERS), shared_bytes: 0 }
    }
}

/// Queues `kernel(arguments…)` on a [`LaunchGrid`]. This is unsafe: the arguments must be those that
/// ptx/kernels.cu declares, and their buffers as long as the kernel takes them to be.
macro_rules! launch {
    ($gpu:expr, $grid:expr, $kernel:expr, ($($argument:expr),*)) => {{
        use $crate::network::cuda::LaunchGrid;
        let LaunchGrid { blocks, shared_bytes } = $grid;
        $gpu.with_kernel($kernel, |function, stream| {
            cust::launch!(
                function<<<blocks as u32, LaunchGrid::BLOCK, shared_bytes as u32, stream>>>($($argument),*)
            )
        })
    }};
}
pub(crate) use launch;

/// The first visible GPU with the kernels loaded. One stream keeps all work in order.
pub(crate) struct Gpu {
    pub name: String,
    /// The shared memory that a block may have without opting in to more.
    pub(super) shared_bytes: usize,
    stream: Stream,
    module: Module,
    context: Context,
}

impl Gpu {
    /// Opens the GPU once for the whole process.
    pub fn get() -> Result<&'static Gpu> {
        static GPU: LazyLock<Result<Gpu>> = LazyLock::new(Gpu::open);
        GPU.as_ref().map_err(Error::clone)
    }

    fn open() -> Result<Gpu> {
        driver::open().map_err(|reason| {
            unavailable(format!("there is no CUDA driver ({reason})"), "install NVIDIA's driver")
        })?;
        cust::init(cust::CudaFlags::empty()).map_err(failure)?;
        let device = Device::get_device(0).map_err(failure)?;
        let name = device.name().map_err(failure)?;
        let attribute = |attribute| device.get_attribute(attribute).map_err(failure);
        let major = attribute(DeviceAttribute::ComputeCapabilityMajor)?;
        if major < CAPABILITY {
            return Err(unavailable(
                format!("{name} has compute capability {major}.x, below {CAPABILITY}.0"),
                "choose a newer GPU with CUDA_VISIBLE_DEVICES",
            ));
        }
        let context = Context::new(device).map_err(failure)?;
        let ptx = include_str!("../../../ptx/kernels.ptx");
        Ok(Gpu {
            name,
            shared_bytes: attribute(DeviceAttribute::MaxSharedMemoryPerBlock)? as usize,
            module: Module::from_ptx(ptx, &[]).map_err(failure)?,
            stream: Stream::new(StreamFlags::DEFAULT, None).map_err(failure)?,
            context,
        })
    }

    /// Makes driver calls. A context is current on one thread only, and engines move between them.
    fn call<R>(&self, calls: impl FnOnce() -> CudaResult<R>) -> Result<R> {
        CurrentContext::set_current(&self.context).and_then(|()| calls()).map_err(failure)
    }

    /// For [`launch`].
    pub fn with_kernel(
        &self,
        name: &str,
        launch: impl FnOnce(Function, &Stream) -> CudaResult<()>,
    ) -> Result<()> {
        self.call(|| launch(self.module.get_function(name)?, &self.stream))
    }

    /// Room for `len` values, which a kernel or an upload must write before anything reads them.
    pub fn allocate<T: DeviceCopy>(&'static self, len: usize) -> Result<Buffer<T>> {
        // SAFETY: the host sees the contents only as numbers, for which any bits are valid.
        let memory = self.call(|| unsafe { DeviceBuffer::uninitialized(len) })?;
        Ok(Buffer { gpu: self, memory })
    }

    pub fn upload<T: DeviceCopy>(&'static self, values: &[T]) -> Result<Buffer<T>> {
        let mut buffer = self.allocate(values.len())?;
        buffer.write(values)?;
        Ok(buffer)
    }
}

/// Memory on the GPU. Copies wait for the launches before them.
pub(crate) struct Buffer<T: DeviceCopy> {
    gpu: &'static Gpu,
    memory: DeviceBuffer<T>,
}

impl<T: DeviceCopy> Buffer<T> {
    /// Null if the buffer is empty.
    pub fn pointer(&self) -> DevicePointer<T> {
        self.memory.as_device_ptr()
    }

    /// Sets the first values.
    pub fn write(&mut self, values: &[T]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        self.gpu.call(|| self.memory.index(..values.len()).copy_from(values))
    }

    /// Gets the first values.
    pub fn read(&self, values: &mut [T]) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        self.gpu.call(|| {
            self.gpu.stream.synchronize()?;
            self.memory.index(..values.len()).copy_to(values)
        })
    }
}

impl<T: DeviceCopy> Drop for Buffer<T> {
    fn drop(&mut self) {
        // Freeing needs the context. If the driver has failed, there is nothing left to free.
        let _ = self.gpu.call(|| Ok(()));
    }
}

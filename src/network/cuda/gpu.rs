//! The GPU's context and memory, through cust.

use std::sync::LazyLock;

use cust::context::{Context, CurrentContext};
use cust::error::CudaResult;
use cust::memory::bytemuck::Zeroable;
use cust::memory::{CopyDestination, DeviceBuffer, DeviceCopy};
use cust::stream::{Stream, StreamFlags};

use super::card::{Card, failure};
use crate::error::{Error, Result};
use crate::tape::ptx::Type;

/// The [`Card`], ready for work. One stream keeps all work in order.
pub(crate) struct Gpu {
    pub card: &'static Card,
    pub(super) stream: Stream,
    context: Context,
}

impl Gpu {
    /// Opens the GPU once for the whole process.
    pub fn get() -> Result<&'static Gpu> {
        static GPU: LazyLock<Result<Gpu>> = LazyLock::new(|| {
            let card = Card::get()?;
            let context = Context::new(card.device).map_err(failure)?;
            let stream = Stream::new(StreamFlags::DEFAULT, None).map_err(failure)?;
            Ok(Gpu { card, stream, context })
        });
        GPU.as_ref().map_err(Error::clone)
    }

    /// Makes driver calls. A context is current on one thread only, and engines move between them.
    pub(super) fn call<R>(&self, calls: impl FnOnce() -> CudaResult<R>) -> Result<R> {
        CurrentContext::set_current(&self.context).and_then(|()| calls()).map_err(failure)
    }

    /// Room for `len` values, which a kernel or an upload must write before anything reads them.
    pub fn allocate<T: DeviceCopy>(&'static self, len: usize) -> Result<Buffer<T>> {
        // SAFETY: the host sees the contents only as numbers, for which any bits are valid.
        let memory = self.call(|| unsafe { DeviceBuffer::uninitialized(len) })?;
        Ok(Buffer { gpu: self, memory })
    }

    /// The same for numbers that only kernels see.
    pub(super) fn numbers(&'static self, kind: Type, len: usize) -> Result<Buffer<u8>> {
        self.allocate(len * kind.bytes())
    }

    pub fn upload<T: DeviceCopy>(&'static self, values: &[T]) -> Result<Buffer<T>> {
        let mut buffer = self.allocate(values.len())?;
        buffer.write(values)?;
        Ok(buffer)
    }
}

/// Memory on the GPU. Copies and clearing wait for the launches before them.
pub(crate) struct Buffer<T: DeviceCopy> {
    gpu: &'static Gpu,
    memory: DeviceBuffer<T>,
}

impl<T: DeviceCopy> Buffer<T> {
    /// Null if the buffer is empty.
    pub fn pointer(&self) -> u64 {
        self.memory.as_device_ptr().as_raw()
    }

    pub fn clear(&mut self) -> Result<()>
    where
        T: Zeroable,
    {
        self.gpu.call(|| self.memory.set_zero())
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
        let _ = self.gpu.call(|| self.gpu.stream.synchronize());
    }
}

//! Kernels that the driver has compiled, and launches of a bounded length.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use super::gpu::Gpu;
use crate::error::Result;
use crate::tape::ptx::{self, FIRST_BLOCK, Kernel};

/// The most instructions that one launch gives the warps of a multiprocessor, unless a single block
/// has more. A GPU that drives a display ends kernels that run for seconds.
const LAUNCH_WORK: usize = 1 << 20;
/// The modules that stay compiled, since a run makes several back ends for one plan.
const CACHED: usize = 16;

/// A parameter's name, and a pointer, a count or the bits of an `f64`.
pub(crate) type Argument = (&'static str, u64);

/// The size of some work.
#[derive(Clone, Copy)]
pub(crate) struct Grid {
    pub blocks: usize,
    /// The most rounds of the kernel's loops whose length is a parameter.
    pub rounds: usize,
}

struct Compiled {
    gpu: &'static Gpu,
    source: String,
    module: cust::module::Module,
}

impl Drop for Compiled {
    fn drop(&mut self) {
        // Unloading needs the context, and no kernel of the module may still be running.
        let _ = self.gpu.call(|| self.gpu.stream.synchronize());
    }
}

pub(crate) struct Module {
    compiled: Arc<Compiled>,
    kernels: Vec<Kernel>,
}

impl Module {
    pub fn new(gpu: &'static Gpu, kernels: Vec<Kernel>) -> Result<Module> {
        static RECENT: Mutex<VecDeque<Arc<Compiled>>> = Mutex::new(VecDeque::new());
        let source = ptx::module(&kernels);
        let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent.iter().position(|compiled| compiled.source == source);
        let compiled = match known.and_then(|index| recent.remove(index)) {
            Some(compiled) => compiled,
            None => {
                let module = gpu.call(|| cust::module::Module::from_ptx(&source, &[]))?;
                Arc::new(Compiled { gpu, source, module })
            }
        };
        recent.push_front(compiled.clone());
        recent.truncate(CACHED);
        Ok(Module { compiled, kernels })
    }

    fn kernel(&self, name: &str) -> &Kernel {
        self.kernels.iter().find(|kernel| kernel.name == name).expect("the kernel was written")
    }

    /// How many rounds of so many blocks suit one launch.
    pub fn most_rounds(&self, name: &str, blocks: usize) -> usize {
        let each = blocks.div_ceil(self.compiled.gpu.card.multiprocessors).max(1);
        (LAUNCH_WORK / (each * self.kernel(name).work)).max(1)
    }

    /// Queues a kernel, in as many launches as its work calls for. Arguments that it does not take
    /// are ignored.
    ///
    /// # Safety
    /// The buffers must be as long as the kernel takes them to be on this grid.
    pub unsafe fn launch(&self, name: &str, grid: Grid, arguments: &[Argument]) -> Result<()> {
        let (Compiled { gpu, module, .. }, kernel) = (&*self.compiled, self.kernel(name));
        let each = (LAUNCH_WORK / (kernel.work * grid.rounds.max(1))).max(1);
        let most = each * gpu.card.multiprocessors;
        for first in (0..grid.blocks).step_by(most) {
            let given = arguments.iter().copied().chain([(FIRST_BLOCK, first as u64)]);
            let value = |&name: &&str| match given.clone().find(|argument| argument.0 == name) {
                Some((_, value)) => value,
                None => unreachable!("{} takes {name}", kernel.name),
            };
            let mut values: Vec<u64> = kernel.parameters.iter().map(value).collect();
            let places: Vec<_> = values.iter_mut().map(|value| (&raw mut *value).cast()).collect();
            let [blocks, threads, shared] =
                [most.min(grid.blocks - first), kernel.threads, kernel.shared_bytes]
                    .map(|n| n as u32);
            // SAFETY: each parameter has its eight bytes, and the caller vouches for the buffers.
            gpu.call(|| unsafe {
                gpu.stream.launch(&module.get_function(name)?, blocks, threads, shared, &places)
            })?;
        }
        Ok(())
    }
}

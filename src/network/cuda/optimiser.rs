//! The parameters and Adam's state on the GPU, for ptx/adam.cuh.

use cust::DeviceCopy;
use cust::memory::DevicePointer;

use super::gpu::{Buffer, Gpu, LaunchGrid, launch};
use crate::error::Result;
use crate::network::{Adam, AdamState};
use crate::simd::LANES;

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
struct AdamArgument {
    parameters: DevicePointer<f64>,
    first: DevicePointer<f64>,
    second: DevicePointer<f64>,
    gradient: DevicePointer<f64>,
    norm: DevicePointer<f64>,
    count: u64,
    rate: f64,
    clip: f64,
    beta1: f64,
    beta2: f64,
    epsilon: f64,
    unbias: [f64; 2],
}

pub(super) struct Optimiser {
    gpu: &'static Gpu,
    pub count: usize,
    pub parameters: Buffer<f64>,
    pub gradient: Buffer<f64>,
    first: Buffer<f64>,
    second: Buffer<f64>,
    norm: Buffer<f64>,
    updates: u64,
}

impl Optimiser {
    /// Its state is undefined until [`Optimiser::load`].
    pub fn new(gpu: &'static Gpu, count: usize) -> Result<Self> {
        Ok(Optimiser {
            gpu,
            count,
            parameters: gpu.allocate(count)?,
            gradient: gpu.allocate(count)?,
            first: gpu.allocate(count)?,
            second: gpu.allocate(count)?,
            norm: gpu.allocate(1)?,
            updates: 0,
        })
    }

    pub fn load(&mut self, state: &AdamState) -> Result<()> {
        self.updates = state.updates;
        self.parameters.write(&state.parameters)?;
        self.first.write(&state.first)?;
        self.second.write(&state.second)
    }

    pub fn adam_state(&self) -> Result<AdamState> {
        let mut state =
            AdamState { updates: self.updates, ..AdamState::new(vec![0.0; self.count]) };
        self.parameters.read(&mut state.parameters)?;
        self.first.read(&mut state.first)?;
        self.second.read(&mut state.second)?;
        Ok(state)
    }

    /// [`Adam::update`], on `self.gradient`.
    pub fn update(&mut self, Adam { rate, clip }: Adam) -> Result<f64> {
        self.updates += 1;
        let adam = AdamArgument {
            parameters: self.parameters.pointer(),
            first: self.first.pointer(),
            second: self.second.pointer(),
            gradient: self.gradient.pointer(),
            norm: self.norm.pointer(),
            count: self.count as u64,
            rate,
            clip,
            beta1: Adam::BETA1,
            beta2: Adam::BETA2,
            epsilon: Adam::EPSILON,
            unbias: Adam::corrections(self.updates),
        };
        let one_block = LaunchGrid { blocks: 1, shared_bytes: LANES * size_of::<f64>() };
        // SAFETY: `norm` holds one number, and the other buffers `count`.
        unsafe {
            launch!(self.gpu, one_block, "norm", (adam))?;
            launch!(self.gpu, LaunchGrid::elements(self.count), "update", (adam))?;
        }
        let mut norm = [0.0];
        self.norm.read(&mut norm)?;
        Ok(norm[0])
    }
}

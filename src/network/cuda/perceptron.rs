//! A perceptron's description for ptx/mlp.cuh, and where its activations go.

use std::marker::PhantomData;

use cust::DeviceCopy;
use cust::memory::DevicePointer;

use super::gpu::{Buffer, Gpu, LaunchGrid, Number};
use crate::error::Result;
use crate::network::{Eta, Layer};
use crate::simd::LANES;

const NO_BIAS: u32 = u32::MAX;
/// Numbers from one row of activations to the next.
const PITCH: usize = LANES + 1;
/// Rows for each hidden unit: `h`, `s`, `g`, `delta`, `bend` and `tangent`.
const UNIT_ROWS: usize = 6;

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
struct LayerArgument {
    inputs: u32,
    outputs: u32,
    weights: u32,
    bias: u32,
    units: u32,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(super) struct PerceptronArgument<T: Number> {
    layers: DevicePointer<LayerArgument>,
    parameters: DevicePointer<T>,
    overflow: DevicePointer<T>,
    sizes: Sizes,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
struct Sizes {
    rows: u32,
    hidden: u32,
    inputs: u32,
    outputs: u32,
    units: u32,
    gradient: u32,
}

pub(super) struct Perceptron<T> {
    gpu: &'static Gpu,
    layers: Buffer<LayerArgument>,
    sizes: Sizes,
    /// Where its parameters start among those of both networks.
    first: usize,
    precision: PhantomData<T>,
}

impl<T: Number> Perceptron<T> {
    pub fn new(gpu: &'static Gpu, head: Eta, layers: &[Layer], outputs: usize) -> Result<Self> {
        let (first, inputs) = (layers[0].weights.start, layers[0].inputs);
        let units = |layers: &[Layer]| layers.iter().map(|layer| layer.outputs).sum::<usize>();
        let describe = |(index, layer): (usize, &Layer)| LayerArgument {
            inputs: layer.inputs as u32,
            outputs: layer.outputs as u32,
            weights: (layer.weights.start - first) as u32,
            bias: if layer.bias.is_empty() { NO_BIAS } else { (layer.bias.start - first) as u32 },
            units: units(&layers[..index]) as u32,
        };
        let described = gpu.upload(&layers.iter().enumerate().map(describe).collect::<Vec<_>>())?;
        let hidden = &layers[..layers.len() - 1];
        let cotangent = if head == Eta::Gradient { inputs } else { outputs };
        let sizes = Sizes {
            rows: (inputs + UNIT_ROWS * units(hidden) + outputs + cotangent) as u32,
            hidden: hidden.len() as u32,
            inputs: inputs as u32,
            outputs: outputs as u32,
            units: units(hidden) as u32,
            gradient: (head == Eta::Gradient).into(),
        };
        Ok(Perceptron { gpu, layers: described, sizes, first, precision: PhantomData })
    }

    /// The numbers that one block works on.
    fn activations(&self) -> usize {
        self.sizes.rows as usize * PITCH
    }

    /// Their size, if they fit in shared memory.
    fn shared_bytes(&self) -> Option<usize> {
        Some(self.activations() * size_of::<T>()).filter(|&bytes| bytes <= self.gpu.shared_bytes)
    }

    /// Global memory for the activations of `blocks` blocks. It is empty if they do not need it.
    pub fn overflow(&self, blocks: usize) -> Result<Buffer<T>> {
        self.gpu.allocate(self.shared_bytes().map_or(blocks * self.activations(), |_| 0))
    }

    pub fn grid(&self, blocks: usize) -> LaunchGrid {
        LaunchGrid { blocks, shared_bytes: self.shared_bytes().unwrap_or(0) }
    }

    pub fn argument(&self, parameters: &Buffer<T>, overflow: &Buffer<T>) -> PerceptronArgument<T> {
        PerceptronArgument {
            layers: self.layers.pointer(),
            parameters: parameters.pointer().wrapping_add(self.first),
            overflow: overflow.pointer(),
            sizes: self.sizes,
        }
    }
}

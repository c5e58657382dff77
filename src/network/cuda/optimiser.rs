//! The parameters and the optimiser's state on the GPU. Adam's update runs there, and SOAP's on the
//! host.

use super::gpu::{Buffer, Gpu};
use super::module::{Grid, Module};
use super::team::{elements, elementwise};
use crate::error::Result;
use crate::network::optimiser::{Adam, Optimiser, OptimiserState, corrections};
use crate::network::shape::Shape;
use crate::network::update::Update;
use crate::simd::{Isa, LANES, Number};
use crate::tape::ptx::{Code, Kernel, Space, Type};

const NORM: &str = "norm";
const UPDATE: &str = "update";

/// One block, with a thread for each lane of the CPU's sum.
fn norm(count: usize) -> Kernel {
    let code = &Code::new();
    let (lane, sum) = (code.thread(), code.zero(Type::F64).copy());
    let gradient = code.buffer("gradient", Space::ReadOnly, Type::F64);
    code.each((lane, count), LANES, count.div_ceil(LANES), |parameter| {
        let g = gradient.index(parameter, 1).load();
        sum.set(g.mul_add(g, sum));
    });
    let squares = code.buffer("squares", Space::Shared, Type::F64);
    squares.index(lane, 1).store(sum);
    code.barrier();
    lane.eq(0).then(|| {
        let total = (0..LANES).fold(code.zero(Type::F64), |sum, i| sum + squares.skip(i).load());
        code.buffer("length", Space::Global, Type::F64).store(total.sqrt());
    });
    code.finish(NORM, LANES, LANES * size_of::<f64>())
}

fn update(count: usize) -> Kernel {
    elementwise(UPDATE, count, |code, index| {
        let norm = code.buffer("length", Space::ReadOnly, Type::F64).load();
        norm.lt(f64::INFINITY).then(|| {
            let [parameter, first, second, gradient] =
                ["parameters", "first", "second", "gradient"]
                    .map(|name| code.buffer(name, Space::Global, Type::F64).index(index, 1));
            let [rate, clip, unbias_first, unbias_second] =
                ["rate", "clip", "unbias_first", "unbias_second"]
                    .map(|name| code.parameter(name, Type::F64));
            let g = gradient.load() * norm.gt(clip).select(clip / norm, 1.0);
            let m = first.load() * Adam::BETA1 + g * (1.0 - Adam::BETA1);
            let v = second.load() * Adam::BETA2 + g * g * (1.0 - Adam::BETA2);
            first.store(m);
            second.store(v);
            let step = rate * unbias_first * m / ((unbias_second * v).sqrt() + Adam::EPSILON);
            parameter.store(parameter.load() - step);
        });
    })
}

pub(super) struct DeviceOptimiser {
    count: usize,
    pub parameters: Buffer<f64>,
    pub gradient: Buffer<f64>,
    first: Buffer<f64>,
    second: Buffer<f64>,
    norm: Buffer<f64>,
    bases: Vec<f32>,
    updates: u64,
}

impl DeviceOptimiser {
    /// Those that [`DeviceOptimiser::update`] needs for so many parameters.
    pub fn kernels(count: usize) -> [Kernel; 2] {
        [norm(count), update(count)]
    }

    /// Its state is undefined until [`DeviceOptimiser::load`].
    pub fn new(gpu: &'static Gpu, count: usize) -> Result<Self> {
        Ok(DeviceOptimiser {
            count,
            parameters: gpu.allocate(count)?,
            gradient: gpu.allocate(count)?,
            first: gpu.allocate(count)?,
            second: gpu.allocate(count)?,
            norm: gpu.allocate(1)?,
            bases: Vec::new(),
            updates: 0,
        })
    }

    pub fn load(&mut self, state: &OptimiserState) -> Result<()> {
        (self.updates, self.bases) = (state.updates, state.bases.clone());
        self.parameters.write(&state.parameters)?;
        self.first.write(&state.first)?;
        self.second.write(&state.second)
    }

    pub fn optimiser_state(&self) -> Result<OptimiserState> {
        let mut state = OptimiserState {
            updates: self.updates,
            bases: self.bases.clone(),
            ..OptimiserState::new(vec![0.0; self.count])
        };
        self.parameters.read(&mut state.parameters)?;
        self.first.read(&mut state.first)?;
        self.second.read(&mut state.second)?;
        Ok(state)
    }

    /// [`Update::apply`], on `self.gradient`.
    pub fn update(&mut self, module: &Module, shape: &Shape, update: Update) -> Result<f64> {
        let Update { optimiser, rate, clip } = update;
        if optimiser == Optimiser::Soap {
            let (mut state, mut gradient) = (self.optimiser_state()?, vec![0.0; self.count]);
            self.gradient.read(&mut gradient)?;
            let norm = update.apply((Isa::detect(), shape), &mut state, &mut gradient);
            return self.load(&state).map(|()| norm);
        }
        self.updates += 1;
        let [unbias_first, unbias_second] = corrections([Adam::BETA1, Adam::BETA2], self.updates);
        let arguments = [
            ("parameters", self.parameters.pointer()),
            ("first", self.first.pointer()),
            ("second", self.second.pointer()),
            ("gradient", self.gradient.pointer()),
            ("length", self.norm.pointer()),
            ("rate", rate.to_bits()),
            ("clip", clip.to_bits()),
            ("unbias_first", unbias_first.to_bits()),
            ("unbias_second", unbias_second.to_bits()),
        ];
        // SAFETY: `norm` holds one number, and the other buffers `count`.
        unsafe {
            module.launch(NORM, Grid { blocks: 1, rounds: 1 }, &arguments)?;
            module.launch(UPDATE, elements(self.count, 1), &arguments)?;
        }
        let mut norm = [0.0];
        self.norm.read(&mut norm)?;
        Ok(norm[0])
    }
}

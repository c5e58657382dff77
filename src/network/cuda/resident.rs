//! Both networks and their optimiser, which stay on the GPU between iterations.

use cust::DeviceCopy;
use cust::memory::DevicePointer;

use super::gpu::{Buffer, Gpu, LaunchGrid, Number, launch};
use super::optimiser::Optimiser;
use super::perceptron::{Perceptron, PerceptronArgument};
use crate::error::Result;
use crate::network::time_net::RUNS;
use crate::network::{Adam, AdamState, Eta, Shape};
use crate::simd::LANES;

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(crate) struct StateNetArgument<T: Number> {
    net: PerceptronArgument<T>,
    signals: DevicePointer<T>,
    width: u32,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
pub(crate) struct GradientsArgument<T: Number> {
    sums: DevicePointer<T>,
    tiles: u32,
    stride: u32,
    head: u32,
    signals: u32,
}

#[derive(Clone, Copy, DeviceCopy)]
#[repr(C)]
struct TimeNetArgument<T: Number> {
    net: PerceptronArgument<T>,
    features: DevicePointer<f64>,
    signals: DevicePointer<T>,
    sums: DevicePointer<T>,
    knots: u32,
    run_knots: u32,
    runs: u32,
    parameters: u32,
}

/// What the state network needs for a number of tiles.
pub(crate) struct Workspace<T: Number> {
    overflow: Buffer<T>,
    sums: Buffer<T>,
}

pub(crate) struct Resident<T: Number> {
    gpu: &'static Gpu,
    shape: Shape,
    optimiser: Optimiser,
    /// The parameters in the kernels' precision.
    packed: Buffer<T>,
    state_net: Perceptron<T>,
    time_net: Perceptron<T>,
    time_net_overflow: Buffer<T>,
    time_net_sums: Buffer<T>,
    features: Buffer<f64>,
    signals: Buffer<T>,
}

/// The parameters of the state network, which those of the time network follow.
fn state_parameters(shape: &Shape) -> usize {
    shape.time[0].weights.start
}

impl<T: Number> Resident<T> {
    /// It can be used after [`Resident::load`].
    pub fn new(gpu: &'static Gpu, shape: &Shape) -> Result<Self> {
        let time_net = Perceptron::new(gpu, Eta::General, &shape.time, shape.signals())?;
        let features: Vec<_> = (0..shape.knots()).flat_map(|knot| shape.features(knot)).collect();
        Ok(Resident {
            gpu,
            shape: shape.clone(),
            optimiser: Optimiser::new(gpu, shape.parameters)?,
            state_net: Perceptron::new(gpu, shape.eta, &shape.state, shape.dim)?,
            time_net_overflow: time_net.overflow(shape.knots().div_ceil(LANES))?,
            time_net_sums: gpu.allocate(RUNS * (shape.parameters - state_parameters(shape)))?,
            features: gpu.upload(&features)?,
            signals: gpu.allocate(shape.knots() * shape.signals())?,
            packed: gpu.allocate(shape.parameters)?,
            time_net,
        })
    }

    /// Room to evaluate `tiles` tiles, and to learn from `gradients` of them.
    pub fn workspace(&self, tiles: usize, gradients: usize) -> Result<Workspace<T>> {
        let sums = self.gpu.allocate(gradients * self.gradient_layout()[2])?;
        Ok(Workspace { overflow: self.state_net.overflow(tiles)?, sums })
    }

    pub fn load(&mut self, state: &AdamState) -> Result<()> {
        self.optimiser.load(state)?;
        self.refresh()
    }

    pub fn adam_state(&self) -> Result<AdamState> {
        self.optimiser.adam_state()
    }

    /// Takes one Adam step on the gradients of the first `tiles` tiles, and returns the gradient's
    /// norm.
    pub fn learn(&mut self, space: &Workspace<T>, tiles: usize, adam: Adam) -> Result<f64> {
        let (time_net, (_, state_net, gradients)) =
            (self.time_net_argument(), self.arguments(space, tiles));
        let (runs, each) = (
            self.time_net.grid(time_net.runs as usize),
            LaunchGrid::elements(self.optimiser.count),
        );
        let gradient = self.optimiser.gradient.pointer();
        // SAFETY: the buffers were sized from the shape that the arguments describe.
        unsafe {
            launch!(self.gpu, runs, &T::kernel("time_net_backward"), (time_net, gradients))?;
            launch!(
                self.gpu,
                each,
                &T::kernel("collect"),
                (state_net, time_net, gradients, gradient)
            )?;
        }
        let norm = self.optimiser.update(adam)?;
        self.refresh()?;
        Ok(norm)
    }

    /// What a kernel takes to run the state network with one block for each tile.
    pub fn arguments(
        &self,
        space: &Workspace<T>,
        tiles: usize,
    ) -> (LaunchGrid, StateNetArgument<T>, GradientsArgument<T>) {
        let state_net = StateNetArgument {
            net: self.state_net.argument(&self.packed, &space.overflow),
            signals: self.signals.pointer(),
            width: self.shape.signals() as u32,
        };
        let [head, signals, stride] = self.gradient_layout().map(|place| place as u32);
        let sums = space.sums.pointer();
        let gradients = GradientsArgument { sums, tiles: tiles as u32, stride, head, signals };
        (self.state_net.grid(tiles), state_net, gradients)
    }

    /// Where each part of one tile's sums ends: the parameters', the head's and the signals'.
    fn gradient_layout(&self) -> [usize; 3] {
        let shape = &self.shape;
        let head = state_parameters(shape);
        let signals = head + LANES * shape.state[shape.state.len() - 1].inputs;
        [head, signals, signals + shape.knots() * shape.signals()]
    }

    fn time_net_argument(&self) -> TimeNetArgument<T> {
        let knots = self.shape.knots();
        let run_knots = knots.div_ceil(LANES * RUNS) * LANES;
        TimeNetArgument {
            net: self.time_net.argument(&self.packed, &self.time_net_overflow),
            features: self.features.pointer(),
            signals: self.signals.pointer(),
            sums: self.time_net_sums.pointer(),
            knots: knots as u32,
            run_knots: run_knots as u32,
            runs: knots.div_ceil(run_knots) as u32,
            parameters: (self.shape.parameters - state_parameters(&self.shape)) as u32,
        }
    }

    /// Rounds the parameters to the kernels' precision, and evaluates every knot.
    fn refresh(&mut self) -> Result<()> {
        let (from, to) = (self.optimiser.parameters.pointer(), self.packed.pointer());
        let (count, time_net) = (self.optimiser.count, self.time_net_argument());
        let knots = self.time_net.grid(self.shape.knots().div_ceil(LANES));
        // SAFETY: as in `learn`.
        unsafe {
            launch!(
                self.gpu,
                LaunchGrid::elements(count),
                &T::kernel("pack"),
                (from, to, count as u64)
            )?;
            launch!(self.gpu, knots, &T::kernel("time_net_forward"), (time_net))
        }
    }
}

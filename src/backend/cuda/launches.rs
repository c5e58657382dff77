//! A plan's sweeps as launches of the kernel `tiles`.

use std::ops::Range;

use super::memory::{Batch, BatchArgument, Tables};
use super::orders::Orders;
use crate::backend::{Backend, Ensemble, TrainStep};
use crate::error::Result;
use crate::network::AdamState;
use crate::network::cuda::{Gpu, Number, Resident, launch};
use crate::plan::{Plan, Sweep};
use crate::problem::Precision;
use crate::simd::LANES;

/// The most tiles that are sampled at once: enough to fill a large GPU.
const WAVE: usize = 1024;

/// The GPU back end for `plan`, in its settings' precision, and the name of its GPU.
pub(in crate::backend) fn on_gpu(plan: &Plan) -> Result<(Box<dyn Backend>, String)> {
    let (orders, gpu) = (Orders::new(plan)?, Gpu::get()?);
    let backend: Box<dyn Backend> = match plan.settings.precision {
        Precision::F32 => Box::new(Cuda::<f32>::new(gpu, plan, orders)?),
        Precision::F64 => Box::new(Cuda::<f64>::new(gpu, plan, orders)?),
    };
    Ok((backend, gpu.name.clone()))
}

struct Cuda<T: Number> {
    gpu: &'static Gpu,
    plan: Plan,
    orders: Orders,
    tables: Tables,
    network: Resident<T>,
    /// The last batch's memory, for the next.
    spare: Option<Batch<T>>,
}

impl<T: Number> Cuda<T> {
    /// Allocates the least that the plan needs, so that a GPU too small for it is refused at once.
    fn new(gpu: &'static Gpu, plan: &Plan, orders: Orders) -> Result<Self> {
        let (tables, network) =
            (Tables::new(gpu, plan, &orders)?, Resident::new(gpu, &plan.shape)?);
        let mut backend = Cuda { gpu, plan: plan.clone(), orders, tables, network, spare: None };
        let tiles = if plan.trains() { plan.settings.batch.div_ceil(LANES) } else { 1 };
        backend.spare = Some(backend.batch(tiles)?);
        Ok(backend)
    }

    /// Room for at least `tiles` tiles.
    fn batch(&mut self, tiles: usize) -> Result<Batch<T>> {
        let spare = self.spare.take().filter(|batch| batch.tiles >= tiles);
        spare.map_or_else(|| Batch::new(self.gpu, &self.plan, &self.network, tiles), Ok)
    }

    /// Room for `tiles` tiles, or as many as fit by halving that.
    fn wave(&mut self, tiles: usize) -> Result<Batch<T>> {
        match self.batch(tiles) {
            Err(_) if tiles > 1 => self.wave(tiles / 2),
            batch => batch,
        }
    }

    fn run(
        &self,
        sweeps: &[Sweep],
        batch: &Batch<T>,
        paths: BatchArgument,
        iteration: u64,
    ) -> Result<()> {
        let (kernel, plan) = (T::kernel("tiles"), self.tables.argument(&self.plan));
        let (grid, net, gradients) = self.network.arguments(&batch.space, paths.tiles());
        for sweep in self.orders.launches(sweeps, self.tables.orders.pointer(), iteration) {
            // SAFETY: the orders, the tables and the batch were all made from this plan, and the
            // batch has room for these paths.
            unsafe { launch!(self.gpu, grid, &kernel, (sweep, plan, paths, net, gradients))? };
        }
        Ok(())
    }
}

impl<T: Number> Backend for Cuda<T> {
    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn load(&mut self, state: &AdamState) -> Result<()> {
        self.network.load(state)
    }

    fn adam_state(&mut self) -> Result<AdamState> {
        self.network.adam_state()
    }

    fn train(&mut self, step: TrainStep, paths: &mut Ensemble) -> Result<f64> {
        let (tiles, mut first) = (0..paths.tiles(), None);
        let mut batch = self.batch(tiles.len())?;
        let uploaded = batch.upload(paths, tiles.clone(), 0..0)?;
        for sweeps in self.plan.inner_steps() {
            self.run(&sweeps, &batch, uploaded, step.iteration)?;
            first.get_or_insert(self.network.learn(&batch.space, tiles.len(), step.adam)?);
        }
        batch.download(paths, tiles)?;
        self.spare = Some(batch);
        Ok(first.unwrap_or(f64::NAN))
    }

    fn advance(
        &mut self,
        paths: &mut Ensemble,
        steps: Range<usize>,
        record: &mut [f64],
    ) -> Result<()> {
        let mut batch = self.wave(paths.tiles().clamp(1, WAVE))?;
        let points = if record.is_empty() { 0..0 } else { self.plan.recorded(&steps) };
        let numbers = batch.tiles * LANES * points.len() * self.plan.rows.state.len;
        let mut records = record.chunks_mut(numbers.max(1));
        let sweeps: Vec<_> = self.plan.forward(steps.clone()).collect();
        for first in (0..paths.tiles()).step_by(batch.tiles) {
            let tiles = first..paths.tiles().min(first + batch.tiles);
            let uploaded = batch.upload(paths, tiles.clone(), points.clone())?;
            self.run(&sweeps, &batch, uploaded, 0)?;
            batch.download(paths, tiles.clone())?;
            if steps.end < self.plan.problem.transitions() {
                batch.download_streams(paths, tiles)?;
            }
            batch.record.read(records.next().unwrap_or_default())?;
        }
        self.spare = Some(batch);
        Ok(())
    }
}

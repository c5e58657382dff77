//! A plan's sweeps as launches of its kernels.

use std::ops::Range;

use super::kernels::{is_launched, kernels, name, team};
use super::memory::{Batch, Uploaded};
use super::suitability::networks;
use crate::backend::{Backend, Ensemble, TrainStep};
use crate::error::Result;
use crate::network::OptimiserState;
use crate::network::cuda::{Buffer, Gpu, Grid, Module, Resident};
use crate::plan::{Plan, Stage, Sweep};
use crate::simd::LANES;

/// The most tiles that are sampled at once: enough to fill a large GPU with a thread for each path.
const WAVE: usize = 4096;

/// The GPU back end for `plan`, and the name of its GPU. It allocates the least that the plan needs,
/// so that a GPU too small for it is refused at once.
pub(in crate::backend) fn on_gpu(plan: &Plan) -> Result<(Box<dyn Backend>, &'static str)> {
    let (networks, gpu) = (networks(plan)?, Gpu::get()?);
    let (table, network) = (gpu.upload(&plan.table)?, Resident::new(gpu, networks)?);
    let tiles = if plan.trains() { plan.settings.batch.div_ceil(LANES) } else { 1 };
    let spare = Some(Batch::new(gpu, plan, &network, tiles)?);
    let module = Module::new(gpu, kernels(plan, &network.networks))?;
    Ok((Box::new(Cuda { gpu, plan: plan.clone(), module, table, network, spare }), &gpu.card.name))
}

struct Cuda {
    gpu: &'static Gpu,
    plan: Plan,
    module: Module,
    table: Buffer<f64>,
    network: Resident,
    /// The last batch's memory, for the next.
    spare: Option<Batch>,
}

impl Cuda {
    /// Room for at least `tiles` tiles.
    fn batch(&mut self, tiles: usize) -> Result<Batch> {
        let spare = self.spare.take().filter(|batch| batch.tiles >= tiles);
        spare.map_or_else(|| Batch::new(self.gpu, &self.plan, &self.network, tiles), Ok)
    }

    /// Room for `tiles` tiles, or as many as fit by halving that.
    fn wave(&mut self, tiles: usize) -> Result<Batch> {
        match self.batch(tiles) {
            Err(_) if tiles > 1 => self.wave(tiles / 2),
            batch => batch,
        }
    }

    /// A launch takes as many steps as its work and the room for their factors allow.
    fn run(
        &self,
        sweep: &Sweep,
        batch: &mut Batch,
        paths: &Uploaded,
        iteration: u64,
    ) -> Result<()> {
        let (plan, stages, name) = (&self.plan, self.plan.stages(sweep.part), name(sweep.part));
        let has = |wanted: fn(&Stage) -> bool| stages.iter().any(wanted);
        if has(|stage| matches!(stage, Stage::ClearGradient)) {
            batch.space.clear_gradient()?;
        }
        if !is_launched(stages) {
            return Ok(());
        }
        let blocks = team(stages, &self.network.networks).blocks(paths.tiles);
        let (learns, stride) =
            (has(|stage| matches!(stage, Stage::Accumulate(_))), plan.settings.stride);
        let room = if learns { batch.space.room * stride } else { usize::MAX };
        let all: Vec<usize> = sweep.each_step().collect();
        for steps in all.chunks(self.module.most_rounds(name, blocks).min(room)) {
            let own = [
                ("table", self.table.pointer()),
                ("first_step", steps[0] as u64),
                ("steps", steps.len() as u64),
                ("phase", iteration % stride as u64),
            ];
            let arguments =
                [&own[..], &paths.arguments, &self.network.arguments(&batch.space)].concat();
            // SAFETY: the kernel, the table and the batch were all made from this plan, and the batch
            // has room for these paths.
            unsafe { self.module.launch(name, Grid { blocks, rounds: steps.len() }, &arguments)? };
            let entries =
                steps.iter().filter(|&&step| learns && plan.scores(step, iteration)).count();
            if entries > 0 {
                self.network.accumulate(&batch.space, paths.tiles, entries)?;
            }
        }
        Ok(())
    }
}

impl Backend for Cuda {
    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn load(&mut self, state: &OptimiserState) -> Result<()> {
        self.network.load(state)
    }

    fn optimiser_state(&mut self) -> Result<OptimiserState> {
        self.network.optimiser_state()
    }

    fn train(&mut self, step: TrainStep, paths: &mut Ensemble) -> Result<f64> {
        let (tiles, mut first) = (0..paths.tiles(), None);
        let mut batch = self.batch(tiles.len())?;
        let uploaded = batch.upload(paths, tiles.clone(), 0..0)?;
        for sweeps in self.plan.inner_steps() {
            sweeps
                .iter()
                .try_for_each(|sweep| self.run(sweep, &mut batch, &uploaded, step.iteration))?;
            first.get_or_insert(self.network.learn(&batch.space, tiles.len(), step.update)?);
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
        for first in (0..paths.tiles()).step_by(batch.tiles) {
            let tiles = first..paths.tiles().min(first + batch.tiles);
            let uploaded = batch.upload(paths, tiles.clone(), points.clone())?;
            for sweep in self.plan.forward(steps.clone()) {
                self.run(&sweep, &mut batch, &uploaded, 0)?;
            }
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

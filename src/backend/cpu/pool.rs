//! Each thread takes whole tiles, and the tiles' sums are added in order.

use std::ops::Range;

use rayon::prelude::*;

use super::tile::{Network, Tile, TileDraws, TileGradient, TileIo};
use crate::backend::ensemble::Draws;
use crate::backend::{Backend, Ensemble, TrainStep};
use crate::error::Result;
use crate::limits::TRAINING_MEMORY;
use crate::network::OptimiserState;
use crate::plan::{History, Plan, Sweep};
use crate::problem::Precision;
use crate::simd::{LANES, Real, Row};

/// The CPU back end for `plan`, in its settings' precision.
pub(crate) fn on_cpu(plan: Plan) -> Box<dyn Backend> {
    match plan.settings.precision {
        Precision::F32 => Box::new(Cpu::<f32>::new(plan)),
        Precision::F64 => Box::new(Cpu::<f64>::new(plan)),
    }
}

pub(crate) struct Cpu<T> {
    /// It may [turn](Plan::turn_to) to another problem if it keeps no history.
    pub plan: Plan,
    state: OptimiserState,
    network: Network<T>,
    /// One for each thread.
    tiles: Vec<Tile<T>>,
    /// One for each tile of a training batch.
    gradients: Vec<TileGradient<T>>,
    gradient: Vec<f64>,
}

impl<T: Real> Cpu<T> {
    pub fn new(plan: Plan) -> Self {
        let zeros = vec![0.0; plan.shape.parameters];
        let (state, network) = (OptimiserState::new(zeros.clone()), Network::new(&plan));
        Cpu { plan, state, network, tiles: Vec::new(), gradients: Vec::new(), gradient: zeros }
    }

    /// Runs `sweeps` on every tile of `paths`.
    fn run(
        &mut self,
        sweeps: &[Sweep],
        paths: &mut Ensemble,
        record: &mut [f64],
        points: Range<usize>,
    ) {
        let Cpu { plan, network, tiles, gradients, .. } = self;
        let (network, count) = (Some(&*network).filter(|_| plan.uses_network()), paths.tiles());
        let history = plan.history_rows(History::Path) * size_of::<Row<f64>>();
        let affordable = (TRAINING_MEMORY / history.max(1) as u64).min(count as u64) as usize;
        let threads = rayon::current_num_threads().min(affordable).max(1);
        while tiles.len() < threads {
            tiles.push(Tile::new(plan, network));
        }

        let draws: Vec<TileDraws> = match &mut paths.draws {
            Draws::Streams(streams) => streams.iter_mut().map(TileDraws::Streams).collect(),
            Draws::Given(all) => {
                let each = all.len() / count;
                (0..count).map(|tile| TileDraws::Given(&all[tile * each..][..each])).collect()
            }
        };
        let mut records = record.chunks_mut(LANES * points.len() * plan.rows.state.len);
        let mut gradients = gradients.iter_mut();
        let io = |draws| {
            let record = (records.next().unwrap_or_default(), points.clone());
            TileIo { network, draws, record, gradient: gradients.next() }
        };
        let mut work: Vec<_> =
            paths.carried.chunks_mut(paths.width).zip(draws.into_iter().map(io)).collect();
        work.par_chunks_mut(count.div_ceil(threads)).zip(tiles).for_each(|(share, tile)| {
            for (carried, io) in share {
                tile.rows(plan.rows.carried).copy_from_slice(carried);
                tile.run(plan, sweeps.iter().cloned(), io);
                carried.copy_from_slice(tile.rows(plan.rows.carried));
            }
        });
    }

    /// One update on the tiles' sums. Returns the gradient's norm.
    fn update(&mut self, step: TrainStep) -> f64 {
        let Cpu { plan, state, network, gradients, gradient, .. } = self;
        gradient.fill(0.0);
        let tiles = gradients.iter().map(|tile| &tile.sums);
        tiles.clone().for_each(|tile| network.state_net.collect(tile, gradient));
        network.time_net.collect(tiles, gradient);
        let norm = step.update.apply((plan.settings.isa, &plan.shape), state, gradient);
        network.load(&state.parameters);
        norm
    }
}

impl<T: Real> Backend for Cpu<T> {
    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn is_cpu(&self) -> bool {
        true
    }

    fn load(&mut self, state: &OptimiserState) -> Result<()> {
        self.state.clone_from(state);
        self.network.load(&state.parameters);
        Ok(())
    }

    fn optimiser_state(&mut self) -> Result<OptimiserState> {
        Ok(self.state.clone())
    }

    fn train(&mut self, step: TrainStep, batch: &mut Ensemble) -> Result<f64> {
        self.gradients.resize_with(batch.tiles(), || TileGradient::new(&self.plan, &self.network));
        self.gradients.iter_mut().for_each(|tile| tile.iteration = step.iteration);
        let mut first = None;
        for sweeps in self.plan.inner_steps() {
            self.run(&sweeps, batch, &mut [], 0..1);
            first.get_or_insert(self.update(step));
        }
        Ok(first.unwrap_or(f64::NAN))
    }

    fn advance(
        &mut self,
        paths: &mut Ensemble,
        steps: Range<usize>,
        record: &mut [f64],
    ) -> Result<()> {
        let points = self.plan.recorded(&steps);
        self.run(&self.plan.forward(steps).collect::<Vec<_>>(), paths, record, points);
        Ok(())
    }
}

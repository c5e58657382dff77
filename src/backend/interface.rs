//! What a back end must do.

use std::ops::Range;

use super::Ensemble;
use crate::error::Result;
use crate::network::{OptimiserState, Update};
use crate::plan::{PathStats, Plan};

/// One training iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TrainStep {
    /// Selects the steps that are scored.
    pub iteration: u64,
    pub update: Update,
}

/// Runs one plan. Numbers that are not finite are results, not errors.
pub(crate) trait Backend: Send {
    fn plan(&self) -> &Plan;

    /// Whether its work is done by the threads of the pool.
    fn is_cpu(&self) -> bool {
        false
    }

    /// Takes the parameters and the optimiser's state.
    fn load(&mut self, state: &OptimiserState) -> Result<()>;

    /// The parameters and the optimiser's state.
    fn optimiser_state(&mut self) -> Result<OptimiserState>;

    /// Simulates a batch from its start, and takes the settings' inner steps on it. Returns the
    /// norm of the first gradient. The plan must be one for training.
    fn train(&mut self, step: TrainStep, batch: &mut Ensemble) -> Result<f64>;

    /// Takes paths over a range of steps. Unless `record` is empty, it gets their
    /// [recorded](Plan::recorded) points: `paths × points × dim` numbers.
    fn advance(
        &mut self,
        paths: &mut Ensemble,
        steps: Range<usize>,
        record: &mut [f64],
    ) -> Result<()>;

    /// Takes paths from their start to their end.
    fn simulate(&mut self, mut paths: Ensemble, record: &mut [f64]) -> Result<Vec<PathStats>> {
        self.advance(&mut paths, 0..self.plan().problem.transitions(), record)?;
        Ok(paths.stats(self.plan()))
    }
}

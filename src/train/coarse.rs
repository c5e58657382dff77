//! Training on a coarse grid first.
//!
//! The network is a function of the state and of the share of the time that has passed, so its weights serve
//! any grid. Trial paths on the problem's own grid judge them, and sampled paths are on that grid too.

use super::Iteration;
use super::calibrate::trial;
use super::grid::TrainingGrid;
use super::lr_schedule::Cycle;
use super::trainer::{LIMITED, Trainer, training_backend, training_spec};
use crate::error::Result;
use crate::plan::ProposalSpec;
use crate::weights::Estimate;

impl Trainer {
    pub(crate) fn grid(&self) -> TrainingGrid {
        match self.descent.plan().problem.steps() < self.problem().steps() {
            true => TrainingGrid::Coarse,
            false => TrainingGrid::Own,
        }
    }

    /// Whether a cycle on the coarse grid has left a network that is worth going on with.
    pub(super) fn is_promising(&self, trial: &Estimate) -> bool {
        self.descent.recovery.setbacks == 0 && self.deficit(trial) <= LIMITED
    }

    /// Starts again on the problem's own grid, with a fresh network and the first cycle.
    pub(crate) fn abandon_coarse(&mut self) -> Result<()> {
        let (sigmoids, base) = self.architecture();
        self.descent.abandoned = self.history().len();
        self.restart(sigmoids, base)
    }

    /// Goes on with these `weights` on the problem's own grid, if the coarse one causes most of the gap
    /// of their `own` trial, and more than the `next` cycle may end with. Returns whether it does.
    pub(super) fn refine_if_needed(
        &mut self,
        weights: &[f64],
        own: &Estimate,
        next: Cycle,
    ) -> Result<bool> {
        let problem = self.descent.plan().problem.clone();
        let spec = ProposalSpec { problem, ..self.spec.clone() };
        let coarse = trial(&spec, spec.settings.covariance, weights)?;
        let coarse = coarse.map_or(0.0, |trial| trial.score_and_gap().1);
        let (mean_log_weight, gap) = own.score_and_gap();
        let is_needed = gap - coarse > coarse.max(next.fair_gap(self.problem(), self.routes()));
        if is_needed {
            // That is the spread of normal log weights with this gap.
            let usual =
                Iteration { mean_log_weight, spread: (2.0 * gap).sqrt(), ..Iteration::default() };
            let (backend, placement) =
                training_backend(&training_spec(&self.spec, self.found.as_ref()))?;
            self.placement = placement;
            self.descent.move_to(backend, usual)?;
        }
        Ok(is_needed)
    }

    /// Lets one tangent serve a coarse step, or else half of one, if trial paths do about as well
    /// as in their `own` trial without.
    pub(super) fn choose_tangents(&mut self, own: &Estimate) -> Result<()> {
        /// How much they may widen the gap.
        const LOSS: f64 = 0.03;
        let coarse_step = self.problem().steps() / self.descent.plan().problem.steps();
        let (mixture, covariance) = (self.spec.mixture.learned(), self.spec.settings.covariance);
        let learned = ProposalSpec { mixture, ..self.spec.clone() };
        for tangent_moves in [coarse_step, coarse_step / 2] {
            let spec = ProposalSpec { tangent_moves, ..learned.clone() };
            if spec.tangent_moves_under(covariance).is_some()
                && let Ok(held) = trial(&spec, covariance, &self.state.best)?
                && held.score_and_gap().1 <= own.score_and_gap().1 + LOSS
            {
                self.spec.tangent_moves = tangent_moves;
                break;
            }
        }
        Ok(())
    }
}

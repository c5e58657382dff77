//! Training one problem, in cycles, until its proposal is good enough.

use super::calibrate::{calibrate, trial};
use super::descent::{Descent, Halt};
use super::lr_schedule::Cycle;
use super::{Iteration, exploration};
use crate::backend::{Placement, place};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::plan::{PlanKind, ProposalSpec};
use crate::problem::{Covariance, Problem, ResolvedSettings, Settings};

/// Trains a little at a time, for callers that show progress.
pub struct Trainer {
    spec: ProposalSpec,
    /// The covariance that the user chose, if any.
    covariance: Option<Covariance>,
    placement: Placement,
    pub(crate) descent: Descent,
    pub(crate) state: TrainerState,
}

/// What a trainer remembers from one cycle to the next.
pub(crate) struct TrainerState {
    /// The best weights at the end of a cycle, and their mean log weight.
    pub best: Vec<f64>,
    pub score: f64,
    pub ended: bool,
}

/// A proposal, and how it was learned.
#[derive(Clone, Debug)]
pub(crate) struct Trained {
    pub spec: ProposalSpec,
    pub parameters: Vec<f64>,
    pub history: Vec<Iteration>,
}

impl std::fmt::Debug for Trainer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trainer").field("iterations", &self.history().len()).finish_non_exhaustive()
    }
}

impl Trainer {
    /// Checks the settings, and chooses what they leave open.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Trainer> {
        let (spec, untrained) = calibrate(problem, ResolvedSettings::new(problem, settings)?)?;
        let kind = if spec.settings.explores() { PlanKind::Explore } else { PlanKind::Train };
        let (backend, placement) = place(spec.plan(kind)?)?;
        let descent = Descent::new(vec![backend], Some(untrained))?;
        let state = TrainerState {
            best: descent.recovery.fallback.clone(),
            score: f64::MIN,
            ended: spec.settings.iterations == Some(0),
        };
        Ok(Trainer { spec, covariance: settings.covariance, placement, descent, state })
    }

    /// The number of iterations at which training is now expected to end.
    pub fn planned(&self) -> usize {
        if self.is_done() { self.history().len() } else { self.descent.cycle().end }
    }

    /// Where training runs.
    pub fn placement(&self) -> &Placement {
        &self.placement
    }

    /// Whether training has ended.
    pub fn is_done(&self) -> bool {
        self.state.ended
    }

    /// The iterations so far.
    pub fn history(&self) -> &[Iteration] {
        &self.descent.history
    }

    /// Runs up to `iterations` more. How the work is divided between calls changes no result.
    pub fn advance(&mut self, iterations: usize) -> Result<()> {
        let limit = self.history().len().saturating_add(iterations);
        while !self.is_done() && self.history().len() < limit {
            let cycle = self.descent.cycle();
            match self.descent.run(limit, exploration::batch)? {
                Halt::Paused => {}
                Halt::EndOfCycle => self.conclude(cycle)?,
                Halt::Diverged => {
                    self.state.ended = true;
                    return Err(self.explain());
                }
            }
        }
        Ok(())
    }

    /// Runs the remaining iterations, and makes the choices that wait for their end.
    pub(crate) fn into_trained(mut self) -> Result<Trained> {
        self.advance(usize::MAX)?;
        let (mut spec, parameters) = (self.spec, self.state.best);
        if self.covariance.is_none() && spec.settings.covariance == Covariance::Hessian {
            // The Jacobian of a poorly trained control can do more harm than good.
            let score = |covariance| -> Result<_> {
                Ok(trial(&spec, covariance, &parameters)?.ok().map(|trial| trial.mean_log_weight))
            };
            if score(Covariance::Hessian)? < score(Covariance::Shrunk)? {
                spec.settings.covariance = Covariance::Shrunk;
            }
        }
        Ok(Trained { spec, parameters, history: self.descent.history })
    }

    /// Why training cannot go on.
    fn explain(&self) -> Error {
        let traced = trial(&self.spec, Covariance::Shrunk, &self.descent.recovery.fallback);
        traced.flatten().err().unwrap_or_else(|| {
            Error::new(
                ErrorKind::Numerical,
                Place::key("train.objective"),
                "training diverges, or its targets are not finite, even at a millionth of the rate",
                "use the default objective and learning_rate, raise bridge.steps, and check that \
                 the model is differentiable where paths go",
            )
        })
    }

    /// At the end of a cycle: keeps the weights if they are the best, and decides whether to stop.
    fn conclude(&mut self, cycle: Cycle) -> Result<()> {
        let (weights, state) = (self.descent.adam_state()?.parameters, &mut self.state);
        if self.spec.settings.iterations.is_some() {
            (state.best, state.ended) = (weights, true);
            return Ok(());
        }
        let trial = trial(&self.spec, self.spec.settings.covariance, &weights)?;
        let (score, gap) =
            trial.map_or((f64::MIN, f64::MAX), |trial| (trial.mean_log_weight, trial.kl_to_bridge));
        state.ended = cycle.is_last(gap, score - state.score);
        // The later weights win unless they are worse by more than chance would make them.
        if score >= state.score - gap.min(0.05) {
            (state.best, state.score) = (weights, score);
        }
        Ok(())
    }
}

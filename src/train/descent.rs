//! The training loop, and its recovery from divergence.

use super::Iteration;
use super::history::median;
use super::lr_schedule::Cycle;
use crate::backend::{Backend, Ensemble, TrainStep};
use crate::error::Result;
use crate::network::{Adam, AdamState};
use crate::plan::{Part, Plan};
use crate::simd::LANES;

/// Iterations between checks for divergence.
const WINDOW: usize = 25;
/// Setbacks after which training gives up.
pub(crate) const SETBACKS: usize = 20;

/// The paths of one iteration.
pub(super) struct TrainingBatch {
    pub paths: Ensemble<'static>,
    /// One path in this many follows the sampler, and so measures it.
    pub on_policy: usize,
}

/// What is needed to go back to sound weights.
pub(crate) struct Recovery {
    /// The weights at the start of the last sound window, and at its end.
    pub fallback: Vec<f64>,
    pub candidate: Vec<f64>,
    /// A window whose median log weight is below this has diverged.
    pub floor: f64,
    pub setbacks: usize,
}

/// Why [`Descent::run`] returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Halt {
    Paused,
    EndOfCycle,
    /// There were too many setbacks. The weights are the last sound ones.
    Diverged,
}

/// Adam's descent on one network.
pub(crate) struct Descent {
    backend: Box<dyn Backend>,
    pub history: Vec<Iteration>,
    /// The first iterations of the history, if they were of no use. The cycles count from their end.
    pub abandoned: usize,
    pub recovery: Recovery,
}

impl Descent {
    /// Starts from fresh weights. `untrained` describes their paths.
    pub(super) fn new(backend: Box<dyn Backend>, untrained: Iteration) -> Result<Self> {
        let plan = backend.plan();
        let initial = plan.shape.initial(plan.settings.seed);
        let recovery = Recovery {
            fallback: initial.clone(),
            candidate: initial.clone(),
            floor: floor(&[untrained]),
            setbacks: 0,
        };
        let mut descent = Descent { backend, history: Vec::new(), abandoned: 0, recovery };
        descent.load(&AdamState::new(initial))?;
        Ok(descent)
    }

    /// The [cost](crate::plan::Plan::cost) of an iteration.
    pub(super) fn cost(&self) -> f64 {
        let plan = self.plan();
        (plan.settings.batch.div_ceil(LANES) * (plan.cost(Part::Move) + plan.cost(Part::Back)))
            as f64
    }

    pub(super) fn plan(&self) -> &Plan {
        self.backend.plan()
    }

    /// Goes on with the same weights on another grid, where `usual` describes their paths.
    pub(super) fn move_to(&mut self, backend: Box<dyn Backend>, usual: Iteration) -> Result<()> {
        let state = self.adam_state()?;
        (self.backend, self.recovery.floor) = (backend, floor(&[usual]));
        self.load(&state)
    }

    pub fn load(&mut self, state: &AdamState) -> Result<()> {
        self.backend.load(state)
    }

    pub fn adam_state(&mut self) -> Result<AdamState> {
        self.backend.adam_state()
    }

    /// A factor on the rate, which halves with every setback.
    pub(super) fn caution(&self) -> f64 {
        1.0 / (1u64 << self.recovery.setbacks) as f64
    }

    /// The cycle of the next iteration.
    pub fn cycle(&self) -> Cycle {
        Cycle::of(&self.plan().settings, self.abandoned..self.history.len())
    }

    /// Iterates until the cycle ends, or until there have been `limit` iterations in all.
    pub(super) fn run(
        &mut self,
        limit: usize,
        mut batch: impl FnMut(&Descent) -> TrainingBatch + Send,
    ) -> Result<Halt> {
        let cycle = self.cycle();
        // Working inside the pool saves waking it for every iteration.
        rayon::scope(|_| {
            while self.history.len() < limit.min(cycle.end) {
                self.iterate(cycle, batch(self))?;
                let done = self.history.len();
                if (done.is_multiple_of(WINDOW) || done == cycle.end) && !self.review()? {
                    return Ok(Halt::Diverged);
                }
            }
            Ok(if self.history.len() == cycle.end { Halt::EndOfCycle } else { Halt::Paused })
        })
    }

    fn iterate(&mut self, cycle: Cycle, mut batch: TrainingBatch) -> Result<()> {
        let (iteration, caution) = (self.history.len(), self.caution());
        let backend = &mut self.backend;
        let rate = caution * cycle.rate(&backend.plan().settings, iteration);
        let step = TrainStep { iteration: iteration as u64, adam: Adam { rate, clip: 1.0 } };
        let stepped = backend.train(step, &mut batch.paths)?.is_finite();
        let stats = batch.paths.stats(backend.plan());
        let measured = stats.iter().step_by(batch.on_policy);
        self.history.push(Iteration::measure(measured, if stepped { rate } else { 0.0 }));
        Ok(())
    }

    /// Goes back to sound weights, at half the rate, if the last window diverged or mostly had no
    /// finite gradient. Returns whether training may go on.
    fn review(&mut self) -> Result<bool> {
        let parameters = self.adam_state()?.parameters;
        let (window, recovery) =
            (&self.history[self.history.len().saturating_sub(WINDOW)..], &mut self.recovery);
        let stalled = median(window, |i| i.learning_rate) == 0.0;
        if !stalled && median(window, |i| i.mean_log_weight) >= recovery.floor {
            recovery.fallback = std::mem::replace(&mut recovery.candidate, parameters);
            recovery.floor = recovery.floor.max(floor(window));
            return Ok(true);
        }
        recovery.candidate.clone_from(&recovery.fallback);
        let (sound, hopeful) = (recovery.fallback.clone(), recovery.setbacks < SETBACKS);
        recovery.setbacks += usize::from(hopeful);
        self.load(&AdamState::new(sound))?;
        Ok(hopeful)
    }
}

/// The log weight far enough below these iterations' to mean divergence and not noise.
fn floor(iterations: &[Iteration]) -> f64 {
    median(iterations, |i| i.mean_log_weight) - 10.0 * (1.0 + median(iterations, |i| i.spread))
}

//! The training loop, its learning rate, and its recovery from divergence.

use std::f64::consts::PI;

use super::Iteration;
use super::exploration::{self, TrainingBatch};
use super::history::median;
use crate::backend::{Backend, TrainStep};
use crate::error::Result;
use crate::network::{OptimiserState, Update};
use crate::plan::Plan;
use crate::problem::{Decay, ResolvedSettings};

/// Iterations over which a falling rate first rises, at most.
const WARM_UP: usize = 20;
/// With the iterations left open, the rate at update k tends to this over k.
const LATE_RATE: f64 = 3.0;
/// With the iterations left open, the weights that are used are a mean over about the last one in
/// this many of them. Averaging does what a rate that falls to zero would, at whatever iteration
/// training stops.
const AVERAGED: f64 = 10.0;
/// Iterations between checks for divergence.
const WINDOW: usize = 25;
/// Setbacks after which training gives up.
pub(crate) const SETBACKS: usize = 20;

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
pub(crate) enum Halt {
    Paused,
    EndOfRound,
    /// There were too many setbacks. The weights are the last sound ones.
    Diverged,
}

/// The optimiser's descent on one network.
pub(crate) struct Descent {
    pub backend: Box<dyn Backend>,
    /// The weights to sample with.
    pub average: Vec<f64>,
    pub history: Vec<Iteration>,
    /// The first iterations of the history that belong to earlier networks.
    pub abandoned: usize,
    pub recovery: Recovery,
}

impl Descent {
    /// Starts from fresh weights. `untrained` describes their paths.
    pub fn new(mut backend: Box<dyn Backend>, untrained: Iteration) -> Result<Self> {
        let initial = backend.plan().shape.initial(backend.plan().settings.seed);
        let (fallback, candidate) = (initial.clone(), initial.clone());
        let recovery = Recovery { fallback, candidate, floor: floor(&[untrained]), setbacks: 0 };
        backend.load(&OptimiserState::new(initial.clone()))?;
        Ok(Descent { backend, average: initial, history: Vec::new(), abandoned: 0, recovery })
    }

    pub fn plan(&self) -> &Plan {
        self.backend.plan()
    }

    /// The iterations of the present network.
    pub fn iterations(&self) -> usize {
        self.history.len() - self.abandoned
    }

    /// Puts the `history` of earlier networks before its own.
    pub fn follow(&mut self, history: Vec<Iteration>) {
        (self.abandoned, self.history) = (history.len(), history);
    }

    /// Goes on where an `earlier` descent of the same network, on another grid, has stopped.
    pub fn inherit(&mut self, earlier: &mut Descent) -> Result<()> {
        (self.history, self.abandoned) = (earlier.history.clone(), earlier.abandoned);
        self.recovery.setbacks = earlier.recovery.setbacks;
        for weights in
            [&mut self.average, &mut self.recovery.fallback, &mut self.recovery.candidate]
        {
            weights.clone_from(&earlier.average);
        }
        self.backend.load(&earlier.backend.optimiser_state()?)
    }

    /// A factor on the rate, which halves with every setback.
    fn caution(&self) -> f64 {
        1.0 / (1u64 << self.recovery.setbacks) as f64
    }

    /// Iterates until the network has had `end` iterations, or until the history has `limit`.
    pub fn run(&mut self, end: usize, limit: usize) -> Result<Halt> {
        // Working inside the pool saves waking it for every iteration.
        rayon::scope(|_| {
            while self.iterations() < end && self.history.len() < limit {
                self.iterate(exploration::batch(self.plan(), &self.history, self.caution()))?;
                let done = self.iterations();
                if (done.is_multiple_of(WINDOW) || done == end) && !self.review()? {
                    return Ok(Halt::Diverged);
                }
            }
            Ok(if self.iterations() >= end { Halt::EndOfRound } else { Halt::Paused })
        })
    }

    fn iterate(&mut self, mut batch: TrainingBatch) -> Result<()> {
        let (settings, done) = (&self.plan().settings, self.iterations());
        let rate = self.caution() * rate(settings, done);
        let share = settings.iterations.map_or(AVERAGED / (AVERAGED + done as f64), |_| 1.0);
        let update = Update { optimiser: settings.optimiser, rate, clip: 1.0 };
        let step = TrainStep { iteration: self.history.len() as u64, update };
        let stepped = self.backend.train(step, &mut batch.paths)?.is_finite();
        for (mean, weight) in
            self.average.iter_mut().zip(self.backend.optimiser_state()?.parameters)
        {
            *mean = (1.0 - share) * *mean + share * weight;
        }
        let stats = batch.paths.stats(self.plan());
        let measured = stats.iter().step_by(batch.on_policy);
        self.history.push(Iteration::measure(measured, if stepped { rate } else { 0.0 }));
        Ok(())
    }

    /// Goes back to sound weights, at half the rate, if the last window diverged or mostly had no
    /// finite gradient. Returns whether training may go on.
    fn review(&mut self) -> Result<bool> {
        let parameters = self.backend.optimiser_state()?.parameters;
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
        self.average.clone_from(&sound);
        self.backend.load(&OptimiserState::new(sound))?;
        Ok(hopeful)
    }
}

/// The rate after so many iterations are `done`.
fn rate(settings: &ResolvedSettings, done: usize) -> f64 {
    let (peak, warm_up) =
        (settings.learning_rate, settings.iterations.map_or(WARM_UP, |all| WARM_UP.min(all / 8)));
    let rise = ((done + 1) as f64 / warm_up.max(1) as f64).min(1.0);
    match (settings.decay, settings.iterations) {
        (Decay::Constant, _) => peak,
        (Decay::Cosine, Some(all)) => {
            peak * rise * (0.502 + 0.498 * libm::cos(PI * done as f64 / all as f64))
        }
        (Decay::Cosine, None) => {
            // The updates on one batch share its noise, so each is shorter.
            let updates = settings.inner_steps as f64;
            rise / (updates.sqrt() / peak + updates * done as f64 / LATE_RATE)
        }
    }
}

/// The log weight far enough below these iterations' to mean divergence and not noise.
fn floor(iterations: &[Iteration]) -> f64 {
    median(iterations, |i| i.mean_log_weight) - 10.0 * (1.0 + median(iterations, |i| i.spread))
}

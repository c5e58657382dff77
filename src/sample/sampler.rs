//! A trained proposal, and the weighted paths that it gives.

use std::sync::{Mutex, PoisonError};

use ndarray::ArrayView3;

use super::noise::PathNoise;
use super::paths::{Paths, check_count};
use crate::backend::{Backend, Ensemble, Placement, place, simulate_finite};
use crate::error::{Error, Place, Result};
use crate::network::AdamState;
use crate::plan::{PathStats, PlanKind, ProposalSpec};
use crate::problem::{Problem, Settings};
use crate::simd::Purpose;
use crate::train::{Iteration, Trained, Trainer};
use crate::weights::Estimate;

/// Draws weighted paths of one problem.
///
/// Path number `i` is the same whatever else is drawn with it, so any split of a range of paths
/// joins to the same bytes.
pub struct Sampler {
    pub(crate) trained: Trained,
    /// Back ends that no call is using.
    idle: Mutex<Vec<Box<dyn Backend>>>,
}

impl std::fmt::Debug for Sampler {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sampler").field("problem", self.problem()).finish_non_exhaustive()
    }
}

impl Problem {
    /// Learns the bridge's drift. [`Trainer`] does the same a little at a time.
    pub fn train(&self, settings: &Settings) -> Result<Sampler> {
        Trainer::new(self, settings)?.finish()
    }
}

impl Trainer {
    /// Runs the remaining iterations.
    pub fn finish(self) -> Result<Sampler> {
        self.into_trained().map(Sampler::new)
    }
}

impl Sampler {
    pub(crate) fn new(trained: Trained) -> Sampler {
        Sampler { trained, idle: Mutex::default() }
    }

    pub(super) fn spec(&self) -> &ProposalSpec {
        &self.trained.spec
    }

    /// The problem that it samples.
    pub fn problem(&self) -> &Problem {
        &self.spec().problem
    }

    /// The iterations that trained it.
    pub fn history(&self) -> &[Iteration] {
        &self.trained.history
    }

    /// The settings, with every choice made.
    pub fn settings(&self) -> Settings {
        self.spec().settings.settings()
    }

    /// Where paths are drawn.
    pub fn placement(&self) -> Result<Placement> {
        Ok(place(self.spec().plan(PlanKind::Sample(self.spec().settings.covariance))?)?.1)
    }

    /// The first `paths` paths.
    pub fn sample(&self, paths: usize) -> Result<Paths> {
        self.sample_from(0, paths)
    }

    /// The paths numbered from `first` on.
    pub fn sample_from(&self, first: u64, paths: usize) -> Result<Paths> {
        check_count(paths, self.problem().path_length())?;
        self.with_backend(|backend| {
            let start = Ensemble::start(backend.plan(), Purpose::Sampling, first, paths);
            record(backend, start)
        })
    }

    /// The paths that these standard normal draws give: `paths × moves × dim`, where there is one
    /// move for each step but a final jump.
    pub fn replay(&self, noise: ArrayView3<f64>) -> Result<Paths> {
        let (paths, moves, dim) = noise.dim();
        let wanted = (self.problem().moves(), self.problem().model().dim());
        if (moves, dim) != wanted || noise.iter().any(|z| !z.is_finite()) {
            let (message, (moves, dim)) = ("the draws do not fit the problem", wanted);
            let cure = format!("give finite numbers in the shape paths × {moves} × {dim}");
            return Err(Error::input(Place::key("noise"), message, cure));
        }
        check_count(paths, self.problem().path_length())?;
        let mut draws = PathNoise::zeros(self.problem(), paths);
        for (path, given) in noise.outer_iter().enumerate() {
            draws.path(path).zip(given).for_each(|(draw, &given)| *draw = given);
        }
        self.with_backend(|backend| {
            let start = Ensemble::start(backend.plan(), Purpose::Sampling, 0, paths);
            record(backend, start.with_draws(&draws.rows))
        })
    }

    /// The estimate from the first `paths` paths, which are not kept.
    pub fn estimate(&self, paths: usize) -> Result<Estimate> {
        let stats = self.with_backend(|backend| unrecorded(backend, Purpose::Sampling, paths))?;
        Ok(Estimate::of(&stats.iter().map(|path| path.log_weight).collect::<Vec<_>>()))
    }

    /// A new back end with the trained weights.
    pub(super) fn backend(&self, kind: PlanKind) -> Result<Box<dyn Backend>> {
        let mut backend = place(self.spec().plan(kind)?)?.0;
        backend.load(&AdamState::new(self.trained.parameters.clone()))?;
        Ok(backend)
    }

    /// Works on an idle back end for sampling, or on a new one. No lock is held meanwhile.
    pub(super) fn with_backend<R>(
        &self,
        work: impl FnOnce(&mut dyn Backend) -> Result<R>,
    ) -> Result<R> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let (spare, kind) = (idle().pop(), PlanKind::Sample(self.spec().settings.covariance));
        let mut backend = spare.map_or_else(|| self.backend(kind), Ok)?;
        let result = work(&mut *backend);
        idle().push(backend);
        result
    }
}

pub(super) fn record(backend: &mut dyn Backend, paths: Ensemble) -> Result<Paths> {
    let mut states = vec![0.0; paths.paths() * backend.plan().problem.path_length()];
    let stats = simulate_finite(backend, paths, &mut states)?;
    Ok(Paths::new(&backend.plan().problem, states, &stats))
}

/// The sums along the first `paths` paths.
pub(super) fn unrecorded(
    backend: &mut dyn Backend,
    purpose: Purpose,
    paths: usize,
) -> Result<Vec<PathStats>> {
    /// Paths simulated at once.
    const CHUNK: usize = 1 << 14;
    check_count(paths, size_of::<PathStats>() / size_of::<f64>())?;
    let mut stats = Vec::with_capacity(paths);
    for first in (0..paths).step_by(CHUNK) {
        let chunk =
            Ensemble::start(backend.plan(), purpose, first as u64, CHUNK.min(paths - first));
        stats.extend(simulate_finite(backend, chunk, &mut [])?);
    }
    Ok(stats)
}

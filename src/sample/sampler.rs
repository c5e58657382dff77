//! A trained proposal, and the weighted paths that it gives.

use std::sync::{Mutex, PoisonError};

use ndarray::ArrayView3;

use super::effort::{self, Effort};
use super::islands::States;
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
    pub(crate) effort: Effort,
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
        let (trained, variance) = self.into_trained()?;
        let (mut evidence, mut sampler) =
            (trained.evidence.clone(), Sampler::new(trained, Effort::PLAIN));
        if sampler.spec().settings.route_search {
            sampler.effort =
                sampler.with_backend(|backend| effort::choose(backend, variance, &mut evidence))?;
            sampler.trained.evidence = evidence;
        }
        Ok(sampler)
    }
}

impl Sampler {
    pub(crate) fn new(trained: Trained, effort: Effort) -> Sampler {
        Sampler { trained, effort, idle: Mutex::default() }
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

    /// How many particles are simulated for each path that is drawn. It is above one where
    /// single paths would have too uneven weights.
    pub fn particles(&self) -> usize {
        self.effort.islands.particles
    }

    /// The paths that a run draws unless told otherwise: 4,000, or fewer if each takes many
    /// [particles](Sampler::particles).
    pub fn usual_paths(&self) -> usize {
        self.effort.paths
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
        /// The recorded numbers of the islands that are simulated at once.
        const ISLAND_NUMBERS: usize = 1 << 23;
        let (islands, length) = (self.effort.islands, self.problem().path_length());
        check_count(paths, length)?;
        self.with_backend(|backend| {
            if islands.particles == 1 {
                let start = Ensemble::start(backend.plan(), Purpose::Sampling, first, paths);
                return self.record(backend, start);
            }
            let (mut states, mut stats) = (Vec::with_capacity(paths * length), Vec::new());
            let each = ((ISLAND_NUMBERS / length).min(1 << 13) / islands.particles).max(1);
            for done in (0..paths).step_by(each) {
                let range = (first.wrapping_add(done as u64), each.min(paths - done));
                let genealogy = islands.run(backend, Purpose::Sampling, range, States::Recorded)?;
                for &(survivor, sums) in &genealogy.survivors {
                    states.extend(genealogy.lineage(survivor));
                    stats.push(sums);
                }
            }
            Ok(Paths::new(self.problem(), states, &stats, &self.trained.evidence))
        })
    }

    /// The paths that these standard normal draws give: `paths × moves × dim`, where there is one
    /// move for each step but a final jump. Each is a single particle, which follows the component
    /// of the mixture that the sampled path of its number would.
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
            self.record(backend, start.with_draws(&draws.rows))
        })
    }

    /// The estimate from the first `paths` paths, which are not kept.
    pub fn estimate(&self, paths: usize) -> Result<Estimate> {
        check_count(paths, size_of::<PathStats>() / size_of::<f64>())?;
        let draw = |backend: &mut dyn Backend| {
            effort::log_weights(backend, self.effort.islands, Purpose::Sampling, (0, paths))
        };
        Ok(self.trained.evidence.estimate(&self.with_backend(draw)?))
    }

    /// The estimate from the log weights of this sampler's paths, such as those of several shards.
    pub fn estimate_from(&self, log_weights: &[f64]) -> Result<Estimate> {
        Estimate::from_log_weights(log_weights).map(|_| self.trained.evidence.estimate(log_weights))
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

    /// Simulates single particles from their start.
    pub(super) fn record(&self, backend: &mut dyn Backend, paths: Ensemble) -> Result<Paths> {
        let mut states = vec![0.0; paths.paths() * self.problem().path_length()];
        let stats = simulate_finite(backend, paths, &mut states)?;
        // So that weighted sums stay finite, a lost path holds the first route's likeliest one.
        let stand_in = self.search().and_then(|search| search.routes().first()?.path.as_slice());
        for (path, stats) in states.chunks_mut(self.problem().path_length()).zip(&stats) {
            if let Some(stand_in) = stand_in.filter(|_| !stats.log_weight.is_finite()) {
                path.copy_from_slice(stand_in);
            }
        }
        Ok(Paths::new(self.problem(), states, &stats, &self.trained.evidence))
    }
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

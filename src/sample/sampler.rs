//! A trained proposal, and the weighted paths that it gives.

use std::sync::{Mutex, PoisonError};

use ndarray::ArrayView3;
use rayon::prelude::*;

use super::noise::PathNoise;
use super::paths::{Paths, check_count};
use super::splitting::Survivor;
use crate::backend::{Backend, Ensemble, Placement, explain_loss, place, placement_of};
use crate::error::{Error, Place, Result};
use crate::network::OptimiserState;
use crate::particles::{IslandRun, Islands, PRUNING, States};
use crate::plan::{Method, PathStats, PlanKind, ProposalSpec};
use crate::problem::{Problem, Settings};
use crate::simd::Purpose;
use crate::train::{Decision, Iteration, Trained};
use crate::weights::Estimate;

/// How much work goes into sampling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    pub islands: Islands,
    /// The paths that are drawn unless the user says otherwise.
    pub paths: usize,
}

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

impl Sampler {
    pub(crate) fn new(trained: Trained, effort: Effort) -> Sampler {
        Sampler { trained, effort, idle: Mutex::default() }
    }

    pub(crate) fn spec(&self) -> &ProposalSpec {
        &self.trained.spec
    }

    /// The problem that it samples, with the grid that its paths are on.
    pub fn problem(&self) -> &Problem {
        &self.spec().problem
    }

    /// The iterations that trained it.
    pub fn history(&self) -> &[Iteration] {
        &self.trained.history
    }

    /// How it proposes paths.
    pub fn method(&self) -> Method {
        self.spec().method
    }

    /// What the solver did to make it, in order. A model stored before version 0.3.0 has no such
    /// record.
    pub fn decisions(&self) -> &[Decision] {
        &self.trained.decisions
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

    /// The paths that a run draws unless told otherwise: 4,000, or 16,000 with readings at several
    /// times, or fewer if each takes many [particles](Sampler::particles), or more if a
    /// [mean](crate::ProblemBuilder::mean) needs them.
    pub fn usual_paths(&self) -> usize {
        self.effort.paths
    }

    /// Where the [usual](Sampler::usual_paths) number of paths is drawn.
    pub fn placement(&self) -> Result<Placement> {
        self.placement_of(self.usual_paths())
    }

    /// Where one call draws so many paths.
    pub(crate) fn placement_of(&self, paths: usize) -> Result<Placement> {
        let at_once = match self.particles() {
            particles if self.splits() => particles,
            1 => paths,
            particles => particles * paths.min(self.islands_at_once()?.0),
        };
        self.with_backend(|backend| placement_of(backend.plan(), at_once))
    }

    /// The first `paths` paths. It is an error if none has any weight.
    pub fn sample(&self, paths: usize) -> Result<Paths> {
        let paths = self.sample_from(0, paths)?;
        self.check_survival(0, paths.log_weights()).map(|()| paths)
    }

    /// Fails with the cause if none of the paths numbered from `first` on has any weight.
    pub(crate) fn check_survival<'a>(
        &self,
        first: u64,
        log_weights: impl IntoIterator<Item = &'a f64>,
    ) -> Result<()> {
        if log_weights.into_iter().any(|log_weight| log_weight.is_finite()) {
            return Ok(());
        }
        self.with_backend(|backend| {
            let start = self.effort.islands.start(backend.plan(), Purpose::Sampling, first, 1);
            Err(explain_loss(backend, &start))
        })
    }

    /// The paths numbered from `first` on. In a small shard, all may be without weight.
    pub fn sample_from(&self, first: u64, paths: usize) -> Result<Paths> {
        let (islands, length) = (self.effort.islands, self.problem().path_length());
        check_count(paths, length)?;
        if self.splits() {
            let mut states = vec![0.0; paths * length];
            let stats = self.survivors(first, states.chunks_mut(length).collect())?;
            return Ok(Paths::new(self.problem(), states, &stats, &self.trained.evidence));
        } else if islands.particles == 1 {
            return self.with_backend(|backend| {
                let start = Ensemble::start(backend.plan(), Purpose::Sampling, first, paths);
                self.record(backend, start)
            });
        }
        let (each, is_shared) = self.islands_at_once()?;
        let draw = |done: usize| {
            let (first, paths) = (first.wrapping_add(done as u64), each.min(paths - done));
            let run =
                IslandRun { purpose: Purpose::Sampling, first, paths, keep: States::Surviving };
            let genealogy = self.with_backend(|backend| islands.run(backend, &mut [], run))?;
            let states = genealogy.survivors.iter().flat_map(|own| genealogy.lineage(own.0));
            Ok((states.collect::<Vec<_>>(), genealogy.survivors))
        };
        let (mut states, mut stats) = (Vec::with_capacity(paths * length), Vec::new());
        let firsts: Vec<usize> = (0..paths).step_by(each).collect();
        for together in firsts.chunks(if is_shared { 1 } else { 8 * rayon::current_num_threads() })
        {
            for (own, survivors) in
                together.par_iter().map(|&done| draw(done)).collect::<Result<Vec<_>>>()?
            {
                states.extend(own);
                stats.extend(survivors.iter().map(|survivor| survivor.1));
            }
        }
        Ok(Paths::new(self.problem(), states, &stats, &self.trained.evidence))
    }

    /// How many islands one back end simulates together, and whether all threads share it.
    fn islands_at_once(&self) -> Result<(usize, bool)> {
        /// The recorded numbers of those islands.
        const ISLAND_NUMBERS: usize = 1 << 23;
        let (islands, length) = (self.effort.islands, self.problem().path_length());
        // Resampling takes little time beside a network. Without one, each thread has its own islands.
        let is_shared =
            self.spec().samples_network() || !self.with_backend(|own| Ok(own.is_cpu()))?;
        let recorded = length.min(PRUNING * 2 * length.div_ceil(islands.stretches));
        let most = (ISLAND_NUMBERS / recorded).min(if is_shared { 1 << 13 } else { 1 << 10 });
        Ok(((most / islands.particles).max(1), is_shared))
    }

    /// Whether its particles are split by an importance function.
    pub(crate) fn splits(&self) -> bool {
        self.method() == Method::Splitting
    }

    /// Runs such an island. Unless `record` is empty, that gets the states of path `number`.
    pub(super) fn survivor(&self, number: u64, record: &mut [f64]) -> Result<Survivor> {
        let islands = (self.effort.islands, &self.spec().tilt);
        self.with_backend(|backend| Survivor::of(backend, islands, number, record))
    }

    /// The sums of such paths from `first` on, one for each record.
    fn survivors(&self, first: u64, mut records: Vec<&mut [f64]>) -> Result<Vec<PathStats>> {
        let mut stats = Vec::new();
        // Each island takes a back end, so no more run at once than there are threads.
        for together in records.chunks_mut(rayon::current_num_threads()) {
            let first = first.wrapping_add(stats.len() as u64);
            let draw = |(index, record): (usize, &mut &mut [f64])| {
                Ok(self.survivor(first.wrapping_add(index as u64), record)?.stats)
            };
            stats
                .extend(together.par_iter_mut().enumerate().map(draw).collect::<Result<Vec<_>>>()?);
        }
        Ok(stats)
    }

    /// The paths that these standard normal draws give: `paths × moves × dim`, where there is one
    /// move for each step but a final jump, and one before them if the start is drawn. Underdamped
    /// dynamics has a draw for each position only. Each path is a single particle, which follows the component
    /// of the mixture that the sampled path of its number would.
    pub fn replay(&self, noise: ArrayView3<f64>) -> Result<Paths> {
        let (paths, moves, dim) = noise.dim();
        let wanted = (self.problem().moves(), self.problem().draws());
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
        let log_weights = match self.splits() {
            false => self.log_weights(self.effort.islands, Purpose::Sampling, 0, paths)?,
            true => {
                let stats = self.survivors(0, (0..paths).map(|_| &mut [][..]).collect())?;
                stats.iter().map(|path| path.log_weight).collect()
            }
        };
        self.check_survival(0, &log_weights).map(|()| self.trained.evidence.estimate(&log_weights))
    }

    /// The log weights of the `islands` of the paths numbered from `first` on.
    pub(crate) fn log_weights(
        &self,
        islands: Islands,
        purpose: Purpose,
        first: u64,
        paths: usize,
    ) -> Result<Vec<f64>> {
        let mut all = Vec::with_capacity(paths);
        while all.len() < paths {
            let (first, paths) =
                (first.wrapping_add(all.len() as u64), islands.at_once().min(paths - all.len()));
            let stats = self.with_backend(|backend| match islands.particles {
                1 => backend
                    .simulate(Ensemble::start(backend.plan(), purpose, first, paths), &mut []),
                _ => {
                    let run = IslandRun { purpose, first, paths, keep: States::Dropped };
                    Ok(islands
                        .run(backend, &mut [], run)?
                        .survivors
                        .iter()
                        .map(|survivor| survivor.1)
                        .collect())
                }
            })?;
            all.extend(stats.iter().map(|path| path.log_weight));
        }
        Ok(all)
    }

    /// The estimate from the log weights of this sampler's paths, such as those of several shards.
    pub fn estimate_from(&self, log_weights: &[f64]) -> Result<Estimate> {
        Estimate::from_log_weights(log_weights).map(|_| self.trained.evidence.estimate(log_weights))
    }

    /// A new back end with the trained weights.
    pub(super) fn backend(&self, kind: PlanKind) -> Result<Box<dyn Backend>> {
        let mut backend = place(self.spec().plan(kind)?)?.0;
        backend.load(&OptimiserState::new(self.trained.parameters.clone()))?;
        Ok(backend)
    }

    /// Works on an idle back end for sampling, or on a new one. No lock is held meanwhile.
    pub(crate) fn with_backend<R>(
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
        let stats = backend.simulate(paths, &mut states)?;
        Ok(Paths::new(self.problem(), states, &stats, &self.trained.evidence))
    }
}

/// The sums along those of the first `paths` paths that have any weight.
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
        stats.extend(
            backend.simulate(chunk, &mut [])?.iter().filter(|path| path.log_weight.is_finite()),
        );
    }
    if stats.is_empty() {
        let first = Ensemble::start(backend.plan(), purpose, 0, 1);
        return Err(explain_loss(backend, &first));
    }
    Ok(stats)
}

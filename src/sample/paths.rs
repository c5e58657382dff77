//! Paths with their weights.

use ndarray::{Array1, Array3, ArrayView1, ArrayView3, Axis};
use rand::Rng;
use rayon::prelude::*;

use crate::error::{Error, Place, Result};
use crate::limits::MEMORY;
use crate::plan::PathStats;
use crate::problem::Problem;
use crate::simd::{Purpose, stream};
use crate::weights::{Estimate, Evidence, normalised, systematic};

/// Paths on the problem's grid. Weighted by the exponential of their log weights, they have the
/// law of the chain's bridge.
#[derive(Clone, Debug, PartialEq)]
pub struct Paths {
    states: Array3<f64>,
    log_weights: Vec<f64>,
    reflections: Vec<u64>,
    hitting_times: Option<Vec<f64>>,
    lost: usize,
    /// For paths of equal weight, the estimate from the weighted paths that they came from.
    source: Option<Estimate>,
    evidence: Evidence,
}

impl Paths {
    pub(super) fn new(
        problem: &Problem,
        mut states: Vec<f64>,
        stats: &[PathStats],
        evidence: &Evidence,
    ) -> Paths {
        let shape = (stats.len(), problem.steps() + 1, problem.model().dim());
        let present = |(path, stats): (&mut [f64], &PathStats)| {
            if !stats.log_weight.is_finite() {
                let (chain, points) = (problem.chain(), path.chunks_mut(shape.2));
                points.for_each(|point| {
                    point.copy_from_slice(chain.pin.as_ref().unwrap_or(&chain.start))
                });
            }
            problem.present(path);
        };
        states.par_chunks_mut(problem.path_length()).zip(stats).with_min_len(64).for_each(present);
        if problem.lead() > 0 {
            let on_grid = |path: &[f64]| path[problem.lead() * shape.2..].to_vec();
            states = states.chunks(problem.path_length()).flat_map(on_grid).collect();
        }
        let hitting_time = |path: &PathStats| {
            if path.log_weight.is_finite() { path.hitting_time } else { problem.horizon() }
        };
        Paths {
            lost: stats.iter().map(|path| path.lost).sum(),
            states: Array3::from_shape_vec(shape, states)
                .expect("one path is recorded for each weight"),
            log_weights: stats.iter().map(|path| path.log_weight).collect(),
            reflections: stats.iter().map(|path| path.reflections as u64).collect(),
            hitting_times: problem.target().map(|_| stats.iter().map(hitting_time).collect()),
            source: None,
            evidence: evidence.clone(),
        }
    }

    /// Paths that were read back. They count no reflections and no lost particles.
    #[cfg(feature = "files")]
    pub(crate) fn stored(
        states: Array3<f64>,
        log_weights: Vec<f64>,
        hitting_times: Option<Vec<f64>>,
    ) -> Paths {
        let (reflections, evidence) = (vec![0; log_weights.len()], Evidence::default());
        Paths { states, log_weights, reflections, hitting_times, lost: 0, source: None, evidence }
    }

    /// The states: `paths × (steps + 1) × dim`, in row-major order.
    pub fn states(&self) -> ArrayView3<'_, f64> {
        self.states.view()
    }

    /// The log weights. The mean weight estimates the chain's transition density. A path with no
    /// weight has −∞, and stays at the pinned end or the start, so that weighted sums are finite.
    pub fn log_weights(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.log_weights)
    }

    /// The weights, scaled to add up to one.
    pub fn weights(&self) -> Array1<f64> {
        normalised(&self.log_weights).into()
    }

    /// When each path first reached the [region](crate::ProblemBuilder::reach), if there is one. A path
    /// with no weight has the horizon.
    pub fn hitting_times(&self) -> Option<ArrayView1<'_, f64>> {
        self.hitting_times.as_ref().map(ArrayView1::from)
    }

    /// How often, over all paths, a coordinate was reflected at a bound.
    pub fn reflections(&self) -> u64 {
        self.reflections.iter().sum()
    }

    /// How many of the [particles](crate::Sampler::particles) behind these paths exploded or left
    /// the domain of a formula.
    pub fn lost(&self) -> usize {
        self.lost
    }

    /// The density, and how far the weights can be trusted. Paths of equal weight say nothing of
    /// either, so theirs is the estimate from the weighted paths that they were made from.
    pub fn estimate(&self) -> Estimate {
        self.source.unwrap_or_else(|| self.evidence.estimate(&self.log_weights))
    }

    /// The same paths with equal weights, having been made from those that gave `source`.
    pub(super) fn unweighted(mut self, source: Estimate) -> Paths {
        self.log_weights.fill(0.0);
        Paths { source: Some(source), ..self }
    }

    /// `paths` paths with zero log weights, by systematic resampling. Some may be repeats.
    pub fn resample(&self, paths: usize, seed: u64) -> Result<Paths> {
        check_count(paths, self.states.len() / self.log_weights.len())?;
        Estimate::from_log_weights(&self.log_weights)?;
        let chosen = resampled(&self.log_weights, paths, seed);
        Ok(Paths {
            states: self.states.select(Axis(0), &chosen),
            log_weights: vec![0.0; paths],
            reflections: chosen.iter().map(|&path| self.reflections[path]).collect(),
            hitting_times: self
                .hitting_times
                .as_ref()
                .map(|all| chosen.iter().map(|&path| all[path]).collect()),
            lost: self.lost,
            source: Some(self.estimate()),
            evidence: self.evidence.clone(),
        })
    }
}

/// The indices, in order, of `count` paths that resampling with this seed chooses.
pub(crate) fn resampled(log_weights: &[f64], count: usize, seed: u64) -> Vec<usize> {
    systematic(log_weights, count, stream(seed, Purpose::Correction(0), 0).random())
}

/// Refuses no paths, or more than fit in memory with `numbers` numbers each.
pub(crate) fn check_count(paths: usize, numbers: usize) -> Result<()> {
    let most = MEMORY / size_of::<f64>() / numbers;
    if (1..=most).contains(&paths) {
        return Ok(());
    }
    let cure = format!("ask for 1 to {most} at once; `Sampler::sample_from` gives more in parts");
    Err(Error::input(Place::key("sample.paths"), format!("{paths} paths are out of range"), cure))
}

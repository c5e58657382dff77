//! A summary of any number of weighted paths in bounded memory.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use libm::{exp, log};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::weights::quantiles;

/// The most paths kept. Quantiles are exact up to this many, and estimated from a sample beyond.
pub(super) const MAX_PATHS: usize = 2048;
const MAX_TIMES: usize = 201;
const MAX_COORDINATES: usize = 6;
/// Log weights kept for the histogram. Paths are independent, so the first are a fair sample.
const MAX_LOG_WEIGHTS: usize = 100_000;

/// A priority sample (Duffield, Lund and Thorup): keeps the paths with the largest w / u, for u
/// uniform on (0, 1). With τ the largest dropped priority, sums weighted by max(w, τ) are unbiased.
pub(crate) struct PathSketch {
    /// The kept coordinates' names.
    pub(super) names: Vec<String>,
    pub(super) dimension: usize,
    pub(super) times: Vec<f64>,
    steps: Vec<usize>,
    kept: BinaryHeap<KeptPath>,
    log_threshold: f64,
    random: Xoshiro256PlusPlus,
    pub(super) count: usize,
    pub(super) log_weights: Vec<f64>,
    max_log_weight: f64,
    /// Σ w / max w.
    sum: f64,
    /// Σ (w / max w)².
    sum_of_squares: f64,
    /// The estimate at counts that grow geometrically.
    history: Vec<RunningEstimate>,
}

/// The log mean weight of the first `count` paths.
#[derive(Clone, Copy, Debug)]
pub(super) struct RunningEstimate {
    pub count: usize,
    pub log_mean: f64,
    pub standard_error: f64,
}

/// A path in the sample, ordered so that the heap's top has the lowest priority.
struct KeptPath {
    log_priority: f64,
    log_weight: f64,
    values: Vec<f64>,
}

impl Ord for KeptPath {
    fn cmp(&self, other: &Self) -> Ordering {
        other.log_priority.total_cmp(&self.log_priority)
    }
}

impl PartialOrd for KeptPath {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for KeptPath {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for KeptPath {}

impl PathSketch {
    pub fn new(times: &[f64], names: &[String]) -> Self {
        let shown = times.len().min(MAX_TIMES);
        let steps: Vec<_> =
            (0..shown).map(|i| i * (times.len() - 1) / (shown - 1).max(1)).collect();
        PathSketch {
            names: names.iter().take(MAX_COORDINATES).cloned().collect(),
            dimension: names.len(),
            times: steps.iter().map(|&step| times[step]).collect(),
            steps,
            kept: BinaryHeap::new(),
            log_threshold: f64::NEG_INFINITY,
            random: Xoshiro256PlusPlus::seed_from_u64(0),
            count: 0,
            log_weights: Vec::new(),
            max_log_weight: f64::NEG_INFINITY,
            sum: 0.0,
            sum_of_squares: 0.0,
            history: Vec::new(),
        }
    }

    /// Adds a path of times × coordinates. A log weight that is not finite counts as weight zero.
    pub fn add(&mut self, path: &[f64], log_weight: f64) {
        self.count += 1;
        if log_weight.is_finite() {
            self.add_weight(log_weight);
            self.keep_by_priority(path, log_weight);
        }
        if self.history.last().is_none_or(|last| self.count > last.count + last.count / 32) {
            self.history.push(self.running_estimate());
        }
    }

    fn add_weight(&mut self, log_weight: f64) {
        if self.log_weights.len() < MAX_LOG_WEIGHTS {
            self.log_weights.push(log_weight);
        }
        let max_log_weight = self.max_log_weight.max(log_weight);
        let (rescale, weight) =
            (exp(self.max_log_weight - max_log_weight), exp(log_weight - max_log_weight));
        self.sum = self.sum * rescale + weight;
        self.sum_of_squares = self.sum_of_squares * rescale * rescale + weight * weight;
        self.max_log_weight = max_log_weight;
    }

    fn keep_by_priority(&mut self, path: &[f64], log_weight: f64) {
        let uniform = (f64::from(self.random.next_u32()) + 0.5) / (1u64 << 32) as f64;
        let log_priority = log_weight - log(uniform);
        if log_priority <= self.log_threshold {
            return;
        }
        let cells = self.steps.iter().flat_map(|step| {
            let row = step * self.dimension;
            row..row + self.names.len()
        });
        let mut values = Vec::with_capacity(self.steps.len() * self.names.len());
        values.extend(cells.map(|cell| path.get(cell).copied().unwrap_or(f64::NAN)));
        self.kept.push(KeptPath { log_priority, log_weight, values });
        if self.kept.len() > MAX_PATHS
            && let Some(dropped) = self.kept.pop()
        {
            self.log_threshold = dropped.log_priority;
        }
    }

    fn running_estimate(&self) -> RunningEstimate {
        let (count, sum, squares) = (self.count as f64, self.sum, self.sum_of_squares);
        RunningEstimate {
            count: self.count,
            log_mean: self.max_log_weight + log(sum / count),
            standard_error: (squares / (sum * sum) - 1.0 / count).max(0.0).sqrt(),
        }
    }

    pub(super) fn history(&self) -> impl Iterator<Item = RunningEstimate> + Clone {
        self.history.iter().copied().chain([self.running_estimate()])
    }

    /// The heaviest path's share of all the weight.
    pub(super) fn largest_share(&self) -> f64 {
        1.0 / self.sum
    }

    /// Up to `count` distinct paths drawn by weight, as times × kept coordinates.
    pub(super) fn sample_paths(&self, count: usize) -> Vec<&[f64]> {
        let mut kept: Vec<&KeptPath> = self.kept.iter().collect();
        kept.sort();
        kept.iter().take(count).map(|path| &path.values[..]).collect()
    }

    /// The weighted quantiles at each kept time of a function of that time and the kept coordinates.
    pub(super) fn quantiles<const N: usize>(
        &self,
        quantity: impl Fn(f64, &[f64]) -> f64 + Sync,
        levels: [f64; N],
    ) -> Vec<[f64; N]> {
        let log_scale = self.max_log_weight.max(self.log_threshold);
        let weight = |path: &KeptPath| exp(path.log_weight.max(self.log_threshold) - log_scale);
        let (weights, width): (Vec<f64>, _) =
            (self.kept.iter().map(weight).collect(), self.names.len());
        let at = |(index, &time): (usize, &f64)| {
            let values =
                self.kept.iter().map(|path| quantity(time, &path.values[index * width..][..width]));
            quantiles(&mut values.zip(weights.iter().copied()).collect::<Vec<_>>(), levels)
        };
        self.times.par_iter().enumerate().map(at).collect()
    }
}

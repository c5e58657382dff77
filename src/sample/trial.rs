//! What a few recorded trial paths say of the grid.

use super::means::Averager;
use super::{Paths, Sampler};
use crate::backend::Ensemble;
use crate::error::Result;
use crate::problem::{Mean, Narrow, Over, StateFeatures};
use crate::simd::Purpose;

/// The number of the first such path among the trial paths.
const FIRST: u64 = 1 << 56;

impl Sampler {
    /// A warning for each feature of a formula that its steps pass over, which names the formula
    /// and the place.
    pub fn unresolved(&self) -> &[String] {
        &self.trained.evidence.unresolved
    }

    fn trial_paths(&self, count: usize) -> Result<Paths> {
        self.with_backend(|backend| {
            let start = Ensemble::start(backend.plan(), Purpose::Pilot, FIRST, count);
            self.record(backend, start)
        })
    }

    /// The narrowest of the `features` that so many trial paths pass over.
    pub(crate) fn narrowest(
        &self,
        features: &StateFeatures,
        count: usize,
    ) -> Result<Option<Narrow>> {
        let (paths, problem) = (self.trial_paths(count)?, self.problem());
        let (states, values) = (paths.states(), problem.model().values());
        let weighted =
            states.outer_iter().zip(paths.log_weights()).filter(|path| path.1.is_finite());
        let found = weighted.filter_map(|(path, _)| {
            features.narrowest(problem, path.as_slice()?, &|_| values.clone())
        });
        Ok(found.reduce(Narrow::narrower))
    }

    /// Each step's share of what happens to a `mean` on so many trial paths: of the change in an
    /// integrand's mean, or else of the hits.
    pub(crate) fn activity(&self, mean: &Mean, count: usize) -> Result<Vec<f64>> {
        let (paths, grid) = (self.trial_paths(count)?, self.problem().grid());
        let mut amounts = vec![0.0; grid.steps];
        if mean.over != Over::End {
            let curve = [mean.as_curve()];
            let mut averager = Averager::new(self.spec(), &curve)?;
            averager.add(&paths)?;
            amounts = averager.estimates(&[None])[0]
                .array_windows()
                .map(|[a, b]| (a.mean - b.mean).abs())
                .collect();
        } else if let Some(times) = paths.hitting_times() {
            for (&time, weight) in times.iter().zip(paths.weights()) {
                amounts[(grid.index_of(time) as usize).min(grid.steps - 1)] += weight;
            }
        }
        let total: f64 = amounts.iter().sum();
        Ok(amounts.iter().map(|amount| if total > 0.0 { amount / total } else { 0.0 }).collect())
    }
}

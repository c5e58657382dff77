//! How the weight of some paths falls on the routes.

use rayon::prelude::*;

use super::{Paths, Sampler};
use crate::proposal::CurveMetric;
use crate::train::Search;

impl Sampler {
    /// What the search for routes found, if the settings asked for one.
    pub fn search(&self) -> Option<&Search> {
        self.trained.search.as_ref()
    }

    /// For each of this sampler's `paths`, the index of the [route](Search::routes) that it keeps
    /// closest to. It is empty if there are no routes, or if the paths are of another problem.
    pub fn nearest_routes(&self, paths: &Paths) -> Vec<usize> {
        let routes = self.search().map_or(&[][..], Search::routes);
        let (states, length) = (
            paths.states().to_slice().unwrap_or_default(),
            (self.problem().steps() + 1) * self.problem().model().dim(),
        );
        if routes.is_empty() || states.len() != paths.log_weights().len() * length {
            return Vec::new();
        }
        let likeliest = routes.iter().filter_map(|route| route.path.as_slice());
        let metric = CurveMetric::new(
            &self.problem().spread().rates,
            self.problem().duration(),
            likeliest.clone(),
        );
        let outlines: Vec<_> = likeliest.map(|path| metric.outline(path)).collect();
        states.par_chunks(length).map(|path| metric.nearest(&outlines, path)).collect()
    }

    /// Each route's share of the weight of this sampler's `paths`.
    pub fn route_shares(&self, paths: &Paths) -> Vec<f64> {
        self.shares(&self.nearest_routes(paths), paths.weights())
    }

    pub(crate) fn shares(
        &self,
        nearest: &[usize],
        weights: impl IntoIterator<Item = f64>,
    ) -> Vec<f64> {
        let mut shares = vec![0.0; self.search().map_or(0, |search| search.routes().len())];
        nearest.iter().zip(weights).for_each(|(&route, weight)| shares[route] += weight);
        shares
    }
}

//! The routes of a run, in its summary and in `routes.npy`.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::store::Outputs;
use crate::{Problem, Route, Search};

/// The most points of a route's path in a summary.
const MAX_POINTS: usize = 21;

/// One of the [routes](crate::Route) of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RouteSummary {
    /// The share of the weight on the paths for which this route is the nearest.
    pub share: f64,
    /// See [`Route::action`].
    pub action: f64,
    /// See [`Route::starts`].
    pub starts: usize,
    /// The times of `path`, at evenly spaced steps.
    pub times: Vec<f64>,
    /// The route's most likely path at `times`. `routes.npy` has every step.
    pub path: Vec<Vec<f64>>,
}

/// The outcome of a run's [search](Search) for routes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchSummary {
    /// See [`Search::starts`].
    pub starts: usize,
    /// See [`Search::found`].
    pub routes: usize,
    /// See [`Search::is_exhaustive`].
    pub exhaustive: bool,
}

impl SearchSummary {
    pub(super) fn of(search: &Search) -> Self {
        SearchSummary {
            starts: search.starts(),
            routes: search.found(),
            exhaustive: search.is_exhaustive(),
        }
    }
}

/// Writes `routes.npy`, if there are routes, and describes them.
pub(super) fn write(
    problem: &Problem,
    routes: &[Route],
    shares: &[f64],
    out: &mut Outputs<'_>,
) -> Result<Vec<RouteSummary>> {
    if !routes.is_empty() {
        let shape = [routes.len(), problem.steps() + 1, problem.model().dim()];
        out.write_array("routes.npy", &shape, routes.iter().flat_map(Route::path))?;
    }
    let parts = problem.steps().min(MAX_POINTS - 1);
    let steps = (0..=parts).map(|part| part * problem.steps() / parts);
    let describe = |(route, &share): (&Route, &f64)| RouteSummary {
        share,
        action: route.action(),
        starts: route.starts(),
        times: steps.clone().map(|step| problem.time(step)).collect(),
        path: steps.clone().map(|step| route.path().row(step).to_vec()).collect(),
    };
    Ok(routes.iter().zip(shares).map(describe).collect())
}

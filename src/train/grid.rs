//! The grid that training begins on.

use super::Iteration;
use super::calibrate::calibrate;
use super::search::{Found, search};
use crate::plan::ProposalSpec;
use crate::problem::ResolvedSettings;

/// The grid of the training paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TrainingGrid {
    Coarse,
    Own,
}

/// The `own` proposal of training on a coarse grid, and what its untrained paths are like there. It is
/// `None` unless there is a grid on which those paths and the routes exist.
pub(super) fn coarse_spec(own: &ProposalSpec, found: &Found) -> Option<(ProposalSpec, Iteration)> {
    /// The loss counts at least so many steps.
    const SCORED: usize = 50;
    // A network that corrects a route's guide suits only the grid of that guide.
    if own.settings.iterations.is_some() || own.mixture.base.is_some() {
        return None;
    }
    let problem = own.problem.coarsened()?;
    let stride = own.settings.stride.min(problem.steps() / SCORED);
    let settings = ResolvedSettings { stride, ..own.settings.clone() };
    let mixture = match own.mixture.guides.is_empty() {
        true => own.mixture.clone(),
        false => {
            let again = search(&problem, &settings).ok()?;
            again.mixture.filter(|_| again.search.found() >= found.search.found())?
        }
    };
    let untrained = calibrate(&problem, settings.clone(), mixture.clone()).ok()?.1;
    Some((ProposalSpec { problem, settings, mixture, ..own.clone() }, untrained))
}

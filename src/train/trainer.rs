//! The state of training one problem.

use super::Iteration;
use super::calibrate::calibrate;
use super::descent::Descent;
use super::search::{Found, search};
use crate::backend::{Placement, place};
use crate::error::Result;
use crate::plan::{PlanKind, ProposalSpec};
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::weights::Estimate;

/// A learned control whose deficit is above this is of no use beside the guides.
pub(super) const HOPELESS: f64 = 10.0;

/// Trains a little at a time, for callers that show progress.
pub struct Trainer {
    pub(super) spec: ProposalSpec,
    /// What the user chose.
    pub(super) given: Settings,
    placement: Placement,
    pub(super) found: Option<Found>,
    pub(crate) descent: Descent,
    pub(crate) state: TrainerState,
}

/// What a trainer remembers from one cycle to the next.
pub(crate) struct TrainerState {
    /// The best weights at the end of a cycle, and their mean log weight.
    pub best: Vec<f64>,
    pub score: f64,
    /// Their trial, unless it has to be made again.
    pub trial: Option<Estimate>,
    pub ended: bool,
}

impl std::fmt::Debug for Trainer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trainer").field("iterations", &self.history().len()).finish_non_exhaustive()
    }
}

impl Trainer {
    /// Checks the settings, chooses what they leave open, and searches for routes.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Trainer> {
        let resolved = ResolvedSettings::new(problem, settings)?;
        let found = resolved.route_search.then(|| search(problem, &resolved)).transpose()?;
        let (spec, descent, state, placement) =
            begin(problem, resolved.clone(), found.as_ref(), Base::Settings).or_else(|error| {
                // Where the plain guide's paths explode, a route's may not.
                let has_route = found.as_ref().is_some_and(|found| found.mixture.is_some());
                let retried =
                    has_route.then(|| begin(problem, resolved, found.as_ref(), Base::Route).ok());
                retried.flatten().ok_or(error)
            })?;
        Ok(Trainer { spec, given: settings.clone(), placement, found, descent, state })
    }

    /// What the network is made of, beyond what the settings say.
    pub(crate) fn architecture(&self) -> (usize, Base) {
        (
            self.spec.settings.sigmoids,
            if self.spec.mixture.base.is_some() { Base::Route } else { Base::Settings },
        )
    }

    /// Goes on with a fresh network, which is given this many sigmoids of each coordinate.
    pub(crate) fn restart(&mut self, sigmoids: usize, base: Base) -> Result<()> {
        let settings = ResolvedSettings { sigmoids, ..self.spec.settings.clone() };
        settings.check(&self.spec.problem)?;
        let (spec, mut descent, state, placement) =
            begin(&self.spec.problem, settings, self.found.as_ref(), base)?;
        descent.history = std::mem::take(&mut self.descent.history);
        (self.spec, self.descent, self.state, self.placement) = (spec, descent, state, placement);
        Ok(())
    }

    /// The number of iterations at which training is now expected to end.
    pub fn planned(&self) -> usize {
        if self.is_done() { self.history().len() } else { self.descent.cycle().end }
    }

    /// Where training runs.
    pub fn placement(&self) -> &Placement {
        &self.placement
    }

    /// Whether training has ended.
    pub fn is_done(&self) -> bool {
        self.state.ended
    }

    /// The iterations so far.
    pub fn history(&self) -> &[Iteration] {
        &self.descent.history
    }

    /// The gap of a trial, or more if a route is known to carry more mass than the trial found.
    pub(super) fn deficit(&self, trial: &Estimate) -> f64 {
        let known = self.found.as_ref().and_then(|found| found.log_mass).unwrap_or(f64::MIN);
        trial.kl_to_bridge.max(known - trial.mean_log_weight)
    }
}

/// What the network corrects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Base {
    /// The guide that the settings name.
    Settings,
    /// The guide of the heaviest route.
    Route,
}

/// The start of training a fresh network.
fn begin(
    problem: &Problem,
    settings: ResolvedSettings,
    found: Option<&Found>,
    base: Base,
) -> Result<(ProposalSpec, Descent, TrainerState, Placement)> {
    let mut mixture = found.and_then(|found| found.mixture.clone()).unwrap_or_default();
    mixture.base = mixture.guides.first().filter(|_| base == Base::Route).cloned();
    let (spec, untrained) = calibrate(problem, settings, mixture)?;
    let kind = if spec.settings.explores() { PlanKind::Explore } else { PlanKind::Train };
    // A lone route with few guides is in no danger of being lost, so training need not follow them.
    let at_risk =
        found.is_some_and(|found| found.search.found() > 1) || spec.mixture.guides.len() > 8;
    let mixture = if at_risk { spec.mixture.clone() } else { spec.mixture.learned() };
    let (backend, placement) = place(ProposalSpec { mixture, ..spec.clone() }.plan(kind)?)?;
    let descent = Descent::new(vec![backend], Some(untrained))?;
    let (best, ended) = (descent.recovery.fallback.clone(), spec.settings.iterations == Some(0));
    Ok((spec, descent, TrainerState { best, score: f64::MIN, trial: None, ended }, placement))
}

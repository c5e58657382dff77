//! The state of training one problem.

use super::Iteration;
use super::calibrate::calibrate;
use super::descent::Descent;
use super::grid::{TrainingGrid, coarse_spec};
use super::search::{Found, search};
use super::survey;
use crate::backend::{Backend, Placement, place};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::plan::{PlanKind, ProposalSpec};
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::weights::Estimate;

/// A learned control whose deficit is above this is of no use beside the guides.
pub(super) const HOPELESS: f64 = 10.0;
/// A first cycle that ends with a larger deficit has met the limits of its grid or of its network.
pub(super) const LIMITED: f64 = 2.0;

/// Trains a little at a time, for callers that show progress.
pub struct Trainer {
    pub(super) spec: ProposalSpec,
    /// What the user chose.
    pub(crate) given: Settings,
    pub(super) placement: Placement,
    base: Base,
    pub(super) found: Option<Found>,
    pub(super) learning: Learning,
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
    /// Checks the settings, chooses what they leave open, and searches for routes. If the steps
    /// were left open, it refines the grid until the routes' guides show no bias beyond the tolerance.
    pub fn new(problem: &Problem, settings: &Settings) -> Result<Trainer> {
        let mut problem = problem.clone();
        loop {
            let (resolved, found) = searched(&problem, settings)?;
            let bias = match found.as_ref().filter(|_| problem.is_continuous()) {
                Some(found) => survey::evident_bias(&problem, &resolved, found)?,
                None => 0.0,
            };
            if let Some(finer) = problem.refined(bias).filter(|_| bias > problem.tolerance()) {
                problem = finer;
                continue;
            }
            problem =
                match Trainer::start(&problem, settings, resolved, found, TrainingGrid::Coarse) {
                    // No path may survive because the steps are too long.
                    Err(error) if error.kind() == ErrorKind::Numerical => {
                        problem.refined(f64::MAX).ok_or(error)?
                    }
                    started => return started,
                };
        }
    }

    /// A trainer that keeps the problem's present grid for sampling, and trains on this `grid` if it can.
    pub(crate) fn on_grid(
        problem: &Problem,
        settings: &Settings,
        grid: TrainingGrid,
    ) -> Result<Trainer> {
        let (resolved, found) = searched(problem, settings)?;
        Trainer::start(problem, settings, resolved, found, grid)
    }

    fn start(
        problem: &Problem,
        given: &Settings,
        resolved: ResolvedSettings,
        found: Option<Found>,
        grid: TrainingGrid,
    ) -> Result<Trainer> {
        let has_route = found.as_ref().is_some_and(|found| found.mixture.is_some());
        if problem.needs_route() && problem.moves() > 0 && !has_route {
            let message =
                "the diffusion is singular, and no path of least action to the end was found";
            let cure = "check that the drift can carry the noise there, or use fewer bridge.steps";
            return Err(Error::new(ErrorKind::Numerical, Place::key("bridge.end"), message, cure));
        }
        let learning = match found.as_ref().filter(|_| resolved.iterations.is_none()) {
            Some(found) if survey::is_exact(problem, &resolved, found)? => Learning::Needless,
            Some(_) if has_route && problem.is_long() => Learning::Futile,
            _ => Learning::Useful,
        };
        let lacks_guide =
            problem.needs_route() && found.as_ref().is_some_and(|found| found.end_guide.is_none());
        // A network corrects one guide well only where a few cover all the timings.
        let is_compact = found.as_ref().is_some_and(|found| found.guided_routes.len() <= 8);
        let is_unguided = problem.pin().is_none() && problem.regions().next().is_some();
        let prefers_route = learning != Learning::Useful
            || lacks_guide
            || problem.event_width() > 0
            || is_unguided && is_compact;
        let grid = if learning == Learning::Useful { grid } else { TrainingGrid::Own };
        let begin = |base| {
            begin(problem, resolved.clone(), found.as_ref(), base, grid).map(|all| (all, base))
        };
        let ((spec, descent, mut state, placement), base) = match has_route {
            true if prefers_route => begin(Base::Route)?,
            // Where the plain guide's paths explode, a route's may not.
            true => begin(Base::Settings).or_else(|error| begin(Base::Route).or(Err(error)))?,
            false => begin(Base::Settings)?,
        };
        state.ended |= learning != Learning::Useful;
        Ok(Trainer { spec, given: given.clone(), placement, base, found, learning, descent, state })
    }

    /// The problem, on the grid that the network is being trained for.
    pub fn problem(&self) -> &Problem {
        &self.spec.problem
    }

    /// What the network is made of, beyond what the settings say.
    pub(crate) fn architecture(&self) -> (usize, Base) {
        (self.spec.settings.sigmoids, self.base)
    }

    /// Goes on with a fresh network on the problem's own grid. It is given this many sigmoids of each coordinate.
    pub(crate) fn restart(&mut self, sigmoids: usize, base: Base) -> Result<()> {
        let settings = ResolvedSettings { sigmoids, ..self.spec.settings.clone() };
        settings.check(&self.spec.problem)?;
        let (spec, mut descent, state, placement) =
            begin(&self.spec.problem, settings, self.found.as_ref(), base, TrainingGrid::Own)?;
        descent.history = std::mem::take(&mut self.descent.history);
        (descent.abandoned, self.base) = (self.descent.abandoned, base);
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

    /// The routes that a search has found.
    pub(super) fn routes(&self) -> usize {
        self.found.as_ref().map_or(0, |found| found.search.found())
    }

    /// The gap of a trial, or more if a route is known to carry more mass than the trial found.
    pub(super) fn deficit(&self, trial: &Estimate) -> f64 {
        let known = self.found.as_ref().and_then(|found| found.log_mass).unwrap_or(f64::MIN);
        let (score, gap) = trial.score_and_gap();
        gap.max(known - score)
    }
}

/// Whether a network is worth training.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Learning {
    Useful,
    /// One guide leaves nothing to learn.
    Needless,
    /// The readings are too many for it.
    Futile,
}

/// What the network corrects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Base {
    /// The guide that the settings name, or that of the pinned end if the noise is degenerate.
    Settings,
    /// The guide of the heaviest route.
    Route,
}

fn searched(problem: &Problem, settings: &Settings) -> Result<(ResolvedSettings, Option<Found>)> {
    let resolved = ResolvedSettings::new(problem, settings)?;
    let found = resolved.route_search.then(|| search(problem, &resolved)).transpose()?;
    found.iter().try_for_each(|found| survey::check_possible(problem, &resolved, found))?;
    Ok((resolved, found))
}

/// The start of training a fresh network.
fn begin(
    problem: &Problem,
    settings: ResolvedSettings,
    found: Option<&Found>,
    base: Base,
    grid: TrainingGrid,
) -> Result<(ProposalSpec, Descent, TrainerState, Placement)> {
    let mut mixture = found.and_then(|found| found.mixture.clone()).unwrap_or_default();
    mixture.base = match base {
        Base::Settings => found.and_then(|found| found.end_guide.clone()),
        Base::Route => mixture.guides.first().cloned(),
    };
    let (spec, untrained) = match problem.is_steered() {
        true => calibrate(problem, settings, mixture)?,
        false => (ProposalSpec::unlearned(problem, &settings), Iteration::default()),
    };
    let own = training_spec(&spec, found);
    let coarse =
        found.filter(|_| grid == TrainingGrid::Coarse).and_then(|found| coarse_spec(&own, found));
    let (trained_on, untrained) = coarse.unwrap_or((own, untrained));
    let (backend, placement) = training_backend(&trained_on)?;
    let descent = Descent::new(backend, untrained)?;
    let (best, ended) = (descent.recovery.fallback.clone(), spec.settings.iterations == Some(0));
    Ok((spec, descent, TrainerState { best, score: f64::MIN, trial: None, ended }, placement))
}

/// The proposal that training paths follow. A lone route with few guides is in no danger of being lost, so
/// they need not follow those.
pub(super) fn training_spec(spec: &ProposalSpec, found: Option<&Found>) -> ProposalSpec {
    let at_risk =
        found.is_some_and(|found| found.search.found() > 1) || spec.mixture.guides.len() > 8;
    let mixture = if at_risk { spec.mixture.clone() } else { spec.mixture.learned() };
    ProposalSpec { mixture, ..spec.clone() }
}

pub(super) fn training_backend(spec: &ProposalSpec) -> Result<(Box<dyn Backend>, Placement)> {
    place(spec.plan(match spec.problem.is_steered() {
        true if spec.settings.explores() => PlanKind::Explore,
        true => PlanKind::Train,
        false => PlanKind::Sample(spec.settings.covariance),
    })?)
}

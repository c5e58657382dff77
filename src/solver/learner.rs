//! A network in training: its proposal, its grid and its descent.
//!
//! The network is a function of the state and of the share of the time that has passed, so its
//! weights serve any grid. Training may run on a coarse one, while trial paths on the sampled grid
//! judge it.

use super::facts::{Base, Brief, Round, Training, TrainingGrid};
use super::{Tuning, survey};
use crate::backend::{Backend, Placement, place};
use crate::error::Result;
use crate::network::Eta;
use crate::plan::{Method, Part, PlanKind, ProposalSpec};
use crate::problem::{Problem, ResolvedSettings, Settings};
use crate::proposal::Scales;
use crate::simd::LANES;
use crate::train::{Descent, Found, Iteration, calibrate, search, trial};
use crate::weights::Estimate;

/// The work of updating one parameter.
const UPDATE_WORK: f64 = 25.0;

/// What a network is made of and trained on, beyond what the settings say.
#[derive(Clone, Debug)]
pub(crate) struct Architecture {
    pub base: Base,
    pub grid: TrainingGrid,
    pub sigmoids: usize,
    /// The network's units, if they are not to be measured afresh.
    pub scales: Option<Scales>,
}

impl Architecture {
    /// The first network of a problem whose search has `found` this.
    pub(super) fn first(
        problem: &Problem,
        settings: &ResolvedSettings,
        found: &Found,
        tuning: &Tuning,
    ) -> Architecture {
        let lacks_pull = match problem.pin() {
            Some(_) => problem.needs_route() && found.end_guide.is_none(),
            // A network corrects one guide well only where a few cover all the timings.
            None => {
                problem.regions().next().is_some()
                    && found.guided_routes.len() <= tuning.compact_guides
            }
        };
        let has_events = problem.event_width() > 0;
        let is_open = settings.route_search && settings.iterations.is_none();
        Architecture {
            base: if found.mixture.is_some() && (lacks_pull || has_events) {
                Base::Route
            } else {
                Base::Settings
            },
            grid: if is_open { TrainingGrid::Coarse } else { TrainingGrid::Sampled },
            sigmoids: settings.sigmoids,
            scales: None,
        }
    }
}

pub(crate) struct Learner {
    /// The proposal on the sampled grid, with all the guides.
    pub spec: ProposalSpec,
    pub descent: Descent,
    pub(super) base: Base,
    pub(super) placement: Placement,
    /// The trial of the present weights on the sampled grid, if one has been made and a path had
    /// weight.
    pub(super) trial: Option<(Estimate, f64)>,
}

impl Learner {
    /// A fresh network. The coarse grid is used only if there is one that suits the problem.
    pub(super) fn new(
        problem: &Problem,
        settings: &ResolvedSettings,
        found: &Found,
        architecture: Architecture,
        tuning: &Tuning,
    ) -> Result<Learner> {
        let Architecture { base, grid, sigmoids, scales } = architecture;
        let settings = ResolvedSettings { sigmoids, ..settings.clone() };
        settings.check(problem)?;
        let mut mixture = found.mixture.clone().unwrap_or_default();
        mixture.base = match base {
            Base::Settings => found.end_guide.clone(),
            Base::Route => mixture.guides.first().cloned(),
        };
        let (mut spec, untrained) = match problem.is_underdamped() {
            true => (ProposalSpec::unlearned(problem, &settings), Iteration::default()),
            false => calibrate(problem, settings, mixture)?,
        };
        spec.scales = scales.unwrap_or(spec.scales);
        let followed = followed(&spec, found, tuning);
        let coarse =
            if grid == TrainingGrid::Coarse { coarse(&followed, found, tuning) } else { None };
        let (trained_on, untrained) = coarse.unwrap_or((followed, untrained));
        let (backend, placement) = training_backend(&trained_on)?;
        Ok(Learner {
            spec,
            descent: Descent::new(backend, untrained)?,
            base,
            placement,
            trial: None,
        })
    }

    pub fn architecture(&self) -> Architecture {
        let is_coarse = self.descent.plan().problem.steps() < self.spec.problem.steps();
        Architecture {
            base: self.base,
            grid: if is_coarse { TrainingGrid::Coarse } else { TrainingGrid::Sampled },
            sigmoids: self.spec.settings.sigmoids,
            scales: Some(self.spec.scales.clone()),
        }
    }

    /// How training stands, before any round. `given` are the user's settings.
    pub(super) fn standing(&self, given: &Settings) -> Training {
        let (plan, Architecture { base, grid, .. }) = (self.descent.plan(), self.architecture());
        let ResolvedSettings { batch, inner_steps, stride, .. } = plan.settings;
        let revisits = (inner_steps - 1) * plan.cost(Part::Revisit) / stride;
        let tile = plan.cost(Part::Move) + plan.cost(Part::Back) + revisits;
        let coarseness = self.spec.problem.steps() as f64 / plan.problem.steps() as f64;
        Training {
            coarseness,
            base,
            grid,
            lacks_sigmoids: given.sigmoids.is_none()
                && plan.settings.route_search
                && plan.settings.sigmoids == 0
                && plan.settings.eta == Eta::Gradient,
            iteration_work: (batch.div_ceil(LANES) * tile) as f64
                + UPDATE_WORK * (inner_steps * plan.shape.parameters) as f64,
            particle_work: plan.particle_cost() * coarseness,
            iterations: self.descent.iterations(),
            ..Training::default()
        }
    }

    /// Goes on from the weights and the history of an `earlier` network of the same shape.
    pub(super) fn inherit(
        &mut self,
        earlier: &mut Learner,
        found: &Found,
        tuning: &Tuning,
    ) -> Result<Round> {
        self.descent.inherit(&mut earlier.descent)?;
        self.judge(found, tuning)
    }

    /// Tries the present weights on the sampled grid.
    pub(super) fn judge(&mut self, found: &Found, tuning: &Tuning) -> Result<Round> {
        let weights = &self.descent.average;
        let (estimate, work) = trial(&self.spec, weights)?;
        self.trial = estimate.ok().map(|estimate| (estimate, work));
        let gap = self.trial.map_or(f64::MAX.sqrt(), |(trial, _)| {
            shortfall(&trial, found, tuning).max(trial.gap_of_variance())
        });
        let score = self.trial.map_or(-gap, |trial| trial.0.score_and_gap().0);
        Ok(Round { gap, score })
    }
}

/// The gap of a trial, or more if a route is known to carry clearly more mass than the trial found.
pub(super) fn shortfall(trial: &Estimate, found: &Found, tuning: &Tuning) -> f64 {
    let (score, gap) = trial.score_and_gap();
    found.log_mass.map_or(gap, |known| gap.max(known - tuning.laplace_error - score))
}

/// The proposal that training paths follow. A lone route with few guides is in no danger of being
/// lost, so training paths need not follow its guides.
fn followed(spec: &ProposalSpec, found: &Found, tuning: &Tuning) -> ProposalSpec {
    let is_at_risk = found.search.found() > 1 || spec.mixture.guides.len() > tuning.compact_guides;
    ProposalSpec {
        mixture: if is_at_risk { spec.mixture.clone() } else { spec.mixture.learned() },
        ..spec.clone()
    }
}

/// The proposal of training on a coarse grid, and what its untrained paths are like. It is `None`
/// unless there is such a grid on which those paths and all the routes exist.
fn coarse(
    spec: &ProposalSpec,
    found: &Found,
    tuning: &Tuning,
) -> Option<(ProposalSpec, Iteration)> {
    // A network that corrects a route's guide suits only the grid of that guide.
    let problem =
        spec.problem.coarsened(tuning.coarse_steps).filter(|_| spec.mixture.base.is_none())?;
    let settings = spec.settings.coarsened(&spec.problem, &problem);
    let mut mixture = spec.mixture.clone();
    if !mixture.guides.is_empty() {
        let budget = survey::search_budget(&Brief::of(&problem, &settings, tuning), tuning);
        let again = search(&problem, &settings, budget).ok()?;
        mixture = again.mixture.filter(|_| again.search.found() >= found.search.found())?;
    }
    let untrained = calibrate(&problem, settings.clone(), mixture.clone()).ok()?.1;
    Some((ProposalSpec { problem, settings, mixture, ..spec.clone() }, untrained))
}

fn training_backend(spec: &ProposalSpec) -> Result<(Box<dyn Backend>, Placement)> {
    place(spec.plan(match spec.method {
        Method::Learned if spec.settings.explores() => PlanKind::Explore,
        Method::Learned => PlanKind::Train,
        _ => PlanKind::Sample(spec.settings.covariance),
    })?)
}

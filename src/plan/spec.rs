//! One problem with all that is fixed before training.

use super::comparison::{Comparison, Level};
use super::{PathInputs, Plan, PlanKind};
use crate::error::Result;
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::proposal::{Importance, Mixture, Scales, Tilt};
use crate::scheme::{PathContext, Smoothing};

/// How the paths of a problem are proposed. It prints as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// One Gaussian guide gives every path the same weight, as it does for a linear model.
    Exact,
    /// A network steers the paths, and the routes' guides may take a share of them.
    Learned,
    /// Gaussian guides about the routes steer the paths, with no network.
    Guided,
    /// A particle filter, whose particles follow guides or the base process and are renewed at the
    /// readings.
    Filter,
    /// Unsteered particles are resampled by a learned importance function.
    Splitting,
    /// Paths follow the base process, as no condition depends on the state.
    Plain,
}

impl std::fmt::Display for Method {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What a proposal is made of, apart from the network's weights.
#[derive(Clone, Debug)]
pub(crate) struct ProposalSpec {
    pub method: Method,
    pub problem: Problem,
    pub settings: ResolvedSettings,
    pub scales: Scales,
    pub mixture: Mixture,
    /// How many moves one [tangent](crate::proposal::Tangent) of the network may serve.
    pub tangent_moves: usize,
    /// Under underdamped dynamics the network is an importance function, once that has units.
    pub importance: Option<Importance>,
    pub tilt: Tilt,
}

impl ProposalSpec {
    /// The guide that the settings name, alone.
    pub fn unlearned(problem: &Problem, settings: &ResolvedSettings) -> ProposalSpec {
        let (scales, mixture) = (Scales::unlearned(problem.model().dim()), Mixture::default());
        ProposalSpec {
            method: Method::Plain,
            problem: problem.clone(),
            settings: settings.clone(),
            scales,
            mixture,
            tangent_moves: 1,
            importance: None,
            tilt: Tilt::default(),
        }
    }

    /// Whether sampling steers by the network.
    pub fn samples_network(&self) -> bool {
        self.method == Method::Learned
    }

    /// The moves that one tangent serves, if tangents save work. One takes a pass back for each input,
    /// as the Hessian covariance does at every move.
    pub fn tangent_moves_under(&self, covariance: Covariance) -> Option<usize> {
        let inputs = self.settings.shape(&self.problem).inputs();
        let least = if covariance == Covariance::Hessian { 1 } else { 1 + inputs };
        Some(self.tangent_moves).filter(|&moves| moves > least && self.samples_network())
    }

    /// Only sampling and exploring use the mixture's guides.
    pub fn plan(&self, kind: PlanKind) -> Result<Plan> {
        let is_exact = matches!(kind, PlanKind::Sample(_));
        self.plan_at(kind, if is_exact { Smoothing::None } else { Smoothing::Walls }, None)
    }

    /// The plan that samples with the smooth factors that the network is trained on.
    pub fn rehearsal(&self, covariance: Covariance) -> Result<Plan> {
        self.plan_at(PlanKind::Sample(covariance), Smoothing::Walls, None)
    }

    /// The plan on which an importance function is trained.
    pub fn unweighed(&self) -> Result<Plan> {
        self.plan_at(PlanKind::Sample(Covariance::Plain), Smoothing::Unweighed, None)
    }

    /// The plan that samples one of two chains that are compared.
    pub fn compared(&self, level: Level) -> Result<Plan> {
        self.plan_at(PlanKind::Sample(self.settings.covariance), Smoothing::None, Some(level))
    }

    fn plan_at(
        &self,
        kind: PlanKind,
        smoothing: Smoothing<'static>,
        level: Option<Level>,
    ) -> Result<Plan> {
        let ProposalSpec { problem, settings, scales, mixture, importance, .. } = self;
        let is_sampling = matches!(kind, PlanKind::Sample(_));
        let learned = self.samples_network()
            || match kind {
                PlanKind::Sample(_) => false,
                // Where the guides do alone, the control that is measured is the base's.
                PlanKind::Measure(_) => mixture.has_learned() && !problem.is_underdamped(),
                _ => !problem.is_underdamped(),
            };
        let (kind, mixture) = match kind {
            // Without the network, its base and the Hessian have no use.
            PlanKind::Sample(_) if !learned && !mixture.guides.is_empty() => {
                (PlanKind::Sample(Covariance::Shrunk), Mixture { base: None, ..mixture.clone() })
            }
            PlanKind::Sample(_) | PlanKind::Explore => (kind, mixture.clone()),
            _ => (kind, mixture.learned()),
        };
        Plan::new(problem, settings, kind, 0, |tape, _| PathInputs {
            context: PathContext { smoothing, ..PathContext::new(tape, problem) },
            scales: learned.then(|| scales.on(tape)),
            tangent_moves: match kind {
                PlanKind::Sample(covariance) => self.tangent_moves_under(covariance),
                _ => None,
            },
            importance: importance.clone().filter(|_| is_sampling),
            mixture,
            comparison: Comparison::new(level, |to| PathContext::new(tape, to)),
        })
    }
}

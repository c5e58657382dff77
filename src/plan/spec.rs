//! One problem with all that is fixed before training.

use super::comparison::{Comparison, Level};
use super::{PathInputs, Plan, PlanKind};
use crate::error::Result;
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::proposal::{Mixture, Scales};
use crate::scheme::PathContext;

/// What a proposal is made of, apart from the network's weights.
#[derive(Clone, Debug)]
pub(crate) struct ProposalSpec {
    pub problem: Problem,
    pub settings: ResolvedSettings,
    pub scales: Scales,
    pub mixture: Mixture,
}

impl ProposalSpec {
    /// Only sampling and exploring use the mixture's guides.
    pub fn plan(&self, kind: PlanKind) -> Result<Plan> {
        self.plan_at(kind, None)
    }

    /// The plan that samples one of two chains that are compared.
    pub fn compared(&self, level: Level) -> Result<Plan> {
        self.plan_at(PlanKind::Sample(self.settings.covariance), Some(level))
    }

    fn plan_at(&self, kind: PlanKind, level: Option<Level>) -> Result<Plan> {
        let ProposalSpec { problem, settings, scales, mixture } = self;
        let learned = mixture.has_learned() || !matches!(kind, PlanKind::Sample(_));
        let (kind, mixture) = match kind {
            // Without the network, its base and the covariance of its draws have no use.
            _ if !learned => {
                (PlanKind::Sample(Covariance::Plain), Mixture { base: None, ..mixture.clone() })
            }
            PlanKind::Sample(_) | PlanKind::Explore => (kind, mixture.clone()),
            _ => (kind, mixture.learned()),
        };
        Plan::new(problem, settings, kind, 0, |tape, _| PathInputs {
            context: PathContext::new(tape, problem),
            scales: learned.then(|| scales.on(tape)),
            mixture,
            comparison: Comparison::new(tape, level),
        })
    }
}

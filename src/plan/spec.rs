//! One problem with all that is fixed before training.

use super::{PathInputs, Plan, PlanKind};
use crate::error::Result;
use crate::problem::{Problem, ResolvedSettings};
use crate::proposal::Scales;
use crate::scheme::PathContext;

/// What a proposal is made of, apart from the network's weights.
#[derive(Clone, Debug)]
pub(crate) struct ProposalSpec {
    pub problem: Problem,
    pub settings: ResolvedSettings,
    pub scales: Scales,
}

impl ProposalSpec {
    pub fn plan(&self, kind: PlanKind) -> Result<Plan> {
        let ProposalSpec { problem, settings, scales } = self;
        Plan::new(problem, settings, kind, 0, |tape, _| PathInputs {
            context: PathContext::new(tape, problem),
            scales: Some(scales.on(tape)),
        })
    }
}

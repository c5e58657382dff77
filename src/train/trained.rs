//! A proposal that is ready to sample, and the record of how it came about.

use super::{Iteration, Search};
use crate::plan::ProposalSpec;
use crate::weights::Evidence;

/// One thing that the solver did, and the measurement that called for it. Both are in words for a
/// reader, and their wording may change between versions.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "files", derive(serde::Serialize, serde::Deserialize))]
pub struct Decision {
    action: String,
    reason: String,
}

impl Decision {
    pub(crate) fn new(action: impl Into<String>, reason: impl Into<String>) -> Decision {
        Decision { action: action.into(), reason: reason.into() }
    }

    /// What was done, such as "train to 200 iterations".
    pub fn action(&self) -> &str {
        &self.action
    }

    /// Why it was done, in a sentence or two.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Trained {
    pub spec: ProposalSpec,
    pub parameters: Vec<f64>,
    pub history: Vec<Iteration>,
    /// `None` unless the settings ask for a search.
    pub search: Option<Search>,
    pub evidence: Evidence,
    pub decisions: Vec<Decision>,
}

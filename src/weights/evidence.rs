//! What is known of an answer beside its own weights.

use super::{Bias, Estimate};

/// An estimate of the log density, from trial paths that are independent of those returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Trial {
    pub log_density: f64,
    pub standard_error: f64,
}

impl From<Estimate> for Trial {
    fn from(estimate: Estimate) -> Trial {
        Trial { log_density: estimate.log_density, standard_error: estimate.log_density_se }
    }
}

/// How far the search for routes got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Coverage {
    /// No search was asked for, or it had stopped finding new routes.
    #[default]
    Settled,
    StillFinding,
    /// The problem was too large to search, or no start led to a minimum.
    NotSearched,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Evidence {
    pub trials: Vec<Trial>,
    pub coverage: Coverage,
    /// Whether the islands are as large as the budget allows.
    pub budget_spent: bool,
    /// The share of trial particles that were lost.
    pub lost: f64,
    /// A model of the first format has none.
    pub bias: Option<Bias>,
    /// The measured biases of some means, each under a text that identifies the mean.
    pub mean_biases: Vec<(String, Bias)>,
    /// A model without a measured bias has none.
    pub promise: Option<Promise>,
    /// A warning for each feature of a formula that the steps pass over.
    pub unresolved: Vec<String>,
}

/// What an error is to be within.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Promise {
    /// The answer is for the chain of the given steps, and this tolerance bounds its standard
    /// error.
    Chain(f64),
    /// The answer is for the continuous process, and this tolerance bounds its whole error.
    Process(f64),
}

impl Promise {
    /// Whether a figure with this standard `error` and this `bias` meets the tolerance.
    pub fn is_kept(self, error: f64, bias: Bias) -> bool {
        match self {
            Promise::Chain(tolerance) => error <= tolerance,
            Promise::Process(tolerance) => bias.whole_error(error) <= tolerance,
        }
    }

    /// Whether the `bias` of given steps is large, or too uncertain to rule that out.
    pub fn hides(self, bias: Bias) -> bool {
        const LARGE: f64 = 0.1;
        matches!(self, Promise::Chain(_)) && bias.value.abs().max(0.5 * bias.standard_error) > LARGE
    }
}

impl Evidence {
    /// Whether some trial found clearly more mass. One that found less may only have had a poorer
    /// proposal, since importance sampling errs low far more often than high.
    pub fn contradicts(&self, estimate: &Estimate) -> bool {
        const NEGLIGIBLE: f64 = 0.02;
        const STANDARD_ERRORS: f64 = 3.5;
        self.trials.iter().any(|trial| {
            let error = libm::hypot(trial.standard_error, estimate.log_density_se);
            trial.log_density - estimate.log_density > NEGLIGIBLE + STANDARD_ERRORS * error
        })
    }

    /// The estimate from these log weights, with the warnings that this evidence adds.
    pub fn estimate(&self, log_weights: &[f64]) -> Estimate {
        /// Above this, the standard error of weights that more work could not even out is suspect.
        const SUSPECT: f64 = 0.012;
        const MANY_LOST: f64 = 0.01;
        let (estimate, bias) = (Estimate::of(log_weights), self.bias.unwrap_or_default());
        let is_chain = matches!(self.promise, Some(Promise::Chain(_)));
        let found = [
            self.contradicts(&estimate),
            self.coverage == Coverage::StillFinding,
            self.coverage == Coverage::NotSearched,
            self.budget_spent && estimate.log_density_se > SUSPECT,
            self.lost > MANY_LOST,
            self.promise.is_some_and(|promise| promise.hides(bias))
                || is_chain && !self.unresolved.is_empty(),
            self.promise.is_some_and(|promise| !promise.is_kept(estimate.log_density_se, bias)),
            !is_chain && !self.unresolved.is_empty(),
        ];
        Estimate {
            log_density_bias: self.bias.map(|bias| bias.value),
            log_density_bias_se: self.bias.map(|bias| bias.standard_error),
            doubts: found,
            ..estimate
        }
    }
}

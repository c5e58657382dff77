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
    /// What the whole error should be within, if the answer is for the continuous process.
    pub tolerance: Option<f64>,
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
        const LARGE_BIAS: f64 = 0.1;
        let estimate = Estimate::of(log_weights);
        let (bias, error) = self.bias.map_or((0.0, 0.0), |bias| (bias.value, bias.standard_error));
        let whole = libm::hypot(estimate.log_density_se, libm::hypot(bias, error));
        let found = [
            self.contradicts(&estimate),
            self.coverage == Coverage::StillFinding,
            self.coverage == Coverage::NotSearched,
            self.budget_spent && estimate.log_density_se > SUSPECT,
            self.lost > MANY_LOST,
            self.tolerance.is_none() && bias.abs().max(0.5 * error) > LARGE_BIAS,
            self.tolerance.is_some_and(|tolerance| whole > tolerance),
        ];
        Estimate {
            log_density_bias: self.bias.map(|bias| bias.value),
            log_density_bias_se: self.bias.map(|bias| bias.standard_error),
            doubts: found,
            ..estimate
        }
    }
}

//! The standard error that a bias leaves room for.

use super::Tuning;
use super::facts::{Brief, Facts};
use crate::weights::Bias;

/// A measured bias, with the error of its extrapolation from half steps, and an error that is
/// [`unresolved`](super::facts::BiasSample::unresolved).
pub(super) fn extrapolated(bias: Bias, unresolved: f64, tuning: &Tuning) -> Bias {
    let systematic = libm::hypot(unresolved, tuning.extrapolation_error * bias.value);
    Bias { standard_error: libm::hypot(bias.standard_error, systematic), ..bias }
}

/// The standard error that sampling aims at: what the `bias` of chosen steps leaves of the
/// tolerance.
pub(super) fn goal_beside(brief: &Brief, bias: Option<Bias>, tuning: &Tuning) -> f64 {
    let bias = bias.filter(|_| brief.most_steps.is_some()).unwrap_or_default();
    bias.room(brief.tolerance).max(tuning.bias_allowance * brief.tolerance)
}

/// The standard error that the log density aims at.
pub(super) fn sampling_goal(facts: &Facts, tuning: &Tuning) -> f64 {
    let bias = facts.bias.map(|sample| extrapolated(sample.bias, sample.unresolved, tuning));
    goal_beside(&facts.brief, bias, tuning)
}

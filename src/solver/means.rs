//! How many paths the means need.

use super::action::{Action, Step};
use super::facts::{Facts, MeanSample, Proposal};
use super::sizing::Sizing;
use super::{Tuning, goals};
use crate::sample::Effort;

/// The most paths that the budget and the disk allow, of the islands that were `sized`.
fn most_paths(facts: &Facts, proposal: &Proposal, sized: &Sizing, tuning: &Tuning) -> f64 {
    let path_work = sized.effort.islands.particles as f64 * proposal.particle_work;
    let stored = tuning.most_numbers / facts.brief.path_length.max(1);
    (facts.brief.sampling_budget(tuning) / path_work)
        .min(stored as f64)
        .max(sized.effort.paths as f64)
}

/// The variance that one weighted path gives a `mean`.
fn path_variance(mean: &MeanSample, sized: &Sizing) -> f64 {
    mean.variance * (1.0 + sized.error.powi(2) * sized.effort.paths as f64)
}

/// The least standard error that the limits allow a `mean`.
pub(super) fn least_error(
    facts: &Facts,
    proposal: &Proposal,
    sized: &Sizing,
    mean: &MeanSample,
    tuning: &Tuning,
) -> f64 {
    (path_variance(mean, sized) / most_paths(facts, proposal, sized, tuning)).sqrt()
}

/// Samples more paths than the log density needs, if a mean needs them.
pub(super) fn more_paths(
    facts: &Facts,
    proposal: &Proposal,
    sized: &Sizing,
    tuning: &Tuning,
) -> Option<Step> {
    let needed = |mean: &MeanSample| {
        let goal = goals::goal_beside(
            &facts.brief,
            Some(goals::extrapolated(mean.bias, 0.0, tuning)),
            tuning,
        );
        tuning.variance_margin.sqrt() * path_variance(mean, sized) / (goal * goal)
    };
    let mean = facts.means.iter().max_by(|a, b| needed(a).total_cmp(&needed(b)))?;
    let most = most_paths(facts, proposal, sized, tuning);
    let paths = needed(mean).min(most) as usize;
    let limit = if needed(mean) > most { ", and the limits allow no more" } else { "" };
    let reason = format!(
        "`{}` has a relative variance of {:.2}, so it needs more than the {} paths of the log density{limit}.",
        mean.name,
        mean.variance.min(1e9),
        sized.effort.paths
    );
    (paths > sized.effort.paths)
        .then_some((Action::Sample(Effort { paths, ..sized.effort }), reason))
}

//! How far the time step's bias is measured, and when the grid is refined.

use super::Tuning;
use super::action::{Action, Step};
use super::facts::{BiasSample, Facts, Proposal};
use super::sizing::Sizing;
use crate::particles::Islands;
use crate::simd::LANES;
use crate::weights::Bias;

/// The factor on the steps that brings a bias within its allowance, if it is `excess` times that
/// and falls with the step to the power `order`.
pub(crate) fn refinement(excess: f64, order: f64, tuning: &Tuning) -> f64 {
    libm::pow(tuning.refinement_margin * excess, order.recip())
        .clamp(tuning.refinement_margin, tuning.most_growth)
}

/// The steps for a bias of `excess` times its allowance, if the steps were left open and can
/// clearly grow.
fn finer(facts: &Facts, excess: f64, tuning: &Tuning) -> Option<Action> {
    let (steps, most) = (facts.brief.steps as f64, facts.brief.most_steps?);
    let wanted = (steps * refinement(excess, facts.brief.order, tuning)).min(most as f64);
    (excess > 1.0 && wanted > steps * tuning.refinement_margin.sqrt())
        .then_some(Action::Refine(wanted as usize))
}

/// Refines a grid on which no method can begin.
pub(super) fn after_failure(facts: &Facts, tuning: &Tuning) -> Step {
    let action = finer(facts, f64::INFINITY, tuning).unwrap_or(Action::Fail);
    (action, "No trial path had any weight, so the steps may be too long.".into())
}

/// A measured bias, with the error of its extrapolation from half steps.
pub(super) fn extrapolated(
    BiasSample { bias, unresolved, .. }: BiasSample,
    tuning: &Tuning,
) -> Bias {
    let systematic = libm::hypot(unresolved, tuning.extrapolation_error * bias.value);
    Bias { standard_error: libm::hypot(bias.standard_error, systematic), ..bias }
}

/// The standard error that sampling aims at: what the bias of chosen steps leaves of the tolerance.
pub(super) fn sampling_goal(facts: &Facts, tuning: &Tuning) -> f64 {
    let tolerance = facts.brief.tolerance;
    let bias = facts
        .bias
        .filter(|_| facts.brief.most_steps.is_some())
        .map(|sample| extrapolated(sample, tuning));
    let taken = bias.map_or(0.0, |bias| bias.value.powi(2) + bias.standard_error.powi(2));
    (tolerance.powi(2) - taken).max(0.0).sqrt().max(tuning.bias_allowance * tolerance)
}

/// Measures the bias until it is known well enough, and then refines the grid if it is too large.
pub(super) fn after_sizing(
    facts: &Facts,
    proposal: &Proposal,
    sized: &Sizing,
    tuning: &Tuning,
) -> Option<Step> {
    let brief = &facts.brief;
    // Where the budget leaves a larger standard error, a bias below that gains little.
    let allowed = (tuning.bias_allowance * brief.tolerance).max(sized.error.min(2.0));
    let islands = match proposal.trials[0].variance > tuning.measurable_variance {
        true => Islands {
            particles: sized.effort.islands.particles.min(LANES * LANES),
            ..sized.effort.islands
        },
        false => Islands::NONE,
    };
    let Some(sample @ BiasSample { bias, unresolved, pairs, particles, pair_work }) = facts.bias
    else {
        // A few paths can all miss the places where the two chains differ.
        let least = if brief.most_steps.is_some() { 2 * LANES * LANES } else { LANES * LANES / 2 };
        let affordable = tuning.bias_share * brief.sampling_budget(tuning) / proposal.particle_work;
        let pairs = (least.min(affordable as usize) / islands.particles).max(LANES);
        let reason = "Paths on half steps, with the same noise, show how far this chain is from the continuous process.";
        return Some((Action::MeasureBias(islands, pairs), reason.into()));
    };
    let (goal, budget) = match brief.most_steps {
        Some(_) => (0.5 * allowed, 0.5 * brief.sampling_budget(tuning)),
        None => {
            let share = tuning.bias_share * (facts.ledger.training + sized.work);
            (brief.tolerance, share.max(tuning.trial_share * brief.sampling_budget(tuning)))
        }
    };
    let goal = goal.max(tuning.extrapolation_error * bias.value.abs()).max(unresolved);
    let wanted = ((bias.standard_error / goal).powi(2) * tuning.refinement_margin)
        .clamp(2.0, tuning.most_growth);
    let more =
        ((wanted - 1.0) * pairs as f64).min((budget - facts.ledger.bias) / pair_work) as usize;
    // Less than a quarter more would hardly change the error.
    if bias.standard_error > goal && 4 * more > pairs {
        let reason = format!(
            "The bias is {bias} so far, and its standard error should be at most {goal:.3}."
        );
        return Some((Action::MeasureBias(Islands { particles, ..islands }, more), reason));
    }
    let bias = extrapolated(sample, tuning);
    let action = finer(facts, bias.least(tuning.bias_confidence) / allowed, tuning)?;
    Some((action, format!("The time step's bias is {bias}, and may be {allowed:.3} at most.")))
}

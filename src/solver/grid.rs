//! How far the time step's bias is measured, and when the grid is refined.

use super::action::{Action, Step};
use super::facts::{BiasSample, Brief, Facts, MeanSample, Narrowness, Proposal};
use super::goals::extrapolated;
use super::sizing::Sizing;
use super::{Tuning, means};
use crate::particles::Islands;
use crate::problem::Narrow;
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
fn finer(facts: &Facts, excess: f64, tuning: &Tuning) -> Option<usize> {
    let (steps, most) = (facts.brief.steps as f64, facts.brief.most_steps?);
    let wanted = (steps * refinement(excess, facts.brief.order, tuning)).min(most as f64);
    (excess > 1.0 && wanted > steps * tuning.refinement_margin.sqrt()).then_some(wanted as usize)
}

/// Refines a grid on which no method can begin.
pub(super) fn after_failure(facts: &Facts, tuning: &Tuning) -> Step {
    let action = finer(facts, f64::INFINITY, tuning).map_or(Action::Fail, Action::Refine);
    (action, "No trial path had any weight, so the steps may be too long.".into())
}

/// Reads the formulas along trial paths, and refines the grid for a narrow feature that it can then
/// resolve.
pub(super) fn for_features(facts: &Facts, tuning: &Tuning) -> Option<Step> {
    let brief = &facts.brief;
    match &facts.narrowness {
        Narrowness::Unread => {
            let affordable = tuning.reading_budget * brief.size / brief.reading_work?;
            let reason = "Half steps cannot measure the bias of a feature that they pass over too.";
            let paths = (affordable as usize).min(tuning.reading_paths);
            (paths > 0).then(|| (Action::ReadFormulas(paths), reason.into()))
        }
        Narrowness::Resolved => None,
        Narrowness::Found(Narrow { factor, place }) => {
            let steps = factor * brief.steps as f64;
            let reason = format!("{place}, which needs {factor:.0} times the steps.");
            (steps <= brief.most_steps? as f64).then_some((Action::Refine(steps as usize), reason))
        }
    }
}

/// The log density or a mean, as far as its bias matters.
struct Figure<'a> {
    /// The watched mean and its index, unless this is the log density.
    mean: Option<(usize, &'a MeanSample)>,
    bias: Bias,
    unresolved: f64,
    allowed: f64,
}

impl Figure<'_> {
    fn subject(&self) -> String {
        self.mean.map_or("The time step's bias".into(), |(_, mean)| {
            format!("The relative bias of `{}`", mean.name)
        })
    }

    /// The standard error that the bias is measured to.
    fn goal(&self, brief: &Brief, tuning: &Tuning) -> f64 {
        let goal = if brief.most_steps.is_some() { 0.5 * self.allowed } else { brief.tolerance };
        goal.max(tuning.extrapolation_error * self.bias.value.abs()).max(self.unresolved)
    }

    /// The least that the bias is, over what it may be.
    fn excess(&self, tuning: &Tuning) -> f64 {
        extrapolated(self.bias, self.unresolved, tuning).least(tuning.bias_confidence)
            / self.allowed
    }
}

/// The figure with the largest `size`, which is the log density if there is a tie.
fn largest<'a, 'b>(figures: &'a [Figure<'b>], size: impl Fn(&Figure) -> f64) -> &'a Figure<'b> {
    figures[1..]
        .iter()
        .fold(&figures[0], |most, own| if size(own) > size(most) { own } else { most })
}

/// Measures the biases until they are known well enough, and then refines the grid if one is too
/// large.
pub(super) fn after_sizing(
    facts: &Facts,
    proposal: &Proposal,
    sized: &Sizing,
    tuning: &Tuning,
) -> Option<Step> {
    let brief = &facts.brief;
    let islands = match proposal.trials[0].variance > tuning.measurable_variance {
        true => Islands {
            particles: sized.effort.islands.particles.min(LANES * LANES),
            ..sized.effort.islands
        },
        false => Islands::NONE,
    };
    let Some(BiasSample { bias, unresolved, pairs, particles, pair_work }) = facts.bias else {
        // A few paths can all miss the places where the two chains differ.
        let least = if brief.most_steps.is_some() { 2 * LANES * LANES } else { LANES * LANES / 2 };
        let affordable = tuning.bias_share * brief.sampling_budget(tuning) / proposal.particle_work;
        let pairs = (least.min(affordable as usize) / islands.particles).max(LANES);
        let reason = "Paths on half steps, with the same noise, show how far this chain is from the continuous process.";
        return Some((Action::MeasureBias(islands, pairs), reason.into()));
    };
    if facts.narrowness.unresolved().is_some() {
        return None;
    }
    // Where the limits leave a larger standard error, a bias below that gains little.
    let allowed = |error: f64| (tuning.bias_allowance * brief.tolerance).max(error.min(2.0));
    let of_mean = |(index, mean): (usize, _)| {
        let error = means::least_error(facts, proposal, sized, mean, tuning);
        Figure {
            mean: Some((index, mean)),
            bias: mean.bias,
            unresolved: 0.0,
            allowed: allowed(error),
        }
    };
    let density = Figure { mean: None, bias, unresolved, allowed: allowed(sized.error) };
    let figures: Vec<_> =
        [density].into_iter().chain(facts.means.iter().enumerate().map(of_mean)).collect();

    let budget = match brief.most_steps {
        Some(_) => 0.5 * brief.sampling_budget(tuning),
        None => (tuning.bias_share * (facts.ledger.training + sized.work))
            .max(tuning.trial_share * brief.sampling_budget(tuning)),
    };
    let worst = largest(&figures, |figure| figure.excess(tuning));
    let vaguest =
        largest(&figures, |figure| figure.bias.standard_error / figure.goal(brief, tuning));
    let (error, goal) = (vaguest.bias.standard_error, vaguest.goal(brief, tuning));
    let wanted = ((error / goal).powi(2) * tuning.refinement_margin).clamp(2.0, tuning.most_growth);
    let more = (((wanted - 1.0) * pairs as f64) as usize)
        .min(((budget - facts.ledger.bias) / pair_work) as usize);
    let refinement = finer(facts, worst.excess(tuning), tuning);
    // Less than a quarter more would hardly change the error, and a bias that is known to a quarter
    // of itself says well enough how far to refine.
    let is_settled = refinement.is_some()
        && (4.0 * worst.bias.standard_error < worst.bias.value.abs()
            || refinement == finer(facts, f64::INFINITY, tuning));
    if error > goal && 4 * more > pairs && !is_settled {
        let reason = format!(
            "{} is {} so far, and its standard error should be at most {goal:.3}.",
            vaguest.subject(),
            vaguest.bias
        );
        return Some((Action::MeasureBias(Islands { particles, ..islands }, more), reason));
    }
    let action = match worst.mean {
        Some((index, mean)) if mean.is_local => Action::Concentrate(refinement?, index),
        _ => Action::Refine(refinement?),
    };
    let bias = extrapolated(worst.bias, worst.unresolved, tuning);
    Some((
        action,
        format!("{} is {bias}, and may be {:.3} at most.", worst.subject(), worst.allowed),
    ))
}

//! Whether to train further, and how.
//!
//! Each round doubles the iterations, and is expected to shrink the gap as the last two rounds did.
//! A round is run if it saves more work than it takes.

use super::Tuning;
use super::action::{Action, Step};
use super::facts::{Base, Brief, Facts, Round, Training, TrainingGrid};

/// What a proposal with this `gap` costs, as work: its sampled particles, and the price of the
/// variance of its log weights.
pub(super) fn expense(brief: &Brief, gap: f64, particle_work: f64, tuning: &Tuning) -> f64 {
    // Normal log weights have the variance e^(2 gap) − 1. Beyond a gap of one, resampling keeps the
    // growth linear.
    let variance = libm::exp(2.0 * gap.min(1.0)) * (2.0 * gap - 1.0).max(1.0) - 1.0;
    // The bias of chosen steps takes about as many pairs as the answer takes paths, and a pair has
    // three steps for one.
    let chains = if brief.most_steps.is_some() { 4.0 } else { 1.0 };
    let needed = chains * tuning.variance_margin * variance / brief.tolerance.powi(2);
    let usual = particle_work * brief.usual_paths(tuning) as f64;
    let price = (tuning.variance_price * usual).min(0.5 * tuning.sampling_budget) * brief.precision;
    (particle_work * needed).max(usual).min(brief.sampling_budget(tuning)) + price * 2.0 * gap
}

/// The factor on the gap that is expected of the next round. A round that has not been seen counts
/// as halving it.
fn progress(rounds: &[Round]) -> f64 {
    let ratio = |back: usize| match rounds.len().checked_sub(back + 2) {
        Some(before) => {
            let Round { gap, score, .. } = rounds[before + 1];
            // A round that loses ground counts as one that gains none.
            1.0 / (1.0 + (score - rounds[before].score).max(0.0) / gap.max(f64::MIN_POSITIVE))
        }
        None => 0.5,
    };
    (ratio(0) * ratio(1)).sqrt().clamp(0.5, 1.0)
}

/// The iterations at which the round that follows so many `done` ones ends.
pub(super) fn round_end(brief: &Brief, done: usize, tuning: &Tuning) -> usize {
    let rounds = (done / tuning.first_round + 1).next_power_of_two();
    brief.iterations.unwrap_or(rounds * tuning.first_round)
}

pub(super) fn next(facts: &Facts, tuning: &Tuning) -> Step {
    let (brief, training) = (&facts.brief, &facts.training);
    let Training { base, grid, iterations, iteration_work, particle_work, .. } = *training;
    let has_guides = facts.survey.is_some_and(|survey| survey.guides > 0);
    let end = round_end(brief, iterations, tuning);
    if training.has_diverged {
        let action = match (grid, base) {
            (TrainingGrid::Coarse, _) => Action::Restart(base),
            _ if !has_guides => Action::Fail,
            (_, Base::Settings) => Action::Restart(Base::Route),
            (_, Base::Route) => Action::EndTraining,
        };
        return (action, "Training went on diverging, however far its rate fell.".into());
    } else if let Some(asked) = brief.iterations {
        let action = if iterations < asked { Action::Train(end) } else { Action::EndTraining };
        return (action, format!("The settings ask for {asked} iterations."));
    }
    let Some(&Round { gap, .. }) = training.rounds.last() else {
        let place = if grid == TrainingGrid::Coarse {
            ", on a coarser grid that still resolves the drift"
        } else {
            ""
        };
        return (
            Action::Train(end),
            format!("A short first round shows how fast the network learns{place}."),
        );
    };

    let measured = format!(
        "The gap is {} nats",
        if gap < 1e3 { format!("{gap:.3}") } else { "over 1000".into() }
    );
    let (ratio, work) = (progress(&training.rounds), (end - iterations) as f64 * iteration_work);
    // The mixture does about as well as its best part. Guides count only if their weights are
    // nearly even.
    let of_guides = facts
        .survey
        .and_then(|survey| survey.gap)
        .filter(|&gap| gap < tuning.trusted_variance_on_routes);
    let of_guides = of_guides.map_or(f64::INFINITY, |gap| tuning.variance_margin * gap);
    let expense = |gap: f64| expense(brief, gap.min(of_guides), particle_work, tuning);
    let assured = (tuning.assured_iterations as f64 - iterations as f64) * iteration_work;
    let left = (tuning.training_budget * brief.size - facts.ledger.training).max(assured);
    let rounds_left = libm::log2(1.0 + left.max(0.0) / work).floor();
    // Sigmoids nearly double the work of every path, and do not help a network that is far from any
    // route.
    let is_hard = (tuning.hard_gap..tuning.astray_gap).contains(&gap.min(of_guides));
    if training.rounds.len() == 1 && is_hard && training.lacks_sigmoids {
        return (
            Action::AddSigmoids,
            format!(
                "{measured}, so the control has finer features than this network and its grid resolve."
            ),
        );
    }
    if has_guides && of_guides.min(gap * libm::pow(ratio, rounds_left)) > tuning.usable_gap {
        let action =
            if base == Base::Settings { Action::Restart(Base::Route) } else { Action::EndTraining };
        return (
            action,
            format!("{measured}, and will not fall to {} within the budget.", tuning.usable_gap),
        );
    }
    let gain = (expense(gap) - expense(ratio * gap)) / work;
    if gain > 1.0 && rounds_left >= 1.0 {
        let reason = format!(
            "{measured}, and a round that takes {:.0}% off it is worth {gain:.1} times its work.",
            100.0 * (1.0 - ratio)
        );
        (Action::Train(end), reason)
    } else if grid == TrainingGrid::Coarse
        && rounds_left >= 1.0
        && expense(gap) - expense(0.5 * gap) > work * training.coarseness
    {
        (
            Action::LeaveCoarseGrid,
            format!("{measured}, and has stopped falling on the coarser grid."),
        )
    } else if gain > 1.0 {
        (Action::EndTraining, format!("{measured}, and the budget for training is spent."))
    } else {
        (
            Action::EndTraining,
            format!(
                "{measured}, and another round would be worth only {:.0}% of its work.",
                100.0 * gain
            ),
        )
    }
}

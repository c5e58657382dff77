//! The next action of a run, as a pure function of what has been measured.

use super::action::{Action, Step};
use super::facts::{Facts, Survey};
use super::{Tuning, goals, grid, means, sizing, training};
use crate::plan::Method;

pub(super) fn next(facts: &Facts, tuning: &Tuning) -> Step {
    if facts.brief.may_search && facts.survey.is_none() {
        let reason = "A learned drift can drop a route while its weights look even, so the routes are found first, by least action.";
        return (Action::Search, reason.into());
    }
    let Some(method) = facts.method else {
        return if facts.is_weightless {
            grid::after_failure(facts, tuning)
        } else {
            choose_method(facts, tuning)
        };
    };
    if method == Method::Learned && !facts.training.has_ended {
        return training::next(facts, tuning);
    }
    let Some(proposal) = &facts.proposal else { return prepare(facts, method, tuning) };
    if facts.brief.is_underdamped {
        return sizing::for_splitting(&facts.brief, proposal, tuning);
    }
    if let Some(step) = grid::for_features(facts, tuning) {
        return step;
    }
    // The islands are sized for the whole tolerance at first, and then for what the bias leaves of
    // it.
    let sized =
        sizing::for_goal(&facts.brief, proposal, goals::sampling_goal(facts, tuning), tuning);
    let Action::Sample(effort) = sized.step.0 else { return sized.step };
    if facts.bias.is_none() && effort.islands.particles > 1 {
        match &facts.rival {
            None if method != Method::Filter && has_filter(facts) => {
                let reason =
                    "Single paths are too uneven, and along readings a filter may do better.";
                return (Action::Use(Method::Filter), reason.into());
            }
            Some(rival) if method == Method::Filter => {
                let ratio = sized.unit_work
                    / sizing::for_goal(&facts.brief, rival, facts.brief.tolerance, tuning)
                        .unit_work;
                if ratio > 1.0 {
                    let reason =
                        format!("The filter needs {ratio:.1} times the work for the same error.");
                    return (Action::Revert(rival.method), reason);
                }
            }
            _ => {}
        }
    }
    grid::after_sizing(facts, proposal, &sized, tuning)
        .or_else(|| means::more_paths(facts, proposal, &sized, tuning))
        .unwrap_or(sized.step)
}

/// Whether a particle filter over the routes' guides can be tried.
fn has_filter(facts: &Facts) -> bool {
    facts.brief.reading_times > 1
        && facts.brief.iterations.is_none()
        && facts.survey.is_some_and(|survey| survey.guides > 0)
}

pub(super) fn choose_method(facts: &Facts, tuning: &Tuning) -> Step {
    let (brief, Survey { routes, is_exact, .. }) = (&facts.brief, facts.survey.unwrap_or_default());
    let found = match facts.survey {
        Some(Survey { guides, .. }) => {
            format!("The search found {routes} route(s), with {guides} guide(s).")
        }
        None => "The settings ask for no search for routes.".into(),
    };
    let (method, reason) = if brief.is_underdamped && brief.has_regions {
        (
            Method::Splitting,
            "Underdamped paths are chaotic, so resampling gains what steering cannot.".into(),
        )
    } else if brief.is_unconditioned
        && brief.iterations.is_none_or(|count| count == 0)
        && !brief.may_search
    {
        (
            Method::Plain,
            "No condition depends on the state, so the paths follow their own law.".into(),
        )
    } else if !brief.has_moves {
        (Method::Exact, "One step leads straight to the pin, so there is only one path.".into())
    } else if is_exact && !brief.has_several_roots && brief.iterations.is_none() {
        (Method::Exact, "One Gaussian guide gives all trial paths the same weight, so there is nothing to learn.".into())
    } else if has_filter(facts) && brief.reading_times > tuning.most_learned_readings {
        (
            Method::Filter,
            format!("{found} A network cannot follow {} reading times.", brief.reading_times),
        )
    } else if has_filter(facts) && brief.has_several_roots {
        (
            Method::Filter,
            format!(
                "{found} The routes multiply with each exact reading that has several roots, and a filter takes one reading at a time."
            ),
        )
    } else if has_filter(facts) && facts.coarser_method == Some(Method::Filter) {
        (Method::Filter, format!("{found} The filter did best on the coarser grid."))
    } else {
        (
            Method::Learned,
            format!("{found} No guide is known to be exact, so a network learns the steering."),
        )
    };
    (Action::Use(method), reason)
}

fn prepare(facts: &Facts, method: Method, tuning: &Tuning) -> Step {
    let gap = facts.training.rounds.last().map_or(0.0, |round| round.gap);
    let reason = match method {
        Method::Learned if gap > tuning.usable_gap && has_filter(facts) => {
            let reason = format!(
                "The network's gap of {gap:.1} is too large to use, and a filter follows any readings."
            );
            return (Action::Use(Method::Filter), reason);
        }
        Method::Splitting => {
            "Rounds of particles learn the chance of meeting the regions, by which islands are resampled."
        }
        _ => "Trial paths show how much the weights vary.",
    };
    (Action::Prepare, reason.into())
}

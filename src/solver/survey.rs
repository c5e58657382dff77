//! The search for routes, and what the routes' guides alone say of a problem.

use super::Tuning;
use super::facts::{Brief, Survey};
use crate::backend::{Ensemble, on_cpu, simulate_some};
use crate::error::Result;
use crate::plan::{Method, PlanKind, ProposalSpec};
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::simd::{LANES, Purpose};
use crate::train::{Found, SearchBudget, search};
use crate::weights::Estimate;

/// The paths of one batch of a check.
const BATCH: usize = 4 * LANES;

pub(super) fn search_budget(brief: &Brief, tuning: &Tuning) -> SearchBudget {
    SearchBudget {
        descents: tuning.search_budget * brief.size,
        copies: tuning.copy_budget * brief.size.sqrt(),
    }
}

/// Finds the routes. It is an error if no path can meet the regions.
pub(super) fn survey(
    problem: &Problem,
    settings: &ResolvedSettings,
    brief: &Brief,
    tuning: &Tuning,
) -> Result<(Found, Survey)> {
    let found = search(problem, settings, search_budget(brief, tuning))?;
    let guided = |mixture| ProposalSpec {
        method: Method::Guided,
        mixture,
        ..ProposalSpec::unlearned(problem, settings)
    };
    let guides = found.mixture.clone().map(guided);
    let plain = ProposalSpec::unlearned(problem, settings);
    if let Some(unmet) = &found.unmet
        && !meets_regions(guides.iter().chain([&plain]))?
    {
        // A reading with no density leads the search astray, and is then the real cause.
        let backend = &mut *on_cpu(plain.rehearsal(Covariance::Shrunk)?);
        let start = Ensemble::start(backend.plan(), Purpose::Pilot, 0, BATCH);
        return Err(simulate_some(backend, start, &mut []).err().unwrap_or(unmet.clone()));
    }
    let mut survey = Survey {
        routes: found.search.found(),
        guides: found.guided_routes.len(),
        ..Survey::default()
    };
    let Some(guides) = guides else { return Ok((found, survey)) };
    survey.is_exact = survey.routes == 1 && is_exact(guides.clone(), tuning)?;
    if !survey.is_exact && survey.guides <= tuning.compact_guides {
        let trial = Estimate::of(&log_weights(&guides, LANES * LANES)?);
        survey.gap = Some(trial.score_and_gap().1.max(trial.gap_of_variance()))
            .filter(|gap| gap.is_finite());
    }
    Ok((found, survey))
}

/// Whether the first guide gives all paths the same weight.
fn is_exact(mut guides: ProposalSpec, tuning: &Tuning) -> Result<bool> {
    guides.mixture.keep_first_guides(1);
    let all = log_weights(&guides, BATCH)?;
    Ok(all.iter().all(|log_weight| (log_weight - all[0]).abs() < tuning.exactness))
}

fn log_weights(spec: &ProposalSpec, paths: usize) -> Result<Vec<f64>> {
    let mut backend = on_cpu(spec.plan(PlanKind::Sample(Covariance::Shrunk))?);
    let start = Ensemble::start(backend.plan(), Purpose::Pilot, 0, paths);
    Ok(backend.simulate(start, &mut [])?.iter().map(|path| path.log_weight).collect())
}

/// Whether any trial path of these proposals has weight and meets the regions.
fn meets_regions<'a>(proposals: impl Iterator<Item = &'a ProposalSpec>) -> Result<bool> {
    for spec in proposals {
        let (problem, mut backend) =
            (&spec.problem, on_cpu(spec.plan(PlanKind::Sample(Covariance::Shrunk))?));
        for first in (0..LANES * BATCH).step_by(BATCH) {
            let mut states = vec![0.0; BATCH * problem.path_length()];
            let start = Ensemble::start(backend.plan(), Purpose::Pilot, first as u64, BATCH);
            let stats = backend.simulate(start, &mut states)?;
            let mut paths = states.chunks_mut(problem.path_length()).zip(stats);
            // A path of few steps may meet a region only between its grid points.
            let is_met = |path: &mut [f64]| {
                problem.unmet_region(problem.present(path)).is_none() || problem.moves() < 8
            };
            if paths.any(|(path, stats)| stats.log_weight.is_finite() && is_met(path)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

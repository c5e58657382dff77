//! What the routes' guides alone say of a problem, before any training.

use super::search::Found;
use crate::backend::{Ensemble, on_cpu, simulate_some};
use crate::error::Result;
use crate::plan::{Level, Part, Plan, PlanKind, ProposalSpec};
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::simd::{LANES, Purpose};
use crate::weights::{Bias, tempering};

/// The [cost](Plan::cost) that the paths of one chain may have.
const BUDGET: f64 = 1e8;

fn guides_alone(
    problem: &Problem,
    settings: &ResolvedSettings,
    found: &Found,
) -> Option<ProposalSpec> {
    Some(ProposalSpec {
        mixture: found.mixture.clone()?,
        ..ProposalSpec::unlearned(problem, settings)
    })
}

fn log_weights(plan: Plan, paths: usize) -> Result<Vec<f64>> {
    let start = Ensemble::start(&plan, Purpose::Pilot, 0, paths);
    Ok(on_cpu(plan).simulate(start, &mut [])?.iter().map(|path| path.log_weight).collect())
}

/// Whether the first guide of a lone route gives all paths the same weight, as it does for a
/// linear model.
pub(super) fn is_exact(
    problem: &Problem,
    settings: &ResolvedSettings,
    found: &Found,
) -> Result<bool> {
    const SAME: f64 = 1e-3;
    let Some(mut spec) =
        guides_alone(problem, settings, found).filter(|_| found.search.found() == 1)
    else {
        return Ok(false);
    };
    spec.mixture.keep_first_guide();
    let all = log_weights(spec.plan(PlanKind::Sample(settings.covariance))?, 4 * LANES)?;
    Ok(all.iter().all(|log_weight| (log_weight - all[0]).abs() < SAME))
}

/// Refuses a problem whose regions the search could not meet, unless trial paths do.
pub(super) fn check_possible(
    problem: &Problem,
    settings: &ResolvedSettings,
    found: &Found,
) -> Result<()> {
    const PATHS: usize = 64 * LANES;
    let Some(error) = &found.unmet else { return Ok(()) };
    let plain = ProposalSpec::unlearned(problem, settings);
    for spec in guides_alone(problem, settings, found).into_iter().chain([plain]) {
        let mut backend = on_cpu(spec.plan(PlanKind::Sample(Covariance::Shrunk))?);
        for first in (0..PATHS as u64).step_by(4 * LANES) {
            let mut states = vec![0.0; 4 * LANES * problem.path_length()];
            let start = Ensemble::start(backend.plan(), Purpose::Pilot, first, 4 * LANES);
            let stats = backend.simulate(start, &mut states)?;
            let mut paths = states.chunks_mut(problem.path_length()).zip(stats);
            // A path of few steps may meet a region only between its grid points.
            let is_met = |path: &mut [f64]| {
                problem.unmet_region(problem.present(path)).is_none() || problem.moves() < 8
            };
            if paths.any(|(path, stats)| stats.log_weight.is_finite() && is_met(path)) {
                return Ok(());
            }
        }
    }
    // A reading with no density leads the search astray, and is then the real cause.
    let backend =
        &mut *on_cpu(ProposalSpec::unlearned(problem, settings).rehearsal(Covariance::Shrunk)?);
    let start = Ensemble::start(backend.plan(), Purpose::Pilot, 0, 4 * LANES);
    Err(simulate_some(backend, start, &mut []).err().unwrap_or(error.clone()))
}

/// The size that the time step's bias clearly has, on paths of the guides.
pub(super) fn evident_bias(
    problem: &Problem,
    settings: &ResolvedSettings,
    found: &Found,
) -> Result<f64> {
    const EFFECTIVE: f64 = 64.0;
    let Some(spec) = guides_alone(problem, settings, found) else { return Ok(0.0) };
    let reference = &problem.reference();
    let (whole, halved) = (spec.compared(Level::Whole)?, spec.compared(Level::Halved(reference))?);
    let tiles = ((BUDGET / halved.cost(Part::Move) as f64) as usize).clamp(16, 128);
    let (whole, halved) = (log_weights(whole, tiles * LANES)?, log_weights(halved, tiles * LANES)?);
    // Both weights of a pair are tempered by the same factor, so that their ratio stays.
    let larger: Vec<f64> = whole.iter().zip(&halved).map(|(a, b)| a.max(*b)).collect();
    let relief = 1.0 - tempering(&larger, EFFECTIVE);
    let tempered = |all: &[f64]| -> Vec<f64> {
        all.iter().zip(&larger).map(|(own, larger)| own - relief * larger.max(f64::MIN)).collect()
    };
    Ok(Bias::of(&tempered(&whole), &tempered(&halved), problem.bias_factor(reference)).least(1.5))
}

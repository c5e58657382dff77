//! What trial paths say of a proposal, before training and between its rounds.

use super::Iteration;
use crate::backend::{Ensemble, on_cpu, place, simulate_some};
use crate::error::{ErrorKind, Result};
use crate::network::OptimiserState;
use crate::plan::{Method, ProposalSpec};
use crate::problem::{Covariance, Problem, ResolvedSettings};
use crate::proposal::{Mixture, Scales};
use crate::simd::{LANES, Purpose};
use crate::weights::Estimate;

/// Measures the network's scales on paths of the guide alone, and says how good those are.
pub(crate) fn calibrate(
    problem: &Problem,
    settings: ResolvedSettings,
    mixture: Mixture,
) -> Result<(ProposalSpec, Iteration)> {
    /// The tiles that are tried until one has a path of any weight.
    const TILES: usize = 16;
    let scales = Scales { sigmoids: settings.sigmoids, ..Scales::unlearned(problem.model().dim()) };
    let mut spec = ProposalSpec {
        method: Method::Learned,
        scales,
        mixture: mixture.learned(),
        ..ProposalSpec::unlearned(problem, &settings)
    };
    let plan = spec.rehearsal(Covariance::Shrunk)?;
    let (backend, length) = (&mut *on_cpu(plan), problem.path_length());
    let mut draw = |tile: usize| {
        let paths = Ensemble::start(backend.plan(), Purpose::Pilot, (tile * LANES) as u64, LANES);
        let mut states = vec![0.0; LANES * length];
        simulate_some(backend, paths, &mut states).map(|stats| (stats, states))
    };
    let (stats, states) =
        draw(0).or_else(|error| (1..TILES).find_map(|tile| draw(tile).ok()).ok_or(error))?;
    let survivors = states.chunks(length).zip(&stats).filter(|path| path.1.log_weight.is_finite());
    let states: Vec<f64> = survivors.flat_map(|path| path.0).copied().collect();
    spec.scales = Scales::measure(problem, &spec.settings, &states);
    Ok((ProposalSpec { mixture, ..spec }, Iteration::measure(stats.iter(), 0.0)))
}

/// What a few hundred paths say of the learned control alone with these weights, and the
/// [cost](crate::plan::Plan::cost) of one path. The estimate is an error if no path has any weight.
pub(crate) fn trial(spec: &ProposalSpec, parameters: &[f64]) -> Result<(Result<Estimate>, f64)> {
    let spec = ProposalSpec { mixture: spec.mixture.learned(), ..spec.clone() };
    let mut backend = place(spec.rehearsal(spec.settings.covariance)?)?.0;
    backend.load(&OptimiserState::new(parameters.to_vec()))?;
    let count = 8 * spec.settings.batch.min(2 * LANES);
    let paths = Ensemble::start(backend.plan(), Purpose::Pilot, 0, count);
    let estimate = match simulate_some(&mut *backend, paths, &mut []) {
        Err(error) if error.kind() != ErrorKind::Numerical => return Err(error),
        stats => stats
            .map(|all| Estimate::of(&all.iter().map(|path| path.log_weight).collect::<Vec<_>>())),
    };
    Ok((estimate, backend.plan().particle_cost()))
}

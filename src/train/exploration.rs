//! How each path of a batch explores.

use rand::Rng;

use super::history::{Iteration, median, pooled};
use crate::backend::Ensemble;
use crate::plan::{Component, Exploration, Plan};
use crate::proposal::dimension_discount;
use crate::simd::{Purpose, choices};
use crate::weights::Categorical;

/// Each path's share of the extra noise, in turn. Even paths follow the sampler.
const NOISE_SCALES: [f64; 4] = [0.0, 0.5, 0.0, 1.0];

/// The paths of one iteration.
pub(super) struct TrainingBatch {
    pub paths: Ensemble<'static>,
    /// One path in this many follows the sampler, and so measures it.
    pub on_policy: usize,
}

/// The batch that follows this `history`. `caution` is a factor on the extra noise.
pub(super) fn batch(plan: &Plan, history: &[Iteration], caution: f64) -> TrainingBatch {
    let purpose = Purpose::Training(history.len() as u64);
    let mut paths = Ensemble::start(plan, purpose, 0, plan.settings.batch);
    if !plan.settings.explores() {
        return TrainingBatch { paths, on_policy: 1 };
    }
    let boldest = boldest(plan, history, caution);
    paths.fill(plan.rows.exploration, |path| {
        let noise_gain = boldest.noise_gain * NOISE_SCALES[path % NOISE_SCALES.len()];
        Exploration { noise_gain, ..boldest }.row()
    });
    if !plan.mixture.guides.is_empty() {
        follow_guides(plan, purpose, &mut paths);
    }
    TrainingBatch { paths, on_policy: 2 }
}

/// Sends one path in four along a route's guide, up to a random time, so that the network learns
/// every route whether or not its own paths go there.
fn follow_guides(plan: &Plan, purpose: Purpose, paths: &mut Ensemble) {
    /// Such a path's targets are noisy while the network neglects its route, so it counts for less.
    const WEIGHT: f64 = 0.25;
    let follows = |path: usize| path % NOISE_SCALES.len() == 1;
    let share = plan.settings.stride as f64 / plan.settings.batch as f64;
    (0..paths.paths())
        .filter(|&path| follows(path))
        .for_each(|path| paths.set(path, plan.rows.share, &[WEIGHT * share]));
    let guides = Categorical::new(plan.mixture.shares[1..].iter().copied());
    paths.fill(plan.rows.component, |path| {
        if !follows(path) {
            return Component::Learned.row();
        }
        let mut rng = choices(plan.settings.seed, purpose, !(path as u64));
        // A fifth of them follow all the way.
        Component::Guide { index: guides.draw(&mut rng), until: rng.random_range(0.0..1.25) }.row()
    });
}

/// The exploration of the paths with the most noise.
fn boldest(plan: &Plan, history: &[Iteration], caution: f64) -> Exploration {
    /// The iterations that say what is usual.
    const RECENT: usize = 8;
    let problem = &plan.problem;
    // Every coordinate's extra noise takes a path further from where the sampler goes. After a
    // search, the paths that follow guides keep the routes to a pin or a cost from being neglected.
    // They do not cover the edge of a region, unless a lone route with few guides leads there.
    let is_covered = plan.mixture.guides.is_empty() || problem.is_classical();
    let boldness = if plan.settings.route_search && is_covered { 1.0 } else { 2.0 };
    let noise_gain = boldness * caution * dimension_discount(problem.model().dim());
    let Some(recent) = history.last_chunk::<RECENT>() else {
        return Exploration { noise_gain, ..Exploration::default() };
    };
    // The reward's own noise grows with the dimension and with the weights' variance.
    let (baseline, variance) = pooled(recent);
    let share = (2.0 / problem.model().dim() as f64).min(1.0);
    let reward = 0.5 * boldness * share * share / variance.max(1.0);
    // A residual of the usual size fades by a factor e over this share of the horizon. A wall or a
    // reading gives large residuals that are no noise, and must last longer.
    let memory = if problem.is_classical() { 0.25 } else { 1.0 };
    let usual = 2.0 * memory * median(recent, |i| i.loss).max(1e-9) / problem.duration();
    // A path that nearly explodes has targets that would outweigh all the others.
    let strictness = 1e-3 / (1.0 + variance.sqrt());
    Exploration {
        baseline,
        reward,
        strictness,
        fade: 1.0 / (usual * problem.steps() as f64),
        noise_gain,
    }
}

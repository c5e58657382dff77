//! Spending more work on each path while the weights are too uneven.

use super::islands::{Islands, MOST_PARTICLES, States};
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::plan::Part;
use crate::simd::{LANES, Purpose};
use crate::weights::{Estimate, Evidence, Trial, Warning};

/// The paths of a run, unless they are dear, and the fewest that it then gets.
pub(crate) const USUAL_PATHS: usize = 4000;
const FEWEST_PATHS: usize = 400;
/// The standard error of the log density that is good enough, in tolerances: for single particles,
/// and for islands, whose trials are less likely to have seen the heaviest weights. That is for a
/// chain that the user gave, and then for the continuous process, whose bias takes a share too.
const GOALS: [[f64; 2]; 2] = [[1.0, 0.6], [0.55, 0.5]];
/// The [cost](crate::plan::Plan::cost) that the paths of an ordinary problem may have.
const BUDGET: f64 = 2.2e9;
/// The fewest particles for which resampling is tried.
const FEWEST_RESAMPLED: usize = 16;
/// The stretches of an island that is resampled.
const STRETCHES: usize = 40;

/// How much work goes into sampling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effort {
    pub islands: Islands,
    /// The paths that the budget affords.
    pub paths: usize,
}

impl Effort {
    pub const PLAIN: Effort = Effort { islands: Islands::NONE, paths: USUAL_PATHS };

    /// How many times too large a relative variance of the weights is.
    fn excess(self, goals: [f64; 2], variance: f64) -> f64 {
        variance / (goals[usize::from(self.islands.particles > 1)].powi(2) * self.paths as f64)
    }
}

/// The log weights of the islands of the paths numbered from `first` on.
pub(super) fn log_weights(
    backend: &mut dyn Backend,
    islands: Islands,
    purpose: Purpose,
    (first, paths): (u64, usize),
) -> Result<Vec<f64>> {
    /// Particles simulated at once.
    const CHUNK: usize = 1 << 13;
    let (each, mut all) = (CHUNK / islands.particles, Vec::with_capacity(paths));
    for done in (0..paths).step_by(each) {
        let range = (first.wrapping_add(done as u64), each.min(paths - done));
        if islands.particles == 1 {
            let start = Ensemble::start(backend.plan(), purpose, range.0, range.1);
            all.extend(backend.simulate(start, &mut [])?.iter().map(|path| path.log_weight));
        } else {
            let survivors = islands.run(backend, purpose, range, States::Dropped)?.survivors;
            all.extend(survivors.iter().map(|survivor| survivor.1.log_weight));
        }
    }
    Ok(all)
}

/// Enlarges the islands until trial paths meet the goal or the budget ends. `variance` is that of
/// single particles. What the trials show is added to `evidence`.
pub(super) fn choose(
    backend: &mut dyn Backend,
    mut variance: f64,
    evidence: &mut Evidence,
) -> Result<Effort> {
    let plan = backend.plan();
    let budget = BUDGET * plan.problem.effort_factor();
    let margin = if plan.problem.is_continuous() { 1.5 } else { 3.0 };
    let goals = GOALS[usize::from(plan.problem.is_continuous())]
        .map(|share| share * plan.problem.tolerance());
    let affordable = (budget * LANES as f64 / plan.cost(Part::Move) as f64) as usize;
    let (most, mut effort) = (MOST_PARTICLES.min(affordable / FEWEST_PATHS), Effort::PLAIN);
    while effort.excess(goals, variance) > 1.0 {
        let before = effort.islands;
        if before.particles >= most {
            break;
        }
        let growth = (margin * effort.excess(goals, variance)).clamp(margin.ceil() + 1.0, 16.0);
        let wanted = (growth * before.particles as f64) as usize;
        let particles = if 3 * wanted > 2 * most { most } else { wanted };
        let stretches: &[usize] =
            match before.particles < FEWEST_RESAMPLED && particles >= FEWEST_RESAMPLED {
                true => &[1, STRETCHES],
                false => &[before.stretches],
            };
        let count = (affordable / 10 / particles).clamp(32, 2048);
        let mut trials = Vec::new();
        for &stretches in stretches {
            let islands = Islands { particles, stretches };
            trials.extend(trial(backend, islands, count)?.map(|estimate| (islands, estimate)));
        }
        evidence.trials.extend(trials.iter().map(|trial| Trial::from(trial.1)));
        // Of unbiased estimates, the one with the highest mean logarithm varies least. Resampling
        // must win clearly, since a wrong look-ahead makes the weights' tail heavier.
        let score = |(islands, estimate): &(Islands, Estimate)| {
            estimate.score_and_gap().0 - 0.03 * f64::from(islands.stretches > 1)
        };
        let best = trials.into_iter().max_by(|a, b| score(a).total_cmp(&score(b)));
        let islands = best.map_or(Islands { particles, ..before }, |best| best.0);
        effort = Effort { islands, paths: (affordable / particles).min(USUAL_PATHS) };
        // Averaging cannot do away with heavy weights that an earlier trial saw.
        let inherited = if islands.stretches == 1 {
            variance.min(1e4) * before.particles as f64 / particles as f64
        } else {
            0.0
        };
        // The variance of a trial with a heavy tail says little, unless its weights are nearly equal.
        let is_heavy = |trial: &Estimate| {
            trial.ess_fraction < 0.9 && trial.warnings().contains(&Warning::HeavyTail)
        };
        variance = match best.filter(|best| !evidence.contradicts(&best.1) && !is_heavy(&best.1)) {
            Some((_, estimate)) => inherited.max(1.0 / estimate.ess_fraction - 1.0),
            None => f64::INFINITY,
        };
    }
    evidence.budget_spent =
        effort.islands.particles >= most && (most > 1 || effort.excess(goals, variance) > 1.0);
    Ok(effort)
}

/// The estimate from `count` islands, if any has weight.
fn trial(backend: &mut dyn Backend, islands: Islands, count: usize) -> Result<Option<Estimate>> {
    // No two kinds of island share their streams.
    let first = ((islands.particles * 2 + usize::from(islands.stretches > 1)) as u64) << 36;
    let estimate = Estimate::of(&log_weights(backend, islands, Purpose::Pilot, (first, count))?);
    Ok(estimate.log_density.is_finite().then_some(estimate))
}

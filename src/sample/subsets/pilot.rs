//! Choosing the levels, the moves at each, and the work.

use super::chains::{Chains, MET};
use super::island::Level;
use crate::backend::Backend;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::limits::CHAINS;
use crate::particles::{Islands, MOST_PARTICLES};
use crate::plan::{Part, Plan};
use crate::sample::effort::{Effort, FEWEST_ISLANDS};
use crate::sample::progress::{Phase, Watcher};
use crate::simd::LANES;
use crate::weights::Evidence;

/// The share of a level's paths that are above the next, and the share of moves that are taken.
const SHARE: f64 = 0.2;
const ACCEPTANCE: f64 = 0.3;
pub(crate) const MOST_LEVELS: usize = 64;
pub(crate) const MOST_MOVES: usize = MOST_PARTICLES / CHAINS;
/// The moves that choose a level, and the most that then look for seeds above it.
const MOVES: [usize; 2] = [16, 48];
/// The levels that may each close less than a hundredth of the way that is left.
const STALLS: usize = 6;
/// The [cost](Plan::cost) that the islands may have in all, and the most while the standard error is
/// above that which follows.
const BUDGETS: [f64; 2] = [6e10, 6e11];
const FAIR_ERROR: f64 = 0.27;
/// The states of a chain that are worth an independent one, times the fourth power of its step. This was
/// measured on alanine dipeptide.
const AUTOCORRELATION: f64 = 1.5;
/// That of one island, at which hardly any ends without a path.
const ISLAND_ERROR: f64 = 0.4;
/// Beyond so many paths the islands grow instead, since a molecule's paths are large.
const MOST_ISLANDS: usize = 192;

/// Runs the pilot. It adds the share of its first paths that were lost to the `evidence`.
pub(crate) fn choose(
    backend: &mut dyn Backend,
    evidence: &mut Evidence,
    watch: Watcher<'_>,
) -> Result<(Vec<Level>, Effort)> {
    let out_of_reach = backend.plan().problem.regions().next().map(|region| region.out_of_reach());
    let (mut chains, mut levels) = (Chains::new(backend, None), Vec::<Level>::new());
    let (mut step, mut shares, mut stalls) = (1.0_f64, Vec::new(), 0);
    while levels.last().is_none_or(|last| last.score < MET) {
        watch(Phase::Searching.at(levels.len(), levels.len() + 1))?;
        let mut scores = Vec::new();
        for _ in 0..MOVES[0] {
            let accepted = chains.advance((1.0 - step * step).sqrt())?;
            step = (step * libm::exp(0.7 * (accepted - ACCEPTANCE))).clamp(1e-4, 1.0);
            scores.extend(chains.scores());
        }
        if levels.is_empty() && stalls == 0 {
            evidence.lost = check_survival(chains.lost, scores.len())?;
        }
        let Some(error) = &out_of_reach else {
            return Ok((levels, Effort { islands: Islands::NONE, paths: MOST_ISLANDS }));
        };
        let (level, share) = next_level(&mut scores, (1.0 - step * step).sqrt());
        for _ in 0..MOVES[1] {
            chains.count(level.score);
            if chains.risen >= 2 * CHAINS {
                break;
            }
            chains.advance(level.correlation)?;
        }
        let is_slow = levels.last().is_some_and(|last| level.score < 0.99 * last.score);
        stalls = if is_slow || chains.risen == 0 { stalls + 1 } else { 0 };
        if stalls > STALLS || levels.len() == MOST_LEVELS {
            return Err(error.clone());
        } else if chains.risen > 0 {
            chains.climb(level.score);
            levels.push(level);
            shares.push(share);
        }
    }
    drop(chains);
    let spreads = merge_first(&mut levels, &shares);
    let effort = allot(backend.plan(), &mut levels, &spreads);
    Ok((levels, effort))
}

/// The share of `count` paths that were `lost`. It is an error if that is most of them.
fn check_survival(lost: usize, count: usize) -> Result<f64> {
    if 2 * lost <= count {
        return Ok(lost as f64 / count as f64);
    }
    let message = "the molecule blows up, or cannot keep its constraints, on most paths";
    let cure = "set molecule.minimise = true, or raise bridge.steps";
    Err(Error::new(ErrorKind::Numerical, Place::key("molecule"), message, cure))
}

/// The level that a fitting share of these `scores` is above, and that share.
fn next_level(scores: &mut [f64], correlation: f64) -> (Level, f64) {
    scores.sort_by(|a, b| b.total_cmp(a));
    let (count, above) =
        (scores.len() as f64, |level: f64| scores.partition_point(|&own| own > level));
    let is_last = above(MET) as f64 >= 0.5 * SHARE * count;
    let score = if is_last { MET } else { scores[(SHARE * count) as usize] };
    (Level { score, correlation, moves: 1 }, above(score).max(1) as f64 / count)
}

/// For a level with this `share`, the standard deviation of the log share that one state gives.
fn spread(share: f64, correlation: f64) -> f64 {
    let dependence = if correlation > 0.0 {
        AUTOCORRELATION / (1.0 - correlation * correlation).powi(2)
    } else {
        1.0
    };
    (dependence * (1.0 - share) / share).sqrt().max(0.1)
}

/// Makes one of the first `levels`, as far as independent paths pass them more cheaply than chains do.
/// Returns the [`spread`] of each that is left.
fn merge_first(levels: &mut Vec<Level>, shares: &[f64]) -> Vec<f64> {
    let spreads = |dropped: usize| {
        let later = levels
            .iter()
            .zip(shares)
            .skip(dropped + 1)
            .map(|(level, &share)| spread(share, level.correlation));
        [spread(shares[..=dropped].iter().product(), 0.0)]
            .into_iter()
            .chain(later)
            .collect::<Vec<_>>()
    };
    let total = |spreads: &Vec<f64>| spreads.iter().sum::<f64>();
    let best = (0..levels.len())
        .map(spreads)
        .min_by(|a, b| total(a).total_cmp(&total(b)))
        .unwrap_or_default();
    levels.drain(..levels.len() - best.len());
    levels[0].correlation = 0.0;
    best
}

/// Sets the moves of the `levels` in proportion to their `spreads`, and returns the islands.
fn allot(plan: &Plan, levels: &mut [Level], spreads: &[f64]) -> Effort {
    let (problem, total) = (&plan.problem, spreads.iter().sum::<f64>());
    let strictness = problem.strictness().powi(2).clamp(1.0, 8.0);
    let [usual, most] =
        BUDGETS.map(|budget| budget * strictness * LANES as f64 / plan.cost(Part::Move) as f64);
    let needed = |error: f64| (total / error).powi(2);
    let all = needed(problem.tolerance()).min(needed(FAIR_ERROR).clamp(usual, most));
    let paths = ((all / needed(ISLAND_ERROR)) as usize).clamp(FEWEST_ISLANDS, MOST_ISLANDS);
    for (level, spread) in levels.iter_mut().zip(spreads) {
        let moves = all / (paths * CHAINS) as f64 * spread / total;
        level.moves = (moves.ceil() as usize).min(MOST_MOVES);
    }
    let particles = CHAINS * levels.iter().map(|level| level.moves).sum::<usize>() / levels.len();
    Effort { islands: Islands { particles, stretches: 1 }, paths }
}

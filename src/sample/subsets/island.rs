//! One island, through levels that are fixed.

use super::chains::Chains;
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::limits::CHAINS;
use crate::plan::PathStats;
use crate::sample::noise::PathNoise;
use crate::simd::Purpose;

/// One stage of subset simulation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Level {
    /// The score that paths must exceed to go on.
    pub score: f64,
    /// That of the moves below it. At the first level it is zero.
    pub correlation: f64,
    /// The moves of each chain there.
    pub moves: usize,
}

/// The path that an island gives.
pub(crate) struct Survivor {
    /// Its draws are the first path's here.
    pub(in crate::sample) noise: PathNoise,
    /// The log of the product of the shares.
    pub log_share: f64,
    number: u64,
    lost: usize,
}

impl Survivor {
    /// Runs the island of path `number`.
    pub fn of(backend: &mut dyn Backend, levels: &[Level], number: u64) -> Result<Survivor> {
        let (mut chains, mut log_share) = (Chains::new(backend, Some(number)), 0.0);
        let mut lost = None;
        for level in levels {
            for _ in 0..level.moves {
                chains.advance(level.correlation)?;
                chains.count(level.score);
            }
            // Only the first level's paths are the dynamics' own.
            lost.get_or_insert(chains.lost);
            log_share += libm::log(chains.risen as f64 / (level.moves * CHAINS) as f64);
            if chains.risen == 0 {
                break;
            }
            chains.climb(level.score);
        }
        Ok(Survivor { noise: chains.into_noise(), log_share, number, lost: lost.unwrap_or(0) })
    }

    /// Its sums with the island's weight. Unless `record` is empty, that gets its states.
    pub fn simulate(&self, backend: &mut dyn Backend, record: &mut [f64]) -> Result<PathStats> {
        let (plan, number) = (backend.plan(), self.number);
        let tile = &self.noise.rows[..plan.problem.moves() * plan.problem.draws()];
        let own = backend.simulate(
            Ensemble::start(plan, Purpose::Sampling, number, 1).with_draws(tile),
            record,
        )?[0];
        Ok(PathStats { log_weight: own.log_weight + self.log_share, lost: self.lost, ..own })
    }
}

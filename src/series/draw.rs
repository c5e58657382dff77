//! Weighted paths across one interval, from the guide alone or from the network.

use ndarray::Array1;

use super::bridges::{GuidedTile, Lanes};
use super::family::Family;
use super::learned::{Learned, LearnedTile};
use crate::simd::{LANES, Purpose, Row, Streams, choices};

/// Paths come in blocks: a tile, and its twin with every draw negated.
pub(super) const BLOCK: usize = 2 * LANES;
/// An interval is simulated with its steps, with half of them and with a quarter.
pub(super) const LEVELS: usize = 3;

/// What steers an interval's paths.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Steering {
    Guide,
    Network,
}

/// How one interval is simulated.
#[derive(Clone, Copy, Debug)]
pub(super) struct Allotment {
    pub steps: usize,
    pub blocks: usize,
    pub steering: Steering,
}

/// How every interval is simulated, and with which random numbers.
pub(super) struct Design {
    pub allotments: Vec<Allotment>,
    pub learned: Option<Learned>,
    /// Raised whenever a choice was made from the paths, so that no estimate uses those paths.
    pub rng_epoch: u64,
}

impl Design {
    /// The number of a tile's first path, which selects its random numbers.
    pub fn first_path(&self, interval: usize, tile: usize) -> u64 {
        (self.rng_epoch << 56) + ((interval as u64) << 26) + (tile * LANES) as u64
    }

    /// Paths at the first `depth` levels.
    pub fn coupled<'a>(
        &'a self,
        family: &'a Family,
        interval: usize,
        depth: usize,
    ) -> CoupledPaths<'a> {
        let Allotment { steps, steering, .. } = self.allotments[interval];
        let learned = self.learned.as_ref().filter(|_| steering == Steering::Network);
        let level = |steps: usize| {
            let mut guided = family.bridges.guided(steps);
            guided.set_intervals(&family.intervals[interval..=interval]);
            let noise = vec![Row::ZERO; (steps - 1) * family.model.dim()];
            let learned = learned.map(|learned| learned.tile(interval, steps));
            LevelPaths { guided, learned, innovations: noise.clone(), noise, log_ratio: Row::ZERO }
        };
        let levels = (0..depth).map(|halvings| level(steps >> halvings)).collect();
        CoupledPaths { family, design: self, interval, levels }
    }
}

/// One tile of an interval's paths, on several grids from the same noise.
pub(super) struct CoupledPaths<'a> {
    family: &'a Family<'a>,
    design: &'a Design,
    interval: usize,
    /// From the most steps to the fewest.
    pub levels: Vec<LevelPaths<'a>>,
}

impl CoupledPaths<'_> {
    /// Draws a tile at every level. An odd tile must follow its even twin.
    pub fn draw(&mut self, tile: usize) {
        let (settings, noise) = (&self.family.bridges.settings, &mut self.levels[0].noise);
        let first = self.design.first_path(self.interval, tile);
        if tile.is_multiple_of(2) {
            Streams::new(settings.seed, Purpose::Sampling, first).normals(settings.isa, noise);
        } else {
            noise.iter_mut().for_each(|row| *row = Row(row.0.map(|z| -z)));
        }
        for level in 1..self.levels.len() {
            let (finer, coarser) = self.levels.split_at_mut(level);
            coarsen(&finer[level - 1].noise, &mut coarser[0].noise, self.family.model.dim());
        }
        for level in &mut self.levels {
            level
                .guided
                .toss_coins(|lane| choices(settings.seed, Purpose::Sampling, first + lane as u64));
            match &mut level.learned {
                Some(learned) => {
                    level.log_ratio = learned.draw(&level.noise, &mut level.innovations)
                }
                None => level.innovations.copy_from_slice(&level.noise),
            }
        }
    }
}

/// One tile of paths with one number of steps.
pub(super) struct LevelPaths<'a> {
    pub guided: GuidedTile<'a>,
    learned: Option<LearnedTile<'a>>,
    noise: Vec<Lanes>,
    innovations: Vec<Lanes>,
    /// The log of the innovations' standard normal density over their density as drawn.
    log_ratio: Lanes,
}

impl LevelPaths<'_> {
    /// Moves the paths to these values of the free parameters, and returns their log weights.
    pub fn weigh(&mut self, parameters: &Array1<f64>) -> Lanes {
        self.guided.set_parameters(parameters);
        let guided = self.guided.forward(&self.innovations);
        Row::from_fn(|lane| guided.0[lane] + self.log_ratio.0[lane])
    }
}

/// The draws for half the steps. They are standard normal if `fine` is, and a Brownian bridge
/// made from them passes through every other point of the fine one.
fn coarsen(fine: &[Lanes], coarse: &mut [Lanes], dim: usize) {
    let steps = fine.len() / dim + 1;
    for (index, out) in coarse.iter_mut().enumerate() {
        let (step, i) = (2 * (index / dim), index % dim);
        let left = (steps - step) as f64;
        let [a, b] = [left - 2.0, left].map(|share| (share / (2.0 * left - 2.0)).sqrt());
        let (first, second) = (&fine[step * dim + i], &fine[(step + 1) * dim + i]);
        *out = Row::from_fn(|lane| a * first.0[lane] + b * second.0[lane]);
    }
}

//! Markov chains on the draws of paths, which keep above a level of the score.

use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::limits::CHAINS;
use crate::sample::noise::PathNoise;
use crate::simd::{Purpose, stream};

/// A score above this is zero: the path meets every region.
pub(super) const MET: f64 = -f64::MIN_POSITIVE;

/// The draws of some paths, and their scores.
struct Scored {
    noise: PathNoise,
    scores: [f64; CHAINS],
}

impl Scored {
    fn copy_paths(&mut self, other: &Scored, pairs: &[(usize, usize)]) {
        self.noise.copy_paths(&other.noise, pairs);
        pairs.iter().for_each(|&(to, from)| self.scores[to] = other.scores[from]);
    }
}

/// The chains of one island.
pub(super) struct Chains<'a> {
    backend: &'a mut dyn Backend,
    current: Scored,
    proposed: Scored,
    /// Each is a uniform choice among the `risen` states, from which a chain of the next level starts.
    seeds: Scored,
    pub risen: usize,
    /// The level that they keep above. At first they have none.
    floor: Option<f64>,
    /// The number of the first chain, and that of the next move.
    first: u64,
    round: u64,
    rng: Xoshiro256PlusPlus,
    /// The proposals that exploded or could not keep their constraints.
    pub lost: usize,
}

impl<'a> Chains<'a> {
    /// Those of path number `island`, or of the pilot.
    pub fn new(backend: &'a mut dyn Backend, island: Option<u64>) -> Self {
        let empty = || Scored {
            noise: PathNoise::zeros(&backend.plan().problem, CHAINS),
            scores: [f64::NEG_INFINITY; CHAINS],
        };
        let (first, round) =
            island.map_or((0, 1 << 63), |island| (island.wrapping_mul(CHAINS as u64), 0));
        let rng = stream(backend.plan().settings.seed, Purpose::Subsets(round), first);
        let (current, proposed, seeds) = (empty(), empty(), empty());
        Chains {
            backend,
            current,
            proposed,
            seeds,
            risen: 0,
            floor: None,
            first,
            round,
            rng,
            lost: 0,
        }
    }

    pub fn scores(&self) -> &[f64] {
        &self.current.scores
    }

    /// Proposes a move with this `correlation` to each chain, and returns the share that took it.
    pub fn advance(&mut self, correlation: f64) -> Result<f64> {
        self.round += 1;
        let (plan, streams) = (self.backend.plan(), (Purpose::Subsets(self.round), self.first));
        self.proposed.noise.propose(&self.current.noise, correlation, &plan.settings, streams);
        let (start, steps) =
            (Ensemble::start(plan, streams.0, self.first, CHAINS), 0..plan.problem.transitions());
        let mut paths = start.with_draws(&self.proposed.noise.rows);
        self.backend.advance(&mut paths, steps, &mut [])?;

        let plan = self.backend.plan();
        for (chain, stats) in paths.stats(plan).iter().enumerate() {
            let margins = paths.values(chain, plan.rows.margins);
            let is_lost = stats.lost > 0 || margins.clone().any(f64::is_nan);
            self.lost += usize::from(is_lost);
            self.proposed.scores[chain] = if is_lost {
                f64::NEG_INFINITY
            } else {
                margins.map(|margin| margin.min(0.0)).sum()
            };
        }
        let is_taken =
            |&chain: &usize| self.floor.is_none_or(|floor| self.proposed.scores[chain] > floor);
        let taken: Vec<_> = (0..CHAINS).filter(is_taken).map(|chain| (chain, chain)).collect();
        self.current.copy_paths(&self.proposed, &taken);
        Ok(taken.len() as f64 / CHAINS as f64)
    }

    /// Counts the present states that are above the next `level`, and lets them become seeds.
    pub fn count(&mut self, level: f64) {
        let above: Vec<usize> =
            (0..CHAINS).filter(|&chain| self.current.scores[chain] > level).collect();
        self.risen += above.len();
        if !above.is_empty() {
            let choose = |seed| {
                Some((seed, *above.get(self.rng.random_range(0..self.risen as u64) as usize)?))
            };
            let chosen: Vec<_> = (0..CHAINS).filter_map(choose).collect();
            self.seeds.copy_paths(&self.current, &chosen);
        }
    }

    /// Starts again from the seeds, which are above this `level`.
    pub fn climb(&mut self, level: f64) {
        std::mem::swap(&mut self.current, &mut self.seeds);
        (self.floor, self.risen) = (Some(level), 0);
    }

    /// The draws of the present states.
    pub fn into_noise(self) -> PathNoise {
        self.current.noise
    }
}

//! Resampling on the way.
//!
//! Each path is the survivor of its own *island*: particles that start together, are resampled
//! among themselves, and at the end give one of them their mean weight. That path is properly
//! weighted (Naesseth, Lindsten and Schön, "Nested sequential Monte Carlo methods", 2015), and
//! independent of every other. So the usual standard error holds, and shards join exactly.

use std::ops::Range;

use rand::Rng;
use rayon::prelude::*;

use super::genealogy::{Genealogy, States, Stretch};
use super::population::{Choice, Population, Tilting};
use super::selection::log_mean;
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::plan::{PathStats, Plan};
use crate::problem::Problem;
use crate::simd::{Purpose, resampling};
use crate::weights::systematic;

/// The most particles of an island.
pub(crate) const MOST_PARTICLES: usize = 16_384;
/// The renewals after which a follower [forgets](Population::forget).
const MEMORY: usize = 16;

/// How many particles stand behind each path, and how often they may be resampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Islands {
    pub particles: usize,
    /// The stretches that the steps are divided into. With one, particles are only averaged.
    pub stretches: usize,
}

/// In the plural, as in "400 islands of 8 particles".
impl std::fmt::Display for Islands {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Islands { particles: 1, .. } => write!(f, "single paths"),
            Islands { particles, stretches: 1 } => write!(f, "islands of {particles} particles"),
            Islands { particles, .. } => write!(f, "resampled islands of {particles} particles"),
        }
    }
}

/// Which islands are run, and what is kept of them.
#[derive(Clone, Copy)]
pub(crate) struct IslandRun {
    pub purpose: Purpose,
    /// The number of the first path, and how many there are.
    pub first: u64,
    pub paths: usize,
    pub keep: States,
}

impl Islands {
    /// Plain importance sampling.
    pub const NONE: Islands = Islands { particles: 1, stretches: 1 };
    /// The number of the first trial path that is compared with another chain's.
    pub const FIRST_COMPARED: u64 = 1 << 52;

    /// How many islands are simulated together when no states are kept.
    pub(crate) fn at_once(self) -> usize {
        const PARTICLES: usize = 1 << 13;
        (PARTICLES / self.particles).max(1)
    }

    /// The particles of the paths numbered from `first` on, before their first step.
    pub(crate) fn start(
        self,
        plan: &Plan,
        purpose: Purpose,
        first: u64,
        paths: usize,
    ) -> Ensemble<'static> {
        let first = first.wrapping_mul(self.particles as u64);
        Ensemble::start(plan, purpose, first, paths * self.particles)
    }

    /// The stretches that suit renewal, where a guide's log weights have this [spread](crate::weights::spread).
    /// Each has a small part of their variance, but ends within readings only if those are few.
    pub(crate) fn stretches_for(problem: &Problem, spread: f64) -> usize {
        const VARIANCES: [f64; 2] = [0.15, 1.0];
        let [at_readings, between] = VARIANCES.map(|each| (spread * spread / each) as usize);
        let readings = problem.reading_points().iter().filter(|&&at| at < problem.moves()).count();
        let between =
            if problem.has_many_readings() { 0 } else { between.min(problem.moves() / 4).min(32) };
        at_readings.min(readings + 1).max(between).max(1)
    }

    /// Stretches end at readings if those are enough, and never at the last move, where no component
    /// looks ahead.
    fn steps(self, problem: &Problem) -> Vec<Range<usize>> {
        let (moves, count) = (problem.moves(), self.stretches.min(problem.moves()).max(1));
        if problem.is_underdamped() {
            // An importance function looks ahead from the start once that is drawn, and from each later knot.
            let mut bounds: Vec<_> =
                (0..=count).map(|knot| (knot * moves).div_ceil(count)).collect();
            bounds.insert(1, problem.lead());
            return bounds
                .array_windows()
                .map(|&[from, to]| from..to)
                .filter(|own| !own.is_empty())
                .collect();
        }
        let mut marks = if count > 1 { problem.reading_points() } else { Vec::new() };
        marks.retain(|&point| point < moves);
        let bound = |index: usize| match index {
            0 => 0,
            _ if index == count => problem.transitions(),
            _ if count <= marks.len() + 1 => marks[index * (marks.len() + 1) / count - 1],
            _ => index * moves / count,
        };
        (0..count)
            .map(|index| bound(index)..bound(index + 1))
            .filter(|own| !own.is_empty())
            .collect()
    }

    /// Runs some islands.
    ///
    /// Each of the `followers` runs them too, with the same ancestors. Any choice of ancestors is
    /// valid with its own corrections, and this one keeps the paths of all the plans together.
    pub(crate) fn run(
        self,
        backend: &mut dyn Backend,
        followers: &mut [&mut dyn Backend],
        run: IslandRun,
    ) -> Result<Genealogy> {
        self.run_watched(backend, followers, run, &mut |_, _, _| ())
    }

    /// The same. Before each resampling, `watch` gets the grid point, the plan and the particles.
    pub(crate) fn run_watched(
        self,
        backend: &mut dyn Backend,
        followers: &mut [&mut dyn Backend],
        run: IslandRun,
        watch: &mut dyn FnMut(usize, &Plan, &Population),
    ) -> Result<Genealogy> {
        self.lead(&mut self.population(backend.plan(), run), backend, followers, run, watch)
    }

    /// The same for underdamped dynamics, whose start has a `tilt`. It also returns the last particles.
    pub(crate) fn run_tilted(
        self,
        backend: &mut dyn Backend,
        tilt: Tilting<'_>,
        run: IslandRun,
        watch: &mut dyn FnMut(usize, &Plan, &Population),
    ) -> Result<(Genealogy, Population)> {
        let mut leader = self.population(backend.plan(), run).tilted(backend.plan(), tilt);
        Ok((self.lead(&mut leader, backend, &mut [], run, watch)?, leader))
    }

    fn population(self, plan: &Plan, run: IslandRun) -> Population {
        Population::new(self.start(plan, run.purpose, run.first, run.paths), self.particles)
    }

    fn lead(
        self,
        leader: &mut Population,
        backend: &mut dyn Backend,
        followers: &mut [&mut dyn Backend],
        run @ IslandRun { first, paths, keep, .. }: IslandRun,
        watch: &mut dyn FnMut(usize, &Plan, &Population),
    ) -> Result<Genealogy> {
        let (problem, seed) = (backend.plan().problem.clone(), backend.plan().settings.seed);
        let mut others: Vec<_> =
            followers.iter().map(|own| self.population(own.plan(), run)).collect();
        let mut rngs: Vec<_> = (0..paths as u64)
            .map(|path| resampling(seed, run.purpose, first.wrapping_add(path)))
            .collect();
        let (mut genealogy, mut lost) = (Genealogy::default(), vec![0; paths]);
        for (index, steps) in self.steps(&problem).into_iter().enumerate() {
            let points = if keep.records() { backend.plan().recorded(&steps).len() } else { 0 };
            let each = points * problem.model().dim();
            let mut states = vec![0.0; paths * self.particles * each];
            leader.advance(backend, steps.clone(), &mut states)?;
            let (plan, components) = (backend.plan(), leader.particles.components().to_vec());
            let choices = if steps.end < problem.transitions() {
                watch(steps.end, plan, leader);
                let islands =
                    rngs.par_iter_mut().enumerate().with_min_len(1 + 512 / self.particles);
                islands.map(|(island, rng)| leader.choose(plan, island, rng)).collect()
            } else {
                Vec::new()
            };
            let choice = Choice::joined(choices, paths * self.particles);
            let follow = |(follower, own): (&mut &mut dyn Backend, &mut Population)| {
                own.advance(*follower, steps.clone(), &mut [])?;
                match (index + 1).is_multiple_of(MEMORY) {
                    true => own.forget(follower.plan(), &choice),
                    false => own.resample(follower.plan(), &choice),
                }
                Ok(())
            };
            followers.par_iter_mut().zip(&mut others).try_for_each(follow)?;
            for i in (0..choice.resampled.len()).filter(|&i| choice.resampled[i]) {
                lost[i / self.particles] += leader.stats[i].lost;
            }
            leader.resample(plan, &choice);
            let Choice { ancestors, resampled, .. } = choice;
            genealogy.push(Stretch { steps, each, states, components, ancestors, resampled }, keep);
        }

        let log_weights = leader.log_weights();
        let survivor = |(island, rng): (usize, &mut rand_xoshiro::Xoshiro256PlusPlus)| {
            let members = leader.members(island);
            let (stats, own) = (&leader.stats[members.clone()], &log_weights[members.clone()]);
            let lost = lost[island] + stats.iter().map(|particle| particle.lost).sum::<usize>();
            let survivor = systematic(own, 1, rng.random())[0];
            (
                members.start + survivor,
                PathStats { log_weight: log_mean(own), lost, ..stats[survivor] },
            )
        };
        let means =
            |own: &Population| own.log_weights().chunks(self.particles).map(log_mean).collect();
        let plans = [backend.plan()].into_iter().chain(followers.iter().map(|own| own.plan()));
        Ok(Genealogy {
            survivors: rngs.iter_mut().enumerate().map(survivor).collect(),
            followed: others.iter().map(means).collect(),
            means: [&*leader]
                .into_iter()
                .chain(&others)
                .zip(plans)
                .map(|(own, plan)| own.moments(plan))
                .collect(),
            ..genealogy
        })
    }
}

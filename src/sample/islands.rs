//! Resampling on the way.
//!
//! Each path is the survivor of its own *island*: particles that start together, are resampled
//! among themselves, and at the end give one of them their mean weight. That path is properly
//! weighted (Naesseth, Lindsten and Schön, "Nested sequential Monte Carlo methods", 2015), and
//! independent of every other. So the usual standard error holds, and shards join exactly.
//!
//! Particles compete only with those of their own component of the mixture, by their weight times
//! that component's look-ahead. A component that misjudges another's route cannot wipe it out.

use std::ops::Range;

use rand::Rng;

use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::plan::{PathStats, Plan};
use crate::problem::Problem;
use crate::simd::{Purpose, stream};
use crate::weights::{log_sum_exp, normalised, systematic};

/// The most particles of an island.
pub(crate) const MOST_PARTICLES: usize = 1024;

/// How many particles stand behind each path, and how often they may be resampled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Islands {
    pub particles: usize,
    /// The stretches that the steps are divided into. With one, particles are only averaged.
    pub stretches: usize,
}

/// One stretch of the particles of some islands.
#[cfg_attr(not(feature = "files"), expect(dead_code, reason = "only an audit reads it all"))]
pub(super) struct Stretch {
    pub steps: Range<usize>,
    /// `particles × points × dim` numbers, if they are recorded.
    pub states: Vec<f64>,
    /// Whom each particle goes on from, after the stretch.
    pub ancestors: Vec<usize>,
    /// Whether its group was resampled then.
    pub resampled: Vec<bool>,
}

/// The whole history of some islands.
pub(super) struct Genealogy {
    pub stretches: Vec<Stretch>,
    /// Each island's survivor, and its sums with the island's log weight.
    pub survivors: Vec<(usize, PathStats)>,
    /// The logs of the factors that resampling has put on the last particles' weights.
    pub corrections: Vec<f64>,
}

/// Whether particles' states are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum States {
    Recorded,
    Dropped,
}

impl Islands {
    /// Plain importance sampling.
    pub const NONE: Islands = Islands { particles: 1, stretches: 1 };
    /// The number of the first trial path that is compared with another chain's.
    pub(super) const FIRST_COMPARED: u64 = 1 << 52;

    /// The particles of the paths numbered from `first` on, before their first step.
    pub(super) fn start(
        self,
        plan: &Plan,
        purpose: Purpose,
        first: u64,
        paths: usize,
    ) -> Ensemble<'static> {
        Ensemble::start(
            plan,
            purpose,
            first.wrapping_mul(self.particles as u64),
            paths * self.particles,
        )
    }

    /// No stretch ends at the last move, where no component looks ahead.
    fn steps(self, problem: &Problem) -> impl Iterator<Item = Range<usize>> + use<> {
        let (moves, steps, count) =
            (problem.moves(), problem.steps(), self.stretches.min(problem.moves()).max(1));
        let bound = move |index: usize| if index == count { steps } else { index * moves / count };
        (0..count).map(move |index| bound(index)..bound(index + 1))
    }

    /// Runs the islands of the paths numbered from `first` on.
    pub(super) fn run(
        self,
        backend: &mut dyn Backend,
        purpose: Purpose,
        (first, paths): (u64, usize),
        keep: States,
    ) -> Result<Genealogy> {
        let (problem, seed) = (backend.plan().problem.clone(), backend.plan().settings.seed);
        let mut particles = self.start(backend.plan(), purpose, first, paths);
        let mut rngs: Vec<_> = (0..paths as u64)
            .map(|path| stream(seed, Purpose::Resampling, first.wrapping_add(path)))
            .collect();
        let groups: Vec<_> = (0..paths).map(|island| self.groups(&particles, island)).collect();
        let (mut corrections, mut stretches) = (vec![0.0; particles.paths()], Vec::new());
        let mut lost = vec![0; paths];
        for steps in self.steps(&problem) {
            let points =
                if keep == States::Recorded { backend.plan().recorded(&steps).len() } else { 0 };
            let mut states = vec![0.0; particles.paths() * points * problem.model().dim()];
            backend.advance(&mut particles, steps.clone(), &mut states)?;
            let mut ancestors: Vec<usize> = (0..particles.paths()).collect();
            let mut resampled = vec![false; particles.paths()];
            if steps.end < problem.steps() {
                let stats = particles.stats(backend.plan());
                let twist = |particle| particles.get(particle, backend.plan().rows.log_twist.start);
                let promise: Vec<_> =
                    (0..stats.len()).map(|i| promise(stats[i].log_weight, twist(i))).collect();
                for (groups, rng) in groups.iter().zip(&mut rngs) {
                    for group in groups {
                        let done =
                            select(group, &promise, &mut corrections, &mut ancestors, rng.random());
                        group.iter().for_each(|&particle| resampled[particle] = done);
                    }
                }
                for i in (0..stats.len()).filter(|&i| resampled[i]) {
                    lost[i / self.particles] += stats[i].lost;
                }
                particles.gather(&ancestors);
            }
            stretches.push(Stretch { steps, states, ancestors, resampled });
        }

        let stats = particles.stats(backend.plan());
        let mut survivors = Vec::new();
        for (island, rng) in rngs.iter_mut().enumerate() {
            let members = island * self.particles..(island + 1) * self.particles;
            let log_weights: Vec<f64> =
                members.clone().map(|i| stats[i].log_weight + corrections[i]).collect();
            let lost = lost[island]
                + stats[members.clone()].iter().map(|particle| particle.lost).sum::<usize>();
            let survivor = members.start + systematic(&log_weights, 1, rng.random())[0];
            survivors.push((
                survivor,
                PathStats { log_weight: log_mean(&log_weights), lost, ..stats[survivor] },
            ));
        }
        Ok(Genealogy { stretches, survivors, corrections })
    }

    /// The same islands' log weights under another plan, if they are resampled as in `genealogy`.
    /// Any choice of ancestors is valid with its own corrections, and this one keeps pairs together.
    pub(super) fn follow(
        self,
        backend: &mut dyn Backend,
        purpose: Purpose,
        (first, paths): (u64, usize),
        genealogy: &Genealogy,
    ) -> Result<Vec<f64>> {
        let mut particles = self.start(backend.plan(), purpose, first, paths);
        for stretch in &genealogy.stretches {
            backend.advance(&mut particles, stretch.steps.clone(), &mut [])?;
            particles.gather(&stretch.ancestors);
        }
        let stats = particles.stats(backend.plan());
        let log_weights: Vec<f64> =
            stats.iter().zip(&genealogy.corrections).map(|(own, by)| own.log_weight + by).collect();
        Ok(log_weights.chunks(self.particles).map(log_mean).collect())
    }

    /// An island's particles, by component.
    pub(super) fn groups(self, particles: &Ensemble, island: usize) -> Vec<Vec<usize>> {
        let (mut members, of): (Vec<usize>, _) = (
            (island * self.particles..(island + 1) * self.particles).collect(),
            particles.components(),
        );
        members.sort_by_key(|&particle| of[particle]);
        members.chunk_by(|&a, &b| of[a] == of[b]).map(Vec::from).collect()
    }
}

pub(super) fn log_mean(log_weights: &[f64]) -> f64 {
    log_sum_exp(log_weights) - libm::log(log_weights.len() as f64)
}

/// The log of a particle's weight times its look-ahead, or −∞ for one that is lost.
pub(super) fn promise(log_weight: f64, log_twist: f64) -> f64 {
    let log_twist = if log_twist.is_finite() { log_twist } else { 0.0 };
    if log_weight.is_finite() { log_weight + log_twist } else { f64::NEG_INFINITY }
}

/// Resamples a `group` if too little of it counts in effect, and says whether it did.
fn select(
    group: &[usize],
    promise: &[f64],
    corrections: &mut [f64],
    ancestors: &mut [usize],
    offset: f64,
) -> bool {
    const EVEN_ENOUGH: f64 = 0.6;
    let priorities: Vec<f64> = group.iter().map(|&i| promise[i] + corrections[i]).collect();
    let effective = 1.0 / normalised(&priorities).iter().map(|share| share * share).sum::<f64>();
    let is_uneven = effective < EVEN_ENOUGH * group.len() as f64;
    if is_uneven {
        let chosen = systematic(&priorities, group.len(), offset);
        group
            .iter()
            .zip(chosen)
            .for_each(|(&particle, chosen)| ancestors[particle] = group[chosen]);
        reweigh(group, promise, corrections, ancestors);
    }
    is_uneven
}

/// Sets the logs of the factors that resampling puts on the weights of a `group`.
pub(super) fn reweigh(
    group: &[usize],
    promise: &[f64],
    corrections: &mut [f64],
    ancestors: &[usize],
) {
    let priorities: Vec<f64> = group.iter().map(|&i| promise[i] + corrections[i]).collect();
    let mean = log_mean(&priorities);
    group.iter().for_each(|&particle| corrections[particle] = mean - promise[ancestors[particle]]);
}

impl Genealogy {
    /// The recorded path that leads to a `particle`.
    pub fn lineage(&self, mut particle: usize) -> Vec<f64> {
        let mut parts = Vec::new();
        for Stretch { states, ancestors, .. } in self.stretches.iter().rev() {
            let each = states.len() / ancestors.len();
            particle = ancestors[particle];
            parts.push(&states[particle * each..][..each]);
        }
        parts.into_iter().rev().flatten().copied().collect()
    }
}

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

use crate::backend::{Backend, Ensemble, explain_loss};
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
            (problem.moves(), problem.steps(), self.stretches.min(problem.moves()));
        let bound = move |index: usize| if index == count { steps } else { index * moves / count };
        (0..count).map(move |index| bound(index)..bound(index + 1))
    }

    /// Runs the islands of the paths numbered from `first` on. A particle that leaves the finite
    /// numbers has no weight, and it is an error if all of an island's do.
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
                particles.gather(&ancestors);
            }
            stretches.push(Stretch { steps, states, ancestors, resampled });
        }

        let stats = particles.stats(backend.plan());
        let mut survivors = Vec::new();
        for (island, rng) in rngs.iter_mut().enumerate() {
            let members = island * self.particles..(island + 1) * self.particles;
            let log_weights: Vec<f64> = members
                .clone()
                .map(|i| promise(stats[i].log_weight, 0.0) + corrections[i])
                .collect();
            let log_weight = log_sum_exp(&log_weights) - libm::log(self.particles as f64);
            if !log_weight.is_finite() {
                let start =
                    self.start(backend.plan(), purpose, first.wrapping_add(island as u64), 1);
                return Err(explain_loss(backend, &start, 0));
            }
            let survivor = members.start + systematic(&log_weights, 1, rng.random())[0];
            survivors.push((survivor, PathStats { log_weight, ..stats[survivor] }));
        }
        Ok(Genealogy { stretches, survivors })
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
    let mean = log_sum_exp(&priorities) - libm::log(group.len() as f64);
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

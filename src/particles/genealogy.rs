//! Who descends from whom among the particles of some islands.

use std::ops::Range;

use crate::plan::PathStats;
use crate::weights::Moments;

/// Stretches between two prunings.
pub(crate) const PRUNING: usize = 48;

/// One stretch of the particles of some islands.
pub(crate) struct Stretch {
    pub steps: Range<usize>,
    /// The numbers that are recorded of one particle, and those of them all.
    pub each: usize,
    pub states: Vec<f64>,
    /// The component that each particle followed.
    pub components: Vec<usize>,
    /// Whom each particle of the next stretch goes on from.
    pub ancestors: Vec<usize>,
    /// Whether its group was resampled then.
    pub resampled: Vec<bool>,
}

/// The history of some islands.
#[derive(Default)]
pub(crate) struct Genealogy {
    pub stretches: Vec<Stretch>,
    /// Each island's survivor, and its sums with the island's log weight.
    pub survivors: Vec<(usize, PathStats)>,
    /// The islands' log weights under each plan that followed.
    pub followed: Vec<Vec<f64>>,
    /// Under the leader's plan and then each follower's, the moments of each mean that the plan
    /// keeps, island by island.
    pub means: Vec<Vec<Moments>>,
}

/// Which particles' states are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum States {
    #[cfg(feature = "files")]
    All,
    /// Those that still have descendants. They take about as much room as one path, plus N log N
    /// stretches for N particles (Jacob, Murray and Rubenthaler, 2015).
    Surviving,
    /// None, but the ancestors are.
    Ancestry,
    Dropped,
}

impl States {
    pub fn records(self) -> bool {
        !matches!(self, States::Ancestry | States::Dropped)
    }
}

impl Genealogy {
    pub(super) fn push(&mut self, stretch: Stretch, keep: States) {
        if keep != States::Dropped {
            self.stretches.push(stretch);
        }
        if keep == States::Surviving && self.stretches.len().is_multiple_of(PRUNING) {
            self.prune();
        }
    }

    /// Drops the particles that have no descendant.
    fn prune(&mut self) {
        let mut kept: Option<Vec<usize>> = None;
        for (age, stretch) in self.stretches.iter_mut().rev().enumerate() {
            if let Some(kept) = &kept {
                stretch.ancestors = kept.iter().map(|&child| stretch.ancestors[child]).collect();
            }
            let mut alive = stretch.ancestors.clone();
            alive.sort_unstable();
            alive.dedup();
            if age >= PRUNING && alive.len() * stretch.each == stretch.states.len() {
                return;
            }
            stretch
                .ancestors
                .iter_mut()
                .for_each(|own| *own = alive.partition_point(|other| other < own));
            let states = alive
                .iter()
                .flat_map(|&particle| &stretch.states[particle * stretch.each..][..stretch.each]);
            stretch.states = states.copied().collect();
            (stretch.components, stretch.resampled) = (Vec::new(), Vec::new());
            kept = Some(alive);
        }
    }

    /// Each stretch, with the particle in it that leads to a last `particle`.
    pub fn line(&self, mut particle: usize) -> Vec<(&Stretch, usize)> {
        let mut line = Vec::new();
        for stretch in self.stretches.iter().rev() {
            particle = stretch.ancestors[particle];
            line.push((stretch, particle));
        }
        line.reverse();
        line
    }

    /// The recorded path that leads to it.
    pub fn lineage(&self, particle: usize) -> Vec<f64> {
        let line = self.line(particle).into_iter();
        line.flat_map(|(own, particle)| &own.states[particle * own.each..][..own.each])
            .copied()
            .collect()
    }
}

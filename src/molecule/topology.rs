//! What follows from the bonds: handedness, strain, and atoms that can trade labels.

use super::field::ForceField;
use super::geometry::{Position, dihedral, signed_volume};
use crate::error::Result;

/// The neighbours of an atom with four bonds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Centre([usize; 4]);

impl Centre {
    /// Whether the neighbours lie the same way round in both structures.
    pub(crate) fn same_hand(&self, first: &[Position], second: &[Position]) -> bool {
        let volume = |x: &[Position]| signed_volume(self.0.map(|atom| x[atom]));
        volume(first) * volume(second) > 0.0
    }
}

impl ForceField {
    pub(crate) fn bonds(&self) -> impl Iterator<Item = [usize; 2]> {
        self.skeleton.iter().map(|&(atoms, _)| atoms)
    }

    /// The atoms bonded to `atom`, in order.
    pub(crate) fn neighbours(&self, atom: usize) -> Vec<usize> {
        let bonded = self.bonds().filter(|bond| bond.contains(&atom));
        let mut others: Vec<usize> = bonded.map(|[a, b]| a + b - atom).collect();
        others.sort_unstable();
        others.dedup();
        others
    }

    pub(crate) fn centre(&self, atom: usize) -> Option<Centre> {
        self.neighbours(atom).try_into().ok().map(Centre)
    }

    /// Each bond, with its change from the rest length as a fraction of that length.
    #[cfg(feature = "files")]
    pub(crate) fn strains(&self, x: &[Position]) -> impl Iterator<Item = ([usize; 2], f64)> {
        let strain = |[a, b]: [usize; 2], rest: f64| {
            (super::geometry::distance(x[a], x[b]) / rest - 1.0).abs()
        };
        self.skeleton.iter().map(move |&(atoms, rest)| (atoms, strain(atoms, rest)))
    }

    /// `end`, with indistinguishable atoms trading places so that they turn least from `start`.
    ///
    /// The hydrogens of a methyl group are numbered arbitrarily, and a bridge to numbered atoms
    /// would have to spin the group to match. Atoms trade places only if each has one bond, to
    /// the same atom, their masses are equal, and the energy does not change.
    pub fn relabel(&self, start: &[Position], end: &[Position]) -> Result<Vec<Position>> {
        self.energy_of_one(start)?;
        let energy = self.energy_of_one(end)?;
        let mut best = end.to_vec();
        for atom in 0..end.len() {
            let (tips, anchors): (Vec<_>, Vec<_>) =
                self.neighbours(atom).into_iter().partition(|&n| self.neighbours(n).len() == 1);
            if !(2..=4).contains(&tips.len()) {
                continue;
            }
            let mut chains = Vec::new();
            for &anchor in &anchors {
                for beyond in self.neighbours(anchor).into_iter().filter(|&n| n != atom) {
                    chains.extend(tips.iter().map(|&tip| [tip, atom, anchor, beyond]));
                }
            }
            let centre = self.centre(atom);
            // No turn can mend a mirror image, so handedness comes first.
            let mismatch = |x: &[Position]| {
                let change = |chain: &[usize; 4]| {
                    dihedral(chain.map(|i| x[i])) - dihedral(chain.map(|i| start[i]))
                };
                let turns: f64 = chains.iter().map(|chain| -libm::cos(change(chain))).sum();
                (centre.is_some_and(|centre| !centre.same_hand(start, x)), turns)
            };
            for order in permutations(&tips) {
                let mut traded = best.clone();
                tips.iter().zip(&order).for_each(|(&to, &from)| traded[to] = end[from]);
                if tips.iter().zip(&order).all(|(&a, &b)| self.masses()[a] == self.masses()[b])
                    && mismatch(&traded) < mismatch(&best)
                    && (self.energy_of_one(&traded)? - energy).abs() <= 1e-9 * (1.0 + energy.abs())
                {
                    best = traded;
                }
            }
        }
        Ok(best)
    }
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    items.iter().fold(vec![Vec::new()], |shorter, &item| {
        let inserted = |order: Vec<usize>| {
            (0..=order.len()).map(move |at| [&order[..at], &[item], &order[at..]].concat())
        };
        shorter.into_iter().flat_map(inserted).collect()
    })
}

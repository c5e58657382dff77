//! Which atoms are hydrogen. A mass alone does not say: OpenMM's `hydrogenMass = 4` moves mass to
//! each hydrogen from its neighbour, and leaves a methyl carbon with 3 daltons.

use super::field::ForceField;

/// Hydrogen's mass in daltons.
const HYDROGEN: f64 = 1.008;
/// In daltons. Repartitioning leaves hydrogen below this, and takes nothing from other atoms with
/// one bond.
const HEAVY: f64 = 5.0;

impl ForceField {
    /// Finds the hydrogens, and each atom's mass before repartitioning. Where `is_hydrogen` does
    /// not know, a hydrogen is a light atom with one bond.
    pub(crate) fn identify_hydrogens(&mut self, is_hydrogen: impl Fn(usize) -> Option<bool>) {
        let masses = self.masses();
        let by_bonds = |atom: usize| self.neighbours(atom).len() == 1 && masses[atom] < HEAVY;
        let is_hydrogen = |&atom: &usize| is_hydrogen(atom).unwrap_or_else(|| by_bonds(atom));
        let natural = |atom: usize| {
            if is_hydrogen(&atom) {
                return HYDROGEN;
            }
            let hydrogens = self.neighbours(atom).into_iter().filter(is_hydrogen);
            let given: f64 = hydrogens.map(|own| (masses[own] - HYDROGEN).max(0.0)).sum();
            // Rounding makes atoms of one element tie, whatever they gave.
            ((100.0 * (masses[atom] + given)).round() / 100.0).max(HEAVY)
        };
        self.natural_masses = (0..masses.len()).map(natural).collect();
    }

    /// Takes every atom below 5 daltons for hydrogen, as the models of version 0.2.0 do. Returns
    /// whether that changes which atoms are hydrogen.
    #[cfg(feature = "files")]
    pub(crate) fn identify_hydrogens_by_mass(&mut self) -> bool {
        let by_element = std::mem::replace(&mut self.natural_masses, self.terms.masses.clone());
        by_element.iter().zip(self.masses()).any(|(&a, &b)| (a < HEAVY) != (b < HEAVY))
    }

    pub(crate) fn is_hydrogen(&self, atom: usize) -> bool {
        self.natural_masses[atom] < HEAVY
    }

    /// The neighbour of `atom`, other than `except`, that is heaviest before repartitioning.
    pub(crate) fn heaviest_neighbour(&self, atom: usize, except: usize) -> Option<usize> {
        let others = self.neighbours(atom).into_iter().filter(|&other| other != except);
        others.max_by(|&i, &j| self.natural_masses[i].total_cmp(&self.natural_masses[j]))
    }
}

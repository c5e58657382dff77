//! The terms of a force field, checked as they are added.

use std::f64::consts::PI;

use super::cmap::Cmap;
use super::nonbonded::{Cutoff, Pair};
use super::skeleton::Link;
use super::solvent::Solvent;
use crate::error::{Error, Place, Result};

/// Every pair of atoms interacts, so programs grow with the square of this.
pub(crate) const MOST_ATOMS: usize = 200;
/// Points along each side of a correction map. Force fields use 24.
const LARGEST_MAP: usize = 100;
/// Operations in the maps and the solvent.
const MOST_OPERATIONS: usize = 10_000_000;
/// Force fields stop at 6. Far higher orders lose digits as polynomials in the cosine.
const HIGHEST_PERIODICITY: usize = 12;

/// `stiffness / 2 · (value − rest)²` in a distance (two atoms) or an angle (three).
#[derive(Clone, Copy, Debug)]
pub(super) struct Spring<const ATOMS: usize> {
    pub(super) atoms: [usize; ATOMS],
    pub(super) rest: f64,
    pub(super) stiffness: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Torsion {
    pub(super) atoms: [usize; 4],
    pub(super) periodicity: usize,
    pub(super) phase: f64,
    pub(super) height: f64,
}

/// Collects the terms of a [`ForceField`](crate::molecule::ForceField). Atoms are numbered from 0.
#[derive(Clone, Debug)]
pub struct ForceFieldBuilder {
    pub(super) masses: Vec<f64>,
    pub(super) bonds: Vec<Spring<2>>,
    pub(super) angles: Vec<Spring<3>>,
    pub(super) torsions: Vec<Torsion>,
    pub(super) pairs: Vec<Pair>,
    pub(super) maps: Vec<Cmap>,
    pub(super) solvents: Vec<Solvent>,
    pub(super) constraints: Vec<Link>,
    operations: usize,
}

impl ForceFieldBuilder {
    pub(super) fn new(masses: &[f64]) -> Result<Self> {
        if !(1..=MOST_ATOMS).contains(&masses.len()) {
            return Err(refusal(
                format!("the system has {} atoms", masses.len()),
                format!("give a molecule of 1 to {MOST_ATOMS} atoms, without solvent"),
            ));
        }
        if let Some(atom) = masses.iter().position(|&mass| !(mass > 0.0 && mass.is_finite())) {
            return Err(refusal(
                format!("atom {atom} has mass {}", masses[atom]),
                "give every atom a positive mass; fixed atoms are not supported",
            ));
        }
        Ok(ForceFieldBuilder {
            masses: masses.to_vec(),
            bonds: Vec::new(),
            angles: Vec::new(),
            torsions: Vec::new(),
            pairs: Vec::new(),
            maps: Vec::new(),
            solvents: Vec::new(),
            constraints: Vec::new(),
            operations: 0,
        })
    }

    /// Adds `stiffness / 2 · (r − length)²`.
    pub fn bond(&mut self, atoms: [usize; 2], length: f64, stiffness: f64) -> Result<&mut Self> {
        check_atoms(&atoms, self.masses.len())?;
        Range::Positive.check("a bond's length", length)?;
        Range::NotNegative.check("a bond's stiffness", stiffness)?;
        if stiffness > 0.0 {
            self.bonds.push(Spring { atoms, rest: length, stiffness });
        }
        Ok(self)
    }

    /// Adds `stiffness / 2 · (θ − angle)²` for the angle θ at the middle atom.
    pub fn angle(&mut self, atoms: [usize; 3], angle: f64, stiffness: f64) -> Result<&mut Self> {
        check_atoms(&atoms, self.masses.len())?;
        Range::Angle.check("a rest angle", angle)?;
        Range::NotNegative.check("an angle's stiffness", stiffness)?;
        if stiffness > 0.0 {
            self.angles.push(Spring { atoms, rest: angle, stiffness });
        }
        Ok(self)
    }

    /// Adds `height · (1 + cos(periodicity · φ − phase))` for the [`dihedral`](super::dihedral) φ.
    pub fn torsion(
        &mut self,
        atoms: [usize; 4],
        periodicity: usize,
        phase: f64,
        height: f64,
    ) -> Result<&mut Self> {
        check_atoms(&atoms, self.masses.len())?;
        Range::Finite.check("a torsion's phase", phase)?;
        Range::Finite.check("a torsion's height", height)?;
        if periodicity > HIGHEST_PERIODICITY {
            return Err(refusal(
                format!("a torsion's periodicity is {periodicity}"),
                format!("use at most {HIGHEST_PERIODICITY}"),
            ));
        }
        // Force fields put empty torsions on straight chains, whose dihedral is undefined.
        if height != 0.0 {
            self.torsions.push(Torsion { atoms, periodicity, phase, height });
        }
        Ok(self)
    }

    /// Adds the Coulomb energy of `charge_product` (in e²) and `4 ε ((σ/r)¹² − (σ/r)⁶)`.
    pub fn pair(
        &mut self,
        atoms: [usize; 2],
        charge_product: f64,
        sigma: f64,
        epsilon: f64,
    ) -> Result<&mut Self> {
        self.pair_within(None, atoms, [charge_product, sigma, epsilon])
    }

    pub(crate) fn pair_within(
        &mut self,
        cutoff: Option<Cutoff>,
        atoms: [usize; 2],
        [charge_product, sigma, epsilon]: [f64; 3],
    ) -> Result<&mut Self> {
        check_atoms(&atoms, self.masses.len())?;
        Range::Finite.check("a product of charges", charge_product)?;
        Range::NotNegative.check("a Lennard-Jones sigma", sigma)?;
        Range::NotNegative.check("a Lennard-Jones epsilon", epsilon)?;
        if charge_product != 0.0 || epsilon != 0.0 {
            self.pairs.push(Pair { atoms, charge_product, sigma, epsilon, cutoff });
        }
        Ok(self)
    }

    /// Adds a correction map (CMAP) for each of these pairs of dihedrals (φ, ψ).
    ///
    /// `energies[i + size · j]` is the energy at φ = 2πi / `size` and ψ = 2πj / `size`. A periodic
    /// bicubic spline gives the rest.
    pub fn cmap(
        &mut self,
        dihedrals: &[[[usize; 4]; 2]],
        size: usize,
        energies: &[f64],
    ) -> Result<&mut Self> {
        dihedrals
            .as_flattened()
            .iter()
            .try_for_each(|atoms| check_atoms(atoms, self.masses.len()))?;
        if !(2..=LARGEST_MAP).contains(&size) || energies.len() != size * size {
            return Err(refusal(
                format!("a map of size {size} has {} energies", energies.len()),
                format!("give size × size energies, for a size from 2 to {LARGEST_MAP}"),
            ));
        }
        energies.iter().try_for_each(|&energy| Range::Finite.check("a map's energy", energy))?;
        if !dihedrals.is_empty() {
            let map = Cmap::new(size, energies, dihedrals);
            self.count_operations(map.function.size().saturating_mul(dihedrals.len()))?;
            self.maps.push(map);
        }
        Ok(self)
    }

    /// Holds two atoms `length` apart. A constraint adds no energy and no force.
    pub fn constraint(&mut self, atoms: [usize; 2], length: f64) -> Result<&mut Self> {
        check_atoms(&atoms, self.masses.len())?;
        Range::Positive.check("a constraint's length", length)?;
        let [a, b] = atoms;
        if self.constraints.iter().any(|&(held, _)| held == [a, b] || held == [b, a]) {
            let message = format!("atoms {a} and {b} have a second constraint");
            return Err(refusal(message, "keep one of the two"));
        }
        self.constraints.push((atoms, length));
        Ok(self)
    }

    /// Adds a solvent whose operations are counted already.
    #[cfg(feature = "files")]
    pub(crate) fn solvent(&mut self, solvent: Solvent) {
        self.solvents.push(solvent);
    }

    pub(crate) fn count_operations(&mut self, more: usize) -> Result<()> {
        self.operations = self.operations.saturating_add(more);
        if self.operations <= MOST_OPERATIONS {
            return Ok(());
        }
        Err(refusal(
            format!("the maps and the solvent need more than {MOST_OPERATIONS} operations"),
            "use fewer atoms, smaller tables or shorter formulas",
        ))
    }
}

/// Checks that `atoms` are distinct atoms of a molecule that has `count`.
pub(crate) fn check_atoms(atoms: &[usize], count: usize) -> Result<()> {
    for (i, atom) in atoms.iter().enumerate() {
        if *atom >= count {
            return Err(refusal(
                format!("there is no atom {atom}"),
                format!("number the atoms from 0 to {}", count - 1),
            ));
        }
        if atoms[..i].contains(atom) {
            return Err(refusal(format!("{atoms:?} repeats an atom"), "name distinct atoms"));
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
enum Range {
    Finite,
    NotNegative,
    Positive,
    Angle,
}

impl Range {
    fn check(self, what: &str, value: f64) -> Result<()> {
        let (holds, wanted) = match self {
            Range::Finite => (true, "a finite number"),
            Range::NotNegative => (value >= 0.0, "a finite number, zero or more"),
            Range::Positive => (value > 0.0, "a finite number above zero"),
            // Parameter files round π upwards.
            Range::Angle => ((0.0..PI + 0.01).contains(&value), "radians from 0 to π"),
        };
        if holds && value.is_finite() {
            return Ok(());
        }
        Err(refusal(format!("{what} is {value}"), format!("give {wanted}")))
    }
}

fn refusal(message: String, cure: impl Into<String>) -> Error {
    Error::input(Place::key("molecule.system"), message, cure)
}

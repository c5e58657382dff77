//! The terms of a force field, checked as they are added.

use std::f64::consts::PI;

use crate::error::{Error, Place, Result};

/// Every pair of atoms interacts, so programs grow with the square of this.
const MOST_ATOMS: usize = 200;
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

#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub(super) atoms: [usize; 2],
    pub(super) charge_product: f64,
    pub(super) sigma: f64,
    pub(super) epsilon: f64,
}

/// Collects the terms of a [`ForceField`](crate::molecule::ForceField). Atoms are numbered from 0.
#[derive(Clone, Debug)]
pub struct ForceFieldBuilder {
    pub(super) masses: Vec<f64>,
    pub(super) bonds: Vec<Spring<2>>,
    pub(super) angles: Vec<Spring<3>>,
    pub(super) torsions: Vec<Torsion>,
    pub(super) pairs: Vec<Pair>,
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
        check_atoms(&atoms, self.masses.len())?;
        Range::Finite.check("a product of charges", charge_product)?;
        Range::NotNegative.check("a Lennard-Jones sigma", sigma)?;
        Range::NotNegative.check("a Lennard-Jones epsilon", epsilon)?;
        if charge_product != 0.0 || epsilon != 0.0 {
            self.pairs.push(Pair { atoms, charge_product, sigma, epsilon });
        }
        Ok(self)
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

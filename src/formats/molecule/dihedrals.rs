//! The dihedrals by which a transition is followed.

use crate::error::{Place, Result};
use crate::formats::Item;
use crate::molecule::terms::check_atoms;
use crate::molecule::{Position, dihedral};

/// How far apart dihedrals may be and count as the same, in radians.
pub(crate) const NEAR: f64 = 0.75;

/// The most dihedrals, distances or RMSDs that a file names.
pub(crate) const VARIABLES: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Dihedral {
    pub(crate) name: String,
    pub(crate) atoms: [usize; 4],
    /// The residue of the third atom, unless the user named the dihedral.
    pub(crate) residue: Option<String>,
}

impl Dihedral {
    pub(crate) fn at(&self, structure: &[Position]) -> f64 {
        dihedral(self.atoms.map(|atom| structure[atom]))
    }

    /// How far it turns between two structures, the shorter way round.
    pub(crate) fn turn(&self, first: &[Position], second: &[Position]) -> f64 {
        libm::remainder(self.at(second) - self.at(first), std::f64::consts::TAU).abs()
    }

    /// How far it turns along some frames, with its sign and with whole turns.
    pub(crate) fn travel(&self, frames: &[&[Position]]) -> f64 {
        let angles: Vec<f64> = frames.iter().map(|frame| self.at(frame)).collect();
        angles
            .array_windows()
            .map(|[from, to]| libm::remainder(to - from, std::f64::consts::TAU))
            .sum()
    }

    /// The name, with the residue unless it says that already.
    pub(crate) fn label(&self) -> String {
        match &self.residue {
            Some(residue) if !self.name.ends_with(residue) => format!("{} of {residue}", self.name),
            _ => self.name.clone(),
        }
    }
}

/// The distance between two structures on the torus of `dihedrals`, in radians.
pub(crate) fn separation(dihedrals: &[Dihedral], first: &[Position], second: &[Position]) -> f64 {
    dihedrals.iter().map(|d| d.turn(first, second)).map(|turn| turn * turn).sum::<f64>().sqrt()
}

/// Reads a table of names and atoms.
pub(crate) fn read(item: &Item, atom_count: usize) -> Result<Vec<Dihedral>> {
    const CURE: &str = "write from 1 to 32, like { phi = [4, 6, 8, 14], psi = [6, 8, 14, 16] }";
    let table = item.table().map_err(|error| item.error(error.message(), CURE))?;
    let count = table.entries().count();
    if !(1..=VARIABLES).contains(&count) {
        return Err(item.error(format!("there are {count} dihedrals"), CURE));
    }
    let read_one = |(name, entry): (&str, Item)| {
        let atoms = <[usize; 4]>::try_from(entry.each(Item::count)?)
            .map_err(|_| entry.error("a dihedral needs four atoms", CURE))?;
        check_atoms(&atoms, atom_count).map_err(|error| error.at(Place::key(entry.key())))?;
        Ok(Dihedral { name: name.into(), atoms, residue: None })
    };
    table.entries().map(read_one).collect()
}

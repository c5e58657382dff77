//! Reading a force field or a structure from its file.

use std::path::Path;

use super::{openmm, pdb};
use crate::error::Result;
use crate::molecule::{ForceField, Position};
use crate::text::{SizeLimit, Text};

pub(super) const FILE_SIZE: SizeLimit = SizeLimit::mebibytes(8);

/// Reads a `System` that OpenMM's `XmlSerializer` wrote.
///
/// Harmonic bonds and angles, periodic torsions and nonbonded terms without a cutoff are read.
/// Any other force, and any constraint or virtual site, is refused by name.
pub fn read_system(file: impl AsRef<Path>) -> Result<ForceField> {
    openmm::parse(&Text::read(file.as_ref(), FILE_SIZE)?)
}

/// Reads the positions, in nm, of the one structure in a PDB file.
pub fn read_structure(file: impl AsRef<Path>) -> Result<Vec<Position>> {
    Ok(pdb::parse(&Text::read(file.as_ref(), FILE_SIZE)?)?.positions)
}

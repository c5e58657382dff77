//! Reading a force field or a structure from its file.

use std::path::Path;

use super::{openmm, pdb};
use crate::error::Result;
use crate::molecule::{ForceField, Position};
use crate::text::{SizeLimit, Text};

pub(super) const FILE_SIZE: SizeLimit = SizeLimit::mebibytes(8);

/// Reads a `System` that OpenMM's `XmlSerializer` wrote.
///
/// It may hold constraints, harmonic bonds and angles, periodic torsions, correction maps, implicit
/// solvent, and nonbonded terms that are not periodic. One error names all that is not supported.
pub fn read_system(file: impl AsRef<Path>) -> Result<ForceField> {
    openmm::parse(&Text::read(file.as_ref(), FILE_SIZE)?, openmm::Constraints::Read)
}

/// Reads the positions, in nm, of the structure in a PDB file.
///
/// Of several models, or several locations of an atom, the first is read.
pub fn read_structure(file: impl AsRef<Path>) -> Result<Vec<Position>> {
    Ok(pdb::parse(&Text::read(file.as_ref(), FILE_SIZE)?)?.positions)
}

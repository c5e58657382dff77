//! Molecule files: OpenMM systems and PDB structures in, trajectories out.

pub(crate) mod checks;
pub(crate) mod dcd;
pub(crate) mod dihedrals;
pub(crate) mod openmm;
pub(crate) mod pdb;
mod read;
pub(crate) mod setup;
pub(crate) mod stability;
pub(crate) mod turning;
mod underdamped;

pub use read::{read_structure, read_system};
pub(crate) use setup::{Hydrogens, Setup};

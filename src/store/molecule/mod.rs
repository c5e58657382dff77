//! Molecule files: OpenMM systems and PDB structures in, trajectories out.

mod channels;
mod checks;
mod dcd;
mod dihedrals;
pub(super) mod openmm;
pub(super) mod pdb;
mod read;
mod recorder;
mod report;
mod setup;
mod stability;
mod turning;
mod underdamped;

pub use read::{read_structure, read_system};
pub(crate) use recorder::Recorder;
pub(crate) use setup::Setup;

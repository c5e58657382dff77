//! Reading a `System` as OpenMM's `XmlSerializer` writes it.

mod element;
mod formula;
mod nonbonded;
mod solvent;
mod system;
mod table;
mod unsupported;

pub(crate) use system::parse;
pub(crate) use unsupported::Constraints;

//! Problem files and stored runs.

mod document;
mod export;
mod folder;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod inputs;
mod limits;
mod manifest;
pub mod molecule;
mod problem;
pub(crate) mod report;
mod run;
pub(crate) mod table;
mod tensors;

pub(crate) use document::{Document, Item, Table};
pub(crate) use export::text_cell;
pub(crate) use folder::{Folder, Outputs, Stored};
pub(crate) use inputs::Inputs;
pub(crate) use manifest::{Command, Job, pretty};
pub(crate) use problem::read_model;
pub use run::{Progress, Run, Sample, Stage, Summary, Verified, Verify, load};

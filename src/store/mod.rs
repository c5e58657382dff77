//! Problem files and stored runs.

mod document;
mod driver;
#[doc(hidden)]
pub mod embed;
mod export;
mod flags;
mod folder;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
mod inputs;
mod limits;
mod manifest;
pub mod molecule;
mod persist;
mod problem;
mod regions;
mod report;
mod run;
pub(crate) mod series;
pub(crate) mod table;
mod tensors;
#[cfg(test)]
mod tests;
mod verify;

use document::{Document, Item, TomlTable};
pub use driver::Progress;
use folder::{Folder, Outputs, Stored};
use inputs::{Input, Inputs};
#[cfg(feature = "cli")]
pub(crate) use manifest::{Command, pretty};
pub use run::{HittingTimeSummary, Join, RouteSummary, Run, Sample, SearchSummary, Summary, load};
#[cfg(feature = "cli")]
pub(crate) use verify::Verification;
pub use verify::{Replay, Verified, Verify};

pub use crate::sample::Phase as Stage;

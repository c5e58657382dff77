//! Problem files and stored runs.

// This folder holds output folders, manifests and persistence. The public items are defined in
// `job` and `formats`, and have their public paths here.

pub(crate) mod folder;
#[cfg(any(fuzzing, test))]
pub mod fuzzing;
pub(crate) mod manifest;
mod persist;
#[cfg(test)]
mod tests;

pub(crate) use folder::{Folder, Outputs, StoredFolder};

#[doc(hidden)]
pub use crate::job::embed;
pub use crate::job::{
    HittingTimeSummary, Join, Progress, Replay, RouteSummary, Run, Sample, SearchSummary, Summary,
    Verified, Verify, load,
};
pub use crate::sample::Phase as Stage;

/// Molecule files: OpenMM systems and PDB structures.
pub mod molecule {
    pub use crate::formats::molecule::{read_structure, read_system};
}

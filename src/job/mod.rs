//! The commands as library calls. Each builds a task, which the driver computes into a folder.

mod driver;
pub mod embed;
mod export;
mod flags;
mod join;
mod run;
mod sample;
pub(crate) mod series;
mod shards;
#[cfg(test)]
mod tests;
mod verify;

pub use driver::Progress;
pub use join::Join;
pub use run::{HittingTimeSummary, RouteSummary, Run, SearchSummary, Summary};
pub use sample::{Sample, load};
#[cfg(feature = "cli")]
pub(crate) use verify::Verification;
pub use verify::{Replay, Verified, Verify};

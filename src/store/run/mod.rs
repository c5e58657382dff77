//! `run`, `sample` and `join`: from a problem file, a stored model or shards to a folder of weighted paths.

mod audit;
mod files;
mod join;
mod loaded;
mod means;
mod page;
mod results;
mod routes;
mod sample;
mod shards;
mod start;
mod summary;
#[cfg(test)]
mod tests;
mod totals;
mod training;

pub(super) use audit::{AuditScope, WeightAudit, audit};
pub use join::Join;
pub(super) use loaded::{LoadedProblem, ModelFile};
pub use means::HittingTimeSummary;
pub use routes::{RouteSummary, SearchSummary};
pub use sample::{Sample, load};
pub(super) use sample::{SampleTask, for_sampling};
pub use start::Run;
pub(super) use start::RunTask;
pub(super) use summary::SUMMARY;
pub use summary::Summary;
pub(super) use totals::{PathTotals, chunks};
pub(super) use training::train;

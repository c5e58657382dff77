//! `run`: from a problem file to a folder of weighted paths, whose layout `sample` and `join`
//! share.

pub(super) mod files;
mod loaded;
mod means;
mod molecule;
mod page;
mod results;
mod routes;
mod start;
mod summary;
mod totals;
mod training;

pub(super) use loaded::{LoadedProblem, ModelFile};
pub use means::HittingTimeSummary;
pub(super) use results::ResultWriter;
pub use routes::{RouteSummary, SearchSummary};
pub use start::Run;
pub(super) use start::RunTask;
pub(super) use summary::SUMMARY;
pub use summary::Summary;
pub(super) use totals::{PathTotals, chunks};
pub(super) use training::train;

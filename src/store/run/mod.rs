//! `run` and `sample`: from a problem file, or a stored model, to a folder of weighted paths.

mod audit;
mod loaded;
mod means;
mod page;
mod results;
mod routes;
mod sample;
mod start;
mod summary;
#[cfg(test)]
mod tests;
mod training;

pub(super) use audit::{AuditScope, WeightAudit, audit};
pub(super) use loaded::LoadedProblem;
pub use means::HittingTimeSummary;
pub use routes::{RouteSummary, SearchSummary};
pub(super) use sample::SampleTask;
pub use sample::{Sample, load};
pub use start::Run;
pub(super) use start::RunTask;
pub use summary::Summary;

//! `fit` and `fill`: from a model file and a series file to a folder.

mod diagnostics;
mod job;
mod outcome;
mod page;
mod plots;
mod results;
mod task;

pub use job::Job;
pub use outcome::Outcome;
pub(super) use task::SeriesTask;

pub use super::verify::verify;

//! The one driver of `run`, `sample`, `fit` and `fill`.
//!
//! A command reads its inputs through a [`ProblemSource`] into a [`Task`]. [`execute`] locks a
//! folder, lets the task compute into it and commits the manifest. [`replay`] runs the same
//! computation against a finished folder.

mod hardware;
mod progress;
mod source;
mod task;

pub(super) use hardware::{Hardware, hardware_methods};
pub use progress::Progress;
pub(super) use progress::Watcher;
pub(super) use source::ProblemSource;
pub(super) use task::{Destination, Task, execute, replay};

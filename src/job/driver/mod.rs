//! The driver that `run`, `sample`, `join`, `fit`, `fill` and `verify` share.
//!
//! A command reads its inputs through a [`ProblemSource`] into a [`Task`]. [`execute`] locks a
//! folder, lets the task compute into it and commits the manifest. [`replay`] runs the same
//! computation against a finished folder.

mod hardware;
mod source;
mod task;

pub use crate::sample::Progress;
pub(super) use crate::sample::Watcher;
pub(super) use hardware::{Hardware, hardware_methods};
pub(super) use source::ProblemSource;
pub(super) use task::{Destination, Task, execute, never_cancelling, replay};

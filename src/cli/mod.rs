//! The `driftbridge` command.

mod command;
mod flags;
mod output;
mod portable;
mod progress;
mod run;
mod series;
mod verify;

pub use command::{main, status_of};

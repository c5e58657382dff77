//! Learning the control: one loop, for one problem or a family of them.

mod calibrate;
mod cycles;
mod descent;
mod exploration;
mod family;
mod history;
mod lr_schedule;
mod search;
mod shares;
mod survey;
mod trained;
mod trainer;

#[cfg(test)]
pub(crate) use calibrate::calibrate;
#[cfg(feature = "files")]
pub(crate) use descent::{Recovery, SETBACKS};
pub(crate) use family::{Group, train_family};
pub use history::Iteration;
pub use search::Search;
pub(crate) use trained::Trained;
pub use trainer::Trainer;
#[cfg(feature = "files")]
pub(crate) use trainer::{Base, TrainerState};

//! Learning the control: one loop, for one problem or a family of them.

mod calibrate;
mod descent;
mod exploration;
mod family;
mod history;
mod lr_schedule;
mod trainer;

#[cfg(test)]
pub(crate) use calibrate::calibrate;
#[cfg(feature = "files")]
pub(crate) use descent::{Recovery, SETBACKS};
pub(crate) use family::{Group, train_family};
pub use history::Iteration;
pub(crate) use trainer::Trained;
pub use trainer::Trainer;
#[cfg(feature = "files")]
pub(crate) use trainer::TrainerState;

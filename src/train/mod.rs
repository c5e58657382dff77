//! Learning the control, and the search for routes that comes before it.

mod calibrate;
mod coarse;
mod cycles;
mod descent;
mod exploration;
mod grid;
mod history;
mod importance;
mod lr_schedule;
mod search;
mod shares;
mod survey;
#[cfg(test)]
mod tests;
mod trained;
mod trainer;

#[cfg(test)]
pub(crate) use calibrate::calibrate;
#[cfg(feature = "files")]
pub(crate) use descent::{Recovery, SETBACKS};
#[cfg(feature = "files")]
pub(crate) use grid::TrainingGrid;
pub use history::Iteration;
pub(crate) use importance::{Learned, affordable, learn};
pub use search::Search;
pub(crate) use search::{NewtonTile, Quench, filtered};
pub(crate) use trained::Trained;
pub use trainer::Trainer;
#[cfg(feature = "files")]
pub(crate) use trainer::{Base, TrainerState};

//! Every decision of a run: its method, grid, training and particles, and when it stops.
//!
//! [`policy::next`] is a pure function from the [`Facts`](facts::Facts) measured so far to the next
//! action and its reason. A [`Trainer`] carries the action out with the mechanisms of `train` and
//! `sample`, adds what it measured to the facts, and asks again. The thresholds are the fields of
//! [`Tuning`].

mod action;
mod facts;
mod goals;
mod grid;
mod learner;
mod means;
mod mixing;
mod policy;
mod sizing;
mod survey;
#[cfg(test)]
mod tests;
mod trainer;
mod training;
mod trials;
mod tuning;

pub(crate) use grid::refinement;
pub(crate) use sizing::{Size, plain_effort, resize};
pub use trainer::Trainer;
pub(crate) use tuning::TUNING;
use tuning::Tuning;
#[cfg(feature = "files")]
pub(crate) use {
    facts::{Base, Round, TrainingGrid},
    learner::Architecture,
};

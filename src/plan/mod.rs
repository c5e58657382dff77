//! A problem compiled to stages, and the one order of work that every back end follows.
//!
//! `writer` and `backward` turn the mathematics of `scheme`, `proposal` and `targets` into stages.
//! `compile` puts them in order.

mod backward;
mod builder;
mod compile;
mod exploration;
mod order;
mod rows;
mod spec;
mod stage;
mod table;
mod targets;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use exploration::Exploration;
pub(crate) use order::{Part, Plan, Sweep};
pub(crate) use rows::PathStats;
pub(crate) use spec::ProposalSpec;
pub(crate) use stage::{Call, History, Slot, Stage};
#[cfg(feature = "files")]
pub(crate) use table::{COLUMNS, StepCoefficients, table};
pub(crate) use writer::{PathInputs, PlanKind};

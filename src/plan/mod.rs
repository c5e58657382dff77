//! A problem compiled to stages, and the one order of work that every back end follows.
//!
//! `writer`, `advance`, `mixture`, `halves` and `backward` turn the mathematics of `scheme`,
//! `proposal` and `targets` into stages. `compile` puts them in order.

mod advance;
mod backward;
mod builder;
mod comparison;
mod compile;
mod component;
mod exploration;
mod halves;
mod means;
mod mixture;
mod order;
mod rows;
mod search;
mod spec;
mod stage;
mod table;
mod targets;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use comparison::Level;
pub(crate) use component::Component;
pub(crate) use exploration::Exploration;
pub(crate) use order::{Pairing, Part, Plan, Sweep};
pub(crate) use rows::PathStats;
pub(crate) use search::{NewtonPlan, Wildness};
pub use spec::Method;
pub(crate) use spec::ProposalSpec;
pub(crate) use stage::{Call, History, Slot, Stage};
#[cfg(any(test, feature = "files"))]
pub(crate) use table::COLUMNS;
#[cfg(feature = "files")]
pub(crate) use table::{StepCoefficients, table, table_width};
pub(crate) use writer::{PathInputs, PlanKind};

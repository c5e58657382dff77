//! One step of the base process, X′ = m(X) + S(X) ξ, and the factors that the conditions put on it.

mod boundary;
mod constraint;
mod context;
mod euler;
mod factors;
mod flow;
mod halving;
mod langevin_middle;
mod local_linear;
mod means;
mod pin;
mod regions;
mod square;
mod step;
mod term;
#[cfg(test)]
mod tests;
mod transition;

pub(crate) use boundary::{confine, confined_slopes, reflections, way_to};
pub(crate) use context::{PathContext, Smoothing};
pub(crate) use factors::Position;
pub(crate) use halving::{Halving, midway, propagates};
pub(crate) use step::BaseStep;
pub(crate) use term::Bending;
pub(crate) use transition::Transition;

//! One step of the base process, X′ = m(X) + S(X) ξ, and the factors that the conditions put on it.

mod boundary;
mod context;
mod euler;
mod factors;
mod flow;
mod halving;
mod local_linear;
mod pin;
mod square;
mod step;
#[cfg(test)]
mod tests;
mod transition;

pub(crate) use boundary::{confine, confined_slopes, reflections, way_to};
pub(crate) use context::PathContext;
pub(crate) use halving::Halving;
pub(crate) use step::BaseStep;
pub(crate) use transition::Transition;

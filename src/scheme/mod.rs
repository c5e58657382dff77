//! One step of the base process, X′ = m(X) + S(X) ξ, and the factors that the conditions put on it.

mod context;
mod euler;
mod factors;
mod reflection;
mod step;
#[cfg(test)]
mod tests;
mod transition;

pub(crate) use context::PathContext;
pub(crate) use reflection::{reflect, reflections, unreflect};
pub(crate) use step::BaseStep;
pub(crate) use transition::Transition;

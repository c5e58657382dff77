//! Models: formulas, closures, the [`Sde`] trait, and bridges known exactly.

mod analytic;
mod builder;
mod change;
mod diffusion;
mod domain;
pub mod exact;
mod expansion;
mod mechanics;
mod model;
mod probe;
#[cfg(test)]
mod tests;
mod traits;
mod transform;

pub use builder::ModelBuilder;
pub(crate) use builder::check_length;
pub(crate) use change::{ChangeOfVariable, Edge, Square};
pub(crate) use diffusion::{Diffusion, cholesky};
pub(crate) use domain::{Boundary, Domain};
pub(crate) use expansion::{Expansion, Smooth, connected};
pub(crate) use mechanics::{Descriptors, Mechanics};
pub use model::Model;
pub(crate) use model::{Arguments, Coefficients};
pub(crate) use probe::{Probe, Reading};
pub use traits::{Noise, Sde};
pub(crate) use transform::Observed;

/// Models with hand-written derivatives.
pub mod models {
    pub use super::analytic::{Cell, Cir, DoubleWell, MuellerBrown, OrnsteinUhlenbeck};
}

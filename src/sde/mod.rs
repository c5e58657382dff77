//! Models: formulas, closures, the [`Sde`] trait, and bridges known exactly.

mod analytic;
mod builder;
mod diffusion;
pub mod exact;
mod model;
mod probe;
#[cfg(test)]
mod tests;
mod traits;
mod transform;

pub use builder::ModelBuilder;
pub(crate) use builder::check_length;
pub(crate) use diffusion::{Diffusion, cholesky};
pub use model::Model;
pub(crate) use model::{Arguments, Coefficients};
pub use traits::{Noise, Sde};
pub(crate) use transform::{ChangeOfVariable, Observed};

/// Models with hand-written derivatives.
pub mod models {
    pub use super::analytic::{Cell, Cir, DoubleWell, MuellerBrown, OrnsteinUhlenbeck};
}

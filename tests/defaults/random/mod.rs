//! Two families of random problems, with answers that share no code with the product.
//!
//! [`RandomProblem`] is an Euler chain in one or two dimensions. The family in [`features`] is
//! about the continuous process.

mod draws;
pub mod features;
mod generator;
mod quadrature;

pub use generator::RandomProblem;
pub use quadrature::log_density;

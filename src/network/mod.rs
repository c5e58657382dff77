//! The network and its fused kernels.
//!
//! A time network, evaluated once per knot of the grid, gives the first layer's bias to a state
//! network, which is evaluated for every path at every step. It also gives an affine term for
//! each coordinate, so that many alike coordinates need no wide layers.

mod activation;
#[cfg(feature = "cuda")]
pub(crate) mod cuda;
mod mlp;
mod optimiser;
#[cfg(any(test, feature = "files"))]
mod oracle;
mod shape;
mod soap;
mod state_net;
#[cfg(test)]
mod tests;
mod time_net;
mod update;
mod value_net;

pub(crate) use mlp::Scratch;
pub use optimiser::Optimiser;
pub(crate) use optimiser::OptimiserState;
#[cfg(any(test, feature = "files"))]
pub(crate) use oracle::Oracle;
pub use shape::Eta;
pub(crate) use shape::Shape;
#[cfg(feature = "files")]
pub(crate) use soap::initial_bases;
pub(crate) use state_net::{StateGradient, StateNet};
pub(crate) use time_net::TimeNet;
pub(crate) use update::Update;
pub(crate) use value_net::{Examples, ValueNet};

//! The law of a step's draws under the sampler: ξ = μ + Lz, with z standard normal.

mod control;
mod factor;
mod guide;
mod linear;
mod scales;
#[cfg(test)]
mod tests;

pub(crate) use control::Control;
pub(crate) use factor::{ProposalFactor, Proposed};
pub(crate) use scales::{Scales, dimension_discount};

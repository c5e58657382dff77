//! The law of a step's draws under the sampler: ξ = μ + Lz, with z standard normal.

mod blocks;
mod control;
mod factor;
mod feedback;
mod filter;
mod guide;
mod importance;
mod linear;
mod mixture;
mod modal;
mod routes;
mod scales;
mod tangent;
#[cfg(test)]
mod tests;

pub(crate) use blocks::Blocks;
pub(crate) use control::Control;
pub(crate) use factor::{ProposalFactor, Proposed};
pub(crate) use feedback::{Feedback, QuadraticValue, recentre};
pub(crate) use filter::{Filtered, Linearised, Regularisation, filter_step, terminal_value};
pub(crate) use importance::{Importance, Tilt};
pub(crate) use mixture::{Mixture, RouteGuide};
pub use routes::Route;
pub(crate) use routes::{CurveMetric, Polyline};
pub(crate) use scales::{Scales, dimension_discount};
pub(crate) use tangent::Tangent;

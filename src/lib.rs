//! Weighted paths of a stochastic differential equation, given its ends, readings or regions.
//!
//! ```
//! use driftbridge::{Model, Problem, Settings};
//!
//! let model = Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("1").build()?;
//! let problem = Problem::continuous(model, &[1.0], &[-1.0], 1.0)?;
//! let sampler = problem.train(&Settings::new())?;
//! let paths = sampler.sample(2000)?;
//!
//! assert_eq!(paths.states().dim(), (2000, sampler.problem().times().len(), 1));
//! assert!((paths.estimate().log_density + 4.582).abs() < 0.02);
//! # Ok::<(), driftbridge::Error>(())
//! ```
//!
//! A [`Model`] comes from formulas, from closures over [`Expr`], or from the [`Sde`] trait. A
//! [`Problem`] adds the conditions, and training it gives a [`Sampler`] of [`Paths`].

#![warn(missing_docs)]

mod backend;
mod error;
#[cfg(feature = "files")]
mod formats;
#[cfg(feature = "files")]
mod job;
mod limits;
mod linear_algebra;
pub mod molecule;
mod network;
mod particles;
mod plan;
mod problem;
mod proposal;
#[cfg(feature = "files")]
mod report;
mod sample;
mod scheme;
mod sde;
pub mod series;
mod simd;
mod solver;
#[cfg(feature = "files")]
pub mod store;
#[cfg(feature = "files")]
mod table;
mod tape;
#[cfg(test)]
mod testing;
#[cfg(all(test, feature = "files"))]
mod tests;
#[cfg(feature = "files")]
mod text;
mod train;
mod weights;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub use backend::Placement;
pub use error::{Error, ErrorKind, Place, Result};
/// The array crate that paths are given in.
pub use ndarray;
pub use network::{Eta, Optimiser};
pub use plan::Method;
pub use problem::{
    Cost, Covariance, Decay, Device, Distribution, End, Guide, Initial, Mean, Objective,
    Observation, Precision, Problem, ProblemBuilder, Schedule, Scheme, Settings,
};
pub use proposal::Route;
pub use sample::{MeanEstimate, Metrics, Metropolis, Paths, Phase as Stage, Progress, Sampler};
pub use sde::{Model, ModelBuilder, Noise, Sde, exact, models};
pub use simd::InstructionSet;
pub use solver::Trainer;
pub use tape::Expr;
pub use train::{Decision, Iteration, Search};
pub use weights::{Estimate, Warning};

//! Paths from a trained proposal: importance sampling, and corrections to equal weights.

#[cfg(feature = "files")]
mod audit;
mod bias;
mod inspect;
mod means;
mod metropolis;
mod noise;
mod paths;
mod progress;
mod routes;
mod sampler;
mod splitting;
#[cfg(test)]
mod tests;
mod truth;

pub use inspect::Metrics;
#[cfg(feature = "files")]
pub(crate) use means::{Averager, Over, WeightedSums, compile as compile_means};
pub use means::{Mean, MeanEstimate};
pub use metropolis::Metropolis;
pub use paths::Paths;
#[cfg(feature = "files")]
pub(crate) use paths::{check_count, resampled};
pub use progress::{Phase, Progress};
pub(crate) use progress::{Watcher, cancellable};
pub use sampler::Sampler;
pub(crate) use {bias::BiasPairs, sampler::Effort};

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
mod sums;
#[cfg(test)]
mod tests;
mod trial;
mod truth;

pub use inspect::Metrics;
pub use means::MeanEstimate;
pub use metropolis::Metropolis;
pub use paths::Paths;
#[cfg(feature = "files")]
pub(crate) use paths::{check_count, resampled};
pub use progress::{Phase, Progress};
pub(crate) use progress::{Watcher, cancellable};
pub use sampler::Sampler;
pub(crate) use {bias::BiasPairs, sampler::Effort};
#[cfg(feature = "files")]
pub(crate) use {means::Averager, sums::WeightedSums};

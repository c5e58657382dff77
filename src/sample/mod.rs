//! Paths from a trained proposal: importance sampling, and corrections to equal weights.

#[cfg(feature = "files")]
mod audit;
mod inspect;
mod metropolis;
mod noise;
mod paths;
mod sampler;
#[cfg(test)]
mod tests;
mod truth;

pub use inspect::Metrics;
pub use metropolis::Metropolis;
pub use paths::Paths;
#[cfg(feature = "files")]
pub(crate) use paths::resampled;
pub use sampler::Sampler;

//! Paths from a trained proposal: importance sampling, and corrections to equal weights.

#[cfg(feature = "files")]
mod audit;
mod bias;
mod effort;
mod inspect;
mod islands;
mod metropolis;
mod noise;
mod paths;
mod routes;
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
#[cfg(feature = "files")]
pub(crate) use {
    effort::{Effort, USUAL_PATHS},
    islands::{Islands, MOST_PARTICLES},
    sampler::Conclusion,
};

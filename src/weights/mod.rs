//! Importance weights: normalising, the estimate, its tail, and resampling.

mod estimate;
mod pareto;
mod resample;
#[cfg(test)]
mod tests;

pub use estimate::{Estimate, Warning};
pub(crate) use resample::{Categorical, normalised, systematic};

//! Importance weights: normalising, the estimate, its tail, and resampling.

mod bias;
mod estimate;
mod evidence;
mod pareto;
mod resample;
#[cfg(test)]
mod tests;

pub(crate) use bias::{Bias, Moments};
pub use estimate::{Estimate, Warning};
pub(crate) use evidence::{Coverage, Evidence, Promise, Trial};
pub(crate) use resample::{
    Categorical, log_sum_exp, normalised, quantiles, spread, stray_below, systematic,
    systematic_by, tempering,
};

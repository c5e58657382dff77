//! The names of a run's arrays.

/// These two are stems, since paths may also be written as CSV.
pub(super) const PATHS: &str = "paths";
pub(super) const UNWEIGHTED: &str = "unweighted_paths";
pub(super) const LOG_WEIGHTS: &str = "log_weights.npy";
pub(super) const TIMES: &str = "times.npy";
pub(super) const HITTING_TIMES: &str = "hitting_times.npy";

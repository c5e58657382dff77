//! The names of a run's arrays.

/// `PATHS` and `UNWEIGHTED` have no extension, since paths are written as `.npy` and `.csv`.
pub(crate) const PATHS: &str = "paths";
pub(crate) const UNWEIGHTED: &str = "unweighted_paths";
pub(crate) const LOG_WEIGHTS: &str = "log_weights.npy";
pub(crate) const TIMES: &str = "times.npy";
pub(crate) const HITTING_TIMES: &str = "hitting_times.npy";

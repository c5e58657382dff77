//! `driftbridge._lib`: the calls that the Python package is written on.

mod array;
mod call;
mod folders;
mod sampler;

#[pyo3::pymodule]
mod _lib {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        array::Array,
        folders::{check, fill, fit, join, run, summary, verify},
        sampler::{Sampler, resampled},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| driftbridge::cli::status_of(arguments))
    }

    #[pyfunction]
    fn with_flags(message: &str) -> String {
        driftbridge::store::embed::with_flags(message)
    }
}

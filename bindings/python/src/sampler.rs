//! A trained sampler in memory.

use std::path::PathBuf;
use std::sync::Arc;

use driftbridge::Search;
use driftbridge::store::embed::{self, Bundle};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::array::Array;
use crate::call::{Call, briefly};
use crate::folders::{Source, run_of};

#[pyclass(frozen, module = "driftbridge._lib")]
pub struct Sampler(Arc<Bundle>);

#[pymethods]
impl Sampler {
    #[staticmethod]
    fn train(problem: Source, overrides: Vec<String>, call: Call) -> PyResult<Self> {
        let run = run_of(problem, overrides);
        call.make(move |watch| Bundle::train(&run, watch).map(Arc::new).map(Sampler))
    }

    #[staticmethod]
    fn open(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        briefly(py, || Bundle::open(&folder).map(Arc::new).map(Sampler))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, saved: &[u8]) -> PyResult<Self> {
        briefly(py, || Bundle::from_bytes(saved).map(Arc::new).map(Sampler))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn state(&self) -> Vec<String> {
        self.0.sampler().problem().model().state().to_vec()
    }

    fn times(&self) -> Array {
        self.0.sampler().problem().times().into()
    }

    fn particles(&self) -> usize {
        self.0.sampler().particles()
    }

    fn usual_paths(&self) -> usize {
        self.0.usual_paths()
    }

    fn settings(&self) -> String {
        self.0.settings()
    }

    /// Each route's path, action and starts.
    fn routes(&self) -> Vec<(Array, f64, usize)> {
        let routes = self.0.sampler().search().map_or(&[][..], Search::routes).iter();
        routes
            .map(|own| {
                (Vec::from_iter(own.path().iter().copied()).into(), own.action(), own.starts())
            })
            .collect()
    }

    /// The states, log weights, hitting times and nearest routes, and the warnings.
    fn draw(
        &self,
        first_path: u64,
        paths: usize,
        call: Call,
    ) -> PyResult<([Array; 4], Vec<String>)> {
        let bundle = Arc::clone(&self.0);
        let drawn = call.make(move |watch| bundle.draw(first_path, paths, watch))?;
        let [states, log_weights, hitting_times] =
            [drawn.states, drawn.log_weights, drawn.hitting_times].map(Array::from);
        Ok(([states, log_weights, hitting_times, drawn.nearest_routes.into()], drawn.warnings))
    }

    /// The figures by name, and the warnings.
    fn estimate<'py>(
        &self,
        py: Python<'py>,
        first_path: u64,
        log_weights: &[u8],
    ) -> PyResult<(Bound<'py, PyDict>, Vec<String>)> {
        let estimate = briefly(py, || self.0.estimate(first_path, &numbers(log_weights)))?;
        let figures = PyDict::new(py);
        macro_rules! copy {
            ($($name:ident),+) => { $(figures.set_item(stringify!($name), estimate.$name)?;)+ };
        }
        copy!(paths, log_density, log_density_se, log_density_bias, log_density_bias_se);
        copy!(mean_log_weight, ess_fraction, kl_to_bridge, largest_weight, pareto_k);
        Ok((figures, estimate.warnings().iter().map(ToString::to_string).collect()))
    }

    fn write(
        &self,
        out: PathBuf,
        first_path: u64,
        overrides: Vec<String>,
        call: Call,
    ) -> PyResult<()> {
        let bundle = Arc::clone(&self.0);
        call.make(move |watch| bundle.write(&out, first_path, &overrides, watch).map(drop))
    }
}

#[pyfunction]
pub fn resampled(py: Python<'_>, log_weights: &[u8], paths: usize, seed: u64) -> PyResult<Array> {
    briefly(py, || embed::resampled(&numbers(log_weights), paths, seed).map(Array::from))
}

fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| f64::from_ne_bytes(value)).collect()
}

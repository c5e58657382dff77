//! Reading series, fitting models to them and filling their gaps.

#[cfg(feature = "files")]
mod columns;
#[cfg(feature = "cli")]
mod commands;
mod features;
mod filling;
mod fitting;
mod grouping;
mod hidden;
#[path = "../support/kalman.rs"]
mod kalman;
#[cfg(feature = "files")]
mod reading;
mod simulated;

use driftbridge::ndarray::Array2;
use driftbridge::series::Series;
use driftbridge::{Model, ModelBuilder};

fn scalar(times: Vec<f64>, values: Vec<f64>) -> Series {
    Series::new(times, Array2::from_shape_vec((values.len(), 1), values).unwrap()).unwrap()
}

/// The drift `a*(b - x)`, with the parameters `a`, `b` and `s`.
fn reverting(diffusion: &str, [a, b, s]: [f64; 3]) -> ModelBuilder<'static> {
    let builder = Model::builder(["x"]).drift(["a*(b - x)"]).diffusion(diffusion);
    builder.parameter("a", a).parameter("b", b).parameter("s", s)
}

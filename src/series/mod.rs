//! Fits models to observed series, and fills the gaps between observations.
//!
//! ```
//! use driftbridge::Model;
//! use driftbridge::ndarray::array;
//! use driftbridge::series::{Options, Series, fill, fit};
//!
//! let model = Model::builder(["x"]).drift(["0"]).diffusion("s").parameter("s", 5.0).build()?;
//! let values = array![[0.0], [1.0], [f64::NAN], [-1.0], [0.0]];
//! let series = Series::new(vec![0.0, 1.0, 3.0, 5.0, 6.0], values)?;
//!
//! let fitted = fit(&model, &series, &Options::default())?;
//! assert!((fitted.parameters[0].estimate - 1.0).abs() < 1e-3);
//! assert!((fitted.covariance().unwrap()[[0, 0]] - 1.0 / 6.0).abs() < 0.01);
//!
//! let filled = fill(&fitted.model, &series, &Options::default().substeps(1))?;
//! let upper = filled.quantiles()[[4, 2, 0]];
//! assert!((upper - 1.645).abs() < 0.15);
//! # Ok::<(), driftbridge::Error>(())
//! ```

mod calls;
mod chains;
mod checks;
mod coordinates;
mod covariates;
mod data;
mod design;
mod features;
mod fill;
mod fill_grid;
mod fit;
mod laplace;
mod likelihood;
mod maximum;
mod observations;
mod optimise;
mod options;
mod profile;
mod residuals;
mod state_space;
mod stencil;
mod surface;
#[cfg(test)]
mod tests;

#[cfg(feature = "files")]
pub use crate::job::series::{Job, Outcome, verify};
#[cfg(feature = "files")]
pub use crate::table::{DateOrder, DecimalMark, ReadOptions, TimeDirection, TimeFormat};
pub use calls::{fill, fit};
pub use fill::Fill;
pub use fit::{Errors, Fit, Parameter};
pub use observations::{Individual, Series};
#[cfg(feature = "files")]
pub(crate) use observations::{MOMENT, Source};
pub use options::Options;
pub use state_space::StateSpace;
#[cfg(feature = "files")]
pub(crate) use {
    fill::{check_size, draw},
    fill_grid::Moment,
    fit::estimate,
};

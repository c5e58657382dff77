//! The normal modes of the drift at the pin.

use ndarray::{Array1, Array2};

use super::Problem;
use super::spread::Linearisation;
use crate::linear_algebra::eigen;
use crate::sde::Observed;

/// The model at the pin, in coordinates whose noise is one.
pub(crate) struct NormalModes {
    /// Each coordinate's noise in unit time.
    pub units: Vec<f64>,
    pub drift: Vec<f64>,
    /// The eigenvalues of the symmetric part of the drift's Jacobian, and one eigenvector in each
    /// row.
    pub rates: Array1<f64>,
    pub vectors: Array2<f64>,
}

impl Problem {
    /// Whether [`Problem::normal_modes`] has a meaning, and can be afforded at every step.
    pub(crate) fn has_normal_modes(&self) -> bool {
        const MOST_COORDINATES: usize = 128;
        self.pin().is_some()
            && !self.spread().is_degenerate()
            && !self.has_constraints()
            && self.model().dim() <= MOST_COORDINATES
    }

    pub(crate) fn normal_modes(&self) -> NormalModes {
        let pin = Observed { time: self.horizon(), state: self.pin().unwrap_or(self.start()) };
        let Linearisation { reading, jacobian } =
            Linearisation::new(self.model(), pin, self.duration());
        let units: Vec<f64> = self.spread().rates.iter().map(|rate| rate.sqrt()).collect();
        let scaled = |i: usize, j: usize| jacobian[i][j] * units[j] / units[i];
        let (rates, vectors) =
            eigen(&Array2::from_shape_fn((units.len(), units.len()), |(i, j)| {
                0.5 * (scaled(i, j) + scaled(j, i))
            }));
        let drift = reading.drift.iter().zip(&units).map(|(drift, unit)| drift / unit).collect();
        NormalModes { units, drift, rates, vectors }
    }
}

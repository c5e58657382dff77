//! The Kalman filter of a linear model dX = (AX + c) dt + B dW, in continuous time.

use driftbridge::ndarray::{Array1, Array2, Axis, concatenate, s};

#[derive(Clone, Debug)]
pub struct Linear {
    pub slopes: Array2<f64>,
    pub force: Array1<f64>,
    pub noise: Array2<f64>,
}

/// A normal law. Coordinates beyond the model's own are copies that stand still.
#[derive(Clone, Debug)]
pub struct Belief {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
}

impl Belief {
    pub fn independent(mean: &[f64], sd: &[f64]) -> Belief {
        Belief {
            mean: mean.to_vec().into(),
            covariance: Array2::from_diag(&sd.iter().map(|sd| sd * sd).collect::<Array1<_>>()),
        }
    }

    /// Appends a copy of the present state, which later readings then smooth.
    pub fn remember(&mut self) {
        let rows = concatenate![Axis(0), self.covariance, self.covariance];
        (self.mean, self.covariance) =
            (concatenate![Axis(0), self.mean, self.mean], concatenate![Axis(1), rows, rows]);
    }

    pub fn advance(&mut self, model: &Linear, time: f64) {
        const HALVINGS: i32 = 24;
        let (dim, h) = (model.force.len(), time / 2f64.powi(HALVINGS));
        let mut growth = &model.slopes * h + model.slopes.dot(&model.slopes) * (0.5 * h * h);
        let (half, rate) =
            (Array2::eye(dim) + &growth * 0.5, model.noise.dot(&model.noise.t()) * h);
        let (mut shift, mut spread) = (half.dot(&model.force) * h, half.dot(&rate).dot(&half.t()));
        for _ in 0..HALVINGS {
            let flow = Array2::eye(dim) + &growth;
            (shift, spread) = (flow.dot(&shift) + shift, flow.dot(&spread).dot(&flow.t()) + spread);
            growth = growth.dot(&growth) + &growth * 2.0;
        }
        let mut flow = Array2::eye(self.mean.len());
        flow.slice_mut(s![..dim, ..dim]).scaled_add(1.0, &growth);
        (self.mean, self.covariance) =
            (flow.dot(&self.mean), flow.dot(&self.covariance).dot(&flow.t()));
        self.mean.slice_mut(s![..dim]).scaled_add(1.0, &shift);
        self.covariance.slice_mut(s![..dim, ..dim]).scaled_add(1.0, &spread);
    }

    /// The mean of `weights`ᵀX, its covariance with the state, and its variance with an error.
    pub fn predict(&self, weights: &[f64], sd: f64) -> (f64, Array1<f64>, f64) {
        let mut all = Array1::zeros(self.mean.len());
        all.iter_mut().zip(weights).for_each(|(own, weight)| *own = *weight);
        let gain = self.covariance.dot(&all);
        (all.dot(&self.mean), gain.clone(), all.dot(&gain) + sd * sd)
    }

    /// Takes a reading of that, and returns its log density.
    pub fn read(&mut self, weights: &[f64], sd: f64, value: f64) -> f64 {
        let (mean, gain, variance) = self.predict(weights, sd);
        self.mean.scaled_add((value - mean) / variance, &gain);
        self.covariance
            .indexed_iter_mut()
            .for_each(|((i, j), entry)| *entry -= gain[i] * gain[j] / variance);
        -0.5 * ((value - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln())
    }
}

/// `weights`ᵀX as a formula.
pub fn combination<'a>(weights: impl IntoIterator<Item = &'a f64>, names: &[&str]) -> String {
    weights
        .into_iter()
        .zip(names)
        .map(|(weight, name)| format!("{weight}*{name}"))
        .collect::<Vec<_>>()
        .join(" + ")
}

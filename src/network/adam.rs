//! The optimiser.

use crate::simd::{Isa, LANES, Row};

/// The parameters and Adam's moment estimates.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AdamState {
    pub parameters: Vec<f64>,
    /// The running mean of the gradient.
    pub first: Vec<f64>,
    /// The running mean of its square.
    pub second: Vec<f64>,
    /// Updates so far.
    pub updates: u64,
}

impl AdamState {
    pub fn new(parameters: Vec<f64>) -> Self {
        let zeros = vec![0.0; parameters.len()];
        AdamState { parameters, first: zeros.clone(), second: zeros, updates: 0 }
    }
}

/// The settings of one Adam update (Kingma and Ba, 2015).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Adam {
    pub rate: f64,
    /// A longer gradient is shortened to this Euclidean norm.
    pub clip: f64,
}

impl Adam {
    pub const BETA1: f64 = 0.9;
    pub const BETA2: f64 = 0.99;
    pub const EPSILON: f64 = 1e-12;

    /// The factors that unbias the two means in update number `updates`, from 1.
    pub fn corrections(updates: u64) -> [f64; 2] {
        [Adam::BETA1, Adam::BETA2].map(|beta| 1.0 / (1.0 - libm::pow(beta, updates as f64)))
    }

    /// Takes one step, and returns the gradient's norm before clipping. If that is not finite,
    /// only the count of updates changes.
    pub fn update(self, isa: Isa, state: &mut AdamState, gradient: &[f64]) -> f64 {
        let AdamState { parameters, first, second, updates } = state;
        *updates += 1;
        let [unbias_first, unbias_second] = Adam::corrections(*updates);
        isa.run(
            #[inline(always)]
            || {
                let mut squares = Row::<f64>::ZERO;
                for chunk in gradient.chunks(LANES) {
                    squares.0.iter_mut().zip(chunk).for_each(|(sum, &g)| *sum = g.mul_add(g, *sum));
                }
                let norm = squares.sum().sqrt();
                if !norm.is_finite() {
                    return norm;
                }
                let shorten = if norm > self.clip { self.clip / norm } else { 1.0 };
                for (((p, m), v), g) in parameters.iter_mut().zip(first).zip(second).zip(gradient) {
                    let g = g * shorten;
                    *m = Adam::BETA1 * *m + (1.0 - Adam::BETA1) * g;
                    *v = Adam::BETA2 * *v + (1.0 - Adam::BETA2) * (g * g);
                    *p -= self.rate * unbias_first * *m
                        / ((unbias_second * *v).sqrt() + Adam::EPSILON);
                }
                norm
            },
        )
    }
}

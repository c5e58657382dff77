//! The optimisers, and what they remember.

/// How gradients move the network's weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimiser {
    /// Adam (Kingma and Ba, 2015).
    Adam,
    /// SOAP (Vyas and others, 2024): Adam in the eigenbasis of each layer's gradient covariances.
    Soap,
}

/// The parameters, and what an optimiser remembers of their gradients.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OptimiserState {
    pub parameters: Vec<f64>,
    /// The running mean of the gradient.
    pub first: Vec<f64>,
    /// The running mean of the gradient's square.
    pub second: Vec<f64>,
    /// SOAP's covariances and bases, layer by layer. They are empty before its first update.
    pub bases: Vec<f32>,
    /// Updates so far.
    pub updates: u64,
}

impl OptimiserState {
    pub fn new(parameters: Vec<f64>) -> Self {
        let (first, second) = (vec![0.0; parameters.len()], vec![0.0; parameters.len()]);
        OptimiserState { parameters, first, second, bases: Vec::new(), updates: 0 }
    }
}

/// Adam's constants.
pub(crate) struct Adam;

impl Adam {
    pub const BETA1: f64 = 0.9;
    pub const BETA2: f64 = 0.99;
    pub const EPSILON: f64 = 1e-12;
}

/// The factors that unbias running means with these decays, in update number `updates`, from 1.
pub(super) fn corrections(decays: [f64; 2], updates: u64) -> [f64; 2] {
    decays.map(|beta| 1.0 / (1.0 - libm::pow(beta, updates as f64)))
}

//! Layer sizes, the place of each weight, and initial values.

use std::f64::consts::TAU;
use std::ops::Range;

use rand::Rng;

use crate::simd::{Purpose, stream};

/// The form of the learned part η of the drift.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Eta {
    /// η = σᵀ∇ψ for a scalar network ψ.
    Gradient,
    /// η = v for a vector network v, so that the learned drift is σv.
    General,
}

/// Sines, and as many cosines, that encode the time.
const FREQUENCIES: usize = 8;
/// Their angles over the horizon rise geometrically from one radian to this many.
const FASTEST: f64 = 16.0;
/// The most times at which the time network is evaluated. Finer grids share knots.
const KNOTS: usize = 1024;

/// A dense layer's place among the parameters.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layer {
    pub inputs: usize,
    pub outputs: usize,
    /// Row-major, `outputs × inputs`.
    pub weights: Range<usize>,
    /// Empty where the time network gives the bias, or where it would have no effect.
    pub bias: Range<usize>,
}

/// The architecture.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Shape {
    /// Coordinates of the state: the inputs, and the outputs.
    pub dim: usize,
    pub eta: Eta,
    /// The state network's layers, the output layer last.
    pub state: Vec<Layer>,
    /// The time network's layers. It puts out the state network's first bias, then `dim` offsets,
    /// then `dim` slopes.
    pub time: Vec<Layer>,
    pub parameters: usize,
    /// Steps of the grid.
    pub steps: usize,
    knots: usize,
}

impl Shape {
    /// `hidden` must not be empty.
    pub fn new(
        dim: usize,
        eta: Eta,
        hidden: &[usize],
        time_hidden: &[usize],
        steps: usize,
    ) -> Self {
        let mut parameters = 0;
        let mut layers = |sizes: Vec<usize>, biased: &dyn Fn(usize) -> bool| -> Vec<Layer> {
            let mut take = |count| {
                parameters += count;
                parameters - count..parameters
            };
            let layer = |(index, pair): (usize, &[usize])| Layer {
                inputs: pair[0],
                outputs: pair[1],
                weights: take(pair[0] * pair[1]),
                bias: take(if biased(index) { pair[1] } else { 0 }),
            };
            sizes.windows(2).enumerate().map(layer).collect()
        };
        let outputs = match eta {
            Eta::Gradient => 1,
            Eta::General => dim,
        };
        let inner = |index| 0 < index && index < hidden.len();
        let state = layers([&[dim], hidden, &[outputs]].concat(), &inner);
        let time =
            layers([&[2 * FREQUENCIES], time_hidden, &[hidden[0] + 2 * dim]].concat(), &|_| true);
        Shape { dim, eta, state, time, parameters, steps, knots: steps.min(KNOTS) }
    }

    /// The same with at most so many knots.
    pub fn with_knots(self, most: usize) -> Self {
        Shape { knots: self.knots.min(most), ..self }
    }

    /// The inputs should span about ± this. A wide span gives the first layer sharp bends all
    /// over the region, which few units can afford only in few dimensions.
    pub fn reach(dim: usize) -> f64 {
        (10.0 / dim as f64).clamp(1.5, 5.0)
    }

    /// Inputs of the state network.
    pub fn inputs(&self) -> usize {
        self.state[0].inputs
    }

    /// Outputs of the time network.
    pub fn signals(&self) -> usize {
        self.state[0].outputs + 2 * self.dim
    }

    pub fn knots(&self) -> usize {
        self.knots
    }

    /// The knot that serves `step`.
    pub fn knot(&self, step: usize) -> usize {
        step * self.knots() / self.steps
    }

    /// The time network's inputs at `knot`.
    pub fn features(&self, knot: usize) -> [f64; 2 * FREQUENCIES] {
        let time = knot as f64 / self.knots() as f64;
        std::array::from_fn(|i| {
            let rung = (i / 2) as f64 / (FREQUENCIES - 1) as f64;
            let angle = libm::pow(FASTEST, rung) * time;
            libm::sin(angle + (i % 2) as f64 * TAU / 4.0)
        })
    }

    /// Weights of variance 1/inputs, with zeros wherever they reach the output directly, so that
    /// training starts from the guide alone.
    pub fn initial(&self, seed: u64) -> Vec<f64> {
        let mut rng = stream(seed, Purpose::Weights, 0);
        let mut uniform = |bound: f64| bound * (2.0 * rng.random::<f64>() - 1.0);
        let mut parameters = vec![0.0; self.parameters];
        let hidden = &self.state[..self.state.len() - 1];
        for layer in hidden.iter().chain(&self.time) {
            let bound = (3.0 / layer.inputs as f64).sqrt();
            parameters[layer.weights.clone()].fill_with(|| uniform(bound));
        }
        let last = &self.time[self.time.len() - 1];
        parameters[last.weights.clone()][self.state[0].outputs * last.inputs..].fill(0.0);
        let reach = Shape::reach(self.dim);
        parameters[last.bias.clone()][..self.state[0].outputs].fill_with(|| uniform(reach));
        parameters
    }
}

//! The same network on the plain tape, sharing no code with the kernels.

use super::shape::{Eta, Layer, Shape};
use crate::tape::{Expr, Tape, dot};

/// The network with parameters that are expressions.
pub(crate) struct Oracle<'a, 't> {
    pub tape: &'t Tape,
    pub shape: &'a Shape,
    pub parameters: &'a [Expr<'t>],
}

impl<'t> Oracle<'_, 't> {
    /// The output for the time network's inputs `features` and the state network's `inputs`.
    pub fn output(&self, features: &[Expr<'t>], inputs: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let dim = self.shape.dim;
        let signals = self.layers(&self.shape.time, features, &[]);
        let (bias, affine) = signals.split_at(signals.len() - 2 * dim);
        let mut output = self.layers(&self.shape.state, inputs, bias);
        if self.shape.eta == Eta::Gradient {
            output = self.tape.gradient(output[0], &inputs[..dim]);
        }
        (0..dim).map(|i| output[i] + affine[i] + affine[dim + i] * inputs[i]).collect()
    }

    /// The scalar whose gradient is a gradient head's output.
    pub fn value(&self, features: &[Expr<'t>], inputs: &[Expr<'t>]) -> Expr<'t> {
        let (dim, signals) = (self.shape.dim, self.layers(&self.shape.time, features, &[]));
        let (bias, affine) = signals.split_at(signals.len() - 2 * dim);
        let terms = (0..dim).map(|i| inputs[i] * (affine[i] + 0.5 * affine[dim + i] * inputs[i]));
        terms.fold(self.layers(&self.shape.state, inputs, bias)[0], |sum, term| sum + term)
    }

    fn layers(
        &self,
        layers: &[Layer],
        inputs: &[Expr<'t>],
        first_bias: &[Expr<'t>],
    ) -> Vec<Expr<'t>> {
        let mut values = inputs.to_vec();
        for (index, layer) in layers.iter().enumerate() {
            let own = &self.parameters[layer.bias.clone()];
            let bias = if index == 0 && own.is_empty() { first_bias } else { own };
            let rows = self.parameters[layer.weights.clone()].chunks(layer.inputs).enumerate();
            let unit = |(i, weights)| {
                let sum = dot(self.tape, weights, &values);
                let z = bias.get(i).map_or(sum, |&bias: &Expr<'t>| sum + bias);
                // The sigmoid as a tanh, which cannot overflow.
                if index + 1 == layers.len() { z } else { z * (0.5 + 0.5 * (0.5 * z).tanh()) }
            };
            values = rows.map(unit).collect();
        }
        values
    }
}

//! A model's coefficients in plain numbers, and what can be wrong with them.

use super::{Arguments, Coefficients, Model};
use crate::tape::{Function, Tape};

impl Model {
    /// Prepares to evaluate the coefficients in plain numbers.
    pub(crate) fn probe(&self) -> Probe<'_> {
        let tape = &Tape::new();
        let inputs = tape.inputs(0..1 + self.dim() + self.supplied());
        let (state, supplied) = inputs[1..].split_at(self.dim());
        let parameters = &tape.constants(&self.values());
        let Coefficients { drift, diffusion } =
            self.coefficients(Arguments::new(inputs[0], state, parameters), supplied);
        let (places, others): (Vec<_>, Vec<_>) =
            diffusion.off_diagonal.iter().map(|&(i, j, entry)| ((i, j), entry)).unzip();
        let outputs = [drift, diffusion.variances(), diffusion.diagonal, others].concat();
        Probe { model: self, function: Function::new(tape, &outputs), places }
    }
}

/// Evaluates a model in plain numbers.
pub(crate) struct Probe<'a> {
    model: &'a Model,
    function: Function,
    places: Vec<(usize, usize)>,
}

/// A model's coefficients at one point.
pub(crate) struct Reading {
    pub drift: Vec<f64>,
    /// The diagonal of σσᵀ.
    pub variances: Vec<f64>,
    /// The diagonal of σ's triangular form, and its other entries with their rows and columns.
    pub pivots: Vec<f64>,
    pub off_diagonal: Vec<((usize, usize), f64)>,
}

impl Probe<'_> {
    pub fn at(&self, t: f64, x: &[f64]) -> Reading {
        let mut supplied = vec![f64::NAN; self.model.supplied()];
        self.model.supply(t, x, &mut supplied);
        let mut drift = self.function.evaluate(&[&[t], x, &supplied].concat());
        let off_diagonal = self.places.iter().copied().zip(drift.split_off(3 * x.len())).collect();
        let pivots = drift.split_off(2 * x.len());
        let variances = drift.split_off(x.len());
        Reading { drift, variances, pivots, off_diagonal }
    }
}

impl Reading {
    /// Where the model is not defined at a point, and the cure.
    pub fn fault(&self, names: &[String]) -> Option<(String, &'static str)> {
        let cure = "keep the formula defined there: list the coordinate in model.positive or \
                    [model.bounds] if it is confined, or guard the argument with max() or abs()";
        let first = |values: &[f64]| {
            values.iter().position(|value| !value.is_finite()).map(|i| (&names[i], values[i]))
        };
        let (what, (name, value)) = match first(&self.drift) {
            Some(found) => ("drift", found),
            None => ("diffusion", first(&self.variances)?),
        };
        Some((format!("the {what} of `{name}` is {value}"), cure))
    }

    /// Whether a coordinate has no noise beyond that which it shares with those before it.
    pub fn is_singular_in(&self, i: usize) -> bool {
        super::diffusion::is_dead(self.pivots[i] * self.pivots[i], self.variances[i])
    }
}

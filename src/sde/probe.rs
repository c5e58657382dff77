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
            self.coefficients(Arguments { time: inputs[0], state, parameters }, supplied);
        let outputs = [drift, diffusion.variances(), diffusion.diagonal].concat();
        Probe { model: self, function: Function::new(tape, &outputs) }
    }
}

/// Evaluates a model in plain numbers.
pub(crate) struct Probe<'a> {
    model: &'a Model,
    function: Function,
}

/// A model's coefficients at one point.
pub(crate) struct Reading {
    pub drift: Vec<f64>,
    /// The diagonal of σσᵀ.
    pub variances: Vec<f64>,
    /// The diagonal of σ's triangular form, where a zero means that σ is singular.
    pub pivots: Vec<f64>,
}

impl Probe<'_> {
    pub fn at(&self, t: f64, x: &[f64]) -> Reading {
        let mut supplied = vec![f64::NAN; self.model.supplied()];
        self.model.supply(t, x, &mut supplied);
        let mut drift = self.function.evaluate(&[&[t], x, &supplied].concat());
        let pivots = drift.split_off(2 * x.len());
        let variances = drift.split_off(x.len());
        Reading { drift, variances, pivots }
    }
}

impl Reading {
    /// What is wrong with the model at a point, and the cure.
    pub fn fault(&self, names: &[String]) -> Option<(String, &'static str)> {
        let undefined = "keep the formula defined there: list the coordinate in model.positive if it \
                     cannot be negative, or guard the argument with max() or abs()";
        let first = |values: &[f64], bad: fn(f64) -> bool| {
            values.iter().position(|&value| bad(value)).map(|i| (&names[i], values[i]))
        };
        if let Some((name, value)) = first(&self.drift, |value| !value.is_finite()) {
            Some((format!("the drift of `{name}` is {value}"), undefined))
        } else if let Some((name, value)) = first(&self.variances, |value| !value.is_finite()) {
            Some((format!("the diffusion of `{name}` is {value}"), undefined))
        } else {
            let (name, _) = first(&self.pivots, |value| !(value * value).is_normal())?;
            let message = format!("the diffusion is singular: `{name}` has no noise of its own");
            Some((
                message,
                "make model.diffusion of full rank there, for example by adding a small constant",
            ))
        }
    }
}

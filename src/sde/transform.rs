//! Changes of variable: simulating a state in its square root or its logarithm.
//!
//! Where a positive state's noise grows like its root or like itself, the root or the logarithm
//! has nearly constant noise. Euler steps are then far more accurate, and have the same limit.

use super::{Arguments, Coefficients, Model};
use crate::error::Result;
use crate::tape::Expr;

/// How the simulation holds one state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChangeOfVariable {
    Linear,
    /// Linear, and reflected at zero.
    Reflected,
    Root,
    Logarithmic,
}

impl ChangeOfVariable {
    pub fn encode(self, state: f64) -> f64 {
        match self {
            ChangeOfVariable::Linear | ChangeOfVariable::Reflected => state,
            ChangeOfVariable::Root => state.sqrt(),
            ChangeOfVariable::Logarithmic => libm::log(state),
        }
    }

    pub fn decode(self, held: f64) -> f64 {
        match self {
            ChangeOfVariable::Linear | ChangeOfVariable::Reflected => held,
            ChangeOfVariable::Root => held * held,
            ChangeOfVariable::Logarithmic => libm::exp(held),
        }
    }

    /// The log of the derivative of the held number by the state, from the held number.
    pub fn log_slope(self, held: f64) -> f64 {
        match self {
            ChangeOfVariable::Linear | ChangeOfVariable::Reflected => 0.0,
            ChangeOfVariable::Root => -libm::log(2.0 * held),
            ChangeOfVariable::Logarithmic => -held,
        }
    }
}

/// A state of the process, and its time.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub time: f64,
    pub state: &'a [f64],
}

impl Model {
    /// The change of variable for each state, from the least power of it that its noise follows
    /// between each of `points` and zero. Noise that vanishes there keeps a bridge from crossing.
    pub(crate) fn changes_of_variable(&self, points: &[Observed]) -> Vec<ChangeOfVariable> {
        let probe = self.probe();
        let change = |i: usize| {
            let follows = |power: f64, point: &Observed| {
                let variance = |share: f64| {
                    let mut state = point.state.to_vec();
                    state[i] *= share;
                    probe.at(point.time, &state).variances[i]
                };
                let falls =
                    |share: f64| variance(share) < variance(1.0) * libm::pow(share, 2.0 * power);
                point.state[i] > 0.0 && falls(0.99) && falls(1e-12)
            };
            let powers = [(0.75, ChangeOfVariable::Logarithmic), (0.25, ChangeOfVariable::Root)];
            match powers.into_iter().find(|pair| points.iter().all(|each| follows(pair.0, each))) {
                Some((_, change)) => change,
                None if self.positive()[i] => ChangeOfVariable::Reflected,
                None => ChangeOfVariable::Linear,
            }
        };
        (0..self.dim()).map(change).collect()
    }

    /// The model of the states as they are held. It has one more parameter, the time step.
    pub(crate) fn transformed(&self, changes: &[ChangeOfVariable]) -> Result<Model> {
        let reflects =
            |&i: &usize| matches!(changes[i], ChangeOfVariable::Reflected | ChangeOfVariable::Root);
        let builder = Model::builder(self.state())
            .positive((0..self.dim()).filter(reflects).map(|i| &self.state()[i]))
            .drift_fn(|time, held| coefficients(self, changes, time, held).drift)
            .diffusion_matrix_fn(|time, held| {
                let (sigma, dim) = (coefficients(self, changes, time, held).diffusion, held.len());
                let mut entries = vec![time.constant(0.0); dim * dim];
                let diagonal = sigma.diagonal.iter().enumerate().map(|(i, &entry)| (i, i, entry));
                diagonal
                    .chain(sigma.off_diagonal)
                    .for_each(|(i, j, entry)| entries[i * dim + j] = entry);
                entries
            });
        // No formula can name this one, since backticks delimit names.
        let parameters = self.parameters().chain([("`time step`", 0.0)]);
        parameters.fold(builder, |builder, (name, value)| builder.parameter(name, value)).build()
    }
}

/// Itô's formula.
fn coefficients<'t>(
    model: &Model,
    changes: &[ChangeOfVariable],
    time: Expr<'t>,
    held: &[Expr<'t>],
) -> Coefficients<'t> {
    let decoded = held.iter().zip(changes).map(|(&held, change)| match change {
        ChangeOfVariable::Linear | ChangeOfVariable::Reflected => (held, time.constant(1.0)),
        ChangeOfVariable::Root => (held * held, 0.5 / held),
        ChangeOfVariable::Logarithmic => (held.exp(), 1.0 / held.exp()),
    });
    let (state, slopes): (Vec<Expr>, Vec<Expr>) = decoded.unzip();
    // A model's tape has the time, the state and then the parameters as its inputs.
    let (first, count) = (1 + held.len(), model.parameters().len());
    let (parameters, dt) =
        (&time.tape().inputs(first..first + count), time.tape().input(first + count));
    let Coefficients { mut drift, mut diffusion } =
        model.coefficients(Arguments { time, state: &state, parameters }, &[]);
    let lower = diffusion.off_diagonal.iter_mut().map(|(i, _, entry)| (*i, entry));
    for (i, entry) in diffusion.diagonal.iter_mut().enumerate().chain(lower) {
        *entry = *entry * slopes[i];
    }
    for (i, variance) in diffusion.variances().into_iter().enumerate() {
        drift[i] = match changes[i] {
            ChangeOfVariable::Linear | ChangeOfVariable::Reflected => drift[i],
            ChangeOfVariable::Logarithmic => drift[i] * slopes[i] - 0.5 * variance,
            // As the step shrinks this is push/(2 root), but a step from near zero stays short.
            ChangeOfVariable::Root => {
                let push = drift[i] - variance;
                push / (held[i] + (state[i] + push.abs() * dt).sqrt())
            }
        };
    }
    Coefficients { drift, diffusion }
}

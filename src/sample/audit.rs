//! Recomputing a path's weight on the plain tape: scalar `f64`, no kernel and no compiled program.

use ndarray::ArrayView2;
use rand::Rng;

use super::Sampler;
use super::noise::PathNoise;
use crate::error::{Error, Place, Result};
use crate::network::Oracle;
use crate::plan::{COLUMNS, ProposalSpec, StepCoefficients, table};
use crate::problem::Covariance;
use crate::proposal::{Control, ProposalFactor};
use crate::scheme::{BaseStep, PathContext, reflect};
use crate::simd::{Purpose, choices};
use crate::tape::{Function, Tape};

/// The plain tape's account of one path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Audit {
    pub log_weight: f64,
    /// The largest distance of a stored state from where the step before leads, in standard
    /// deviations of that step, and that state's index.
    pub drift_error: (f64, usize),
}

/// Audits the paths of a sampler whose model is on the tape.
pub(crate) struct Auditor<'a> {
    sampler: &'a Sampler,
    table: Vec<[f64; COLUMNS]>,
    /// From the step's coefficients, the state, the draws and the time features to the step's log weight, the
    /// next state and its standard deviations.
    step: Function,
    /// From the step's coefficients, the state and the coins to the last term.
    terminal: Function,
}

impl Sampler {
    pub(crate) fn auditor(&self) -> Result<Auditor<'_>> {
        let (ProposalSpec { problem, settings, scales }, tape) = (self.spec(), &Tape::new());
        if problem.model().external().is_some() {
            let message = "a model with hand-written derivatives is not on the tape";
            let cure = "give it as formulas or closures";
            return Err(Error::input(Place::key("model"), message, cure));
        }
        let (dim, shape) = (problem.model().dim(), &settings.shape(problem, 0));
        let inputs = tape.inputs(0..COLUMNS + 2 * dim + shape.features(0).len());
        let (now, rest) = (StepCoefficients::read(&inputs), &inputs[COLUMNS..]);
        let (x, z, features) = (&rest[..dim], &rest[dim..2 * dim], &rest[2 * dim..]);
        let (context, scales) = (PathContext::new(tape, problem), scales.on(tape));
        // The network differentiates by its inputs, so they must be leaves: the tape would fold
        // their scales into the first layer's weights.
        let own = &Tape::new();
        let leaves = own.inputs(0..dim + features.len());
        let parameters = &own.constants(&self.trained.parameters);
        let oracle = Oracle { tape: own, shape, parameters };
        let network = Function::new(own, &oracle.output(&leaves[dim..], &leaves[..dim]));
        let output = network.apply(tape, &[&scales.inputs(problem, x), features].concat());

        let base = &BaseStep::new(problem, &context, now.fraction, x, &[]);
        let control = Control::guided(base, settings, now.pull).corrected(
            base,
            settings.eta,
            &scales,
            &output,
        );
        let jacobian =
            |values: &[_]| values.iter().map(|&value| tape.gradient(value, x)).collect::<Vec<_>>();
        let factor = match settings.covariance {
            Covariance::Plain => ProposalFactor::plain(base),
            Covariance::Shrunk => ProposalFactor::scalar(base, now.shrink, now.log_shrink),
            Covariance::Hessian => {
                let shift = jacobian(&base.transition.shift);
                ProposalFactor::hessian(base, &jacobian(&control.gradient), &shift)
            }
        };
        let proposed = factor.draw(&control.mean, z);
        let log_weight = vec![proposed.log_ratio + base.log_factor()];
        let next = reflect(problem, &base.transition.apply(&proposed.draws));
        let deviations = base.transition.noise.variances().iter().map(|a| a.sqrt()).collect();
        Ok(Auditor {
            sampler: self,
            table: table(problem, settings)?,
            step: Function::new(tape, &[log_weight, next, deviations].concat()),
            terminal: Function::new(tape, &[base.terminal_log_density(&z[..base.coins()])]),
        })
    }
}

impl Auditor<'_> {
    /// The operations that auditing one path takes.
    pub fn cost(&self) -> usize {
        self.step.size() * self.table.len()
    }

    /// Audits path number `index`, whose stored states are the rows of `path`.
    pub fn audit(&self, index: u64, path: ArrayView2<f64>) -> Audit {
        let (ProposalSpec { problem, settings, .. }, dim) = (self.sampler.spec(), path.ncols());
        let shape = settings.shape(problem, 0);
        let inputs = |k: usize| [&self.table[k][..], &path.row(k).to_vec()].concat();
        let coins = choices(settings.seed, Purpose::Sampling, index).random_iter().take(dim);
        let last = [inputs(problem.moves()), coins.collect()].concat();
        let mut audit =
            Audit { log_weight: self.terminal.evaluate(&last)[0], drift_error: (0.0, 0) };
        let mut noise = PathNoise::of_streams(problem, settings, Purpose::Sampling, (index, 1));
        for (k, z) in noise.path(0).map(|z| *z).collect::<Vec<_>>().chunks(dim).enumerate() {
            let values =
                self.step.evaluate(&[&inputs(k), z, &shape.features(shape.knot(k))].concat());
            audit.log_weight += values[0];
            for i in 0..dim {
                let error = (values[1 + i] - path[[k + 1, i]]).abs() / values[1 + dim + i];
                if error.is_nan() || error > audit.drift_error.0 {
                    audit.drift_error = (error, k + 1);
                }
            }
        }
        audit
    }
}

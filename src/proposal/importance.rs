//! What leads the paths of underdamped dynamics to rare regions. No step of theirs is steered.

use std::ops::Mul;

use crate::linear_algebra::inner;
use crate::tape::Expr;

/// The units of an importance function: the network that looks ahead when particles are resampled.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Importance {
    /// Its inputs are the [descriptors](crate::problem::Problem::descriptors) as (x − centre)/length.
    pub centre: Vec<f64>,
    pub length: Vec<f64>,
}

impl Importance {
    /// The nats in one unit of the network's value.
    pub const GAIN: f64 = 3.0;
    /// Inputs level off at this size, so that no look-ahead grows without bound where nothing was learned.
    const REACH: f64 = 10.0;

    /// A descriptor that is undefined, as a rate is where its distance is zero, counts as its centre.
    pub fn inputs<'t>(&self, descriptors: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let scaled = descriptors.iter().zip(self.centre.iter().zip(&self.length));
        let input = |(&x, (&centre, &length)): (&Expr<'t>, (&f64, &f64))| {
            let y = (x - centre) / length;
            let bent = y / (1.0 + (y / Importance::REACH).powi(2)).sqrt();
            y.is_within(1e100).select(bent, y.constant(0.0))
        };
        scaled.map(input).collect()
    }

    /// The log of the look-ahead, from the network's `value`. The descriptors leave out much of the
    /// state, so it is flatter than the chance that they predict: an underrated particle costs far
    /// more than an overrated one.
    pub fn log_twist<V: Mul<f64, Output = V>>(value: V) -> V {
        const FLATTENING: f64 = 0.8;
        value * (FLATTENING * Importance::GAIN)
    }
}

/// A Gaussian proposal for the draws of the start's velocities, which is wider than Maxwell's law along some
/// orthonormal directions. It has no mean, so it cannot favour one way of turning over the other.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tilt {
    /// Each direction, and the standard deviation along it.
    pub axes: Vec<(Vec<f64>, f64)>,
}

impl Tilt {
    /// Turns standard normal draws into its own, and returns their [`Tilt::log_ratio`].
    pub fn apply(&self, draws: &mut [f64]) -> f64 {
        for (axis, deviation) in &self.axes {
            let stretch = (deviation - 1.0) * inner(axis, &*draws);
            draws.iter_mut().zip(axis).for_each(|(draw, part)| *draw += stretch * part);
        }
        self.log_ratio(draws)
    }

    /// The log of Maxwell's density over its own.
    pub fn log_ratio(&self, draws: &[f64]) -> f64 {
        let term = |(axis, deviation): &(Vec<f64>, f64)| {
            libm::log(*deviation)
                - 0.5 * (1.0 - 1.0 / (deviation * deviation)) * inner(axis, draws).powi(2)
        };
        self.axes.iter().map(term).sum()
    }
}

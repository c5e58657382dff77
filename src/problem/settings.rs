//! What a user may choose about training and sampling.

use super::{Covariance, Decay, Device, Guide, Objective, Precision, Schedule};
use crate::network::{Eta, Optimiser};
use crate::simd::InstructionSet;

/// Declares each setting once: its field, and the method that sets it.
macro_rules! settings {
    ($($(#[$doc:meta])* $name:ident: $stored:ty $(= $given:ty)?,)*) => {
        /// Settings for training and sampling. Whatever is left unset is chosen from the problem.
        ///
        /// Work runs on the current [rayon] pool, and no result depends on its size.
        #[derive(Clone, Debug, Default, PartialEq)]
        #[must_use]
        pub struct Settings {
            $(pub(crate) $name: Option<$stored>,)*
        }

        impl Settings {
            $(
                $(#[$doc])*
                pub fn $name(mut self, $name: settings!(@argument $stored $(, $given)?)) -> Self {
                    self.$name = Some($name.into());
                    self
                }
            )*
        }
    };
    (@argument $stored:ty) => { $stored };
    (@argument $stored:ty, $given:ty) => { $given };
}

settings! {
    /// The seed of every random stream. Unset, it is 0.
    seed: u64,
    /// Trains for exactly this many iterations. Unset, training stops when more would not be worth
    /// its work.
    iterations: usize,
    /// Paths simulated in each iteration.
    batch: usize,
    /// The widths of the state network's hidden layers.
    hidden: Vec<usize> = &[usize],
    /// The widths of the time network's hidden layers.
    time_hidden: Vec<usize> = &[usize],
    /// How many sigmoids of each coordinate the network is also given. They need [`Eta::Gradient`].
    sigmoids: usize,
    /// How gradients move the weights. Unset, it is SOAP, or Adam if an objective or a rate is set.
    optimiser: Optimiser,
    /// The optimiser's highest rate.
    learning_rate: f64,
    /// How the rate changes over the iterations.
    decay: Decay,
    /// The auxiliary drift of the targets.
    objective: Objective,
    /// How targets weigh later times.
    schedule: Schedule,
    /// Whether targets subtract the sticking-the-landing term.
    stl: bool,
    /// Whether the network gives a gradient or any vector.
    eta: Eta,
    /// Whether the learned drift includes the base drift.
    base_drift: bool,
    /// The fixed pull toward the end.
    guide: Guide,
    /// Multiplies a straight or natural guide, but never beyond half the remaining way in a step.
    guide_scale: f64,
    /// Limits the Euclidean norm of a straight or natural guide, in state units per time.
    guide_clip: f64,
    /// Ignores points whose squared residual ‖σᵀ(u − U)‖² is above this.
    loss_clip: f64,
    /// Updates of the weights on each batch.
    inner_steps: usize,
    /// Takes the loss at one grid point in this many, a different set in each iteration.
    stride: usize,
    /// Whether to search for routes, keep them in the proposal, and spend more work on uneven
    /// weights. Unset, it is on unless an objective or the iterations are set.
    route_search: bool,
    /// The covariance of sampled steps.
    covariance: Covariance,
    /// The network's arithmetic.
    precision: Precision,
    /// Where the work runs.
    device: Device,
    /// The most that CPU kernels may use.
    instruction_set: InstructionSet,
}

impl Settings {
    /// Leaves everything to be chosen from the problem.
    pub fn new() -> Self {
        Settings::default()
    }
}

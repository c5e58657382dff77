//! What training adds so that routes keep their right shares.
//!
//! If routes A and B part for good, then ∇ log(h_A + c·h_B) is self-consistent for every c. The
//! targets cannot see c, so it wanders until one route is lost. Two additions prevent that, and
//! neither moves the fixed point:
//!
//! - Half the training paths get extra slow noise, so that they visit what the sampler neglects.
//!   With STL the recursion holds along any path.
//! - Each target moves toward its own path's noise, in proportion to that path's excess log
//!   weight. This is the gradient of the log weights' variance (Nüsken and Richter, 2021), which
//!   does see c.

use crate::scheme::BaseStep;
use crate::tape::{Expr, dot, zip};

/// How one training path explores.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Exploration<V = f64> {
    /// The usual log weight.
    pub baseline: V,
    /// The pull of a unit of excess log weight.
    pub reward: V,
    /// See [`fade`].
    pub fade: V,
    /// The extra gain of the path's slow noise.
    pub noise_gain: V,
    /// One over the distance from the baseline beyond which a path counts as lost.
    pub strictness: V,
}

impl Exploration {
    pub(super) const ROWS: usize = 5;

    pub fn row(self) -> [f64; Exploration::ROWS] {
        [self.baseline, self.reward, self.fade, self.noise_gain, self.strictness]
    }
}

impl<'t> Exploration<Expr<'t>> {
    pub(super) fn read(row: &[Expr<'t>]) -> Self {
        Exploration {
            baseline: row[0],
            reward: row[1],
            fade: row[2],
            noise_gain: row[3],
            strictness: row[4],
        }
    }
}

/// The draws `z` with their slow part amplified, and the next running `mean` of the draws.
pub(super) fn coloured_noise<'t>(
    base: &BaseStep<'_, 't>,
    gain: Expr<'t>,
    z: &[Expr<'t>],
    mean: &[Expr<'t>],
) -> (Vec<Expr<'t>>, Vec<Expr<'t>>) {
    /// The running mean remembers one part in this many of the horizon.
    const PARTS: f64 = 10.0;
    let rate = (PARTS / base.problem.steps() as f64).min(0.25);
    (zip(z, mean, |z, mean| z + gain * mean), zip(mean, z, |mean, z| mean + rate * (z - mean)))
}

/// The next `average` of the path's own `noise` ξ − μ, over the steps that one scored step stands
/// for.
pub(super) fn noise_average<'t>(
    noise: &[Expr<'t>],
    average: &[Expr<'t>],
    stride: usize,
) -> Vec<Expr<'t>> {
    zip(average, noise, |average, noise| average + (noise - average) / stride as f64)
}

/// What a path's whole log weight adds to the target for μ.
pub(super) fn log_variance_gradient<'t>(
    exploration: &Exploration<Expr<'t>>,
    log_weight: Expr<'t>,
    noise_average: &[Expr<'t>],
) -> Vec<Expr<'t>> {
    const MOST: f64 = 2.0;
    let excess = exploration.reward * (log_weight - exploration.baseline);
    let excess = excess.min(excess.constant(MOST)).max(excess.constant(-MOST));
    noise_average.iter().map(|&noise| excess * noise).collect()
}

/// The factor on λ for the `residual` SᵀU − μ. Along a ridge between routes the Jacobian expands,
/// and this keeps the targets of a few such paths from outweighing the rest.
pub(super) fn fade<'t>(base: &BaseStep<'_, 't>, rate: Expr<'t>, residual: &[Expr<'t>]) -> Expr<'t> {
    1.0 / (1.0 + rate / base.dt * dot(base.tape, residual, residual))
}

//! The learned drift f = [b +] guide + ση, as the mean of a step's draws.

use super::{Scales, guide};
use crate::network::Eta;
use crate::problem::ResolvedSettings;
use crate::scheme::BaseStep;
use crate::tape::{Expr, zip};

/// The control at one point of a path.
#[derive(Clone)]
pub(crate) struct Control<'t> {
    /// u, which stands for the gradient of the log of the conditions' remaining probability.
    pub gradient: Vec<Expr<'t>>,
    /// μ = Sᵀu.
    pub mean: Vec<Expr<'t>>,
}

impl<'t> Control<'t> {
    /// The guide's part alone. See [`guide::displacement`] for `pull`.
    pub fn guided(base: &BaseStep<'_, 't>, settings: &ResolvedSettings, pull: Expr<'t>) -> Self {
        let mut displacement = guide::displacement(base, settings, pull);
        if !settings.base_drift {
            displacement = zip(&displacement, &base.transition.shift, |guide, shift| guide - shift);
        }
        let mean = base.transition.draws_for(&displacement);
        Control { gradient: base.transition.covector(&mean), mean }
    }

    /// Adds the network's `output`.
    pub fn corrected(
        self,
        base: &BaseStep<'_, 't>,
        eta: Eta,
        scales: &Scales<Expr<'t>>,
        output: &[Expr<'t>],
    ) -> Self {
        let learned = zip(&scales.gain, output, |gain, output| gain * output);
        let add = |a: &[Expr<'t>], b: &[Expr<'t>]| zip(a, b, |a, b| a + b);
        match eta {
            Eta::Gradient => {
                let chain = learned.iter().zip(scales.scaled(base.problem, base.state()));
                let slope: Vec<_> = chain.map(|(&slope, (_, stretch))| slope / stretch).collect();
                let mean = add(&self.mean, &base.transition.noise.transposed_times(&slope));
                Control { gradient: add(&self.gradient, &slope), mean }
            }
            Eta::General => {
                let mean = zip(&self.mean, &learned, |guide, eta| guide + base.dt.sqrt() * eta);
                Control { gradient: base.transition.covector(&mean), mean }
            }
        }
    }
}

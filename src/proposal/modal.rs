//! The modal guide: the exact bridge of the Euler chain linearised at the pin, in its normal modes.
//!
//! A stiff mode forgets its past within a few steps, so it needs no pull until the very end, and
//! its steps keep their full variance. A straight guide gets both wrong, on a scale of time too
//! short for a network to correct. Far from the pin its modes mean nothing, so the guide is
//! straight until the last few hundred steps.
//!
//! With m steps left and each step multiplying a mode by r, the mode's end has the mean rᵐδ + G(m)
//! b and the variance V(m), in units of one step's noise. δ is its deviation from the pin, b the
//! step's shift at the pin, G(m) = Σ rᵏ and V(m) = Σ r²ᵏ over k < m.

use crate::linear_algebra::inner;
use crate::scheme::BaseStep;
use crate::tape::{Expr, Matrix, zip};

/// One step of the guide.
pub(super) struct ModalStep<'t> {
    /// One orthonormal mode in each row.
    pub modes: Matrix<'t>,
    /// What the guide adds to the step's mean, in the state's coordinates.
    pub displacement: Vec<Expr<'t>>,
    /// The weight of that displacement against the straight guide's.
    pub weight: Expr<'t>,
    /// The variance of each mode's draw.
    pub variances: Vec<Expr<'t>>,
}

impl<'t> ModalStep<'t> {
    pub fn new(base: &BaseStep<'_, 't>) -> Self {
        /// Bounds on r. A mode that does not decay gets the Brownian bridge, without the sums
        /// cancelling.
        const RATIOS: [f64; 2] = [0.01, 1.0 - 1e-8];
        /// The steps before the pin that are wholly modal. The straight guide's error on a mode
        /// that relaxes in k steps is then about k over four times this, in nats.
        const LAST_STEPS: f64 = 200.0;
        /// A mode that is more standard deviations than this from the pin is not linear there, and
        /// is pulled straight.
        const LINEAR: f64 = 6.0;
        let (tape, problem) = (base.tape, base.problem);
        let (dt, normal) = (problem.duration() / problem.steps() as f64, problem.normal_modes());
        let left = (problem.steps() as f64 * (1.0 - base.point.fraction)).max(tape.constant(2.0));
        let modes =
            Matrix::from_fn(normal.rates.len(), |i, j| tape.constant(normal.vectors[[i, j]]));
        let (pin, units) =
            (base.context.end.as_deref().unwrap_or(base.state()), tape.constants(&normal.units));
        let deviations =
            modes.times(&zip(&zip(base.state(), pin, |x, pin| x - pin), &units, |way, unit| {
                way / unit
            }));
        let mode = |(i, &deviation): (usize, &Expr<'t>)| {
            let ratio = (1.0 + normal.rates[i] * dt).clamp(RATIOS[0], RATIOS[1]);
            let later = ((left - 1.0) * libm::log(ratio)).exp();
            let (all, shift) = (later * ratio, dt * inner(normal.vectors.row(i), &normal.drift));
            let gain = later * (1.0 - ratio * ratio) / (1.0 - all * all);
            let pull = -gain * (all * deviation + (1.0 - all) * (shift / (1.0 - ratio)));
            let usual = LINEAR * LINEAR * dt * (1.0 - all * all) / (1.0 - ratio * ratio);
            let trust = usual / (deviation * deviation).max(usual);
            (trust * pull - (1.0 - trust) * deviation / left, 1.0 - gain * later)
        };
        let (pulls, variances): (Vec<_>, Vec<_>) = deviations.iter().enumerate().map(mode).unzip();
        let displacement = zip(&modes.transposed().times(&pulls), &units, |pull, unit| pull * unit);
        let weight = (2.0 - left / LAST_STEPS).max(tape.constant(0.0)).min(tape.constant(1.0));
        ModalStep { modes, displacement, weight, variances }
    }
}

//! What a linear drift does over one step, from a series over a fraction of it and by doubling.

use crate::tape::{Expr, Matrix, zip};

/// The flow of dy = Jy ds, for one group of coordinates.
pub(super) struct Flow<'t> {
    /// The fraction of the step.
    h: Expr<'t>,
    /// φ₁, φ₂ and φ₃ of hJ, where φₖ(A) = Σ Aⁿ/(n + k)!.
    phis: [Matrix<'t>; 3],
    /// What the noise's slope over the fraction is multiplied by.
    tilt: Matrix<'t>,
    /// The exponential before each doubling.
    propagators: Vec<Matrix<'t>>,
}

impl<'t> Flow<'t> {
    pub fn exponential(jacobian: &Matrix<'t>, dt: Expr<'t>, squarings: usize) -> Self {
        let h = dt / libm::exp2(squarings as f64);
        let exponent = jacobian.scaled(h);
        let square = &exponent * &exponent;
        let third = exponent.scaled(1.0 / 24.0).shifted(1.0 / 6.0);
        let second = (&exponent.scaled(1.0 / 6.0) + &square.scaled(1.0 / 24.0)).shifted(0.5);
        let first = (&exponent * &second).shifted(1.0);
        let doubled =
            std::iter::successors(Some((&exponent * &first).shifted(1.0)), |e| Some(e * e));
        let tilt = &exponent + &square.scaled(0.5);
        Flow {
            h,
            propagators: doubled.take(squarings).collect(),
            phis: [first, second, third],
            tilt,
        }
    }

    /// Only the terms that second order needs, which keep a sparse Jacobian sparse.
    pub fn truncated(jacobian: &Matrix<'t>, dt: Expr<'t>) -> Self {
        let (tilt, none) = (jacobian.scaled(dt), jacobian.scaled(0.0));
        let phis = [tilt.scaled(0.5).shifted(1.0), none.shifted(0.5), none.shifted(1.0 / 6.0)];
        Flow { h: dt, phis, tilt, propagators: Vec::new() }
    }

    /// Where a force takes y from zero. The force is a quadratic in the time, given by its value and
    /// its two derivatives at the start.
    pub fn response(&self, force: [Vec<Expr<'t>>; 3]) -> Vec<Expr<'t>> {
        let mut h = self.h;
        let axpy = |a: &[Expr<'t>], h: Expr<'t>, b: &[Expr<'t>]| zip(a, b, |a, b| a + h * b);
        // The responses to the force and to each derivative, since the second half sees them all.
        let mut all = [0, 1, 2].map(|order| {
            let terms = self.phis.iter().zip(&force[order..]).map(|(phi, force)| phi.times(force));
            let sum = terms.rev().reduce(|higher, own| axpy(&own, h, &higher));
            sum.into_iter().flatten().map(|entry| h * entry).collect::<Vec<_>>()
        });
        for propagator in &self.propagators {
            let late = [
                axpy(&all[0], h, &axpy(&all[1], 0.5 * h, &all[2])),
                axpy(&all[1], h, &all[2]),
                all[2].clone(),
            ];
            all = [0, 1, 2]
                .map(|order| zip(&late[order], &propagator.times(&all[order]), |a, b| a + b));
            h = 2.0 * h;
        }
        all[0].clone()
    }

    /// ∫ eᴶˢ a eᴶᵀˢ ds, from the first two Legendre terms of the noise, so that it is never indefinite.
    pub fn covariance(&self, rate: &Matrix<'t>) -> Matrix<'t> {
        let rate = rate.scaled(self.h);
        let own = &self.phis[0].congruent(&rate) + &self.tilt.congruent(&rate).scaled(1.0 / 12.0);
        self.propagators.iter().fold(own, |own, propagator| &own + &propagator.congruent(&own))
    }
}

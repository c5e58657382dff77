//! The covariance of a step's draws, and what a draw adds to the log weight.

use super::Feedback;
use super::modal::ModalStep;
use crate::problem::Guide;
use crate::scheme::BaseStep;
use crate::sde::{Diffusion, cholesky};
use crate::tape::{Expr, Matrix, dot, zip};

/// The factor L in ξ = μ + Lz.
pub(crate) struct ProposalFactor<'t> {
    factor: Form<'t>,
    log_determinant: Expr<'t>,
}

enum Form<'t> {
    /// L itself.
    Covariance(Diffusion<'t>),
    /// C, where L = C⁻ᵀ.
    Precision(Diffusion<'t>),
    /// Orthonormal rows Q and deviations s, where L = Qᵀ diag(s).
    Modal(Matrix<'t>, Vec<Expr<'t>>),
}

/// One step's draws ξ.
pub(crate) struct Proposed<'t> {
    pub draws: Vec<Expr<'t>>,
    /// The log of their density under the base process over that under the proposal.
    pub log_ratio: Expr<'t>,
}

impl<'t> ProposalFactor<'t> {
    fn new(factor: Diffusion<'t>) -> Self {
        let determinant = factor.diagonal[1..].iter().fold(factor.diagonal[0], |a, &b| a * b);
        ProposalFactor { factor: Form::Covariance(factor), log_determinant: determinant.ln() }
    }

    /// L = I.
    pub fn plain(base: &BaseStep<'_, 't>) -> Self {
        ProposalFactor::scalar(base, base.tape.constant(1.0), base.tape.constant(0.0))
    }

    /// The factor of a bridge's step: sI from s and its logarithm, unless the `guide` has a
    /// variance for each mode.
    pub fn shrunk(
        base: &BaseStep<'_, 't>,
        guide: Guide,
        scale: Expr<'t>,
        log_scale: Expr<'t>,
    ) -> Self {
        if guide != Guide::Modal {
            return ProposalFactor::scalar(base, scale, log_scale);
        }
        let ModalStep { modes, variances, .. } = ModalStep::new(base);
        let determinant = variances[1..].iter().fold(variances[0], |a, &b| a * b);
        let factor = Form::Modal(modes, variances.into_iter().map(Expr::sqrt).collect());
        ProposalFactor { factor, log_determinant: 0.5 * determinant.ln() }
    }

    /// L = sI, from s and its logarithm.
    pub fn scalar(base: &BaseStep<'_, 't>, scale: Expr<'t>, log_scale: Expr<'t>) -> Self {
        let factor = Diffusion::diagonal(vec![scale; base.draws()]);
        ProposalFactor {
            factor: Form::Covariance(factor),
            log_determinant: log_scale * base.draws() as f64,
        }
    }

    /// The factor of a route's guide.
    pub fn of(feedback: &Feedback<'_, 't>) -> Self {
        ProposalFactor {
            factor: Form::Precision(feedback.precision()),
            log_determinant: -feedback.log_determinant,
        }
    }

    /// LLᵀ = I + Sᵀ ∇u (∇m)⁻¹ S, from the rows of the Jacobians of u and of m − x.
    ///
    /// The bridge's step is the base step, tilted. The derivative of a tilted Gaussian's mean by
    /// the untilted mean is the ratio of their covariances, which gives this formula for additive
    /// noise. Any factor leaves the weights exact, so pivots are simply kept within bounds.
    pub fn hessian(
        base: &BaseStep<'_, 't>,
        control: &[Vec<Expr<'t>>],
        shift: &[Vec<Expr<'t>>],
    ) -> Self {
        const LEAST: f64 = 0.25;
        const MOST: f64 = 4.0;
        let (tape, dim, noise) = (base.tape, base.state().len(), &base.transition.noise);
        let unit = |i: usize, j: usize| tape.constant(f64::from(i == j));
        // Gauss–Jordan elimination on the columns of ∇m, stacked over those of ∇u.
        let column = |j: usize| -> Vec<Expr> {
            (0..dim)
                .map(|i| unit(i, j) + shift[i][j])
                .chain(control.iter().map(|row| row[j]))
                .collect()
        };
        let mut columns: Vec<_> = (0..dim).map(column).collect();
        for j in 0..dim {
            let inverse = 1.0 / columns[j][j].max(tape.constant(LEAST));
            columns[j] = columns[j].iter().map(|&entry| entry * inverse).collect();
            for other in (0..dim).filter(|&other| other != j) {
                let share = columns[other][j];
                columns[other] =
                    zip(&columns[other], &columns[j], |own, pivot| own - share * pivot);
            }
        }
        let left: Vec<_> = columns.iter().map(|c| noise.transposed_times(&c[dim..])).collect();
        let row = |i: usize| noise.transposed_times(&left.iter().map(|c| c[i]).collect::<Vec<_>>());
        let both: Vec<_> = (0..base.draws()).map(row).collect();
        let factor = cholesky(
            tape,
            base.draws(),
            |i, j| unit(i, j) + 0.5 * (both[i][j] + both[j][i]),
            |pivot, _| pivot.max(tape.constant(LEAST)).min(tape.constant(MOST)),
        );
        ProposalFactor::new(factor)
    }

    /// The draws that `innovations` give about `mean`.
    pub fn draw(&self, mean: &[Expr<'t>], innovations: &[Expr<'t>]) -> Proposed<'t> {
        let noise = match &self.factor {
            Form::Covariance(factor) => factor.times(innovations),
            Form::Precision(factor) => factor.solve_transposed(innovations),
            Form::Modal(modes, deviations) => {
                modes.transposed().times(&zip(innovations, deviations, |z, s| z * s))
            }
        };
        let draws = zip(mean, &noise, |mean, noise| mean + noise);
        self.weigh(draws, innovations)
    }

    /// The account of `draws` that came from another proposal.
    pub fn explain(&self, mean: &[Expr<'t>], draws: &[Expr<'t>]) -> Proposed<'t> {
        let noise = zip(draws, mean, |draw, mean| draw - mean);
        let innovations = match &self.factor {
            Form::Covariance(factor) => factor.solve(&noise),
            Form::Precision(factor) => factor.transposed_times(&noise),
            Form::Modal(modes, deviations) => zip(&modes.times(&noise), deviations, |x, s| x / s),
        };
        self.weigh(draws.to_vec(), &innovations)
    }

    fn weigh(&self, draws: Vec<Expr<'t>>, innovations: &[Expr<'t>]) -> Proposed<'t> {
        let square = |values: &[Expr<'t>]| dot(self.log_determinant.tape(), values, values);
        let log_ratio = 0.5 * (square(innovations) - square(&draws)) + self.log_determinant;
        Proposed { draws, log_ratio }
    }
}

//! Two half steps that follow one whole step closely.
//!
//! To first order their noise is Aζ, with A = [ES, S′] for the half steps' noises S and S′ and the
//! Jacobian E of the mean. Given the whole step's draws ξ, the half steps' draws ζ are drawn from
//! their law given that Aζ = Fξ, where FFᵀ = AAᵀ. So ζ is standard normal whenever ξ is, and a
//! proposal for the whole steps is also one for the chain of half steps, with the same weights.

use std::f64::consts::SQRT_2;

use super::BaseStep;
use crate::problem::{Problem, Scheme};
use crate::sde::Diffusion;
use crate::tape::{Expr, Matrix, dot, zip};

/// Whether E matters, and can be afforded.
pub(crate) fn propagates(problem: &Problem) -> bool {
    const MOST_COORDINATES: usize = 16;
    problem.scheme() == Scheme::LocalLinear && problem.model().dim() <= MOST_COORDINATES
}

/// The standard normal draws by which [`Halving::split`] moves the middle off the straight line.
pub(crate) fn midway<'t>(problem: &Problem, fresh: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let (early, late) = fresh.split_at(fresh.len() / 2);
    if propagates(problem) { zip(early, late, |a, b| (a - b) / SQRT_2) } else { early.to_vec() }
}

pub(crate) struct Halving<'a, 'b, 't> {
    /// The first half.
    pub first: &'a BaseStep<'b, 't>,
    /// S′, which is taken at the state where the first half begins.
    pub late_noise: Diffusion<'t>,
    /// E, unless it is taken to be the identity.
    pub propagator: Option<Matrix<'t>>,
}

impl<'t> Halving<'_, '_, 't> {
    fn propagate(&self, v: Vec<Expr<'t>>) -> Vec<Expr<'t>> {
        self.propagator.as_ref().map_or(v.clone(), |propagator| propagator.times(&v))
    }

    /// F.
    fn factor(&self) -> Diffusion<'t> {
        let (tape, noise) = (self.first.tape, &self.first.transition.noise);
        let Some(propagator) = &self.propagator else {
            return noise.clone().with_rows_scaled(|_| tape.constant(SQRT_2));
        };
        let [early, late] =
            [propagator * &noise.dense(), self.late_noise.dense()].map(|matrix| matrix.0);
        let entry =
            |i: usize, j: usize| dot(tape, &early[i], &early[j]) + dot(tape, &late[i], &late[j]);
        Diffusion::of_covariance(tape, early.len(), entry)
    }

    /// ζ from ξ, and from two `fresh` standard normal draws for each of its own.
    pub fn split(&self, whole: &[Expr<'t>], fresh: &[Expr<'t>]) -> [Vec<Expr<'t>>; 2] {
        let (noise, (early, late)) = (&self.first.transition.noise, fresh.split_at(whole.len()));
        let Some(propagator) = &self.propagator else {
            return [1.0, -1.0]
                .map(|sign| zip(whole, early, |own, fresh| (own + sign * fresh) / SQRT_2));
        };
        let factor = self.factor();
        let moved =
            zip(&propagator.times(&noise.times(early)), &self.late_noise.times(late), |a, b| a + b);
        let pull =
            factor.solve_transposed(&zip(whole, &factor.solve(&moved), |wanted, got| wanted - got));
        [
            zip(early, &noise.transposed_times(&propagator.transposed().times(&pull)), |a, b| {
                a + b
            }),
            zip(late, &self.late_noise.transposed_times(&pull), |a, b| a + b),
        ]
    }

    /// The first half's draws on the way to `pin`, and the log of their density under the base
    /// process over that with which they were drawn.
    pub fn toward(&self, pin: &[Expr<'t>], fresh: &[Expr<'t>]) -> (Vec<Expr<'t>>, Expr<'t>) {
        let (tape, step, factor) = (self.first.tape, &self.first.transition, self.factor());
        let whole =
            factor.solve(&zip(&step.residual(pin), &self.propagate(step.shift.clone()), |a, b| {
                a - b
            }));
        let [early, late] = self.split(&whole, fresh);
        let squares = dot(tape, &late, &late) - dot(tape, &whole, &whole);
        (
            early,
            0.5 * squares + self.late_noise.log_determinant(tape) - factor.log_determinant(tape),
        )
    }
}

//! A Gaussian step, whatever scheme gave it.

use crate::sde::Diffusion;
use crate::tape::{Expr, zip};

/// The step X′ = `from` + `shift` + S ξ, where ξ is standard normal and S has any rank.
///
/// Only [`Transition::draws_for`], [`Transition::covector`] and the density of a pin invert S.
#[derive(Clone)]
pub(crate) struct Transition<'t> {
    pub from: Vec<Expr<'t>>,
    /// m(X) − X, which is kept apart from X so that it keeps its digits.
    pub shift: Vec<Expr<'t>>,
    /// S.
    pub noise: Diffusion<'t>,
}

impl<'t> Transition<'t> {
    /// m(X).
    pub fn mean(&self) -> Vec<Expr<'t>> {
        zip(&self.from, &self.shift, |x, shift| x + shift)
    }

    /// The state that `draws` lead to.
    pub fn apply(&self, draws: &[Expr<'t>]) -> Vec<Expr<'t>> {
        zip(&self.mean(), &self.noise.times(draws), |mean, kick| mean + kick)
    }

    /// `target` − m(X).
    pub fn residual(&self, target: &[Expr<'t>]) -> Vec<Expr<'t>> {
        (0..target.len()).map(|i| target[i] - self.from[i] - self.shift[i]).collect()
    }

    /// The draws that move the state by `displacement`.
    pub fn draws_for(&self, displacement: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.noise.solve(displacement)
    }

    /// The u for which Sᵀu is `draws`.
    pub fn covector(&self, draws: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.noise.solve_transposed(draws)
    }
}

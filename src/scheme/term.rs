//! One term of a log factor, in the form that Newton's method needs.

use crate::tape::{Expr, Function, Tape, dot, frozen, sum};

/// A function of a few quantities, each of which depends on the state.
pub(super) struct Term<'t> {
    /// The quantities, and then further arguments that do not depend on the state.
    arguments: Vec<Expr<'t>>,
    quantities: usize,
    function: Function,
    /// The term is zero unless this is positive.
    pub gate: Expr<'t>,
    /// The share of its curvature that a guide takes. It is below one where the factor has heavier
    /// tails than a Gaussian.
    pub tail_curvature: f64,
}

/// How the curvature of the factors is taken.
#[derive(Clone, Copy)]
pub(crate) struct Bending<V> {
    /// Zero for the Gauss–Newton method, and one for Newton's.
    pub curvature: V,
    /// Zero for a guide, and one for a descent.
    pub tail_curvature: V,
}

impl<'t> Term<'t> {
    pub fn new(
        quantities: &[Expr<'t>],
        others: &[Expr<'t>],
        function: impl for<'o> FnOnce(&[Expr<'o>]) -> Expr<'o>,
    ) -> Self {
        let (own, arguments) = (&Tape::new(), [quantities, others].concat());
        let function = Function::new(own, &[function(&own.inputs(0..arguments.len()))]);
        let (gate, quantities) = (arguments[0].constant(1.0), quantities.len());
        Term { arguments, quantities, function, gate, tail_curvature: 1.0 }
    }

    pub fn only_if(self, gate: Expr<'t>) -> Self {
        Term { gate, ..self }
    }

    pub fn with_tail_curvature(self, tail_curvature: f64) -> Self {
        Term { tail_curvature, ..self }
    }

    fn gated(&self, function: &Function) -> Vec<Expr<'t>> {
        let values = function.apply(self.gate.tape(), &self.arguments).into_iter();
        values.map(|value| self.gate.select(value, value.constant(0.0))).collect()
    }

    pub fn value(&self) -> Expr<'t> {
        self.gated(&self.function)[0]
    }

    /// A quadratic in the `state` with the Gauss–Newton Hessian of minus the term: each quantity is
    /// linearised, and counts by the term's concavity in it.
    pub fn bowl(&self, state: &[Expr<'t>]) -> Expr<'t> {
        let (tape, own) = (self.gate.tape(), &Tape::new());
        let leaves = own.inputs(0..self.arguments.len());
        let slopes = own.gradient(self.function.apply(own, &leaves)[0], &leaves[..self.quantities]);
        let concavity = |(&slope, &leaf)| (-own.gradient(slope, &[leaf])[0]).max(own.constant(0.0));
        let concavities: Vec<_> = slopes.iter().zip(&leaves).map(concavity).collect();
        let square = |(concavity, &quantity): (Expr<'t>, &Expr<'t>)| {
            0.5 * concavity.frozen()
                * dot(tape, &frozen(&tape.gradient(quantity, state)), state).powi(2)
        };
        sum(
            tape,
            self.gated(&Function::new(own, &concavities))
                .into_iter()
                .zip(&self.arguments)
                .map(square),
        )
    }

    /// A scalar whose Hessian stands for that of minus the term.
    pub fn bent(&self, state: &[Expr<'t>], bending: Bending<Expr<'t>>) -> Expr<'t> {
        let Bending { curvature, tail_curvature } = bending;
        (self.tail_curvature + (1.0 - self.tail_curvature) * tail_curvature)
            * ((1.0 - curvature) * self.bowl(state) - curvature * self.value())
    }
}

/// The logarithm from `least` up, and its Taylor parabola below, which is defined everywhere.
pub(super) fn extended_ln<'t>(x: Expr<'t>, least: Expr<'t>) -> Expr<'t> {
    let short = (1.0 - x / least).max(x.constant(0.0));
    x.max(least).ln() - short - 0.5 * short * short
}

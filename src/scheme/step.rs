//! The base process at one point of a path.

use super::{PathContext, Transition, euler};
use crate::problem::Problem;
use crate::sde::Arguments;
use crate::tape::{Expr, Tape};

/// The step that starts at one point of a path, on the tape.
pub(crate) struct BaseStep<'a, 't> {
    pub tape: &'t Tape,
    pub problem: &'a Problem,
    pub context: &'a PathContext<'t>,
    /// The share of the path's duration that has passed.
    pub fraction: Expr<'t>,
    pub dt: Expr<'t>,
    pub transition: Transition<'t>,
}

impl<'a, 't> BaseStep<'a, 't> {
    /// The step from `state`. `supplied` is what an external model gives there.
    pub fn new(
        problem: &'a Problem,
        context: &'a PathContext<'t>,
        fraction: Expr<'t>,
        state: &[Expr<'t>],
        supplied: &[Expr<'t>],
    ) -> Self {
        let (tape, dt) = (fraction.tape(), context.duration / problem.steps() as f64);
        let at = Arguments { time: context.time(fraction), state, parameters: &context.parameters };
        let transition = euler::transition(state, problem.model().coefficients(at, supplied), dt);
        BaseStep { tape, problem, context, fraction, dt, transition }
    }

    pub fn state(&self) -> &[Expr<'t>] {
        &self.transition.from
    }

    /// The number of normal draws that the step takes.
    pub fn draws(&self) -> usize {
        self.transition.noise.columns()
    }

    pub fn arguments(&self) -> Arguments<'_, 't> {
        let time = self.context.time(self.fraction);
        Arguments { time, state: self.state(), parameters: &self.context.parameters }
    }
}

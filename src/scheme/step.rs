//! The base process at one point of a path.

use super::{PathContext, Transition, euler, local_linear};
use crate::problem::{GridPoint, Problem};
use crate::sde::Arguments;
use crate::tape::{Expr, Tape};

/// The step that starts at one point of a path, on the tape.
pub(crate) struct BaseStep<'a, 't> {
    pub tape: &'t Tape,
    pub problem: &'a Problem,
    pub context: &'a PathContext<'t>,
    pub point: GridPoint<Expr<'t>>,
    pub dt: Expr<'t>,
    pub transition: Transition<'t>,
    /// The same values, with only the leading terms of their derivatives. That is enough for the
    /// shape of a proposal, and far cheaper.
    pub simplified: Transition<'t>,
    /// A stand-in for the shift that has the model's jumps and none of the scheme's own choices,
    /// unless the shift is such itself.
    pub jumping: Option<Vec<Expr<'t>>>,
    /// The state in the user's variables.
    decoded: Vec<Expr<'t>>,
}

impl<'a, 't> BaseStep<'a, 't> {
    /// The step from a held `state`. `supplied` is what an external model gives there.
    pub fn new(
        problem: &'a Problem,
        context: &'a PathContext<'t>,
        point: GridPoint<Expr<'t>>,
        state: &[Expr<'t>],
        supplied: &[Expr<'t>],
    ) -> Self {
        let is_uniform = problem.grid().fractions.is_none();
        let share =
            if is_uniform { point.share.constant(problem.grid().share(0)) } else { point.share };
        BaseStep::over(problem, context, GridPoint { share, ..point }, state, supplied)
    }

    /// The same, for a `point` that need not be on the problem's grid.
    pub fn over(
        problem: &'a Problem,
        context: &'a PathContext<'t>,
        point: GridPoint<Expr<'t>>,
        state: &[Expr<'t>],
        supplied: &[Expr<'t>],
    ) -> Self {
        let (tape, chain, dt) =
            (point.share.tape(), problem.chain(), context.duration * point.share);
        let at = Arguments {
            time: context.time(point.fraction),
            state,
            parameters: &context.parameters,
        };
        let (transition, simplified, jumping) = match &chain.expansion {
            Some(expansion) => {
                let step = local_linear::transition(chain, expansion, at, dt);
                (step.exact, step.simplified, Some(step.jumping))
            }
            None => {
                let mut transition =
                    euler::transition(state, problem.model().coefficients(at, supplied), dt);
                if problem.reach().is_singular {
                    transition.noise = transition.noise.invertible();
                }
                (transition.clone(), transition, None)
            }
        };
        let decoded =
            chain.changes().iter().zip(state).map(|(change, &y)| change.decode(y)).collect();
        BaseStep { tape, problem, context, point, dt, transition, simplified, jumping, decoded }
    }

    /// The state as the chain holds it.
    pub fn state(&self) -> &[Expr<'t>] {
        &self.transition.from
    }

    /// The number of normal draws that the step takes.
    pub fn draws(&self) -> usize {
        self.state().len()
    }

    /// Where the user's formulas are evaluated.
    pub fn arguments(&self) -> Arguments<'_, 't> {
        let time = self.context.time(self.point.fraction);
        Arguments { time, state: &self.decoded, parameters: &self.context.parameters }
    }

    /// Each coordinate's variance over the step, or its usual one where the step has next to none.
    pub fn noise_units(&self) -> Vec<Expr<'t>> {
        let (chain, reach) = (self.problem.chain(), self.problem.reach());
        let unit = |(i, own): (usize, Expr<'t>)| match reach.driven[i] {
            true => self.dt * chain.rates[i],
            false if reach.is_singular || !chain.is_plain() => {
                own + 0.01 * self.dt * chain.rates[i]
            }
            false => own,
        };
        self.transition.noise.variances().into_iter().enumerate().map(unit).collect()
    }
}

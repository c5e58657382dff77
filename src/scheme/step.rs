//! The base process at one point of a path.

use super::{PathContext, Transition, euler, langevin_middle, local_linear};
use crate::problem::{Events, GridPoint, NEVER, Problem};
use crate::sde::Arguments;
use crate::tape::{Expr, Tape};

/// One exact reading at the end of a step. All is zero where it is not taken.
pub(super) struct Constraint<'t> {
    pub is_taken: Expr<'t>,
    /// The coordinate that is read, if it is one, and the number that is then held for it.
    pub fixed: Option<(usize, Expr<'t>)>,
    /// Its distance from the step's mean, in standard deviations.
    pub residual: Expr<'t>,
    /// Its log density, less that of the residual's exponent.
    pub log_scale: Expr<'t>,
}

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
    pub(super) events: Events<Expr<'t>>,
    /// The log of the chance that the path has reached its region on the way here.
    pub(super) log_hit: Expr<'t>,
    /// The exact readings at the step's end.
    pub(super) constraints: Vec<Constraint<'t>>,
    /// Standard normal draws for the middle of the step, if it is compared with two half steps.
    pub midway: Option<Vec<Expr<'t>>>,
    /// Each coordinate's variance before the exact readings take any away.
    pub(super) variances: Vec<Expr<'t>>,
    /// What an external model gave here.
    pub(super) supplied: Vec<Expr<'t>>,
    /// The state in the user's variables.
    pub(super) decoded: Vec<Expr<'t>>,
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
        let time = context.time(point.fraction);
        let step = problem.averages_jumps().then_some([time, time + dt]);
        let at = Arguments { time, state, parameters: &context.parameters, step };
        let (transition, simplified, jumping) =
            match (&chain.expansion, problem.model().mechanics()) {
                (_, Some(mechanics)) => {
                    let transition =
                        langevin_middle::transition(problem.model(), mechanics, at, dt);
                    (transition.clone(), transition, None)
                }
                (Some(expansion), _) => {
                    let step = local_linear::transition(chain, expansion, at, dt);
                    (step.exact, step.simplified, Some(step.jumping))
                }
                (None, None) => {
                    let mut transition =
                        euler::transition(state, problem.model().coefficients(at, supplied), dt);
                    if problem.spread().is_singular {
                        transition.noise = transition.noise.invertible();
                    }
                    (transition.clone(), transition, None)
                }
            };
        let (decoded, variances) = (decode(problem, state), transition.noise.variances());
        let (events, log_hit, constraints) = (Events::none(), tape.constant(NEVER), Vec::new());
        #[rustfmt::skip]
        let step = BaseStep {
            tape, problem, context, point, dt, transition, simplified, jumping, events, log_hit,
            constraints, midway: None, variances, supplied: supplied.to_vec(), decoded,
        };
        step
    }

    /// The same step for a path that has reached its region with this log chance, if it has one.
    pub fn after(self, log_hit: &[Expr<'t>]) -> Self {
        BaseStep { log_hit: log_hit.first().copied().unwrap_or(self.log_hit), ..self }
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
        Arguments::new(time, &self.decoded, &self.context.parameters)
    }

    /// The [arguments](BaseStep::arguments) for what holds over this `share` of the duration, which
    /// lies before the point if it is negative.
    pub(super) fn over_share(&self, share: Expr<'t>) -> Arguments<'_, 't> {
        let at = self.arguments();
        let step = [at.time, at.time + self.context.duration * share];
        Arguments { step: self.problem.averages_jumps().then_some(step), ..at }
    }

    /// Each coordinate's variance over the step, or its usual one where the step has next to none.
    pub fn noise_units(&self) -> Vec<Expr<'t>> {
        let (chain, spread) = (self.problem.chain(), self.problem.spread());
        let unit = |(i, own): (usize, Expr<'t>)| match spread.driven[i] {
            true => self.dt * chain.rates[i],
            false if spread.is_singular || !chain.is_plain() => {
                own + 0.01 * self.dt * chain.rates[i]
            }
            false => own,
        };
        self.variances.iter().copied().enumerate().map(unit).collect()
    }
}

/// A held state in the user's variables.
pub(super) fn decode<'t>(problem: &Problem, held: &[Expr<'t>]) -> Vec<Expr<'t>> {
    problem.chain().changes().iter().zip(held).map(|(change, &y)| change.decode(y)).collect()
}

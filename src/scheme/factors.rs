//! The logarithm of the factor that each condition puts on a step.

use super::{BaseStep, reflection};
use crate::problem::Condition;
use crate::tape::{Expr, sum};

impl<'t> BaseStep<'_, 't> {
    /// log G of a step that draws noise.
    pub fn log_factor(&self) -> Expr<'t> {
        let factor = |condition: &Condition| match condition {
            Condition::RunningCost(cost) => Some(-self.arguments().apply(cost)[0] * self.dt),
            Condition::Pin | Condition::TerminalCost(_) => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
    }

    /// log G after the last such step: the chain's log density of the jump to the pin, or minus
    /// the terminal cost. It takes [`BaseStep::coins`] uniform numbers.
    pub fn terminal_log_density(&self, coins: &[Expr<'t>]) -> Expr<'t> {
        let positive = self.problem.model().positive();
        let factor = |condition: &Condition| match condition {
            Condition::Pin => {
                let end = self.context.end.as_ref()?;
                Some(reflection::log_density(&self.transition, end, positive, coins))
            }
            Condition::TerminalCost(cost) => Some(-self.arguments().apply(cost)[0]),
            Condition::RunningCost(_) => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
    }

    /// How many uniform numbers the last factor needs.
    pub fn coins(&self) -> usize {
        let positive = self.problem.model().positive();
        self.problem.pin().map_or(0, |_| reflection::coins(&self.transition, positive))
    }
}

//! The formulas of means, over one step and at the horizon.

use super::BaseStep;
use super::step::decode;
use crate::sde::Arguments;
use crate::tape::{Expr, Function, zip};

impl<'t> BaseStep<'_, 't> {
    /// The integrals of some means' `formulas` on the way to `next`, by the trapezoidal rule.
    pub fn integrals(
        &self,
        formulas: &Function,
        next: &[Expr<'t>],
        hitting_time: Expr<'t>,
    ) -> Vec<Expr<'t>> {
        let (from, to) = (self.arguments().time, self.end_time());
        let parameters = &[&self.context.parameters[..], &[hitting_time]].concat();
        let at = |time, state: &[Expr<'t>]| {
            Arguments { time, state, parameters, step: Some([from, to]) }.apply(formulas)
        };
        let trapezoid = |a, b| self.by_lead(self.tape.constant(0.0), 0.5 * self.dt * (a + b));
        zip(&at(from, &self.decoded), &at(to, &decode(self.problem, next)), trapezoid)
    }

    /// The values of some means' `formulas` at the horizon, if this is the point after the last
    /// move.
    pub fn final_values(&self, formulas: &Function, hitting_time: Expr<'t>) -> Vec<Expr<'t>> {
        let state =
            self.nearest_pin().map_or(self.decoded.clone(), |pin| decode(self.problem, &pin));
        let parameters = &[&self.context.parameters[..], &[hitting_time]].concat();
        Arguments::new(self.context.time(self.tape.constant(1.0)), &state, parameters)
            .apply(formulas)
    }
}

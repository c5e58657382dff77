//! The logarithm of the factor that each condition puts on a step.

use super::pin::{self, Images};
use super::{BaseStep, Transition, way_to};
use crate::problem::{Condition, Scheme};
use crate::sde::Domain;
use crate::tape::{Expr, Function, sum};

impl<'t> BaseStep<'_, 't> {
    /// log G of a step that draws noise.
    pub fn log_factor(&self) -> Expr<'t> {
        let factor = |condition: &Condition| match condition {
            Condition::RunningCost(cost) => Some(-self.running(cost, self.point.share)),
            Condition::Pin | Condition::TerminalCost(_) => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
    }

    /// This point's part of a cost's integral, given the share of the duration `after` it. An Euler
    /// step pays at its start, and the other scheme half at each end.
    fn running(&self, cost: &Function, after: Expr<'t>) -> Expr<'t> {
        let share = match self.problem.scheme() {
            Scheme::Euler => after,
            Scheme::LocalLinear => 0.5 * (self.point.before + after),
        };
        self.arguments().apply(cost)[0] * (self.context.duration * share)
    }

    /// log G after the last such step: the chain's log density of the jump to the pin, or minus
    /// the terminal cost. It takes at least [`BaseStep::coins`] uniform numbers, or none.
    pub fn terminal_log_density(&self, coins: &[Expr<'t>]) -> Expr<'t> {
        let factor = |condition: &Condition| match condition {
            Condition::Pin => {
                let coins = &coins[..self.coins().min(coins.len())];
                Some(pin::log_density(&self.jump(), &self.images()?, coins) - self.log_stretch()?)
            }
            Condition::TerminalCost(cost) => Some(-self.arguments().apply(cost)[0]),
            Condition::RunningCost(cost) => Some(-self.running(cost, self.tape.constant(0.0))),
        };
        // A free end that is not finite must lose its weight, even if no cost looks at it.
        let finite =
            |x: &Expr<'t>| x.is_within(1e100).select(x.constant(0.0), x.constant(f64::NAN));
        let unchecked = self.state().iter().filter(|_| self.context.end.is_none());
        sum(
            self.tape,
            self.problem.conditions().iter().filter_map(factor).chain(unchecked.map(finite)),
        )
    }

    /// How many uniform numbers the last factor needs.
    pub fn coins(&self) -> usize {
        self.images().map_or(0, |images| pin::coins(&self.transition, &images))
    }

    /// The step as a jump to the pin, which has a density even where the step has no noise.
    pub fn jump(&self) -> Transition<'t> {
        let mut jump = self.transition.clone();
        for (pivot, &blur) in jump.noise.diagonal.iter_mut().zip(&self.problem.chain().blur) {
            *pivot = if blur > 0.0 { (*pivot * *pivot + blur * blur).sqrt() } else { *pivot };
        }
        jump
    }

    /// The pin, after the whole turns that bring it nearest to the step's mean.
    pub fn nearest_pin(&self) -> Option<Vec<Expr<'t>>> {
        let (end, mean) = (self.context.end.as_ref()?, self.transition.mean());
        let way = way_to(self.problem, end, &mean);
        let nearest = |(i, domain): (usize, &Domain)| match domain {
            Domain::Circle(_) => (mean[i] + way[i]).frozen(),
            Domain::Interval(_) => end[i],
        };
        Some(self.problem.chain().domains.iter().enumerate().map(nearest).collect())
    }

    fn images(&self) -> Option<Images<'t>> {
        let (chain, grid) = (self.problem.chain(), self.problem.grid());
        let deviation =
            |i: usize| (chain.rates[i] * grid.duration() * grid.share(grid.steps)).sqrt();
        let images = |(i, end)| pin::images(chain.domains[i], end, deviation(i));
        Some(self.nearest_pin()?.into_iter().enumerate().map(images).collect())
    }

    /// The log of the volume in the user's variables of a unit one in the chain's, at the pin.
    fn log_stretch(&self) -> Option<Expr<'t>> {
        let pairs = self.problem.chain().changes().iter().zip(self.context.end.as_ref()?);
        Some(sum(self.tape, pairs.map(|(change, &end)| change.slope(end).ln())))
    }
}

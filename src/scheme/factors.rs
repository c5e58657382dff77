//! The logarithm of the factor that each condition puts on a step.

use super::pin::{self, Images};
use super::term::{Bending, Term, extended_ln};
use super::{BaseStep, Smoothing, Transition, way_to};
use crate::problem::{Condition, Family, GridPoint, Reading, ReadingLaw, Scheme};
use crate::sde::{Arguments, Domain};
use crate::tape::{Expr, Function, sum};

/// Whether a point is followed by a move, or is the last before the horizon or at it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Position {
    Moving,
    Last,
}

impl<'t> BaseStep<'_, 't> {
    /// log G of a move, as far as it depends only on where the move begins.
    pub fn log_factor(&self) -> Expr<'t> {
        let exact =
            self.constraints.iter().map(|own| own.log_scale - 0.5 * own.residual * own.residual);
        let terms = self.terms(Position::Moving);
        sum(
            self.tape,
            [self.log_cost(self.point.share)]
                .into_iter()
                .chain(exact)
                .chain(terms.iter().map(Term::value)),
        )
    }

    /// The rest, which also depends on the confined state that it leads to.
    pub fn log_passage(&self, next: &[Expr<'t>]) -> Expr<'t> {
        let factor = |condition: &Condition| match (condition, self.context.smoothing) {
            (Condition::StayIn(region), Smoothing::None) => Some(self.log_stay(region, next)),
            _ => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
    }

    /// A scalar whose Hessian stands for that of minus log G, here or after the last move.
    pub fn bent(&self, position: Position, bending: Bending<Expr<'t>>) -> Expr<'t> {
        let (state, terms) = (self.state(), self.terms(position));
        let plain = match position {
            Position::Moving => {
                let bowl = |residual| {
                    Term::new(&[residual], &[], |own| -0.5 * own[0] * own[0]).bowl(state)
                };
                sum(self.tape, self.constraints.iter().map(|own| bowl(own.residual)))
                    - self.log_cost(self.point.share)
            }
            Position::Last => -self.log_ending(&[]),
        };
        let cost = match position {
            Position::Last if self.context.end.is_none() => -self.log_final_costs(),
            _ => -self.log_cost(self.point.share),
        };
        // The Gauss–Newton method leaves out a cost's negative curvature, as on the crest of a
        // bump.
        let convexity = |(slope, &x): (Expr<'t>, &Expr<'t>)| {
            0.5 * (-self.tape.gradient(slope, &[x])[0]).max(x.constant(0.0)).frozen() * x * x
        };
        let convex =
            sum(self.tape, self.tape.gradient(cost, state).into_iter().zip(state).map(convexity));
        plain
            + (1.0 - bending.curvature) * convex
            + sum(self.tape, terms.iter().map(|term| term.bent(state, bending)))
    }

    /// The log density of the noisy readings here.
    pub fn log_readings(&self) -> Expr<'t> {
        sum(self.tape, self.reading_terms().map(|term| term.value()))
    }

    fn reading_terms(&self) -> impl Iterator<Item = Term<'t>> {
        let readings = self.problem.observers().zip(&self.events.readings);
        readings.filter_map(|(observer, &reading)| self.reading_term(&observer.law, reading))
    }

    /// Those readings, and whatever stands in for the regions.
    fn terms(&self, position: Position) -> Vec<Term<'t>> {
        let mut terms: Vec<_> = self.reading_terms().collect();
        let (one, GridPoint { fraction, share, .. }) = (self.tape.constant(1.0), self.point);
        let is_end = position == Position::Last && self.context.end.is_none();
        terms.extend(self.problem.conditions().iter().filter_map(|condition| {
            match (condition, self.context.smoothing) {
                (_, Smoothing::None | Smoothing::Unweighed) => None,
                (Condition::StayIn(region), _) => Some(self.stay_term(region)),
                (Condition::EndIn(region), _) if is_end => Some(self.inside_term(region, one)),
                (Condition::Reach(region), Smoothing::Barriers { hit_at }) => {
                    let since = hit_at - fraction + 1e-12;
                    let gate =
                        if position == Position::Last { since } else { since.min(share - since) };
                    Some(self.inside_term(region, self.by_lead(-one, gate)))
                }
                _ => None,
            }
        }));
        terms
    }

    fn reading_term(
        &self,
        law: &ReadingLaw,
        Reading { is_taken, value }: Reading<Expr<'t>>,
    ) -> Option<Term<'t>> {
        let ReadingLaw::Noisy(family, formulas) = law else { return None };
        let state: Vec<_> = self.arguments().state.iter().map(|x| x.varying_if(is_taken)).collect();
        let (time, parameters) =
            (self.arguments().time, [&self.context.parameters[..], &[value]].concat());
        let is_searching = matches!(self.context.smoothing, Smoothing::Barriers { .. });
        let term = if *family == Family::Formula {
            let others = [&[time], &parameters[..]].concat();
            Term::new(&state, &others, |all| {
                let (state, others) = all.split_at(self.draws());
                Arguments::new(others[0], state, &others[1..]).apply(formulas)[0]
            })
        } else {
            let arguments = Arguments::new(time, &state, &parameters).apply(formulas);
            Term::new(&arguments, &[value], |all| {
                let (arguments, y) = (&all[..all.len() - 1], all[all.len() - 1]);
                let least = 1e-2 * if family.is_count() { y.constant(1.0) } else { y };
                family.log_density(y, arguments, |x| {
                    if is_searching { extended_ln(x, least) } else { (x + 1e-300).ln() }
                })
            })
        };
        let is_heavy = matches!(family, Family::StudentT | Family::Formula);
        Some(term.only_if(is_taken).with_tail_curvature(if is_heavy { 0.6 } else { 1.0 }))
    }

    /// Minus this point's part of the running costs, given the share of the duration `after` it.
    fn log_cost(&self, after: Expr<'t>) -> Expr<'t> {
        let factor = |condition: &Condition| match condition {
            Condition::RunningCost(cost) => {
                Some(self.by_lead(self.tape.constant(0.0), -self.running(cost, after)))
            }
            _ => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
    }

    /// This point's part of a cost's integral, given the share of the duration `after` it. An Euler
    /// step pays at its start, and the other scheme half at each end.
    fn running(&self, cost: &Function, after: Expr<'t>) -> Expr<'t> {
        let (before, rate) = (self.point.before, |share| self.over_share(share).apply(cost)[0]);
        let paid = |rate: Expr<'t>, share: Expr<'t>| rate * (self.context.duration * share);
        match self.problem.scheme() {
            Scheme::Euler | Scheme::LangevinMiddle => paid(rate(after), after),
            Scheme::LocalLinear if cost.reads(0) => {
                paid(rate(-before), 0.5 * before) + paid(rate(after), 0.5 * after)
            }
            Scheme::LocalLinear => paid(rate(after), 0.5 * (before + after)),
        }
    }

    /// log G after the last move. It takes at least [`BaseStep::coins`] uniform numbers, or none.
    pub fn terminal_log_density(&self, coins: &[Expr<'t>]) -> Expr<'t> {
        let pin = self.nearest_pin();
        let regional = |condition: &Condition| match (condition, self.context.smoothing, &pin) {
            (Condition::EndIn(region), Smoothing::None, None) => Some(self.log_inside(region)),
            (Condition::StayIn(region), Smoothing::None, Some(pin)) => {
                Some(self.log_stay(region, pin))
            }
            (Condition::Reach(_), Smoothing::None, None) => Some(self.log_hit),
            (Condition::Reach(_), Smoothing::None, Some(pin)) => Some(self.hit(pin)?.log_hit),
            (Condition::Reach(_), Smoothing::Walls, _) => Some(self.smooth_log_hit()),
            _ => None,
        };
        let (regional, terms) =
            (self.problem.conditions().iter().filter_map(regional), self.terms(Position::Last));
        self.log_ending(coins) + sum(self.tape, regional.chain(terms.iter().map(Term::value)))
    }

    /// The part of that from the pin and the costs.
    fn log_ending(&self, coins: &[Expr<'t>]) -> Expr<'t> {
        let Some(images) = self.images() else {
            // A free end that is not finite must lose its weight, even if no cost looks at it.
            let finite =
                |x: &Expr<'t>| x.is_within(1e100).select(x.constant(0.0), x.constant(f64::NAN));
            return self
                .state()
                .iter()
                .map(finite)
                .fold(self.log_final_costs(), |sum, term| sum + term);
        };
        let coins = &coins[..self.coins().min(coins.len())];
        let jump = pin::log_density(&self.jump(), &images, coins) - self.log_stretch();
        if self.problem.conditions().len() == 1 {
            return jump;
        }
        let (end, share) = (self.nearest_pin().unwrap_or_default(), self.point.share);
        let point = GridPoint { fraction: self.tape.constant(1.0), share, before: share };
        let last = BaseStep::over(self.problem, self.context, point, &end, &self.supplied);
        let readings = self.problem.observers().filter_map(|observer| {
            let [is_taken, value] =
                [1.0, observer.last(self.problem.grid())?].map(|x| self.tape.constant(x));
            last.reading_term(&observer.law, Reading { is_taken, value })
        });
        jump + self.log_cost(share)
            + last.log_final_costs()
            + sum(self.tape, readings.map(|term| term.value()))
    }

    /// Minus the costs that are paid at the horizon, if this is the point there.
    fn log_final_costs(&self) -> Expr<'t> {
        let factor = |condition: &Condition| match condition {
            Condition::TerminalCost(cost) => Some(-self.arguments().apply(cost)[0]),
            Condition::RunningCost(cost) => Some(-self.running(cost, self.tape.constant(0.0))),
            _ => None,
        };
        sum(self.tape, self.problem.conditions().iter().filter_map(factor))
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
    fn log_stretch(&self) -> Expr<'t> {
        let pairs = self.problem.chain().changes().iter().zip(self.context.end.iter().flatten());
        sum(self.tape, pairs.map(|(change, &end)| change.slope(end).ln()))
    }
}

//! The stages of one move.

use super::exploration::coloured_noise;
use super::rows::Stat;
use super::stage::Stage;
use super::table::StepCoefficients;
use super::writer::{PlanKind, Writer};
use crate::problem::Covariance;
use crate::proposal::{ProposalFactor, Proposed};
use crate::scheme::{confine, midway, reflections};
use crate::tape::{Expr, Span, zip};

impl<'t> Writer<'_, 't> {
    /// The covariance of the learned draws.
    pub fn factor(&mut self) -> ProposalFactor<'t> {
        let (base, StepCoefficients { shrink, log_shrink, .. }) = (&self.base, self.coefficients);
        match self.kind {
            PlanKind::Train | PlanKind::Explore | PlanKind::Sample(Covariance::Shrunk) => {
                self.base_guide.as_ref().map_or_else(
                    || ProposalFactor::shrunk(base, self.settings.guide, shrink, log_shrink),
                    ProposalFactor::of,
                )
            }
            PlanKind::Sample(Covariance::Hessian) => {
                let both = [&self.control.gradient[..], &base.simplified.shift].concat();
                let jacobians = self.builder.gradients(&both, &self.on);
                let (control, shift) = jacobians.split_at(base.state().len());
                ProposalFactor::hessian(base, control, shift)
            }
            PlanKind::Measure(_) => self
                .base_guide
                .as_ref()
                .map_or_else(|| ProposalFactor::plain(base), ProposalFactor::of),
            _ => ProposalFactor::plain(base),
        }
    }

    /// The innovations of the learned draws.
    fn innovations(&mut self) -> Vec<Expr<'t>> {
        let (tape, mut z) = (self.base.tape, self.rows.noise.read(self.base.tape));
        z.resize(self.base.draws(), tape.constant(0.0));
        if self.kind != PlanKind::Explore {
            return z;
        }
        let (gain, average) = (self.exploration().noise_gain, self.average.read(tape));
        let (coloured, average) = coloured_noise(&self.base, gain, &z, &average);
        self.builder.assign(self.average, &average);
        coloured
    }

    /// ξ − μ. A guide's own noise is left out, since it would only blur what there is to imitate.
    fn departure_of(&self, draws: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let departure = zip(draws, &self.control.mean, |draw, mean| draw - mean);
        if self.mixture.guides.is_empty() {
            return departure;
        }
        zip(&departure, &self.rows.noise.read(self.base.tape), |all, z| {
            self.by_component(all - z, all)
        })
    }

    /// From `output` and `noise` to the next `raw`, and to `draws`.
    pub fn advance(&mut self) -> Vec<Stage> {
        let (rows, factor) = (self.rows, self.factor());
        // Loading a guide ends a program, so it comes before any assignment.
        let guide = (rows.component.len > 0).then(|| self.own_guide());
        let innovations = self.innovations();
        let mut proposed = factor.draw(&self.control.mean, &innovations);
        if let Some(guide) = guide {
            proposed = factor.explain(&self.control.mean, &self.follow(guide, &proposed.draws));
        }
        let Proposed { draws, log_ratio } = proposed;
        let next = self.base.next(&draws);
        match self.kind {
            PlanKind::Train => self.builder.assign(self.draws, &draws),
            PlanKind::Explore => {
                self.builder.assign(self.draws, &draws);
                self.builder.assign(self.departure, &self.departure_of(&draws));
            }
            _ => {
                self.measure(&self.control.mean.clone());
                self.builder
                    .add(rows.stat(Stat::Reflections), reflections(self.base.problem, &next));
            }
        }
        self.builder.assign(rows.raw, &next);
        let confined = confine(self.base.problem, &next);
        let margins = self.base.running_margins(&rows.margins.read(self.base.tape), &confined);
        self.builder.assign(rows.margins, &margins);
        let fresh = self.fresh.read(self.base.tape);
        self.base.midway = (!fresh.is_empty()).then(|| midway(self.base.problem, &fresh));
        let mut log_factor = self.base.log_factor() + self.base.log_passage(&confined);
        let mut log_hit: Vec<_> = self.base.hit(&confined).iter().map(|hit| hit.log_hit).collect();
        self.time_hit(&confined);
        let counts =
            self.comparison.reference().map_or(self.base.tape.constant(1.0), |_| self.is_whole());
        self.keep_tally(self.counted(&self.base, &confined, counts));
        self.base.midway = None;
        // A halved chain takes the step again afterwards, with its own factors.
        if self.comparison.reference().is_some() {
            self.builder.assign(self.draws, &draws);
            log_factor = self.is_whole().select(log_factor, self.base.tape.constant(0.0));
            log_hit = zip(&log_hit, &rows.log_hit.read(self.base.tape), |new, old| {
                self.is_whole().select(new, old)
            });
        }
        self.builder.assign(rows.log_hit, &log_hit);
        match guide.filter(|_| rows.log_ratios.len > 0) {
            None => self.builder.add(rows.stat(Stat::LogWeight), log_ratio + log_factor),
            Some(guide) => {
                self.builder.add(rows.stat(Stat::LogWeight), log_factor);
                if self.mixture.has_learned() {
                    self.builder.add(Span { len: 1, ..rows.log_ratios }, log_ratio);
                }
                self.weigh_guides(&draws, guide);
            }
        }
        self.builder.take()
    }
}

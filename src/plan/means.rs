//! The means that each of two compared chains keeps along its paths, to give the means' biases.

use super::rows::Stat;
use super::writer::Writer;
use crate::problem::Over;
use crate::scheme::BaseStep;
use crate::tape::{Expr, Function, zip};

/// What a path has of the [watched means](crate::problem::Problem::watched_means) so far.
pub(super) struct Tally<'t> {
    /// The mean of the hitting time, given the path at its grid points. It varies far less between
    /// the two chains than a drawn time does.
    hitting_time: Expr<'t>,
    integrals: Vec<Expr<'t>>,
}

impl<'t> Writer<'_, 't> {
    fn formulas(&self) -> Option<Function> {
        let problem = self.base.problem;
        (self.rows.means.len > 0).then(|| problem.compile_means(&problem.watched_means()).ok())?
    }

    fn tally(&self) -> Tally<'t> {
        let tape = self.base.tape;
        Tally {
            hitting_time: self.rows.stat(Stat::HittingTime).read(tape)[0],
            integrals: self.rows.means.read(tape),
        }
    }

    fn tally_after(
        &self,
        formulas: &Function,
        step: &BaseStep<'_, 't>,
        next: &[Expr<'t>],
    ) -> Tally<'t> {
        let Tally { mut hitting_time, integrals } = self.tally();
        let mut expected = hitting_time;
        if let Some(hit) = step.hit(next) {
            hitting_time = hit
                .share
                .select(hitting_time + hit.share * (hit.time - hitting_time), hitting_time);
            // An integrand is taken before the hitting time is known, and needs to know only
            // whether it has passed.
            let horizon = step.tape.constant(step.problem.horizon());
            expected = horizon + hit.log_hit.exp() * (hitting_time - horizon);
        }
        Tally {
            hitting_time,
            integrals: zip(&integrals, &step.integrals(formulas, next, expected), |a, b| a + b),
        }
    }

    /// The tally after a `step` that leads to `next`, where the step `counts`. It is `None` unless
    /// the plan keeps means.
    pub fn counted(
        &self,
        step: &BaseStep<'_, 't>,
        next: &[Expr<'t>],
        counts: Expr<'t>,
    ) -> Option<Tally<'t>> {
        let (old, new) = (self.tally(), self.tally_after(&self.formulas()?, step, next));
        Some(Tally {
            hitting_time: counts.select(new.hitting_time, old.hitting_time),
            integrals: zip(&new.integrals, &old.integrals, |new, old| counts.select(new, old)),
        })
    }

    /// The tally with each mean's value for the whole path, from the point after the `last` move.
    pub fn completed(&self, last: &BaseStep<'_, 't>) -> Option<Tally<'t>> {
        let formulas = &self.formulas()?;
        let mut tally = last
            .nearest_pin()
            .map_or_else(|| self.tally(), |pin| self.tally_after(formulas, last, &pin));
        let at_end = last.final_values(formulas, tally.hitting_time);
        for (index, mean) in self.base.problem.watched_means().iter().enumerate() {
            if mean.over == Over::End {
                tally.integrals[index] = at_end[index];
            }
        }
        Some(tally)
    }

    pub fn keep_tally(&mut self, tally: Option<Tally<'t>>) {
        if let Some(Tally { hitting_time, integrals }) = tally {
            self.builder.assign(self.rows.stat(Stat::HittingTime), &[hitting_time]);
            self.builder.assign(self.rows.means, &integrals);
        }
    }
}

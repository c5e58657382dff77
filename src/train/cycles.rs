//! Training in cycles, and what is decided between them.

use super::calibrate::trial;
use super::descent::Halt;
use super::exploration;
use super::grid::TrainingGrid;
use super::lr_schedule::Cycle;
use super::trainer::{Base, HOPELESS, LIMITED, Trainer};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::network::Eta;
use crate::problem::Covariance;
use crate::weights::Estimate;

/// A deficit that exceeds the gap by this much shows that the network neglects a heavy route.
const MISSED_ROUTE: f64 = 2.0;

impl Trainer {
    /// Runs up to `iterations` more. How the work is divided between calls changes no result.
    pub fn advance(&mut self, iterations: usize) -> Result<()> {
        let limit = self.history().len().saturating_add(iterations);
        while !self.is_done() && self.history().len() < limit {
            let cycle = self.descent.cycle();
            match self.descent.run(limit, exploration::batch)? {
                Halt::Paused => {}
                Halt::EndOfCycle => self.conclude(cycle)?,
                Halt::Diverged if self.grid() == TrainingGrid::Coarse => self.abandon_coarse()?,
                Halt::Diverged => self.give_up(cycle)?,
            }
        }
        Ok(())
    }

    /// After too many setbacks, tries a network on a route's guide, or lets the guides do alone.
    fn give_up(&mut self, cycle: Cycle) -> Result<()> {
        if self.spec.mixture.guides.is_empty() {
            self.state.ended = true;
            return Err(self.explain());
        }
        self.state.ended =
            self.architecture().1 == Base::Route || self.history().len() == cycle.end;
        self.try_restart(self.given.sigmoids.unwrap_or(0), Base::Route)?;
        // A restart clears the setbacks.
        self.state.ended |= self.descent.recovery.setbacks > 0;
        Ok(())
    }

    /// Why training cannot go on.
    fn explain(&self) -> Error {
        let tuned = self.given.objective.is_some() || self.given.learning_rate.is_some();
        let cure = if tuned { "use the default objective and learning_rate, " } else { "" };
        let traced = trial(&self.spec, Covariance::Shrunk, &self.descent.recovery.fallback);
        traced.flatten().err().unwrap_or_else(|| {
            Error::new(
                ErrorKind::Numerical,
                Place::key("train.objective"),
                "training diverges, or its targets are not finite, even at a millionth of the rate",
                format!("{cure}raise bridge.steps, and check that the model is differentiable where paths go"),
            )
        })
    }

    /// At the end of a cycle: keeps the weights if they are the best, and decides whether to stop.
    fn conclude(&mut self, cycle: Cycle) -> Result<()> {
        let weights = self.descent.adam_state()?.parameters;
        if self.spec.settings.iterations.is_some() {
            (self.state.best, self.state.ended) = (weights, true);
            return Ok(());
        }
        let trial = trial(&self.spec, self.spec.settings.covariance, &weights)?.ok();
        let is_coarse = self.grid() == TrainingGrid::Coarse;
        if is_coarse && !trial.is_some_and(|trial| self.is_promising(&trial)) {
            return self.abandon_coarse();
        }
        let (score, gap) = trial.map_or((f64::MIN, f64::MAX), |trial| trial.score_and_gap());
        // Even weights on a light route are no reason to stop, and neither is a lack of progress.
        let deficit = trial.map_or(gap, |trial| self.deficit(&trial));
        let is_astray = deficit > gap + MISSED_ROUTE;
        let is_fair =
            if is_astray { deficit } else { gap } <= cycle.fair_gap(self.problem(), self.routes());
        let is_refined = match trial.filter(|_| is_coarse && !is_fair) {
            Some(own) => self.refine_if_needed(&weights, &own, self.descent.cycle())?,
            None => false,
        };
        let state = &mut self.state;
        state.ended =
            is_fair || !is_astray && !is_refined && cycle.has_stalled(gap, score - state.score);
        // The later weights win unless they are worse by more than chance would make them. Where
        // routes are being taken in, a network that covers more of them has a lower mean.
        let allowance = if self.found.is_some() { gap.min(1.0) } else { gap.min(0.05) };
        if score >= state.score - allowance {
            (state.best, state.score, state.trial) = (weights, score, trial);
        }
        if self.found.is_some() && !self.state.ended {
            self.reconsider(cycle, trial)
        } else {
            Ok(())
        }
    }

    /// Stops where guides or more particles will do better than more training, and starts afresh
    /// with another network where the first cannot fit.
    fn reconsider(&mut self, cycle: Cycle, trial: Option<Estimate>) -> Result<()> {
        /// The [cost](crate::plan::Plan::cost) that training an ordinary problem may have.
        const BUDGET: f64 = 3.3e9;
        /// Particles cannot make up for a larger gap, so a network that started late gets a second cycle.
        const UNUSABLE: f64 = 1.5;
        /// A second cycle of this cost buys less than particles would, once the deficit is this small.
        const DEAR: f64 = 0.25 * BUDGET;
        const FAIR: f64 = 0.5;
        let (deficit, (sigmoids, base)) =
            (trial.map_or(f64::MAX, |trial| self.deficit(&trial)), self.architecture());
        let is_astray = trial.is_some_and(|trial| deficit > trial.score_and_gap().1 + HOPELESS);
        let had_its_chance = is_astray || !cycle.is_first() || self.descent.recovery.setbacks > 0;
        let is_narrow = deficit > LIMITED
            && self.given.sigmoids.is_none()
            && self.spec.settings.eta == Eta::Gradient;
        let cost = self.descent.cost() * self.descent.cycle().total() as f64;
        if cycle.is_first() {
            self.state.ended = self.spec.problem.is_continuous() && cost > DEAR && deficit <= FAIR;
        } else {
            let is_unusable = trial.is_some_and(|trial| trial.score_and_gap().1 > UNUSABLE);
            let extension =
                if is_unusable && sigmoids > 0 && cycle.is_second() { 3.0 } else { 1.0 };
            self.state.ended = cost > extension * BUDGET * self.spec.problem.budget_factor();
        }
        if deficit > HOPELESS && had_its_chance && !self.spec.mixture.guides.is_empty() {
            self.state.ended |= base == Base::Route;
            self.try_restart(self.given.sigmoids.unwrap_or(0), Base::Route)
        } else if cycle.is_first() && is_narrow && sigmoids == 0 {
            self.try_restart((32 / self.spec.problem.model().dim()).clamp(6, 16), base)
        } else {
            Ok(())
        }
    }

    /// Restarts, unless training has ended or the new network is beyond the limits or not finite.
    fn try_restart(&mut self, sigmoids: usize, base: Base) -> Result<()> {
        match (!self.state.ended).then(|| self.restart(sigmoids, base)) {
            Some(Err(error)) if error.kind() == ErrorKind::Device => Err(error),
            _ => Ok(()),
        }
    }
}

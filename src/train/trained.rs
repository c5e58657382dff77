//! The choices that wait for the end of training.

use super::calibrate::trial;
use super::grid::TrainingGrid;
use super::shares::{Quality, balance};
use super::trainer::{Base, HOPELESS, Learning, Trainer, TrainerState};
use super::{Iteration, Search};
use crate::error::Result;
use crate::plan::ProposalSpec;
use crate::problem::{Covariance, Problem, Settings};
use crate::proposal::Mixture;
use crate::weights::{Estimate, Evidence, Trial};

/// A proposal, and how it was learned.
#[derive(Clone, Debug)]
pub(crate) struct Trained {
    pub spec: ProposalSpec,
    pub parameters: Vec<f64>,
    pub history: Vec<Iteration>,
    /// `None` unless the settings ask for a search.
    pub search: Option<Search>,
    pub evidence: Evidence,
    /// What the network corrects, and its deficit. A stored model does not keep these.
    pub fit: Option<(Base, f64)>,
}

impl Trainer {
    /// A trainer on a `finer` grid. It has nothing left to do if the `trained` network does about
    /// as well there as it did on its own.
    pub(crate) fn after(
        trained: &Trained,
        finer: &Problem,
        settings: &Settings,
    ) -> Result<Trainer> {
        let mut trainer = Trainer::on_grid(finer, settings, TrainingGrid::Own)?;
        let Some((base, gap)) =
            trained.fit.filter(|_| trained.spec.mixture.has_learned() && !trainer.is_done())
        else {
            return Ok(trainer);
        };
        let (fresh, old) = (trainer.architecture(), &trained.spec);
        if fresh != (old.settings.sigmoids, base) {
            trainer.restart(old.settings.sigmoids, base)?;
        }
        let mut spec = ProposalSpec { scales: old.scales.clone(), ..trainer.spec.clone() };
        spec.settings.covariance = old.settings.covariance;
        let trial = trial(&spec, spec.settings.covariance, &trained.parameters)?.ok();
        if trial.is_some_and(|trial| trainer.deficit(&trial) < 1.5 * gap + 0.15) {
            trainer.state =
                TrainerState { best: trained.parameters.clone(), score: 0.0, trial, ended: true };
            (trainer.spec, trainer.descent.history) = (spec, trained.history.clone());
        } else if fresh != trainer.architecture() {
            trainer.restart(fresh.0, fresh.1)?;
        }
        Ok(trainer)
    }

    /// Runs the remaining iterations, and makes the choices that wait for their end. Also returns
    /// the predicted variance of single paths' weights, over their squared mean.
    pub(crate) fn into_trained(mut self) -> Result<(Trained, f64)> {
        self.advance(usize::MAX)?;
        let (own, mut evidence) = (self.choose_covariance()?, Evidence::default());
        own.iter().try_for_each(|own| self.choose_tangents(own))?;
        let mut variance = own.map_or(f64::INFINITY, |own| 1.0 / own.ess_fraction - 1.0);
        let mut search = None;
        if let Some(found) = &self.found {
            // A rehearsal has walls in place of the regions, and so another density.
            let is_exact = self.spec.problem.regions().next().is_none();
            evidence.trials.extend(own.filter(|_| is_exact).map(Trial::from));
            // With several routes or a long valley of timings, a part may hide behind fairly even
            // weights.
            let is_wide = self.routes() > 1
                || self.spec.problem.is_continuous() && found.guided_routes.len() > 32;
            let even = if is_wide { 0.88 } else { 0.5 };
            let quality = match own {
                None => Quality::Broken,
                Some(own) if self.deficit(&own) > HOPELESS => Quality::Poor,
                Some(own)
                    if own.ess_fraction > even
                        && own.score_and_gap().1 < 0.3
                        && self.deficit(&own) < 2.0 =>
                {
                    Quality::Good
                }
                Some(_) => Quality::Fair,
            };
            if self.learning == Learning::Needless {
                self.spec.mixture.keep_first_guide();
            } else if self.learning == Learning::Futile {
                self.spec.scales.gain.fill(0.0);
                self.spec.mixture.defend(self.spec.problem.unlearned_share());
            } else if let Some(all) = &found.mixture {
                let mut balance = |quality| {
                    self.spec.mixture =
                        Mixture { base: self.spec.mixture.base.take(), ..all.clone() };
                    balance(
                        &mut self.spec,
                        &found.guided_routes,
                        &self.state.best,
                        quality,
                        &mut evidence.trials,
                    )
                };
                let own = variance;
                variance = balance(quality)?;
                // The guides have shown that the control is not as good as its own paths say.
                if quality == Quality::Good && variance > 0.3 + 1.5 * own {
                    variance = balance(Quality::Fair)?;
                }
            }
            let rests_on_guides = quality != Quality::Good && self.spec.mixture.shares[0] < 0.5;
            // Minima that one nearly perfect control covers all at once are kinks, and not routes.
            let is_smooth = quality == Quality::Good && variance < 0.03;
            // A filter finds what the search has missed.
            let is_filtered = self.learning == Learning::Futile && self.spec.mixture.has_learned();
            let exhaustive = is_filtered
                || (found.search.exhaustive || is_smooth) && (found.is_covered || !rests_on_guides);
            evidence.coverage =
                search.insert(Search { exhaustive, ..found.search.clone() }).coverage();
        }
        if !self.spec.mixture.has_learned() {
            // The control that users read and measure is then that of the heaviest guide.
            self.spec.mixture.base = self.spec.mixture.guides.first().cloned();
            self.state.best.fill(0.0);
        }
        let fit = own.map(|own| (self.architecture().1, self.deficit(&own)));
        let history = self.descent.history;
        Ok((
            Trained {
                spec: self.spec,
                parameters: self.state.best,
                history,
                search,
                evidence,
                fit,
            },
            variance,
        ))
    }

    /// The Jacobian of a poorly trained control can do more harm than good, and it costs a pass back
    /// for each coordinate, so trial paths decide.
    /// Returns the chosen covariance's trial, if one was needed and any path had weight.
    fn choose_covariance(&mut self) -> Result<Option<Estimate>> {
        /// The Jacobian must close this much of the gap, or else half of it.
        const WORTH: f64 = 0.02;
        if self.learning == Learning::Futile {
            return Ok(None);
        }
        let open = self.learning == Learning::Useful
            && self.given.covariance.is_none()
            && self.spec.settings.covariance == Covariance::Hessian;
        if !open && self.found.is_none() {
            return Ok(None);
        }
        let own = match self.state.trial {
            Some(known) => Some(known),
            None => trial(&self.spec, self.spec.settings.covariance, &self.state.best)?.ok(),
        };
        let other =
            if open { trial(&self.spec, Covariance::Shrunk, &self.state.best)?.ok() } else { None };
        let score = |trial: Option<Estimate>| trial.map(|trial| trial.score_and_gap().0);
        let gaps = own.zip(other).map(|pair| [pair.0, pair.1].map(|trial| trial.score_and_gap().1));
        if score(own) < score(other)
            || gaps.is_some_and(|[own, other]| other - own < own.min(WORTH))
        {
            self.spec.settings.covariance = Covariance::Shrunk;
            return Ok(other);
        }
        Ok(own)
    }
}

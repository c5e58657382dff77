//! The choices that wait for the end of training.

use super::calibrate::trial;
use super::shares::{Quality, balance};
use super::trainer::{HOPELESS, Trainer};
use super::{Iteration, Search};
use crate::error::Result;
use crate::plan::ProposalSpec;
use crate::problem::Covariance;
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
}

impl Trainer {
    /// Runs the remaining iterations, and makes the choices that wait for their end. Also returns
    /// the predicted variance of single paths' weights, over their squared mean.
    pub(crate) fn into_trained(mut self) -> Result<(Trained, f64)> {
        self.advance(usize::MAX)?;
        let (own, mut evidence) = (self.choose_covariance()?, Evidence::default());
        let mut variance = own.map_or(f64::INFINITY, |own| 1.0 / own.ess_fraction - 1.0);
        let mut search = None;
        if let Some(found) = &self.found {
            evidence.trials.extend(own.map(Trial::from));
            // With several routes, a light one may hide behind fairly even weights.
            let even = if found.search.found() > 1 { 0.88 } else { 0.5 };
            let quality = match own {
                None => Quality::Broken,
                Some(own) if self.deficit(&own) > HOPELESS => Quality::Poor,
                Some(own)
                    if own.ess_fraction > even
                        && own.kl_to_bridge < 0.3
                        && self.deficit(&own) < 2.0 =>
                {
                    Quality::Good
                }
                Some(_) => Quality::Fair,
            };
            if let Some(all) = &found.mixture {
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
            let exhaustive = found.search.exhaustive && (found.is_covered || !rests_on_guides);
            evidence.coverage =
                search.insert(Search { exhaustive, ..found.search.clone() }).coverage();
        }
        if !self.spec.mixture.has_learned() {
            // The control that users read and measure is then that of the heaviest guide.
            self.spec.mixture.base = self.spec.mixture.guides.first().cloned();
            self.state.best.fill(0.0);
        }
        let history = self.descent.history;
        Ok((
            Trained { spec: self.spec, parameters: self.state.best, history, search, evidence },
            variance,
        ))
    }

    /// The Jacobian of a poorly trained control can do more harm than good, so trial paths decide.
    /// Returns the chosen covariance's trial, if one was needed and all its paths were finite.
    fn choose_covariance(&mut self) -> Result<Option<Estimate>> {
        let open =
            self.given.covariance.is_none() && self.spec.settings.covariance == Covariance::Hessian;
        if !open && self.found.is_none() {
            return Ok(None);
        }
        let own = match self.state.trial {
            Some(known) => Some(known),
            None => trial(&self.spec, self.spec.settings.covariance, &self.state.best)?.ok(),
        };
        let other =
            if open { trial(&self.spec, Covariance::Shrunk, &self.state.best)?.ok() } else { None };
        let score = |trial: Option<Estimate>| trial.map(|trial| trial.mean_log_weight);
        if score(own) < score(other) {
            self.spec.settings.covariance = Covariance::Shrunk;
            return Ok(other);
        }
        Ok(own)
    }
}

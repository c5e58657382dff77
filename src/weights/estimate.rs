//! What the weights say, about the density and about themselves.

use std::fmt;

use super::{pareto, stray_below};
use crate::error::{Error, Place, Result};

/// The estimate of a transition density from importance weights.
///
/// No figure here can see a route that no path takes. The [warnings](Estimate::warnings) of a
/// sampler's own estimate also draw on its search for routes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The number of weights.
    pub paths: usize,
    /// The logarithm of the mean weight: the chain's log transition density, or minus the
    /// optimal cost of a control problem.
    pub log_density: f64,
    /// Its Monte Carlo standard error, by the delta method.
    pub log_density_se: f64,
    /// How much of it is due to the time step, so that the continuous process has the difference.
    /// Only a sampler's own estimate has this.
    pub log_density_bias: Option<f64>,
    /// That figure's standard error.
    pub log_density_bias_se: Option<f64>,
    /// The mean log weight of the paths that have any weight.
    pub mean_log_weight: f64,
    /// The effective sample size, (Σw)²/Σw², over the number of paths.
    pub ess_fraction: f64,
    /// The gap `log_density − mean_log_weight`: the KL divergence from the sampler to the bridge.
    pub kl_to_bridge: f64,
    /// The largest weight over the mean weight.
    pub largest_weight: f64,
    /// The shape k of a generalised Pareto fit to the largest weights, if there are enough. Above
    /// 0.5 their variance looks infinite, and above 0.7 the mean converges too slowly to use.
    pub pareto_k: Option<f64>,
    /// Whether there was a tail to fit, and the fit failed.
    pub(super) has_unfitted_tail: bool,
    /// Which of [`Warning::BEYOND_WEIGHTS`] hold.
    pub(super) doubts: [bool; 8],
    /// The share of the paths that have not gone astray, and their mean log weight.
    pub(super) typical: (f64, f64),
}

/// A reason to distrust an [`Estimate`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// Fewer than 100 effective paths.
    FewEffectivePaths,
    /// An effective sample size below 5% of the paths.
    UnevenWeights,
    /// A Pareto shape above min(1 − 1/log₁₀ n, 0.7), for n paths.
    HeavyTail,
    /// Independent trial paths gave a clearly higher density.
    EstimatesDisagree,
    /// The search ended while it was still finding new routes.
    SearchUnfinished,
    /// The problem was too large to search for routes, or the search found none.
    NotSearched,
    /// The budget of work ended with a standard error above 0.012.
    BudgetSpent,
    /// Over 1% of the paths exploded or left the domain of a formula.
    PathsLost,
    /// The steps were given, and their bias is above 0.1, or too uncertain to rule that out.
    TimeStep,
    /// The error of sampling exceeds the tolerance, together with that of the time step unless the
    /// steps were given.
    ToleranceMissed,
    /// The largest weights stand out from the rest, but are too few or too tied for a Pareto fit.
    TailUnknown,
    /// A formula has a feature that the steps pass over.
    /// [`Sampler::unresolved`](crate::Sampler::unresolved) names it.
    Unresolved,
}

impl Warning {
    /// Those that the weights alone cannot show.
    const BEYOND_WEIGHTS: [Warning; 8] = [
        Warning::EstimatesDisagree,
        Warning::SearchUnfinished,
        Warning::NotSearched,
        Warning::BudgetSpent,
        Warning::PathsLost,
        Warning::TimeStep,
        Warning::ToleranceMissed,
        Warning::Unresolved,
    ];
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Warning::FewEffectivePaths => {
                "fewer than 100 paths count in effect, so the answer and its standard error cannot \
                 be trusted: raise sample.paths"
            }
            Warning::UnevenWeights => {
                "under 5% of the paths count in effect, so the sampler fits badly and the answer \
                 cannot be trusted: raise sample.paths or train.hidden, or leave [train] out"
            }
            Warning::HeavyTail => {
                "the weights have a heavy tail, so a route may be undersampled and the standard \
                 error cannot be trusted: raise sample.paths, and compare other seeds"
            }
            Warning::TailUnknown => {
                "a few weights stand out from the rest, and the shape of their tail could not be \
                 fitted, so the standard error is unchecked: raise sample.paths, and compare other seeds"
            }
            Warning::EstimatesDisagree => {
                "independent estimates disagree: trial paths found more mass than these, so the \
                 answer is probably too low: raise sample.paths, and compare other seeds"
            }
            Warning::SearchUnfinished => {
                "the search was still finding new routes when it ended, so the answer holds only if \
                 the learned drift covers the rest: compare other seeds"
            }
            Warning::NotSearched => {
                "no route was found by least action, as the problem is too large or too rough for \
                 the search, so a route may be missing: use fewer bridge.steps, or compare other seeds"
            }
            Warning::BudgetSpent => {
                "the budget of work ended while the weights were still uneven, so the standard error \
                 may be too small: raise sample.paths, and compare other seeds"
            }
            Warning::PathsLost => {
                "over 1% of the paths exploded or left the domain of a formula, and have no weight, so \
                 the answer may be too low: declare [model.bounds] for a state that is confined, and \
                 leave bridge.steps out or raise it"
            }
            Warning::TimeStep => {
                "the time step may bias the log density by over 0.1, so it is that of the chain and not \
                 of the continuous process: leave bridge.steps out, or raise it"
            }
            Warning::Unresolved => {
                "a formula has a feature that is too narrow for the time steps, so the answer may miss \
                 it, and its bias does not show that: widen the feature, or shorten the horizon"
            }
            Warning::ToleranceMissed => {
                "the tolerance was not met within the limits of work, and this is the best answer that \
                 they allow: judge it by its standard error and its bias, and raise sample.paths or \
                 bridge.tolerance"
            }
        })
    }
}

impl Estimate {
    /// The estimate from any log weights, such as those of several shards. Some may be −∞.
    /// [`Sampler::estimate_from`](crate::Sampler::estimate_from) also warns of what they cannot show.
    pub fn from_log_weights(log_weights: &[f64]) -> Result<Estimate> {
        let is_usable = |weight: &f64| weight.is_finite() || *weight == f64::NEG_INFINITY;
        if !(log_weights.iter().all(is_usable)
            && log_weights.iter().any(|weight| weight.is_finite()))
        {
            let message = "there are none, or one is not finite";
            return Err(Error::input(
                Place::key("log_weights"),
                message,
                "give finite log weights, or −∞ for a path of no weight",
            ));
        }
        Ok(Estimate::of(log_weights))
    }

    pub(crate) fn of(log_weights: &[f64]) -> Estimate {
        let n = log_weights.len() as f64;
        let top = log_weights.iter().copied().fold(f64::MIN, f64::max);
        let weights = log_weights.iter().map(|log_weight| libm::exp(log_weight - top));
        let mean = weights.clone().sum::<f64>() / n;
        let variance = weights.map(|w| (w / mean - 1.0) * (w / mean - 1.0)).sum::<f64>() / n;
        let variance = if mean > 0.0 { variance } else { f64::INFINITY };
        let kept = log_weights.iter().filter(|log_weight| log_weight.is_finite());
        let count = kept.clone().count() as f64;
        let below_top = kept.map(|log_weight| (log_weight - top) / count).sum::<f64>();
        let least = stray_below(log_weights.iter().copied());
        let others = log_weights.iter().filter(|&&log_weight| log_weight >= least);
        let typical = others.clone().count() as f64;
        let shape = pareto::shape(log_weights);
        Estimate {
            paths: log_weights.len(),
            log_density: top + libm::log(mean),
            log_density_se: (variance / (n - 1.0).max(1.0)).sqrt(),
            log_density_bias: None,
            log_density_bias_se: None,
            mean_log_weight: top + below_top,
            ess_fraction: 1.0 / (1.0 + variance),
            kl_to_bridge: (libm::log(mean) - below_top).max(0.0),
            largest_weight: 1.0 / mean,
            pareto_k: shape.filter(|k| k.is_finite()),
            has_unfitted_tail: shape.is_some_and(|k| !k.is_finite()),
            doubts: [false; 8],
            typical: (typical / n, others.map(|x| x / typical).sum()),
        }
    }

    /// The mean log weight and the gap, in which paths that have gone astray count only by their share.
    pub(crate) fn score_and_gap(&self) -> (f64, f64) {
        let loss = -libm::log(self.typical.0);
        let score = self.typical.1 - loss;
        (score, (self.log_density - score).max(0.0) + loss)
    }

    /// The gap at which normal log weights have this variance. A heavy tail puts it above the true
    /// gap.
    pub(crate) fn gap_of_variance(&self) -> f64 {
        -0.5 * libm::log(self.ess_fraction)
    }

    /// The variance of the weights over their squared mean.
    pub(crate) fn relative_variance(&self) -> f64 {
        1.0 / self.ess_fraction - 1.0
    }

    /// The reasons to distrust it. None means that the weights look sound.
    pub fn warnings(&self) -> Vec<Warning> {
        let heavy = self.pareto_k.is_some_and(|k| k > pareto::threshold(self.paths));
        let checks = [
            (self.ess_fraction * (self.paths as f64) < 100.0, Warning::FewEffectivePaths),
            (self.ess_fraction < 0.05, Warning::UnevenWeights),
            (heavy, Warning::HeavyTail),
            // Weights within twice their mean have a variance below one, whatever their tail.
            (self.has_unfitted_tail && self.largest_weight > 2.0, Warning::TailUnknown),
        ];
        checks
            .into_iter()
            .chain(self.doubts.into_iter().zip(Warning::BEYOND_WEIGHTS))
            .filter(|check| check.0)
            .map(|check| check.1)
            .collect()
    }
}

//! Making a trained network ready to sample: its steps' covariance, and its share beside the
//! routes' guides.

use super::Tuning;
use super::facts::Brief;
use super::learner::shortfall;
use super::training::expense;
use crate::error::Result;
use crate::plan::{Method, ProposalSpec};
use crate::problem::Covariance;
use crate::simd::LANES;
use crate::train::{Allocation, Decision, Found, Pilot, Trained, trial};
use crate::weights::{Estimate, Trial};

/// What the choices rest on.
pub(super) struct Mixer<'a> {
    pub brief: &'a Brief,
    pub found: &'a Found,
    pub tuning: &'a Tuning,
}

impl Mixer<'_> {
    /// Keeps the least expensive way of taking a step, and returns its trial. The Hessian
    /// covariance costs a pass back for each coordinate, and that of a poor network can do more
    /// harm than good.
    pub fn choose_covariance(
        &self,
        trained: &mut Trained,
        mut known: Option<(Estimate, f64)>,
        coarse_step: usize,
        is_open: bool,
    ) -> Result<Option<Estimate>> {
        let mut options = vec![trained.spec.clone()];
        if is_open && trained.spec.settings.covariance == Covariance::Hessian {
            options.push(trained.spec.clone());
            options[1].settings.covariance = Covariance::Shrunk;
        }
        for spec in options.clone() {
            let spec = ProposalSpec { tangent_moves: coarse_step, ..spec };
            options.extend(spec.tangent_moves_under(spec.settings.covariance).map(|_| spec));
        }
        let mut judged = Vec::new();
        for spec in options {
            let (estimate, work) = match known.take() {
                Some((estimate, work)) => (Ok(estimate), work),
                None => trial(&spec, &trained.parameters)?,
            };
            let gap = estimate.as_ref().map_or(f64::MAX.sqrt(), |trial| trial.score_and_gap().1);
            judged.push((expense(self.brief, gap, work, self.tuning), gap, spec, estimate.ok()));
        }
        let describe = |(_, gap, spec, _): &(f64, f64, ProposalSpec, _)| {
            format!("{} a gap of {:.3}", stepping(spec), gap.min(1e3))
        };
        let (count, all) =
            (judged.len(), judged.iter().map(describe).collect::<Vec<_>>().join("; "));
        let (_, _, spec, estimate) =
            judged.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is an option");
        if count > 1 {
            let reason =
                format!("That is the best trade of work against variance. Trial paths give {all}.");
            trained.decisions.push(Decision::new(format!("step by {}", stepping(&spec)), reason));
        }
        trained.spec = spec;
        Ok(estimate)
    }

    /// Shares the paths between the network, whose trial is `alone`, and the guides. Returns the
    /// variance that is predicted of the mixture's weights, and whether the network is trusted to
    /// miss nothing.
    pub fn share(&self, trained: &mut Trained, alone: Option<Estimate>) -> Result<(f64, bool)> {
        let Mixer { found, tuning, .. } = self;
        let own_variance = alone.map_or(f64::INFINITY, |trial| trial.relative_variance());
        let Some(guides) = &found.mixture else { return Ok((own_variance, false)) };
        let gap = alone.map_or(f64::INFINITY, |trial| shortfall(&trial, found, tuning));
        // With several routes, a neglected one may hide behind fairly even weights.
        let is_wide = found.search.found() > 1;
        let limit =
            if is_wide { tuning.trusted_variance_on_routes } else { tuning.trusted_variance };
        let allocation = Allocation::new(
            trained.spec.mixture.base.clone(),
            guides,
            &found.guided_routes,
            alone.is_some(),
        );
        let mut verdict = "is too uneven to be trusted alone";
        if own_variance < limit && libm::expm1(2.0 * gap) < tuning.trusted_variance {
            let variance = self.check_network(trained, allocation.clone())?;
            if variance
                < tuning.variance_margin * (own_variance + tuning.trusted_variance_on_routes)
            {
                record(trained, own_variance, "misses nothing that the guides find");
                return Ok((variance, true));
            }
            verdict = "misses paths that the guides find";
        }
        let variance = self.defend_network(trained, allocation, gap > tuning.usable_gap)?;
        record(trained, own_variance, verdict);
        Ok((variance, false))
    }

    fn pilot(
        &self,
        trained: &mut Trained,
        allocation: &Allocation,
        most: usize,
    ) -> Result<Option<Pilot>> {
        trained.spec.mixture = allocation.mixture.clone();
        let budget = 2.0 * self.tuning.trial_share * self.brief.sampling_budget(self.tuning);
        let first = (1 + trained.evidence.trials.len() as u64) << 32;
        let pilot = Pilot::draw(&trained.spec, &trained.parameters, first, most, budget)?;
        trained.evidence.trials.extend(pilot.as_ref().map(|pilot| Trial::from(pilot.estimate())));
        Ok(pilot)
    }

    /// Leaves the guides a token share.
    fn check_network(&self, trained: &mut Trained, mut allocation: Allocation) -> Result<f64> {
        let tuning = self.tuning;
        allocation.prune(tuning.checking_guides);
        let Some(pilot) = self.pilot(trained, &allocation, LANES * LANES)? else {
            return Ok(f64::INFINITY);
        };
        // Half of the trial paths follow guides, whose log weights may be far below the network's.
        let widening = (2.0 * pilot.estimate().kl_to_bridge).clamp(1.0, tuning.most_growth);
        let routes = if self.found.search.found() > 1 { tuning.token_share_on_routes } else { 1.0 };
        let token = tuning.token_share * routes / widening;
        let best = allocation.learn_from(&pilot).clamp(token, 1.0 - token);
        // Where weights hardly vary the best share is mostly noise, so the token share competes
        // with it.
        let mut variance = |share| {
            allocation.set_learned(share);
            pilot.variance(&allocation.mixture.shares)
        };
        let share = if variance(1.0 - token) <= tuning.variance_margin.sqrt() * variance(best) {
            1.0 - token
        } else {
            best
        };
        let variance = variance(share);
        allocation.prune(((1.0 - share) / (2.0 * tuning.guide_price)) as usize);
        trained.spec.mixture = allocation.mixture;
        Ok(variance)
    }

    /// Gives the network and the guides at least the defensive share each, and drops a poor network
    /// of no use.
    fn defend_network(
        &self,
        trained: &mut Trained,
        mut allocation: Allocation,
        is_poor: bool,
    ) -> Result<f64> {
        let (tuning, mut variance) = (self.tuning, f64::INFINITY);
        if let Some(pilot) = self.pilot(trained, &allocation, tuning.usual_paths / 2)? {
            let best = allocation.learn_from(&pilot);
            let is_useless = best == 0.0 || is_poor && best < 2.0 * tuning.guide_price;
            let share = if is_useless {
                0.0
            } else {
                best.clamp(tuning.defensive_share, 1.0 - tuning.defensive_share)
            };
            allocation.set_learned(share);
            variance = pilot.variance(&allocation.mixture.shares);
            allocation.prune(((1.0 - share) / tuning.guide_price) as usize);
        }
        trained.spec.mixture = allocation.mixture;
        if trained.spec.mixture.has_learned() {
            return Ok(variance.max((tuning.most_growth * variance).min(tuning.hidden_variance)));
        }
        trained.spec.method = Method::Guided;
        Ok(variance.max(tuning.guides_variance))
    }
}

/// How a proposal takes a step, in words.
fn stepping(spec: &ProposalSpec) -> String {
    let covariance = format!("the {:?} covariance", spec.settings.covariance).to_lowercase();
    match spec.tangent_moves {
        1 => covariance,
        moves => format!("{covariance} with the network linearised over {moves} steps"),
    }
}

fn record(trained: &mut Trained, variance: f64, verdict: &str) {
    let mixture = &trained.spec.mixture;
    let action = format!(
        "give {:.1}% of the paths to {} guide(s)",
        100.0 * (1.0 - mixture.shares[0]),
        mixture.guides.len()
    );
    let reason = format!(
        "The network, whose weights have a relative variance of {:.2}, {verdict}.",
        variance.min(1e6)
    );
    trained.decisions.push(Decision::new(action, reason));
}

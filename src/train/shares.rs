//! Sharing the paths among the learned control and the routes' guides.

use std::sync::Arc;

use crate::backend::{Ensemble, place};
use crate::error::Result;
use crate::network::OptimiserState;
use crate::plan::{Part, PlanKind, ProposalSpec};
use crate::proposal::{Mixture, RouteGuide};
use crate::simd::{LANES, Purpose};
use crate::weights::{Estimate, normalised, tempering};

/// Trial weights are tempered until so many paths count, as otherwise the few heaviest would decide
/// the shares.
const EFFECTIVE_PATHS: f64 = 64.0;

/// Trial paths of a mixture.
#[derive(Default)]
pub(crate) struct Pilot {
    log_weights: Vec<f64>,
    /// For each path, each component's density over the mixture's.
    densities: Vec<Vec<f64>>,
}

impl Pilot {
    /// Up to `most` paths from number `first` on, as far as a `budget` of
    /// [cost](crate::plan::Plan::cost) goes. It is `None` if no path has any weight.
    pub fn draw(
        spec: &ProposalSpec,
        parameters: &[f64],
        first: u64,
        most: usize,
        budget: f64,
    ) -> Result<Option<Pilot>> {
        let mut backend = place(spec.plan(PlanKind::Sample(spec.settings.covariance))?)?.0;
        backend.load(&OptimiserState::new(parameters.to_vec()))?;
        let tiles = (budget / backend.plan().cost(Part::Move) as f64) as usize;
        let mut paths = Ensemble::start(
            backend.plan(),
            Purpose::Pilot,
            first,
            most.min(LANES * tiles.max(LANES)),
        );
        backend.advance(&mut paths, 0..spec.problem.transitions(), &mut [])?;
        let (plan, mut pilot) = (backend.plan(), Pilot::default());
        for (path, stats) in paths.stats(plan).iter().enumerate() {
            let parts =
                normalised(&plan.mixture.log_parts(paths.values(path, plan.rows.log_ratios)));
            let densities = parts
                .iter()
                .zip(&plan.mixture.shares)
                .map(|(part, share)| part / share.max(f64::MIN_POSITIVE));
            let finite = stats.log_weight.is_finite();
            pilot.log_weights.push(stats.log_weight);
            pilot.densities.push(if finite { densities.collect() } else { vec![1.0; parts.len()] });
        }
        Ok(Some(pilot).filter(|pilot| pilot.log_weights.iter().any(|weight| weight.is_finite())))
    }

    pub fn estimate(&self) -> Estimate {
        Estimate::of(&self.log_weights)
    }

    /// Minus the derivatives by the shares of the mean square of these `weights`, up to a factor.
    fn slopes(&self, weights: &[f64], shares: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; shares.len()];
        for (weight, densities) in weights.iter().zip(&self.densities) {
            let square = (weight / density(shares, densities)).powi(2);
            slopes.iter_mut().zip(densities).for_each(|(slope, ratio)| *slope += square * ratio);
        }
        slopes
    }

    /// The weights' variance under other `shares`, over their squared mean.
    pub fn variance(&self, shares: &[f64]) -> f64 {
        let count = self.log_weights.len() as f64;
        let term = |(weight, densities): (&f64, &Vec<f64>)| {
            let density = density(shares, densities);
            (count * weight - density).powi(2) / density
        };
        normalised(&self.log_weights).iter().zip(&self.densities).map(term).sum::<f64>() / count
    }

    /// The shares that would have given these paths the least variance. The problem is convex (He
    /// and Owen, 2014), so multiplicative steps find them.
    fn best_shares(&self, weights: &[f64], mut shares: Vec<f64>) -> Vec<f64> {
        for _ in 0..24 {
            let slopes = self.slopes(weights, &shares);
            shares = scaled(
                shares.iter().zip(slopes).map(|(share, slope)| share * slope.sqrt()).collect(),
            );
        }
        shares
    }
}

/// A path's density under a mixture with these `shares`.
fn density(shares: &[f64], densities: &[f64]) -> f64 {
    shares.iter().zip(densities).map(|(share, ratio)| share * ratio).sum::<f64>().max(1e-100)
}

fn scaled(shares: Vec<f64>) -> Vec<f64> {
    let total: f64 = shares.iter().sum();
    shares.into_iter().map(|share| share / total).collect()
}

/// A mixture, with what is known of its guides.
#[derive(Clone)]
pub(crate) struct Allocation {
    pub mixture: Mixture,
    /// Each guide's route, and its share among the guides before any path was drawn.
    routes: Vec<usize>,
    prior: Vec<f64>,
}

impl Allocation {
    /// The `guides` of these `routes`, beside a network on this `base`. If the network's paths
    /// `have_weight`, it gets half of the paths.
    pub fn new(
        base: Option<Arc<RouteGuide>>,
        guides: &Mixture,
        routes: &[usize],
        have_weight: bool,
    ) -> Allocation {
        let (mixture, prior) = (Mixture { base, ..guides.clone() }, guides.shares[1..].to_vec());
        let mut allocation = Allocation { mixture, routes: routes.to_vec(), prior };
        allocation.set_learned(if have_weight { 0.5 } else { 0.0 });
        allocation
    }

    /// Gives the learned control its share, and the guides the rest in these proportions.
    fn set(&mut self, learned: f64, guides: &[f64]) {
        let guides = scaled(guides.to_vec()).into_iter().map(|share| share * (1.0 - learned));
        self.mixture.shares = [learned].into_iter().chain(guides).collect();
    }

    /// Gives the learned control this `share`. The guides keep their proportions.
    pub fn set_learned(&mut self, share: f64) {
        self.set(share, &self.mixture.shares.clone()[1..]);
    }

    /// Moves the guides' proportions toward those that suit a `pilot` best, and returns the share
    /// that suits the learned control best.
    pub fn learn_from(&mut self, pilot: &Pilot) -> f64 {
        let power = tempering(&pilot.log_weights, EFFECTIVE_PATHS);
        let weights = normalised(&pilot.log_weights.iter().map(|w| power * w).collect::<Vec<_>>());
        let best = pilot.best_shares(&weights, self.mixture.shares.clone());
        // The guides' proportions rest only on the paths that followed them.
        let effective = (1.0 - best[0]) / weights.iter().map(|w| w * w).sum::<f64>();
        let doubt = (4.0 * self.prior.len() as f64 / effective.max(1.0)).clamp(0.25, 0.75);
        let guides = scaled(best[1..].iter().map(|share| share.max(1e-100)).collect());
        let guides: Vec<_> = guides
            .iter()
            .zip(&self.prior)
            .map(|(best, prior)| best + doubt * (prior - best))
            .collect();
        self.set(self.mixture.shares[0], &guides);
        best[0]
    }

    /// Every guide costs each path about as much, so only about `count` stay, by falling share.
    /// The heaviest of each route come first, and take the shares of those that go.
    pub fn prune(&mut self, count: usize) {
        /// The routes that are kept whatever the count.
        const ROUTES: usize = 24;
        let (shares, routes) = (self.mixture.shares[1..].to_vec(), &self.routes);
        let mut order: Vec<usize> = (0..shares.len()).collect();
        order.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
        let is_first =
            |&rank: &usize| order[..rank].iter().all(|&other| routes[other] != routes[order[rank]]);
        let (firsts, others): (Vec<usize>, Vec<usize>) = (0..order.len()).partition(is_first);
        let ranks = firsts.iter().chain(&others).take(count.max(firsts.len().min(ROUTES)));
        let kept: Vec<usize> = ranks.map(|&rank| order[rank]).collect();
        let inherited = |shares: &[f64]| {
            let total = |guides: &[usize], route| {
                guides.iter().filter(|&&g| routes[g] == route).map(|&g| shares[g]).sum::<f64>()
            };
            scaled(
                kept.iter()
                    .map(|&g| shares[g] * total(&order, routes[g]) / total(&kept, routes[g]))
                    .collect(),
            )
        };
        let (shares, prior) = (inherited(&shares), inherited(&self.prior));
        self.mixture.guides =
            kept.iter().map(|&guide| self.mixture.guides[guide].clone()).collect();
        (self.routes, self.prior) = (kept.iter().map(|&guide| routes[guide]).collect(), prior);
        self.set(self.mixture.shares[0], &shares);
    }
}

//! Sharing the paths among the learned control and the routes' guides.

use crate::backend::{Ensemble, place};
use crate::error::Result;
use crate::network::AdamState;
use crate::plan::{Part, PlanKind, ProposalSpec};
use crate::proposal::Mixture;
use crate::simd::{LANES, Purpose};
use crate::weights::{Estimate, Trial, log_sum_exp, normalised, tempering};

/// The least share that the guides keep together, and that the learned control keeps.
const DEFENSIVE: f64 = 0.12;
/// Beside a good control the guides keep less: the share that widens the gap by the first number,
/// within the other two. That is on a single route, and on several.
const BESIDE_GOOD: [[f64; 3]; 2] = [[0.004, 0.0005, 0.005], [0.02, 0.003, 0.03]];
/// The effective paths that the choice of shares rests on. Trial weights are tempered until so many
/// count, since otherwise the few heaviest would decide all.
const EFFECTIVE: f64 = 64.0;

/// The [cost](crate::plan::Plan::cost) that one round of trial paths may have.
const BUDGET: f64 = 3e8;

/// Trial paths of a mixture.
#[derive(Default)]
struct Pilot {
    log_weights: Vec<f64>,
    /// For each path, each component's density over the mixture's.
    densities: Vec<Vec<f64>>,
}

impl Pilot {
    /// Up to `count` paths.
    fn draw(spec: &ProposalSpec, parameters: &[f64], first: u64, count: usize) -> Result<Pilot> {
        let mut backend = place(spec.plan(PlanKind::Sample(spec.settings.covariance))?)?.0;
        backend.load(&AdamState::new(parameters.to_vec()))?;
        let affordable =
            BUDGET * spec.problem.budget_factor() / backend.plan().cost(Part::Move) as f64;
        let count = count.min(LANES * (affordable as usize).max(16));
        let mut paths = Ensemble::start(backend.plan(), Purpose::Pilot, first, count);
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
        Ok(pilot)
    }

    /// The weights, raised to the highest power up to one that leaves [`EFFECTIVE`] paths, and that
    /// power.
    fn tempered(&self) -> (Vec<f64>, f64) {
        let power = tempering(&self.log_weights, EFFECTIVE);
        (normalised(&self.log_weights.iter().map(|w| power * w).collect::<Vec<_>>()), power)
    }

    /// Minus the derivatives by the shares of the mean square of these `weights`, up to a factor.
    fn slopes(&self, weights: &[f64], shares: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; shares.len()];
        for (weight, densities) in weights.iter().zip(&self.densities) {
            let square = (weight / density(shares, densities)).powi(2);
            slopes.iter_mut().zip(densities).for_each(|(slope, own)| *slope += square * own);
        }
        slopes
    }

    /// The weights' variance under other `shares`, over their squared mean.
    fn variance(&self, shares: &[f64]) -> f64 {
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
    shares.iter().zip(densities).map(|(share, own)| share * own).sum::<f64>().max(1e-100)
}

fn scaled(shares: Vec<f64>) -> Vec<f64> {
    let total: f64 = shares.iter().sum();
    shares.into_iter().map(|share| share / total).collect()
}

/// How well the learned control did on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Quality {
    /// Its weights are even, so the guides only need to show that it misses nothing.
    Good,
    Fair,
    /// It stays only if it proves to be of use.
    Poor,
    /// None of its paths has any weight.
    Broken,
}

/// A mixture, with what is known of its guides.
struct Allocation {
    mixture: Mixture,
    /// Each guide's route, and its share among the guides before any path was drawn.
    routes: Vec<usize>,
    prior: Vec<f64>,
}

/// Sets the shares of the mixture of `spec` from trial paths, whose estimates are added to `trials`.
/// Returns the predicted variance of the weights over their squared mean.
pub(super) fn balance(
    spec: &mut ProposalSpec,
    routes: &[usize],
    parameters: &[f64],
    learned: Quality,
    trials: &mut Vec<Trial>,
) -> Result<f64> {
    /// The guides that are tried beside a good control.
    const CHECKS: usize = 12;
    let prior = spec.mixture.shares[1..].to_vec();
    let mut allocation =
        Allocation { mixture: spec.mixture.clone(), routes: routes.to_vec(), prior };
    allocation.set(if learned == Quality::Broken { 0.0 } else { 0.5 }, &allocation.prior.clone());
    let rounds: &[usize] = if learned == Quality::Good { &[256] } else { &[1536, 1536] };
    if learned == Quality::Good {
        allocation.prune(CHECKS);
    }
    let mut variance = f64::INFINITY;
    for &count in rounds {
        spec.mixture = allocation.mixture.clone();
        let pilot = Pilot::draw(spec, parameters, (1 + trials.len() as u64) << 32, count)?;
        if log_sum_exp(&pilot.log_weights) == f64::NEG_INFINITY {
            break;
        }
        allocation.learn_from(&pilot, learned);
        variance = pilot.variance(&allocation.mixture.shares);
        trials.push(Estimate::of(&pilot.log_weights).into());
        // The share of the paths that pays for one guide.
        let (guided, price) = (
            1.0 - allocation.mixture.shares[0],
            if allocation.mixture.shares[0] > 0.8 { 1e-2 } else { 3e-3 },
        );
        allocation.prune((guided / price) as usize);
    }
    spec.mixture = allocation.mixture;
    // Gaussian guides leave rare heavy weights, which trial paths are too few to show.
    Ok(match learned {
        Quality::Good => variance,
        _ if spec.mixture.has_learned() => (2.0 * variance).max(2.0),
        _ => (2.0 * variance).max(9.0),
    })
}

impl Allocation {
    /// Gives the learned control its share, and the guides the rest in these proportions.
    fn set(&mut self, learned: f64, guides: &[f64]) {
        let guides = scaled(guides.to_vec()).into_iter().map(|share| share * (1.0 - learned));
        self.mixture.shares = [learned].into_iter().chain(guides).collect();
    }

    fn learn_from(&mut self, pilot: &Pilot, learned: Quality) {
        let (weights, power) = pilot.tempered();
        let best = pilot.best_shares(&weights, self.mixture.shares.clone());
        let is_good = power == 1.0 && learned == Quality::Good;
        let several = self.routes.iter().any(|&route| route != self.routes[0]);
        let [nats, fewest, most] = BESIDE_GOOD[usize::from(several)];
        let widening =
            Estimate::of(&pilot.log_weights).kl_to_bridge / (1.0 - self.mixture.shares[0]);
        let least = if is_good { (nats / widening).clamp(fewest, most) } else { DEFENSIVE };
        let useless = best[0] == 0.0 || learned == Quality::Poor && best[0] < 0.01;
        // The guides' own shares rest only on the paths that followed them.
        let effective = (1.0 - best[0]) / weights.iter().map(|w| w * w).sum::<f64>();
        let doubt = (4.0 * self.prior.len() as f64 / effective.max(1.0)).clamp(0.25, 0.75);
        let guides = scaled(best[1..].iter().map(|share| share.max(1e-100)).collect());
        let guides: Vec<_> = guides
            .iter()
            .zip(&self.prior)
            .map(|(best, prior)| best + doubt * (prior - best))
            .collect();
        // Where weights hardly vary, the best shares are mostly noise, so the plain choice competes.
        self.set(1.0 - least, &guides);
        let plain = (self.mixture.shares.clone(), pilot.variance(&self.mixture.shares));
        self.set(if useless { 0.0 } else { best[0].clamp(least, 1.0 - least) }, &guides);
        if is_good && plain.1 <= pilot.variance(&self.mixture.shares) {
            self.mixture.shares = plain.0;
        }
    }

    /// Every guide costs each path about as much, so only about `count` stay, by falling share.
    /// The heaviest of each route come first, and take the shares of those that go.
    fn prune(&mut self, count: usize) {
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

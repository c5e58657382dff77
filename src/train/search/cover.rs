//! Enough guides to cover the routes.
//!
//! Where the time of a crossing is nearly free, the minima of the action form a valley, and one
//! Gaussian covers little of it. Copies of a route with its waiting times moved cover the rest.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::Rng;

use super::newton::{Minimum, NewtonSchedule, descend, guides};
use super::starts;
use crate::plan::NewtonPlan;
use crate::proposal::{Blocks, RouteGuide};
use crate::simd::{LANES, Purpose, stream};
use crate::weights::{Categorical, normalised};

/// A path within this many nats of a guide's likeliest needs no guide of its own.
const COVERED: f64 = 1.0;
/// A route, or a copy within its route, whose mass is this many nats below the largest is dropped.
pub(super) const NEGLIGIBLE_ROUTE: f64 = 12.0;
const NEGLIGIBLE_COPY: f64 = 7.0;

/// A path of a route, with its guide.
pub(super) struct Anchor {
    pub route: usize,
    pub minimum: Minimum,
    pub guide: Arc<RouteGuide>,
}

/// Anchors, none of which was covered by those before it.
pub(super) struct Cover<'a> {
    pub newton: &'a NewtonPlan,
    pub blocks: &'a Blocks,
    pub anchors: Vec<Anchor>,
    /// The most anchors.
    pub capacity: usize,
}

impl Cover<'_> {
    pub fn covers(&self, minimum: &Minimum) -> bool {
        let covers = |anchor: &Anchor| {
            anchor.guide.covers(self.blocks, &minimum.means, &minimum.draws, COVERED)
        };
        self.anchors.iter().any(covers)
    }

    /// The largest log mass among the anchors of `route`, or of all routes.
    pub fn top(&self, route: Option<usize>) -> f64 {
        let anchors =
            self.anchors.iter().filter(|anchor| route.is_none_or(|route| route == anchor.route));
        anchors.map(|anchor| anchor.minimum.log_mass).fold(f64::MIN, f64::max)
    }

    /// Gives a guide to each minimum of a route that needs one, and returns how many of them matter.
    pub fn extend(&mut self, mut minima: Vec<(usize, Minimum)>) -> usize {
        let mut added = 0;
        minima.sort_by(|a, b| b.1.log_mass.total_cmp(&a.1.log_mass));
        loop {
            minima.retain(|(route, minimum)| {
                minimum.log_mass > self.top(Some(*route)) - NEGLIGIBLE_COPY && !self.covers(minimum)
            });
            let tile: Vec<_> = minima.drain(..minima.len().min(LANES)).collect();
            if tile.is_empty() {
                return added;
            }
            let guides = guides(self.newton, &tile.iter().map(|pair| &pair.1).collect::<Vec<_>>());
            for ((route, minimum), guide) in tile.into_iter().zip(guides) {
                if let Some(guide) = guide.filter(|_| !self.covers(&minimum)) {
                    let gains = minimum.log_mass > self.top(Some(route)) + 1.0;
                    added +=
                        usize::from(gains || minimum.log_mass > self.top(None) - NEGLIGIBLE_COPY);
                    self.anchors.push(Anchor { route, minimum, guide: Arc::new(guide) });
                }
            }
            self.trim(f64::INFINITY);
        }
    }

    /// Drops the routes more than `nats` below the heaviest, negligible copies, and then the
    /// lightest copies beyond the capacity.
    pub fn trim(&mut self, nats: f64) {
        self.anchors.sort_by(|a, b| b.minimum.log_mass.total_cmp(&a.minimum.log_mass));
        let (top, mut seen) = (self.top(None), Vec::new());
        let (mut firsts, mut copies) = (Vec::new(), Vec::new());
        for anchor in self.anchors.drain(..) {
            let log_mass = anchor.minimum.log_mass;
            if !seen.contains(&anchor.route) {
                seen.push(anchor.route);
                firsts.extend(Some(anchor).filter(|_| log_mass > top - nats));
            } else if log_mass > top - NEGLIGIBLE_COPY {
                copies.push(anchor);
            }
        }
        self.anchors.extend(firsts.into_iter().chain(copies).take(self.capacity));
    }

    /// Adds rounds of retimed copies while they find more to cover, and says whether they stopped.
    pub fn spread(&mut self, most_rounds: usize) -> bool {
        const COPIES: usize = 2 * LANES;
        let problem = &self.newton.plan.problem;
        let mut rng = stream(self.newton.plan.settings.seed, Purpose::Search, u64::MAX);
        let (mut idle, mut added) = (0, 0);
        for _ in 0..most_rounds {
            let parents = Categorical::new(self.prior());
            let mut parent = |copy: usize| match copy % 4 {
                0 => &self.anchors[rng.random_range(0..self.anchors.len())],
                _ => &self.anchors[parents.draw(&mut rng)],
            };
            let parents: Vec<&Anchor> = (0..COPIES).map(&mut parent).collect();
            let starts: Vec<_> = parents
                .iter()
                .map(|parent| starts::copy(problem, &parent.minimum, &mut rng))
                .collect();
            let copies =
                descend(self.newton, &starts, NewtonSchedule::ACROSS).into_iter().zip(&parents);
            let copies = copies.filter_map(|(copy, parent)| Some((parent.route, copy?))).collect();
            // A valley that has needed many guides is looked at for longer.
            added = self.extend(copies);
            idle = if added == 0 { idle + 1 } else { 0 };
            if idle > (self.anchors.len() / 6).min(2) {
                return self.anchors.len() < self.capacity;
            }
        }
        // The last rounds of a valley that is nearly covered add little.
        added < COPIES / 16 && self.anchors.len() < self.capacity
    }

    /// Each anchor's share of the paths before any has been drawn. Laplace's masses can be far off,
    /// so the shares follow their roots, and half of the paths go to all routes alike.
    pub fn prior(&self) -> Vec<f64> {
        let least = self.top(None) - 4.0 * NEGLIGIBLE_ROUTE;
        let weights = normalised(
            &self
                .anchors
                .iter()
                .map(|anchor| 0.5 * anchor.minimum.log_mass.max(least))
                .collect::<Vec<_>>(),
        );
        let mut totals = BTreeMap::new();
        for (anchor, weight) in self.anchors.iter().zip(&weights) {
            *totals.entry(anchor.route).or_insert(0.0) += weight;
        }
        let share = |(anchor, weight): (&Anchor, &f64)| {
            0.5 * weight * (1.0 + 1.0 / (totals.len() as f64 * totals[&anchor.route]))
        };
        self.anchors.iter().zip(&weights).map(share).collect()
    }
}

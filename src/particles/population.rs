//! The particles of some islands under one plan, and what resampling does to them.

use std::ops::Range;

use rand::Rng;

use super::selection::{Renewal, compete, groups, log_mean, promise};
use crate::backend::{Backend, Ensemble};
use crate::error::Result;
use crate::plan::{PathStats, Plan};
use crate::simd::{LANES, Row, get_lane, set_lane};
use crate::weights::{Moments, normalised};

/// Changes the draws of a particle's start, and returns what that adds to its log weight.
pub(crate) type Tilting<'a> = &'a dyn Fn(&mut [f64]) -> f64;

pub(crate) struct Population {
    pub particles: Ensemble<'static>,
    /// The particles of one island.
    size: usize,
    /// Their sums after the last stretch.
    pub(super) stats: Vec<PathStats>,
    /// What resampling has added to each log weight.
    corrections: Vec<f64>,
    /// If the start is tilted, the draws of the first move: `tiles × draws` rows.
    opening: Vec<Row<f64>>,
}

/// What a leader's resampling does to each particle, under any plan.
#[derive(Clone, Default)]
pub(super) struct Choice {
    pub ancestors: Vec<usize>,
    pub resampled: Vec<bool>,
    /// After competing, its correction.
    corrections: Vec<f64>,
    /// After a renewal, its component and its row of log ratios.
    components: Vec<usize>,
    log_ratios: Vec<f64>,
}

impl Choice {
    /// The choices of all the islands. With none, each of `count` particles stays.
    pub fn joined(parts: Vec<Choice>, count: usize) -> Choice {
        let mut all = Choice::default();
        for part in parts {
            all.ancestors.extend(part.ancestors);
            all.resampled.extend(part.resampled);
            all.corrections.extend(part.corrections);
            all.components.extend(part.components);
            all.log_ratios.extend(part.log_ratios);
        }
        all.ancestors.extend(all.ancestors.len()..count);
        all.resampled.resize(count, false);
        all
    }

    fn is_empty(&self) -> bool {
        self.corrections.is_empty() && self.components.is_empty()
    }
}

impl Population {
    pub(super) fn new(particles: Ensemble<'static>, size: usize) -> Population {
        let corrections = vec![0.0; particles.paths()];
        Population { corrections, particles, size, stats: Vec::new(), opening: Vec::new() }
    }

    /// The same particles, with a start that is drawn from a `tilt`, if it is drawn at all.
    pub(super) fn tilted(mut self, plan: &Plan, tilt: Tilting<'_>) -> Population {
        if plan.problem.lead() > 0 {
            self.opening = self.particles.take_draws(plan);
            let mut draws = vec![0.0; plan.rows.noise.len];
            for (particle, correction) in self.corrections.iter_mut().enumerate() {
                let rows = &mut self.opening[particle / LANES * draws.len()..][..draws.len()];
                get_lane(rows, particle % LANES, &mut draws);
                *correction = tilt(&mut draws);
                set_lane(rows, particle % LANES, &draws);
            }
        }
        self
    }

    /// Those draws of the particle that began in this place.
    pub fn opening(&self, particle: usize) -> impl Iterator<Item = f64> {
        let each = self.opening.len() / self.particles.tiles();
        self.opening[particle / LANES * each..][..each]
            .iter()
            .map(move |row| row.0[particle % LANES])
    }

    pub(super) fn members(&self, island: usize) -> Range<usize> {
        island * self.size..(island + 1) * self.size
    }

    pub(super) fn advance(
        &mut self,
        backend: &mut dyn Backend,
        steps: Range<usize>,
        record: &mut [f64],
    ) -> Result<()> {
        if steps.start == 0 && !self.opening.is_empty() {
            let mut led = self.particles.clone().with_draws(&self.opening);
            backend.advance(&mut led, steps, record)?;
            self.particles.adopt(led);
        } else {
            backend.advance(&mut self.particles, steps, record)?;
        }
        self.stats = self.particles.stats(backend.plan());
        Ok(())
    }

    fn log_weight(&self, particle: usize) -> f64 {
        self.stats[particle].log_weight + self.corrections[particle]
    }

    pub fn log_weights(&self) -> Vec<f64> {
        (0..self.stats.len()).map(|particle| self.log_weight(particle)).collect()
    }

    /// The weighted moments over each island's particles of each mean that the plan keeps.
    pub(super) fn moments(&self, plan: &Plan) -> Vec<Moments> {
        let of_island = |island: usize| {
            let log_weights: Vec<f64> = self.members(island).map(|i| self.log_weight(i)).collect();
            let weights = normalised(&log_weights);
            let values = move |row| {
                self.members(island).map(move |i| Moments::of(self.particles.get(i, row)))
            };
            plan.rows.means.range().map(move |row| Moments::mixed(&weights, values(row)))
        };
        let islands = if plan.rows.means.len > 0 { self.stats.len() / self.size } else { 0 };
        (0..islands).flat_map(of_island).collect()
    }

    fn log_twist(&self, plan: &Plan, particle: usize, component: usize) -> f64 {
        self.particles.get(particle, plan.rows.log_twists.start + component)
    }

    /// The log of a particle's weight times a component's look-ahead.
    pub fn promise(&self, plan: &Plan, particle: usize, component: usize) -> f64 {
        promise(self.log_weight(particle), self.log_twist(plan, particle, component))
    }

    pub(super) fn choose(&self, plan: &Plan, island: usize, rng: &mut impl Rng) -> Choice {
        let (members, shares) = (self.members(island), &plan.mixture.shares);
        let first = members.start;
        let mut choice = Choice { resampled: vec![plan.renews(); self.size], ..Choice::default() };
        if plan.renews() {
            let renewal = self.renewal(plan, island);
            for (component, ancestor) in renewal.draw(shares, rng.random()) {
                choice.ancestors.push(first + ancestor);
                choice.components.push(component);
                choice.log_ratios.extend(renewal.log_ratios(ancestor));
            }
            return choice;
        }
        choice.corrections = self.corrections[members.clone()].to_vec();
        choice.ancestors = members.clone().collect();
        let components = &self.particles.components()[members];
        for group in groups(components) {
            let promise = |&i: &usize| self.promise(plan, first + i, components[i]);
            let priorities: Vec<f64> = group.iter().map(promise).collect();
            let Some(chosen) = compete(&priorities, rng.random()) else { continue };
            let mean = log_mean(&priorities);
            for (&i, chosen) in group.iter().zip(chosen) {
                (choice.ancestors[i], choice.resampled[i]) = (first + group[chosen], true);
                choice.corrections[i] =
                    mean - priorities[chosen] + self.corrections[choice.ancestors[i]];
            }
        }
        choice
    }

    pub(super) fn resample(&mut self, plan: &Plan, choice: &Choice) {
        if choice.is_empty() {
            return;
        }
        self.particles.gather(&choice.ancestors);
        if choice.components.is_empty() {
            return self.corrections.clone_from(&choice.corrections);
        }
        self.corrections = choice.ancestors.iter().map(|&own| self.log_weight(own)).collect();
        let log_ratios = choice.log_ratios.chunks(plan.mixture.shares.len());
        for (particle, (&component, log_ratios)) in
            choice.components.iter().zip(log_ratios).enumerate()
        {
            self.particles.renew(plan, particle, component, log_ratios);
        }
    }

    /// Renews a follower's particles as if it had chosen its leader's ancestors itself.
    ///
    /// Over a long path all particles come to share one early ancestor, whose ratio of the two plans'
    /// weights would stand for them all. This drops the ratio of their chances, whose mean is one, as
    /// fixed-lag smoothing does. That is exact if the look-ahead is.
    pub(super) fn forget(&mut self, plan: &Plan, choice: &Choice) {
        let mut own = choice.clone();
        own.log_ratios.clear();
        for (island, ancestors) in
            choice.ancestors.chunks(self.size).enumerate().filter(|_| plan.renews())
        {
            let renewal = self.renewal(plan, island);
            own.log_ratios
                .extend(ancestors.iter().flat_map(|at| renewal.log_ratios(at % self.size)));
        }
        self.resample(plan, &own);
    }

    fn renewal(&self, plan: &Plan, island: usize) -> Renewal {
        let log_weights: Vec<f64> = self.members(island).map(|i| self.log_weight(i)).collect();
        let twist = |i, component| self.log_twist(plan, island * self.size + i, component);
        Renewal::new(&log_weights, plan.mixture.shares.len(), twist)
    }
}

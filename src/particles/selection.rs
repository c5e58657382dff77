//! The two ways in which an island's particles are resampled.
//!
//! Where components are routes, particles compete only with those of their own component, by their
//! weight times its look-ahead. A component that misjudges another's route cannot wipe it out.
//!
//! Along many readings no one component is good throughout, so each particle is *renewed*: it gets an
//! ancestor and a component together, and is weighed against all the components. That is the
//! auxiliary particle filter of Pitt and Shephard (1999) with a defensive mixture. Where a guide
//! fails, it is still a bootstrap filter with the unlearned control's share of the particles.

use crate::weights::{log_sum_exp, normalised, systematic, systematic_by};

pub(crate) fn log_mean(log_weights: &[f64]) -> f64 {
    log_sum_exp(log_weights) - libm::log(log_weights.len() as f64)
}

/// The log of a particle's weight times its look-ahead, or −∞ for one that is lost.
pub(crate) fn promise(log_weight: f64, log_twist: f64) -> f64 {
    let log_twist = if log_twist.is_finite() { log_twist } else { 0.0 };
    if log_weight.is_finite() { log_weight + log_twist } else { f64::NEG_INFINITY }
}

/// The particles, by their `components`.
pub(crate) fn groups(components: &[usize]) -> Vec<Vec<usize>> {
    let mut members: Vec<usize> = (0..components.len()).collect();
    members.sort_by_key(|&particle| components[particle]);
    members.chunk_by(|&a, &b| components[a] == components[b]).map(Vec::from).collect()
}

/// The ancestors of a group with these log `priorities`, if too little of it counts in effect.
pub(super) fn compete(priorities: &[f64], offset: f64) -> Option<Vec<usize>> {
    const EVEN_ENOUGH: f64 = 0.6;
    let effective = 1.0 / normalised(priorities).iter().map(|share| share * share).sum::<f64>();
    (effective < EVEN_ENOUGH * priorities.len() as f64)
        .then(|| systematic(priorities, priorities.len(), offset))
}

/// The chances of an island's renewal.
pub(crate) struct Renewal {
    particles: usize,
    /// For each component and then each particle, its chance within the component, and the log of that
    /// over an even chance.
    chances: Vec<f64>,
    log_odds: Vec<f64>,
}

impl Renewal {
    /// From each particle's log weight, and its look-ahead under a component.
    pub fn new(
        log_weights: &[f64],
        components: usize,
        log_twist: impl Fn(usize, usize) -> f64,
    ) -> Renewal {
        let particles = log_weights.len();
        let [mut chances, mut log_odds] =
            [(); 2].map(|()| Vec::with_capacity(components * particles));
        for component in 0..components {
            let promise = |(i, &own): (usize, &f64)| promise(own, log_twist(i, component));
            log_odds.extend(log_weights.iter().enumerate().map(promise));
            let own = &mut log_odds[component * particles..];
            let top = own.iter().copied().fold(f64::MIN, f64::max);
            chances.extend(own.iter().map(|promise| libm::exp(promise - top)));
            let scaled = &mut chances[component * particles..];
            let total = scaled.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            scaled.iter_mut().for_each(|chance| *chance /= total);
            let log_mean = top + libm::log(total / particles as f64);
            own.iter_mut().for_each(|promise| *promise -= log_mean);
        }
        Renewal { particles, chances, log_odds }
    }

    /// The chance of each pair, for components with these `shares`.
    pub fn chances(&self, shares: &[f64]) -> Vec<f64> {
        let own = self.chances.chunks(self.particles).zip(shares);
        own.flat_map(|(all, share)| all.iter().map(move |chance| chance * share)).collect()
    }

    /// Each new particle's component and ancestor.
    pub fn draw(
        &self,
        shares: &[f64],
        offset: f64,
    ) -> impl Iterator<Item = (usize, usize)> + use<> {
        let particles = self.particles;
        let chosen = systematic_by(&self.chances(shares), particles, offset).into_iter();
        chosen.map(move |pair| (pair / particles, pair % particles))
    }

    /// The log ratios that a child of `ancestor` starts from. It keeps its ancestor's log weight.
    pub fn log_ratios(&self, ancestor: usize) -> impl Iterator<Item = f64> {
        self.log_odds[ancestor..].iter().step_by(self.particles).map(|own| -own)
    }
}

//! Soft regions, which are hardened by adaptive tempering.

use super::round::Round;
use crate::linear_algebra::inner;
use crate::particles::log_mean;
use crate::weights::normalised;

/// A region hardens while less than the first share of the weight meets it, and up to the second.
const MET: [f64; 2] = [0.3, 0.6];
/// The share of the weight that still counts in effect after one hardening.
const OVERLAP: f64 = 0.3;
/// The first pace, the most once a share of the weight meets the region, and the least. Training must keep up.
const PACES: [f64; 3] = [0.4, 0.2, 0.03];
const NEAR: f64 = 0.03;

/// A path's factor is exp(−Σ rate × shortfall), over the regions that it falls short of.
#[derive(Clone)]
pub(super) struct Penalty {
    rates: Vec<f64>,
    /// The most by which each rate may next change, as a share of it. It is negative after a fall.
    paces: Vec<f64>,
}

fn shortfall(margin: f64) -> f64 {
    (-margin).max(0.0)
}

impl Penalty {
    pub fn none(regions: usize) -> Penalty {
        Penalty { rates: vec![0.0; regions], paces: vec![PACES[0]; regions] }
    }

    pub fn log_factor(&self, margins: &[f64]) -> f64 {
        -self.rates.iter().zip(margins).map(|(rate, &margin)| rate * shortfall(margin)).sum::<f64>()
    }

    pub fn log_weights(&self, round: &Round) -> Vec<f64> {
        round
            .log_weights
            .iter()
            .zip(&round.margins)
            .map(|(own, margins)| own + self.log_factor(margins))
            .collect()
    }

    /// For each region, the weighted mean of a function of its margin.
    fn means(&self, round: &Round, of: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let weights = normalised(&self.log_weights(round));
        let mean = |region: usize| {
            weights
                .iter()
                .zip(&round.margins)
                .map(|(weight, all)| weight * of(region, all[region]))
                .sum()
        };
        (0..self.rates.len()).map(mean).collect()
    }

    pub fn shortfalls(&self, round: &Round) -> Vec<f64> {
        self.means(round, |_, margin| shortfall(margin))
    }

    /// How many nats the soft regions have taken the paths from the dynamics' own: their relative entropy.
    pub fn rarity(&self, round: &Round) -> f64 {
        -log_mean(&self.log_weights(round)) - inner(&self.rates, &self.shortfalls(round))
    }

    fn met(&self, round: &Round) -> Vec<f64> {
        self.means(round, |_, margin| f64::from(margin > 0.0))
    }

    /// The first region that too little of the weight meets.
    pub fn unmet(&self, round: &Round) -> Option<usize> {
        self.met(round).iter().position(|&share| share < MET[0])
    }

    /// Sets a region's pace to go the way of this `sign`. Each turn slows it, so that the rate settles.
    fn turn(&mut self, region: usize, sign: f64) -> f64 {
        let pace = &mut self.paces[region];
        *pace = if *pace * sign > 0.0 { *pace } else { sign * (0.55 * pace.abs()).max(PACES[2]) };
        *pace
    }

    /// Hardens the regions that too little of the weight meets. If there is none, it softens those that more
    /// meets than needs to, since a steeper value is harder to fit.
    pub fn adapt(&mut self, round: &Round) {
        if self.unmet(round).is_some() {
            return self.harden(round);
        }
        for (region, _) in self.met(round).into_iter().enumerate().filter(|own| own.1 > MET[1]) {
            self.rates[region] *= 1.0 + self.turn(region, -1.0);
        }
    }

    /// Raises each such rate in units of its shortfall's spread, as far as the `round`'s particles can tell
    /// what follows.
    fn harden(&mut self, round: &Round) {
        let (means, met) = (self.shortfalls(round), self.met(round));
        let variances =
            self.means(round, |region, margin| (shortfall(margin) - means[region]).powi(2));
        let pace = |(region, &met): (usize, &f64)| match met {
            ..NEAR => self.turn(region, 1.0),
            _ if met < MET[0] => self.turn(region, 1.0).min(PACES[1]),
            _ => 0.0,
        };
        let paces: Vec<f64> = met.iter().enumerate().map(pace).collect();
        let raised = |spreads: f64| {
            let rate = |(region, &rate): (usize, &f64)| {
                let rise = spreads / variances[region].sqrt();
                let rise = if rate > 0.0 { rise.min(paces[region] * rate) } else { rise };
                if paces[region] > 0.0 && rise.is_finite() { rate + rise } else { rate }
            };
            Penalty {
                rates: self.rates.iter().enumerate().map(rate).collect(),
                paces: self.paces.clone(),
            }
        };
        let before = normalised(&self.log_weights(round));
        let is_gentle = |harder: &Penalty| {
            let after = normalised(&harder.log_weights(round));
            let ratios: Vec<f64> =
                after.iter().zip(&before).map(|(a, b)| a / b.max(f64::MIN_POSITIVE)).collect();
            let is_needed = |(now, before): (&f64, &f64)| *before < MET[0] && *now < MET[1];
            inner(&after, &ratios) * OVERLAP < 1.0
                && harder.met(round).iter().zip(&met).any(is_needed)
        };
        let steps = (0..24).map(|count| raised(3.0 * libm::pow(0.8, f64::from(count))));
        *self = steps.into_iter().find(is_gentle).unwrap_or_else(|| raised(0.01));
    }
}

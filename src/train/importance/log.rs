//! What the rounds so far have shown, and how many more they call for.

use super::penalty::Penalty;
use super::round::Round;
use crate::error::Result;
use crate::particles::log_mean;
use crate::problem::Problem;

/// The most rounds before the regions are met, and the most in a row that each close less than a hundredth of
/// the way that is left.
const MOST_ROUNDS: usize = 64;
const STALLS: usize = 6;
/// The rounds after that, for each nat of the regions' rarity, and the fewest and the most of them.
const FURTHER: (f64, [usize; 2]) = (0.8, [12, 32]);
/// The fewest of them where the budget is spent.
const UNAFFORDABLE: usize = 2;
/// A round that finds so many nats less than the median has had a worse network.
const SETBACK: f64 = 1.5;

/// What an island says of the regions themselves.
struct Outcome {
    log_density: f64,
    particles: f64,
    /// See [`Round::coalescence`].
    coalescence: f64,
}

#[derive(Default)]
pub(super) struct RoundLog {
    pub rounds: usize,
    /// See [`Penalty::rarity`].
    pub rarity: f64,
    /// Whether the last round found about as much as those before it.
    pub is_sound: bool,
    /// Each region's least mean shortfall, and the rounds since any fell.
    shortfalls: Vec<f64>,
    stalls: usize,
    /// The rounds after the one that met the regions.
    further: Option<std::ops::Range<usize>>,
    /// Those of the rounds that had any weight.
    outcomes: Vec<Outcome>,
}

impl RoundLog {
    /// It is an error if the regions have proved to be out of reach.
    pub fn add(&mut self, problem: &Problem, round: &Round, penalty: &Penalty) -> Result<()> {
        let (shortfalls, log_density) =
            (penalty.shortfalls(round), log_mean(&round.exact_log_weights()));
        (self.rounds, self.stalls) = (self.rounds + 1, self.stalls + 1);
        self.rarity = penalty.rarity(round);
        let mut known: Vec<f64> = self.outcomes.iter().map(|own| own.log_density).collect();
        known.sort_by(f64::total_cmp);
        self.is_sound =
            log_density > known.get(known.len() / 2).map_or(f64::MIN, |median| median - SETBACK);
        if log_density.is_finite() {
            let (particles, coalescence) = (round.log_weights.len() as f64, round.coalescence());
            self.outcomes.push(Outcome { log_density, particles, coalescence });
        }
        self.shortfalls.resize(shortfalls.len(), f64::INFINITY);
        for (least, own) in
            self.shortfalls.iter_mut().zip(shortfalls).filter(|(least, own)| *own < 0.99 * **least)
        {
            (*least, self.stalls) = (own, 0);
        }
        let (unmet, is_stuck) =
            (penalty.unmet(round), self.stalls > STALLS || self.rounds == MOST_ROUNDS);
        if unmet.is_none() && log_density.is_finite() || is_stuck && !self.outcomes.is_empty() {
            let (each, [fewest, most]) = FURTHER;
            let count = ((each * self.rarity) as usize).clamp(fewest, most);
            self.further.get_or_insert(self.rounds..self.rounds + count);
        }
        let region = problem
            .regions()
            .nth(unmet.unwrap_or(0))
            .filter(|_| is_stuck && self.further.is_none());
        region.map_or(Ok(()), |region| Err(region.out_of_reach()))
    }

    /// The rounds that are expected in all, if the budget pays for so many `affordable` ones.
    pub fn planned(&self, affordable: usize) -> usize {
        let further = self.further.as_ref();
        further.map_or(self.rounds + 1, |own| own.end.min(affordable).max(own.start + UNAFFORDABLE))
    }

    /// A factor on Adam's rate. It falls once the regions are met, so that the last network rests on many rounds.
    pub fn cooling(&self, planned: usize) -> f64 {
        let further = self.further.as_ref();
        further.map_or(1.0, |own| {
            (1.3 * (planned - self.rounds) as f64 / (planned - own.start) as f64).clamp(0.15, 1.0)
        })
    }

    /// The relative variance of an island's weight times its particles, from the later rounds. Their scatter shows a
    /// heavy tail that their coalescence misses.
    pub fn variance(&self) -> f64 {
        let count = self.outcomes.len();
        let last = &self.outcomes[(2 * count / 3).min(count.saturating_sub(3))..];
        let mean =
            |of: &dyn Fn(&Outcome) -> f64| last.iter().map(of).sum::<f64>() / last.len() as f64;
        let (centre, coalescence) =
            (mean(&|own| own.log_density), mean(&|own| own.coalescence).min(0.9));
        let scatter = libm::expm1(mean(&|own| (own.log_density - centre).powi(2)));
        if last.is_empty() {
            f64::INFINITY
        } else {
            mean(&|own| own.particles) * scatter.max(coalescence / (1.0 - coalescence))
        }
    }
}

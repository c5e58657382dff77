//! The rounds of training.

use super::calibrate::calibrate;
use super::log::RoundLog;
use super::penalty::Penalty;
use super::regression::fit;
use super::round::Round;
use super::tilt;
use crate::backend::place;
use crate::error::Result;
use crate::network::{OptimiserState, ValueNet};
use crate::particles::{Islands, log_mean};
use crate::plan::Part;
use crate::proposal::Tilt;
use crate::simd::LANES;
use crate::train::history::Iteration;
use crate::train::trained::Trained;
use crate::weights::spread;

/// The [cost](crate::plan::Plan::cost) that the rounds may have, once the regions are met.
const BUDGET: f64 = 1.3e11;
/// The latest rounds are fitted, with up to so many particles for each that the Adam steps draw at a pause.
const REPLAYED: usize = 4;
/// The most particles that are kept for that.
const MOST_REPLAYED: usize = 60_000;
/// A round has a scout for every so many particles.
const SCOUTS: usize = 4;
/// The rarity in nats from which on a round has its full size.
const HARD: f64 = 12.0;
/// The cost of simulation that pays for one Adam step, and the fewest and the most steps of a round.
const STEP_COST: usize = 1_000_000;
const STEPS: [usize; 2] = [300, 2100];

/// Gives `trained` its importance function and its tilt, unless it has no region. `precision` is a
/// factor on the budget, and `watch` gets the rounds that are done and those that are expected.
///
/// Returns the last islands, and the variance of their weight over its squared mean.
pub(crate) fn learn(
    trained: &mut Trained,
    precision: f64,
    watch: &mut dyn FnMut(usize, usize) -> Result<()>,
) -> Result<(Islands, f64)> {
    let (problem, settings) = (&trained.spec.problem.clone(), &trained.spec.settings.clone());
    (trained.spec.importance, trained.evidence.lost) = calibrate(&trained.spec)?;
    if trained.spec.importance.is_none() {
        return Ok((Islands::NONE, 0.0));
    }
    let mut backend = place(trained.spec.unweighed()?)?.0;
    let (shape, cost) = (backend.plan().shape.clone(), backend.plan().cost(Part::Move));
    let (affordable, directions) =
        ((BUDGET * precision * LANES as f64 / cost as f64) as usize, tilt::directions(problem));
    let full = (256 * shape.dim).clamp(2048, 4096).min(affordable / 40).max(8 * LANES);
    let mut net = ValueNet::new(settings.isa, &shape, shape.initial(settings.seed));
    let (mut penalty, mut log) = (Penalty::none(problem.scored_regions()), RoundLog::default());
    let (mut rounds, mut spent, hot) = (Vec::new(), 0, tilt::hot(&directions));
    let mut tilt = Tilt::default();
    loop {
        let particles =
            (((log.rarity / HARD).clamp(0.25, 1.0) * full as f64) as usize).next_multiple_of(LANES);
        backend.load(net.state())?;
        let islands = Islands { particles, stretches: shape.knots() };
        let number = 2 * log.rounds as u64;
        let round = Round::run(&mut *backend, islands, &|draws| tilt.apply(draws), number)?;
        log.add(problem, &round, &penalty)?;
        spent += particles;
        let (planned, variance) = (log.planned(affordable / full), log.variance());
        // Sampling would then cost less than the further rounds could save.
        let is_cheap = variance / problem.tolerance().min(0.04).powi(2) < 8.0 * spent as f64;
        if log.is_sound {
            (trained.parameters, trained.spec.tilt) =
                (net.state().parameters.clone(), tilt.clone());
        }
        if log.rounds >= planned || is_cheap && log.is_sound {
            // The paths that cross are hotter than plain ones, and so are lost more often.
            trained.evidence.lost = trained.evidence.lost.max(round.lost as f64 / particles as f64);
            return Ok((islands, variance / particles as f64));
        }
        watch(log.rounds, planned)?;
        let soft = penalty.log_weights(&round);
        let (mean_log_weight, spread) =
            (log_mean(&soft).max(f64::MIN), spread(&soft).min(f64::MAX));
        penalty.adapt(&round);
        // With no look-ahead and equal weights, nothing resamples the scouts.
        backend.load(&OptimiserState::new(vec![0.0; shape.parameters]))?;
        let scouts = Islands { particles: (particles / SCOUTS).next_multiple_of(LANES), ..islands };
        let unweighted = |draws: &mut [f64]| {
            hot.apply(draws);
            0.0
        };
        let scouts = Round::run(&mut *backend, scouts, &unweighted, number + 1)?;
        rounds.extend([round, scouts]);
        let steps = (particles / LANES * cost / STEP_COST).clamp(STEPS[0], STEPS[1]);
        let held = |rounds: &[Round]| rounds.iter().map(|own| own.log_weights.len()).sum::<usize>();
        while rounds.len() > 2 && held(&rounds) > MOST_REPLAYED.min(REPLAYED * steps * LANES) {
            rounds.drain(..2);
        }
        let learning_rate = settings.learning_rate * log.cooling(planned);
        // Working inside the pool saves waking it for every step.
        let loss = rayon::scope(|_| {
            fit(&mut net, settings.seed, (&rounds, &penalty), (steps, learning_rate))
        });
        let last = rounds.len() - 1;
        tilt = tilt::fitted(&directions, &net, [(&rounds[last - 1], &tilt), (&rounds[last], &hot)]);
        trained.history.push(Iteration { mean_log_weight, spread, loss, learning_rate });
    }
}

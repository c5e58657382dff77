//! Fitting the network's value to log h.
//!
//! A particle's target is the mean of h over what follows it: partly the network's own value at the next
//! pause, and partly the targets of its descendants (the tree backup of Precup, Sutton and Singh, 2000).
//! The loss eᵈ − d of a miss d is least at the log of that mean, and treats all scales of h alike.

use rand::Rng;
use rayon::prelude::*;

use super::penalty::Penalty;
use super::round::Round;
use crate::network::{Examples, Optimiser, Update, ValueNet};
use crate::proposal::Importance;
use crate::simd::{Purpose, stream};
use crate::weights::Categorical;

const GAIN: f32 = Importance::GAIN as f32;
/// The share of a target that comes from the descendants. The descriptors are no Markov process, and this
/// makes up for their memory.
const TRACE: f32 = 0.7;
/// The largest miss that counts in full, in nats.
const CLIP: f32 = 5.0;
/// The log h of a particle that is lost, or next to hopeless.
const FLOOR: f32 = -1e3;

/// eᵈ for a miss d.
fn ratio(miss: f32) -> f32 {
    libm::expf(miss.clamp(-30.0, CLIP))
}

/// For each round and pause, the target in nats of each particle that leaves it.
fn targets(net: &ValueNet, rounds: &[Round], penalty: &Penalty) -> Vec<Vec<Vec<f32>>> {
    let at_end = |round: &Round| {
        let own = |(log_weight, margins): (&f64, &Vec<f64>)| match log_weight.is_finite() {
            true => (penalty.log_factor(margins) as f32).max(FLOOR),
            false => FLOOR,
        };
        round.log_weights.iter().zip(&round.margins).map(own).collect()
    };
    let mut later: Vec<Vec<f32>> = rounds.iter().map(at_end).collect();
    // What stands for h = 1 at the present pause. Without this bound, errors where h is high feed on themselves.
    let (mut all, mut ceiling) = (vec![Vec::new(); rounds.len()], 0.0);
    for index in (0..rounds[0].pauses.len()).rev() {
        let predict = |(round, later): (&Round, &Vec<f32>)| {
            let pause = &round.pauses[index];
            let values: Vec<f32> =
                net.values(pause.knot, &pause.inputs).iter().map(|own| GAIN * own).collect();
            let misses: Vec<f32> =
                pause.ancestors.iter().zip(later).map(|(&at, own)| own - values[at]).collect();
            (values, misses)
        };
        let predicted: Vec<_> = rounds.par_iter().zip(&later).map(predict).collect();
        let offset = offset(predicted.iter().flat_map(|own| &own.1).step_by(2 * rounds.len() - 1));
        ceiling -= offset;
        let back_up = |(round, (mut values, misses)): (&Round, (Vec<f32>, Vec<f32>))| {
            let (mut totals, mut targets) = (vec![(0.0, 0.0); values.len()], Vec::new());
            for (&at, miss) in round.pauses[index].ancestors.iter().zip(misses) {
                targets.push(values[at] + miss - offset);
                totals[at] = (
                    totals[at].0 + libm::expf((miss - offset).clamp(-30.0, 20.0)),
                    totals[at].1 + 1.0,
                );
            }
            for (value, (total, count)) in values.iter_mut().zip(totals).filter(|own| own.1.1 > 0.0)
            {
                *value += libm::logf(1.0 - TRACE + TRACE * total / count);
            }
            values.iter_mut().for_each(|value| *value = value.min(ceiling));
            (targets, values)
        };
        let targets: Vec<_>;
        (targets, later) = rounds.par_iter().zip(predicted).map(back_up).unzip();
        all.iter_mut().zip(targets).for_each(|(own, targets)| own.insert(0, targets));
    }
    all
}

/// The constant that fits these `misses` best. A look-ahead needs none, so the network is spared it.
fn offset<'a>(misses: impl Iterator<Item = &'a f32>) -> f32 {
    let mut misses: Vec<f32> = misses.copied().collect();
    let high = misses.len() * 9 / 10;
    let first = *misses.select_nth_unstable_by(high, f32::total_cmp).1;
    let mean = |offset: f32| {
        misses.iter().map(|miss| ratio(miss - offset)).sum::<f32>() / misses.len() as f32
    };
    (0..3).fold(first, |offset, _| offset + libm::logf(mean(offset)))
}

/// Takes about so many Adam `steps`, from this `rate` down, on the transitions of some `rounds`. Returns the last
/// mean square miss.
pub(super) fn fit(
    net: &mut ValueNet,
    seed: u64,
    (rounds, penalty): (&[Round], &Penalty),
    (steps, rate): (usize, f64),
) -> f64 {
    /// The steps for which targets are held. Renewing them at every step diverges.
    const HELD: usize = 700;
    let (refreshes, pauses, mut loss) = (steps.div_ceil(HELD).max(2), rounds[0].pauses.len(), 0.0);
    let Some(first) = rounds[0].pauses.first() else { return loss };
    let (each, dim) = (steps / refreshes, first.inputs.len() / first.ancestors.len());
    let by_size = Categorical::new(rounds.iter().map(|round| round.log_weights.len() as f64));
    for refresh in 0..refreshes {
        let targets = targets(net, rounds, penalty);
        for step in refresh * each..(refresh + 1) * each {
            let purpose = Purpose::Regression(net.state().updates);
            let examples = |index: usize| {
                let mut rng = stream(seed, purpose, index as u64);
                let example = |_| {
                    let round = by_size.draw(&mut rng);
                    let pause = &rounds[round].pauses[index];
                    let particle = rng.random_range(0..pause.ancestors.len() as u32) as usize;
                    (
                        &pause.inputs[pause.ancestors[particle] * dim..][..dim],
                        targets[round][index][particle] / GAIN,
                    )
                };
                Examples { knot: rounds[0].pauses[index].knot, lanes: std::array::from_fn(example) }
            };
            let cosine = libm::cos(std::f64::consts::PI * step as f64 / steps as f64);
            let update = Update {
                optimiser: Optimiser::Adam,
                rate: rate * (0.51 + 0.49 * cosine),
                clip: 1.0,
            };
            loss = net.descend(update, (pauses, examples), |miss| 1.0 - ratio(GAIN * miss));
        }
    }
    loss * f64::from(GAIN * GAIN)
}

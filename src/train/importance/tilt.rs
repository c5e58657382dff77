//! Fitting the proposal for the start's velocities, which resampling alone cannot carry far.

use ndarray::{Array2, ArrayView1};

use super::round::Round;
use crate::linear_algebra::{eigen, inner};
use crate::network::ValueNet;
use crate::problem::Problem;
use crate::proposal::{Importance, Tilt};
use crate::tape::{Function, Tape};
use crate::weights::{log_sum_exp, normalised};

/// An orthonormal basis of the start's draws on which the descriptors depend linearly.
pub(super) fn directions(problem: &Problem) -> Vec<Vec<f64>> {
    let Some(mechanics) = problem.model().mechanics().filter(|_| problem.lead() > 0) else {
        return Vec::new();
    };
    let (tape, count) = (&Tape::new(), problem.draws());
    let (draws, positions) = (tape.inputs(0..count), tape.constants(&problem.start()[..count]));
    let state = [&positions[..], &mechanics.constraints_at(&positions).maxwell(&draws)].concat();
    let margins = vec![tape.constant(0.0); problem.scored_regions()];
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for descriptor in problem.descriptors(tape.constant(problem.start_time()), &state, &margins) {
        let mut slope =
            Function::new(tape, &tape.gradient(descriptor, &draws)).evaluate(&vec![0.0; count]);
        let whole = inner(&slope, &slope);
        for known in &basis {
            let along = inner(known, &slope);
            slope.iter_mut().zip(known).for_each(|(own, known)| *own -= along * known);
        }
        let left = inner(&slope, &slope);
        if left > 1e-6 * whole {
            basis.push(slope.iter().map(|own| own / left.sqrt()).collect());
        }
    }
    basis
}

/// The tilt of the scouts, which gives the `directions` enough energy together to cross high barriers.
pub(super) fn hot(directions: &[Vec<f64>]) -> Tilt {
    /// In k_B T.
    const ENERGY: f64 = 20.0;
    let deviation = (1.0 + 2.0 * ENERGY / directions.len() as f64).sqrt();
    Tilt { axes: directions.iter().map(|own| (own.clone(), deviation)).collect() }
}

/// The tilt whose second moments are those of Maxwell's law times the network's look-ahead, with room to spare.
/// Each of the `samples` was drawn from the tilt beside it.
pub(super) fn fitted(
    directions: &[Vec<f64>],
    net: &ValueNet,
    samples: [(&Round, &Tilt); 2],
) -> Tilt {
    /// The factor on the variances, and the least that then counts as wider than Maxwell's law.
    const ROOM: f64 = 1.5;
    const WIDE: f64 = 2.0;
    /// The largest deviation. Wider draws would tear a molecule apart.
    const WIDEST: f64 = 6.0;
    let (mut parts, mut log_weights) = (vec![Vec::new(); directions.len()], Vec::new());
    for (round, _) in samples.iter().filter(|_| !directions.is_empty()) {
        for (draws, value) in round.openings.iter().zip(net.values(0, &round.pauses[0].inputs)) {
            let densities = samples
                .map(|(own, tilt)| libm::log(own.openings.len() as f64) - tilt.log_ratio(draws));
            log_weights.push(Importance::log_twist(f64::from(value)) - log_sum_exp(&densities));
            parts
                .iter_mut()
                .zip(directions)
                .for_each(|(own, direction)| own.push(inner(direction, draws)));
        }
    }
    let weights = normalised(&log_weights);
    let moment = |(i, j): (usize, usize)| {
        let terms = weights.iter().zip(parts[i].iter().zip(&parts[j]));
        ROOM * terms.map(|(weight, (a, b))| weight * (a * b)).sum::<f64>()
    };
    let (variances, axes) = eigen(&Array2::from_shape_fn((parts.len(), parts.len()), moment));
    let in_draws = |axis: ArrayView1<f64>| {
        let entry = |k: usize| directions.iter().zip(axis).map(|(own, part)| part * own[k]).sum();
        (0..directions[0].len()).map(entry).collect()
    };
    let wide = variances.iter().zip(axes.rows()).filter(|own| *own.0 > WIDE);
    Tilt {
        axes: wide.map(|(variance, axis)| (in_draws(axis), variance.sqrt().min(WIDEST))).collect(),
    }
}

//! The record of a training run.

use crate::plan::PathStats;
use crate::weights::stray_below;

/// What one training iteration measured on its batch, leaving out paths that were lost or nearly so.
///
/// Under underdamped dynamics it is a round: the log of its island's weight under the soft regions, the spread of
/// its last particles, and the mean square miss of the importance function.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Iteration {
    /// The mean log weight, plus the log of the share of paths that count. It rises toward the log
    /// density as the gap closes: that of the grid that the iteration ran on, which may be a coarse one.
    pub mean_log_weight: f64,
    /// The standard deviation of the log weights.
    pub spread: f64,
    /// The mean of ½∫‖σᵀ(u − U)‖² dt.
    pub loss: f64,
    /// The optimiser's rate. It is zero if the gradient was not finite, and so no step was taken.
    pub learning_rate: f64,
}

impl Iteration {
    /// Beyond this a figure only says that training has diverged.
    const HUGE: f64 = 1e100;

    pub(super) fn measure<'a>(
        paths: impl Iterator<Item = &'a PathStats> + Clone,
        learning_rate: f64,
    ) -> Self {
        let all = paths.clone().count() as f64;
        let least = stray_below(paths.clone().map(|path| path.log_weight));
        let sound = paths.filter(|path| path.log_weight >= least && path.loss < Iteration::HUGE);
        let count = sound.clone().count() as f64;
        if count == 0.0 {
            return Iteration {
                mean_log_weight: -Iteration::HUGE,
                learning_rate,
                ..Iteration::default()
            };
        }
        let mean = |f: &dyn Fn(&PathStats) -> f64| sound.clone().map(f).sum::<f64>() / count;
        let mean_log_weight = mean(&|path| path.log_weight);
        let excess = |path: &PathStats| path.log_weight - mean_log_weight;
        let spread = mean(&|path| excess(path) * excess(path)).sqrt();
        let mean_log_weight = mean_log_weight + libm::log(count / all);
        Iteration { mean_log_weight, spread, loss: mean(&|path| path.loss), learning_rate }
    }
}

/// The mean and the variance of the log weights of all these iterations' paths.
pub(super) fn pooled(iterations: &[Iteration]) -> (f64, f64) {
    let count = iterations.len().max(1) as f64;
    let mean = iterations.iter().map(|i| i.mean_log_weight).sum::<f64>() / count;
    let square = |i: &Iteration| {
        i.spread * i.spread + (i.mean_log_weight - mean) * (i.mean_log_weight - mean)
    };
    (mean, iterations.iter().map(square).sum::<f64>() / count)
}

/// The middle value of one figure over at least one iteration.
pub(super) fn median(iterations: &[Iteration], figure: fn(&Iteration) -> f64) -> f64 {
    let mut values: Vec<f64> = iterations.iter().map(figure).collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2]
}

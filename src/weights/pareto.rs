//! The tail diagnostic of Vehtari, Simpson, Gelman, Yao and Gabry, "Pareto smoothed importance
//! sampling" (JMLR 25, 2024).

/// The fewest weights that a tail is fitted to.
const SHORTEST_TAIL: usize = 5;
/// Weights that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-7;

/// The largest shape at which a mean of `paths` weights can be trusted.
pub(super) fn threshold(paths: usize) -> f64 {
    (1.0 - 1.0 / libm::log10(paths as f64)).min(0.7)
}

/// The shape of a generalised Pareto fit to the ⌈min(n/5, 3√n)⌉ largest of n weights, shrunk toward
/// ½ as if by ten more of them. It is `None` if they are too few or all equal, and not finite if
/// the fit fails, as it does when many are tied.
pub(super) fn shape(log_weights: &[f64]) -> Option<f64> {
    const PRIOR_WEIGHT: f64 = 10.0;
    let n = log_weights.len();
    let tail = (0.2 * n as f64).min(3.0 * (n as f64).sqrt()).ceil() as usize;
    if tail < SHORTEST_TAIL {
        return None;
    }
    let mut sorted = log_weights.to_vec();
    let (_, &mut cut, largest) = sorted.select_nth_unstable_by(n - tail - 1, f64::total_cmp);
    largest.sort_by(f64::total_cmp);
    let top = largest[tail - 1];
    if top - cut < ROUNDING {
        return None;
    }
    let excess: Vec<f64> =
        largest.iter().map(|w| libm::exp(w - top) - libm::exp(cut - top)).collect();
    Some((tail as f64 * fit(&excess) + 0.5 * PRIOR_WEIGHT) / (tail as f64 + PRIOR_WEIGHT))
}

/// The empirical Bayes estimate of Zhang and Stephens (Technometrics 51, 2009), from increasing
/// excesses over a threshold.
fn fit(excess: &[f64]) -> f64 {
    let count = excess.len();
    let shape =
        |theta: f64| excess.iter().map(|x| libm::log1p(-theta * x)).sum::<f64>() / count as f64;
    let (points, quartile) = (30 + count.isqrt(), excess[(count + 2) / 4 - 1]);
    let candidate = |j: usize| {
        let spread = 1.0 - (points as f64 / (j as f64 + 0.5)).sqrt();
        let theta = 1.0 / excess[count - 1] + spread / (3.0 * quartile);
        let k = shape(theta);
        (theta, count as f64 * (libm::log(-theta / k) - k - 1.0))
    };
    let profile: Vec<_> = (0..points).map(candidate).collect();
    let best = profile.iter().fold(f64::MIN, |best, point| best.max(point.1));
    let (moment, mass) = profile.iter().fold((0.0, 0.0), |(moment, mass), &(theta, likelihood)| {
        let weight = libm::exp(likelihood - best);
        (moment + theta * weight, mass + weight)
    });
    shape(moment / mass)
}

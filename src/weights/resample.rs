//! Normalising weights, and drawing by them.

/// The largest of some log weights.
fn top(log_weights: &[f64]) -> f64 {
    log_weights.iter().copied().fold(f64::MIN, f64::max)
}

/// log Σ exp, which is −∞ if every term is.
pub(crate) fn log_sum_exp(terms: &[f64]) -> f64 {
    let top = top(terms);
    top + libm::log(terms.iter().map(|term| libm::exp(term - top)).sum())
}

/// The weights, scaled to add up to one unless all are zero.
pub(crate) fn normalised(log_weights: &[f64]) -> Vec<f64> {
    let top = top(log_weights);
    let weights = log_weights.iter().map(|log_weight| libm::exp(log_weight - top));
    let total: f64 = weights.clone().sum();
    weights.map(|weight| weight / total.max(f64::MIN_POSITIVE)).collect()
}

/// The log weight below which a path has gone astray, as one does that nearly explodes. Such paths
/// count for nothing in an estimate, but would decide a mean of logarithms.
pub(crate) fn stray_below(log_weights: impl IntoIterator<Item = f64>) -> f64 {
    const SPREADS: f64 = 30.0;
    let mut finite: Vec<f64> = log_weights.into_iter().filter(|x| x.is_finite()).collect();
    if finite.is_empty() {
        return f64::MIN;
    }
    let (top, middle) = (top(&finite), finite.len() / 2);
    let median = *finite.select_nth_unstable_by(middle, f64::total_cmp).1;
    median - SPREADS * (1.0 + top - median)
}

/// The standard deviation of log weights, judged by their upper half, where the weight lies. It is
/// infinite if most have none.
pub(crate) fn spread(log_weights: &[f64]) -> f64 {
    let mut sorted = log_weights.to_vec();
    sorted.sort_by(f64::total_cmp);
    let upper = &sorted[sorted.len() / 2..];
    let excess: f64 = upper.iter().map(|x| (x - upper[0]) * (x - upper[0])).sum();
    Some((excess / upper.len() as f64).sqrt()).filter(|own| !own.is_nan()).unwrap_or(f64::INFINITY)
}

/// The highest power, up to one, to which weights can be raised with `effective` of them counting.
pub(crate) fn tempering(log_weights: &[f64], effective: f64) -> f64 {
    let is_even = |&power: &f64| {
        let weights = normalised(&log_weights.iter().map(|w| power * w).collect::<Vec<_>>());
        weights.iter().map(|w| w * w).sum::<f64>() * effective <= 1.0
    };
    (0..40).map(|count| libm::pow(0.85, f64::from(count))).find(is_even).unwrap_or(1e-3)
}

/// The indices, in order, of `count` draws by systematic resampling (Kitagawa, 1996), for a uniform
/// `offset` from 0 to 1.
pub(crate) fn systematic(log_weights: &[f64], count: usize, offset: f64) -> Vec<usize> {
    let top = top(log_weights);
    systematic_by(
        &log_weights.iter().map(|own| libm::exp(own - top)).collect::<Vec<_>>(),
        count,
        offset,
    )
}

/// The same for plain weights.
pub(crate) fn systematic_by(weights: &[f64], count: usize, offset: f64) -> Vec<usize> {
    let spacing = weights.iter().sum::<f64>() / count as f64;
    let (mut index, mut reach) = (0, weights[0]);
    let draw = |i: usize| {
        while reach <= (i as f64 + offset) * spacing && index + 1 < weights.len() {
            index += 1;
            reach += weights[index];
        }
        index
    };
    (0..count).map(draw).collect()
}

/// The quantiles at these rising `levels` of some values, each with its weight. It sorts them.
pub(crate) fn quantiles<const N: usize>(weighted: &mut [(f64, f64)], levels: [f64; N]) -> [f64; N] {
    weighted.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (total, mut index, mut below) = (weighted.iter().map(|pair| pair.1).sum::<f64>(), 0, 0.0);
    levels.map(|level| {
        while index + 1 < weighted.len() && below + weighted[index].1 < level * total {
            (below, index) = (below + weighted[index].1, index + 1);
        }
        weighted.get(index).map_or(f64::NAN, |pair| pair.0)
    })
}

/// A distribution over indices.
#[derive(Clone, Debug)]
pub(crate) struct Categorical {
    cumulative: Vec<f64>,
}

impl Categorical {
    /// With probabilities in proportion to at least one share.
    pub fn new(shares: impl IntoIterator<Item = f64>) -> Self {
        let running = shares.into_iter().scan(0.0, |total, share| {
            *total += share;
            Some(*total)
        });
        Categorical { cumulative: running.collect() }
    }

    pub fn draw(&self, rng: &mut impl rand::Rng) -> usize {
        let last = self.cumulative.len() - 1;
        let target = self.cumulative[last] * rng.random::<f64>();
        self.cumulative[..last].partition_point(|&reach| reach <= target)
    }
}

//! The bias of the time step, from the weights of paired paths.

use super::{log_sum_exp, normalised};

/// A chain's log density less that of the continuous process.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bias {
    pub value: f64,
    pub standard_error: f64,
}

impl std::fmt::Display for Bias {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.3} ± {:.3}", self.value, self.standard_error)
    }
}

impl Bias {
    /// What is reported when the chains cannot be compared.
    const UNKNOWN: Bias = Bias { value: 0.0, standard_error: 1e3 };

    /// From the log weights of a chain, and of one with half steps whose paths follow them. The
    /// bias is `factor` times the difference of their log densities.
    pub fn of(whole: &[f64], halved: &[f64], factor: f64) -> Bias {
        let (difference, effects) = Bias::with_effects(whole, halved, 1.0);
        if !(factor * difference).is_finite() {
            return Bias::UNKNOWN;
        }
        let variance: f64 = effects.iter().map(|effect| effect * effect).sum();
        // One pair that outweighs the rest would agree with itself.
        let mut gaps: Vec<f64> =
            whole.iter().zip(halved).map(|(a, b)| (a - b - difference).abs()).collect();
        gaps.retain(|gap| gap.is_finite());
        gaps.sort_by(f64::total_cmp);
        let heaviest = [whole, halved].into_iter().flat_map(normalised).fold(0.0, f64::max);
        let floor = heaviest * gaps.get(gaps.len() / 2).unwrap_or(&1.0);
        Bias { value: factor * difference, standard_error: factor * variance.sqrt().max(floor) }
    }

    /// The value of [`Bias::of`], and each pair's first-order effect on it.
    pub fn with_effects(whole: &[f64], halved: &[f64], factor: f64) -> (f64, Vec<f64>) {
        let effects =
            normalised(whole).into_iter().zip(normalised(halved)).map(|(a, b)| factor * (a - b));
        (factor * (log_sum_exp(whole) - log_sum_exp(halved)), effects.collect())
    }

    /// The size that the bias has at least, to this many standard errors.
    pub fn least(self, standard_errors: f64) -> f64 {
        (self.value.abs() - standard_errors * self.standard_error).max(0.0)
    }
}

//! The bias of the time step, from the weights of paired paths.

use super::{log_sum_exp, normalised};

/// A chain's log density, or one of its means, less that of the continuous process.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Bias {
    pub value: f64,
    pub standard_error: f64,
}

/// The weighted means of a quantity, of its size and of its square.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Moments {
    pub mean: f64,
    pub size: f64,
    pub square: f64,
}

impl Moments {
    pub fn of(value: f64) -> Moments {
        Moments { mean: value, size: value.abs(), square: value * value }
    }

    /// The moments of a mixture of `parts`, whose `weights` add up to one.
    pub fn mixed(weights: &[f64], parts: impl IntoIterator<Item = Moments>) -> Moments {
        let counted = weights.iter().zip(parts).filter(|pair| *pair.0 > 0.0);
        counted.fold(Moments::default(), |sum, (weight, part)| Moments {
            mean: sum.mean + weight * part.mean,
            size: sum.size + weight * part.size,
            square: sum.square + weight * part.square,
        })
    }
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

    /// The bias of a mean, from the log weights and the moments of each island of the two chains.
    pub fn of_mean([whole, halved]: [(&[f64], Vec<Moments>); 2], factor: f64) -> Bias {
        let [whole, halved] = [whole, halved].map(|(log_weights, islands)| {
            let weights = normalised(log_weights);
            let mean = Moments::mixed(&weights, islands.iter().copied()).mean;
            (
                mean,
                weights
                    .iter()
                    .zip(islands)
                    .map(|(weight, island)| weight * (island.mean - mean))
                    .collect::<Vec<_>>(),
            )
        });
        let variance: f64 = whole.1.iter().zip(&halved.1).map(|(a, b)| (a - b) * (a - b)).sum();
        let bias =
            Bias { value: factor * (whole.0 - halved.0), standard_error: factor * variance.sqrt() };
        if (bias.value + bias.standard_error).is_finite() {
            bias
        } else {
            Bias { value: 0.0, standard_error: 1e150 }
        }
    }

    /// The bias and its error, over a `unit`.
    pub fn relative_to(self, unit: f64) -> Bias {
        let unit = unit.max(f64::MIN_POSITIVE);
        Bias { value: self.value / unit, standard_error: self.standard_error / unit }
    }

    /// What a tolerance must bound, beside a Monte Carlo `error`: the root mean square error, and
    /// half of the error that two standard errors beyond the bias give.
    pub fn whole_error(self, error: f64) -> f64 {
        let noise = libm::hypot(error, self.standard_error);
        libm::hypot(noise, self.value).max(noise + 0.5 * self.value.abs())
    }

    /// The largest Monte Carlo error at which the [whole error](Bias::whole_error) meets a
    /// `tolerance`.
    pub fn room(self, tolerance: f64) -> f64 {
        let noise = (tolerance - 0.5 * self.value.abs())
            .max(0.0)
            .powi(2)
            .min(tolerance.powi(2) - self.value.powi(2));
        (noise - self.standard_error.powi(2)).max(0.0).sqrt()
    }

    /// The size that the bias has at least, to this many standard errors.
    pub fn least(self, standard_errors: f64) -> f64 {
        (self.value.abs() - standard_errors * self.standard_error).max(0.0)
    }
}

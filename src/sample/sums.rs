//! A weighted mean that takes its values one at a time.

/// Running sums for a weighted mean, about its first value and in units of the largest weight.
#[derive(Clone, Copy, Default)]
pub(crate) struct WeightedSums {
    /// The largest log weight and the first value.
    origin: Option<[f64; 2]>,
    /// Σw, Σwf and the like sum of the values' sizes.
    linear: [f64; 3],
    /// Σw², Σw²f and Σw²f².
    squared: [f64; 3],
}

impl WeightedSums {
    pub fn add(&mut self, value: f64, log_weight: f64) {
        let [top, first] = self.origin.get_or_insert([log_weight, value]);
        if log_weight > *top {
            let unit = libm::exp(*top - log_weight);
            self.linear = self.linear.map(|sum| sum * unit);
            self.squared = self.squared.map(|sum| sum * (unit * unit));
            *top = log_weight;
        }
        let (w, f) = (libm::exp(log_weight - *top), value - *first);
        let terms = [w, w * f, w * value.abs(), w * w, w * w * f, w * w * f * f];
        self.linear
            .iter_mut()
            .chain(&mut self.squared)
            .zip(terms)
            .for_each(|(sum, term)| *sum += term);
    }

    /// Σwf/Σw.
    pub fn mean(&self) -> f64 {
        self.origin.map_or(f64::NAN, |origin| origin[1] + self.linear[1] / self.linear[0])
    }

    /// The mean of the values' sizes.
    pub fn size(&self) -> f64 {
        self.linear[2] / self.linear[0]
    }

    /// The standard error of the mean, by the delta method.
    pub fn standard_error(&self) -> f64 {
        let (shift, [squares, cross, second]) = (self.linear[1] / self.linear[0], self.squared);
        (second - shift * (2.0 * cross - shift * squares)).max(0.0).sqrt() / self.linear[0]
    }

    /// (Σw)²/Σw².
    pub fn effective_count(&self) -> f64 {
        self.linear[0] * self.linear[0] / self.squared[0]
    }
}

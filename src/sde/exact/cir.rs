//! The Cox–Ingersoll–Ross transition density.

use libm::{exp, lgamma, log, sqrt};

use super::bessel::Bessel;
use super::checks::{positive, representable, require};
use super::ou::decay_integral;
use crate::error::Result;

/// The Cox–Ingersoll–Ross process `dX = rate·(mean − X) dt + sigma·√X dB`.
///
/// Where `2·rate·mean < sigma²` the process reaches zero and reflects there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cir {
    rate: f64,
    mean: f64,
    sigma: f64,
}

/// The terms of `p = c·exp(−u − v)·(v/u)^(q/2)·I_q(2√(uv))`, where `u = slope·x`.
struct Terms {
    c: f64,
    slope: f64,
    u: f64,
    v: f64,
    q: f64,
}

impl Terms {
    fn bessel(&self) -> Bessel {
        Bessel::new(self.q, 2.0 * sqrt(self.u) * sqrt(self.v))
    }
}

impl Cir {
    /// All three parameters must be above zero.
    pub fn new(rate: f64, mean: f64, sigma: f64) -> Result<Self> {
        positive("rate", rate)?;
        positive("mean", mean)?;
        positive("sigma", sigma)?;
        Ok(Cir { rate, mean, sigma })
    }

    /// The log density of being at `end > 0` a time `elapsed` after being at `x ≥ 0`.
    pub fn log_density(&self, elapsed: f64, x: f64, end: f64) -> Result<f64> {
        /// Below this `u·v` the law is a gamma distribution to rounding.
        const FORGOTTEN: f64 = 1e-40;
        let terms = self.terms(elapsed, x, end)?;
        let Terms { c, u, v, q, .. } = terms;
        let shape = if u * v < FORGOTTEN {
            q * log(v) - u - v - lgamma(q + 1.0)
        } else {
            let distance = sqrt(u) - sqrt(v);
            0.5 * q * log(v / u) - distance * distance + terms.bessel().log_scaled
        };
        representable(log(c) + shape)
    }

    /// The derivative of [`log_density`](Self::log_density) in `x`.
    pub fn control(&self, elapsed: f64, x: f64, end: f64) -> Result<f64> {
        let terms = self.terms(elapsed, x, end)?;
        representable(terms.slope * (2.0 * terms.v * terms.bessel().ratio_over_z - 1.0))
    }

    fn terms(&self, elapsed: f64, x: f64, end: f64) -> Result<Terms> {
        positive("elapsed", elapsed)?;
        require(x >= 0.0, "x", x, "a finite number of at least zero")?;
        positive("end", end)?;
        let variance = self.sigma * self.sigma;
        let c = 2.0 / (variance * decay_integral(self.rate, elapsed));
        let slope = c * exp(-self.rate * elapsed);
        let q = 2.0 * self.rate * self.mean / variance - 1.0;
        Ok(Terms { c, slope, u: slope * x, v: c * end, q })
    }
}

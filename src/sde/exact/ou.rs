//! The Ornstein–Uhlenbeck transition density.

use std::f64::consts::TAU;

use libm::{exp, log, sqrt};

use super::checks::{finite, positive, representable};
use crate::error::Result;

/// The Ornstein–Uhlenbeck process `dX = rate·(mean − X) dt + sigma dB`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ou {
    rate: f64,
    mean: f64,
    sigma: f64,
}

/// The standardised end point `z`, with the logarithm of its scale and `−∂z/∂x`.
struct Standardised {
    z: f64,
    log_deviation: f64,
    slope: f64,
}

impl Ou {
    /// The rate may be zero (Brownian motion) or negative (repelling).
    pub fn new(rate: f64, mean: f64, sigma: f64) -> Result<Self> {
        finite("rate", rate)?;
        finite("mean", mean)?;
        positive("sigma", sigma)?;
        Ok(Ou { rate, mean, sigma })
    }

    /// The log density of being at `end` a time `elapsed` after being at `x`.
    pub fn log_density(&self, elapsed: f64, x: f64, end: f64) -> Result<f64> {
        let Standardised { z, log_deviation, .. } = self.standardise(elapsed, x, end)?;
        representable(-0.5 * (z * z + log(TAU)) - log_deviation)
    }

    /// The derivative of [`log_density`](Self::log_density) in `x`.
    pub fn control(&self, elapsed: f64, x: f64, end: f64) -> Result<f64> {
        let Standardised { z, slope, .. } = self.standardise(elapsed, x, end)?;
        representable(z * slope)
    }

    fn standardise(&self, elapsed: f64, x: f64, end: f64) -> Result<Standardised> {
        positive("elapsed", elapsed)?;
        finite("x", x)?;
        finite("end", end)?;
        // A repelling process has its growth divided out, so that long times do not overflow.
        let speed = self.rate.abs();
        let decay = exp(-speed * elapsed);
        let (of_x, of_end, growth) =
            if self.rate < 0.0 { (1.0, decay, speed * elapsed) } else { (decay, 1.0, 0.0) };
        let deviation = self.sigma * sqrt(decay_integral(2.0 * speed, elapsed));
        Ok(Standardised {
            z: (of_end * (end - self.mean) - of_x * (x - self.mean)) / deviation,
            log_deviation: log(deviation) + growth,
            slope: of_x / deviation,
        })
    }
}

/// `∫₀ᵗ exp(−rate·s) ds`, accurate as the rate goes to zero.
pub(super) fn decay_integral(rate: f64, time: f64) -> f64 {
    let exponent = rate * time;
    if exponent == 0.0 { time } else { -libm::expm1(-exponent) / rate }
}

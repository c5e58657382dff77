//! The modified Bessel function of the first kind, `I_q(z)`, on a logarithmic scale.

use std::f64::consts::TAU;

use libm::{asinh, hypot, lgamma, log};

/// The value of `√(q² + z²)` from which Debye's expansion is exact to rounding.
pub(super) const ASYMPTOTIC_FROM: f64 = 50.0;
const DEBYE_TERMS: usize = 12;

/// `DEBYE[k][j]` is the coefficient of `p^(k+2j)` in Debye's polynomial `U_k(p)`, by the recurrence
/// `U_{k+1} = ½p²(1 − p²)U_k′ + ⅛∫₀ᵖ(1 − 5t²)U_k dt`.
const DEBYE: [[f64; DEBYE_TERMS]; DEBYE_TERMS] = {
    let mut table = [[0.0; DEBYE_TERMS]; DEBYE_TERMS];
    table[0][0] = 1.0;
    let mut k = 0;
    while k + 1 < DEBYE_TERMS {
        let mut j = 0;
        while j <= k {
            let power = (k + 2 * j) as f64;
            table[k + 1][j] += table[k][j] * (0.5 * power + 0.125 / (power + 1.0));
            table[k + 1][j + 1] -= table[k][j] * (0.5 * power + 0.625 / (power + 3.0));
            j += 1;
        }
        k += 1;
    }
    table
};

/// `I_q(z)` for `q > −1` and `z ≥ 0`, in forms that neither overflow nor underflow.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bessel {
    /// `log(I_q(z)·exp(−z))`.
    pub log_scaled: f64,
    /// `I_{q+1}(z) / (z·I_q(z))`, which is finite at zero.
    pub ratio_over_z: f64,
}

impl Bessel {
    pub fn new(q: f64, z: f64) -> Self {
        if hypot(q, z) < ASYMPTOTIC_FROM { Self::series(q, z) } else { Self::debye(q, z) }
    }

    /// The power series. Its terms are all positive, so nothing cancels.
    pub fn series(q: f64, z: f64) -> Self {
        let (mut term, mut sum, mut next_order, mut k) = (1.0, 0.0, 0.0, 1.0);
        while term > 0.01 * f64::EPSILON * sum {
            sum += term;
            next_order += term / (q + k);
            term *= 0.25 * z * z / (k * (q + k));
            k += 1.0;
        }
        Bessel {
            log_scaled: q * log(0.5 * z) - lgamma(q + 1.0) + log(sum) - z,
            ratio_over_z: 0.5 * next_order / sum,
        }
    }

    /// Debye's expansion in powers of `1/s`, `s = √(q² + z²)`, which covers a large order and a
    /// large argument alike. The ratio is its derivative: `I_{q+1}/I_q = (log I_q)′ − q/z`.
    pub fn debye(q: f64, z: f64) -> Self {
        let s = hypot(q, z);
        let p_squared = (q / s) * (q / s);
        let (mut sum, mut by_power, mut scale) = (0.0, 0.0, 1.0);
        for (k, row) in DEBYE.iter().enumerate() {
            let mut monomial = scale;
            for (j, coefficient) in row[..=k].iter().enumerate() {
                sum += coefficient * monomial;
                by_power += (k + 2 * j) as f64 * coefficient * monomial;
                monomial *= p_squared;
            }
            scale /= s;
        }
        Bessel {
            log_scaled: q * q / (s + z) - q * asinh(q / z) - 0.5 * log(TAU * s) + log(sum),
            ratio_over_z: 1.0 / (s + q) - (0.5 + by_power / sum) / (s * s),
        }
    }
}

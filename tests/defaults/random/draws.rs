//! Random draws that the generators of problems are built from.

use rand::Rng;

pub fn log_uniform(rng: &mut impl Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.random())
}

/// One or minus one, with equal chances.
pub fn sign(rng: &mut impl Rng) -> f64 {
    if rng.random() { 1.0 } else { -1.0 }
}

/// One of the choices, with equal chances.
pub fn one_of<T: Copy>(rng: &mut impl Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

/// Rounds to four significant digits, which keeps a problem file readable.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap()
}

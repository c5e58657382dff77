//! Readings, regions and a drawn start, against closed forms.

mod barriers;
mod between;
mod linear;
mod means;
mod readings;

use driftbridge::{Model, Problem, ProblemBuilder};

/// Brownian motion from zero over one unit of time.
fn brownian(drift: f64, noise: f64) -> ProblemBuilder {
    let model = Model::builder(["x"]).drift([drift.to_string()]).diffusion(noise.to_string());
    Problem::builder(model.build().unwrap()).start(&[0.0]).horizon(1.0)
}

pub fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / std::f64::consts::TAU.sqrt()
}

pub fn normal_below(z: f64) -> f64 {
    0.5 * libm::erfc(-z / std::f64::consts::SQRT_2)
}

/// By the midpoint rule.
pub fn integral([from, to]: [f64; 2], f: impl Fn(f64) -> f64) -> f64 {
    let width = (to - from) / 20_000.0;
    (0..20_000).map(|i| f(from + (f64::from(i) + 0.5) * width) * width).sum()
}

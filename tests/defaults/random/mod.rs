//! Random problems in one and two dimensions, with their Euler chains' exact answers.

mod generator;
mod quadrature;

pub use generator::RandomProblem;
pub use quadrature::log_density;

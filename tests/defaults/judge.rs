//! Solving a problem with no setting, and judging the answer by its own errors.

use driftbridge::ndarray::s;
use driftbridge::{Estimate, Paths, Problem, Sampler, Settings};

pub fn solve(problem: &Problem) -> (Sampler, Paths) {
    let sampler = problem.train(&Settings::new()).unwrap();
    let paths = sampler.sample(sampler.usual_paths()).unwrap();
    (sampler, paths)
}

/// The estimate is within its own errors of the truth, and those are within the tolerance.
#[track_caller]
pub fn assert_honest(found: Estimate, truth: f64) {
    let error = found.log_density_se.hypot(found.log_density_bias_se.unwrap());
    let distance = found.log_density - found.log_density_bias.unwrap() - truth;
    assert!(distance.abs() < 1e-4 + 4.0 * error, "{truth} {found:?}");
    assert!((found.log_density - truth).abs() < 0.03, "{truth} {found:?}");
    assert_eq!(found.warnings(), []);
}

/// One coordinate at one grid point has this mean and variance, to within the sampling error.
#[track_caller]
pub fn assert_moments(paths: &Paths, (step, i): (usize, usize), [mean, variance]: [f64; 2]) {
    let (weights, x) = (paths.weights(), paths.states().slice(s![.., step, i]).to_owned());
    for (values, expected) in [(x.mapv(|x| (x - mean).powi(2)), variance), (x, mean)] {
        let found = weights.dot(&values);
        let error = ((values - found) * &weights).mapv(|term| term * term).sum().sqrt();
        assert!((found - expected).abs() < 4.0 * error, "{found} ± {error} is not {expected}");
    }
}

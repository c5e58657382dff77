//! The main job, untuned: the right density, exact ends, and the same bytes on any pool.

use approx::assert_abs_diff_eq;
use driftbridge::exact::Kolmogorov;
use driftbridge::ndarray::s;
use driftbridge::{Model, ModelBuilder, Paths, Problem, Settings};
use proptest::prelude::*;

use crate::seeded;

fn assert_pinned(paths: &Paths, start: &[f64], end: &[f64]) {
    for path in paths.states().outer_iter() {
        assert_eq!(path.slice(s![0, ..]).to_vec(), start);
        assert_eq!(path.slice(s![-1, ..]).to_vec(), end);
    }
}

fn reference(name: &str) -> f64 {
    let all: serde_json::Value =
        include_str!("../fixtures/reference/bridges.json").parse().unwrap();
    all[name]["log_density"].as_f64().unwrap()
}

fn assert_matches_reference(name: &str, model: ModelBuilder, start: &[f64], end: &[f64]) {
    let problem = Problem::bridge(model.build().unwrap(), start, end, 1.0, 500).unwrap();
    let paths = problem.train(&Settings::new()).unwrap().sample(2000).unwrap();
    println!("{name}: off by {:.4}", paths.estimate().log_density - reference(name));
    assert_abs_diff_eq!(paths.estimate().log_density, reference(name), epsilon = 0.05);
    assert_pinned(&paths, start, end);
}

fn double_well() -> ModelBuilder<'static> {
    Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("1")
}

#[test]
fn ou_matches_the_reference() {
    let model = Model::builder(["x", "y"]).drift(["-2*x", "-2*y"]).diffusion("0.1");
    assert_matches_reference("ou", model, &[1.0, 0.0], &[0.0, 1.0]);
}

#[test]
fn cir_matches_the_reference() {
    let model = Model::builder(["x"]).drift(["1 - x"]).diffusion("sqrt(x)").positive(["x"]);
    assert_matches_reference("cir", model, &[2.0], &[2.0]);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn the_double_well_matches_the_reference() {
    assert_matches_reference("double-well", double_well(), &[1.0], &[-1.0]);
}

#[test]
fn the_double_wells_chain_is_within_a_few_steps_of_continuous_time() {
    let solved =
        Kolmogorov::solve(|_, x| 12.0 * x * (1.0 - x * x), |_, _| 1.0, -2.5..=2.5, -1.0, 1.0, 500);
    let continuous = solved.unwrap().log_density(0.0, 1.0).unwrap();
    println!("continuous time: {continuous:.4}");
    assert_abs_diff_eq!(continuous, reference("double-well"), epsilon = 0.02);
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    let problem =
        Problem::bridge(double_well().build().unwrap(), &[1.0], &[-1.0], 1.0, 100).unwrap();
    let bits = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let settings = Settings::new().seed(seed).iterations(40).batch(75);
        let paths = pool.install(|| problem.train(&settings)?.sample(333)).unwrap();
        paths.states().iter().chain(paths.log_weights()).map(|x| x.to_bits()).collect::<Vec<_>>()
    };
    let alone = bits(1, 7);
    assert!(alone == bits(2, 7) && alone == bits(3, 7));
    assert!(alone != bits(1, 8));
}

/// The diffusion is undefined past the horizon, so no step may overshoot it.
fn assert_ends_at_the_horizon(horizon: f64, steps: usize, start: f64, end: f64) {
    let model = Model::builder(["x"]).drift(["-x"]).diffusion(format!("1 + sqrt({horizon} - t)"));
    let problem =
        Problem::bridge(model.build().unwrap(), &[start], &[end], horizon, steps).unwrap();
    assert_eq!((problem.time(0), problem.time(steps)), (0.0, horizon));
    assert!((0..steps).all(|k| problem.time(k) < problem.time(k + 1)));
    let paths = problem.train(&Settings::new().iterations(2)).unwrap().sample(20).unwrap();
    assert_eq!(paths.states().dim(), (20, steps + 1, 1));
    assert_pinned(&paths, &[start], &[end]);
}

#[test]
fn a_horizon_that_the_step_does_not_divide_is_met_exactly() {
    assert_ne!((0..230).fold(0.0, |t, _| t + 2.3 / 230.0), 2.3);
    assert_ends_at_the_horizon(2.3, 230, 0.1, 0.7);
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn every_grid_ends_exactly(horizon in 0.01..3.0, steps in 5..300usize, start in -1.0..1.0, end in -1.0..1.0) {
        assert_ends_at_the_horizon(horizon, steps, start, end);
    }
}

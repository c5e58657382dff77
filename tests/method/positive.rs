//! Reflection at zero, and CIR at the extremes of its noise. Run with `--nocapture` for the boundary's bias.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use driftbridge::exact::Cir;
use driftbridge::ndarray::{Array1, Array2, Axis, array};
use driftbridge::{Covariance, Estimate, Model, Paths, Problem, Settings, Warning};
use proptest::prelude::*;

use crate::gaussian::{Linear, draws, invert, log_density};
use crate::seeded;

/// Both the rate and the mean. With noise 0.5 the process spends long near zero.
const A: f64 = 0.1;

/// Up to `paths` paths, with at most twenty times as many particles behind them.
fn sample(eps: f64, ends: [f64; 2], steps: usize, paths: usize) -> Paths {
    let sampler = problem(eps, ends, steps).train(&Settings::new()).unwrap();
    sampler.sample(paths.min(20 * paths / sampler.particles())).unwrap()
}

fn problem(eps: f64, [start, end]: [f64; 2], steps: usize) -> Problem {
    let model =
        Model::builder(["x"]).drift([format!("{A}*({A} - x)")]).diffusion(format!("{eps}*sqrt(x)"));
    let problem =
        Problem::bridge(model.positive(["x"]).build().unwrap(), &[start], &[end], 1.0, steps);
    problem.unwrap()
}

fn continuous(eps: f64, [start, end]: [f64; 2]) -> f64 {
    Cir::new(A, A, eps).unwrap().log_density(1.0, start, end).unwrap()
}

/// The log density of the chain x ← |x + b dt + σ δB| with noise 0.5, by quadrature in √x.
fn reflected_chain([start, end]: [f64; 2], steps: usize) -> f64 {
    const NODES: usize = 800;
    let dt = 1.0 / steps as f64;
    let kernel = |x: f64, y: f64| {
        let (mean, variance) = (x + A * (A - x) * dt, 0.25 * x * dt);
        let image = |y: f64| (-0.5 * (y - mean).powi(2) / variance).exp();
        (image(y) + image(-y)) / (TAU * variance).sqrt()
    };
    let roots = Array1::from_shape_fn(NODES, |i| 1.2 * (i as f64 + 0.5) / NODES as f64);
    let from = |x: f64| {
        let masses = roots.mapv(|root| root * kernel(x, root * root));
        &masses / masses.sum()
    };
    let mut step = Array2::zeros((NODES, NODES));
    step.axis_iter_mut(Axis(0))
        .zip(&roots)
        .for_each(|(mut row, root)| row.assign(&from(root * root)));
    let last = roots.mapv(|root| kernel(root * root, end));
    from(start).dot(&(2..steps).fold(last, |later, _| step.dot(&later))).ln()
}

/// Samples with noise 0.5, and checks that paths are reflected, counted and never floored.
fn reflected_estimate(ends: [f64; 2]) -> (Estimate, f64) {
    let paths = sample(0.5, ends, 25, 100_000);
    let (estimate, exact) = (paths.estimate(), reflected_chain(ends, 25));
    let reflections = paths.reflections() as f64 / estimate.paths as f64;
    println!("{ends:?}: {reflections:.2} reflections a path, exact {exact:.4}, {estimate:.4?}");
    assert!(reflections > 0.1);
    // A floor would make the lowest states equal.
    let mut states: Vec<f64> = paths.states().iter().copied().collect();
    states.select_nth_unstable_by(100, f64::total_cmp);
    states[..100].sort_by(f64::total_cmp);
    assert!(states[0] > 0.0 && states[..100].is_sorted_by(|a, b| a < b));
    (estimate, exact)
}

#[test]
fn weights_are_those_of_the_reflected_chain() {
    let (estimate, exact) = reflected_estimate([0.1, 0.05]);
    assert!(estimate.log_density_se < 0.02);
    assert_abs_diff_eq!(estimate.log_density, exact, epsilon = 4.0 * estimate.log_density_se);
}

/// With the network alone the standard error can be several times too small, so the run has to say
/// so. An untuned run spends more work, and comes much closer.
#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_bridge_that_hugs_zero_warns_of_its_heavy_tail_or_gets_more_work() {
    let ends = [0.02, 0.02];
    let alone = problem(0.5, ends, 25).train(&Settings::new().route_search(false)).unwrap();
    assert!(alone.estimate(100_000).unwrap().warnings().contains(&Warning::HeavyTail));
    let (estimate, exact) = reflected_estimate(ends);
    assert_abs_diff_eq!(estimate.log_density, exact, epsilon = 0.02);
}

proptest! {
    #![proptest_config(seeded(3))]

    /// This chain is symmetric about zero, so reflecting it takes its absolute value.
    #[test]
    fn a_reflected_ou_chain_has_the_density_of_both_images(rate in 0.2..2.0f64, start in 0.05..0.5f64, end in 0.02..0.2) {
        let model = Model::builder(["x"]).drift([format!("-{rate}*x")]).diffusion("1").positive(["x"]);
        let problem = Problem::bridge(model.build().unwrap(), &[start], &[end], 1.0, 20).unwrap();
        let estimate = problem.train(&Settings::new().iterations(200)).unwrap().estimate(20_000).unwrap();
        let (mean, variance) = Linear { drift: array![[-rate]], diffusion: array![[1.0]] }.chain(0.05, 20);
        let image = |end: f64| log_density(&array![end - mean[[0, 0]] * start], &variance).exp();
        let exact = (image(end) + image(-end)).ln();
        println!("off by {:.4} ± {:.4}", estimate.log_density - exact, estimate.log_density_se);
        prop_assert!(estimate.log_density_se < 0.01);
        assert_abs_diff_eq!(estimate.log_density, exact, epsilon = 4.0 * estimate.log_density_se);
    }
}

#[test]
fn the_bias_of_reflection_shrinks_with_the_step() {
    let ends = [0.1, 0.05];
    let [coarse, fine] = [10, 100].map(|steps| sample(0.5, ends, steps, 40_000).estimate());
    let [coarse_bias, fine_bias] = [coarse, fine].map(|at| at.log_density - continuous(0.5, ends));
    let error = coarse.log_density_se.hypot(fine.log_density_se);
    println!("biases {coarse_bias:.3} and {fine_bias:.3}, to within {error:.3}");
    assert!(0.0 < fine_bias && fine_bias + 3.0 * error < coarse_bias);
}

/// Five coordinates near zero share most of their noise. In two steps the density is the mean,
/// over the first, of a sum over all 32 images.
#[test]
fn many_correlated_positive_coordinates_have_the_density_of_all_their_images() {
    const DIM: usize = 5;
    let sigma =
        Array2::from_shape_fn(
            (DIM, DIM),
            |(i, j)| if j == 0 { 1.0 } else { 0.4 * f64::from(i == j) },
        );
    let names = ["a", "b", "c", "d", "e"];
    let rows =
        sigma.rows().into_iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>());
    let model = Model::builder(names).drift(["0"; DIM]).diffusion_matrix(rows).positive(names);
    let problem =
        Problem::bridge(model.build().unwrap(), &[0.3; DIM], &[0.6; DIM], 2.0, 2).unwrap();
    let settings = Settings::new().iterations(0).covariance(Covariance::Plain);
    let estimate = problem.train(&settings).unwrap().estimate(100_000).unwrap();

    let (precision, determinant) = invert(&sigma.dot(&sigma.t()));
    let first = draws((20_000, 1, DIM), 1);
    let densities = first.rows().into_iter().flat_map(|z| {
        let (state, precision) = ((sigma.dot(&z) + 0.3).mapv(f64::abs), &precision);
        (0..1 << DIM).map(move |signs: usize| {
            let miss = Array1::from_shape_fn(DIM, |i| [0.6, -0.6][signs >> i & 1] - state[i]);
            (-0.5 * miss.dot(&precision.dot(&miss))).exp()
        })
    });
    let exact =
        (densities.sum::<f64>() / 20_000.0 / (determinant * TAU.powi(DIM as i32)).sqrt()).ln();
    assert_abs_diff_eq!(estimate.log_density, exact, epsilon = 0.04);
}

#[test]
fn tiny_noise_needs_no_reflection_and_matches_continuous_time() {
    let ends = [0.1, 0.103];
    let paths = sample(0.005, ends, 100, 4000);
    let estimate = paths.estimate();
    println!(
        "{:.4} ± {:.4} against {:.4}",
        estimate.log_density,
        estimate.log_density_se,
        continuous(0.005, ends)
    );
    assert_eq!((paths.reflections(), estimate.warnings()), (0, vec![]));
    assert_abs_diff_eq!(estimate.log_density, continuous(0.005, ends), epsilon = 0.01);
}

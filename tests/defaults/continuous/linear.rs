//! Linear models, against their Gaussian laws.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use driftbridge::ndarray::{Array1, Array2, array};
use driftbridge::{End, Model, Problem, ProblemBuilder, Scheme, Settings, Warning};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::judge::{assert_honest, assert_moments, solve};

type Matrix = Array2<f64>;

/// dX = AX dt + σ dB in two coordinates.
struct Linear {
    drift: Matrix,
    noise: Matrix,
}

fn inverse(m: &Matrix) -> (Matrix, f64) {
    let determinant = m[[0, 0]] * m[[1, 1]] - m[[0, 1]] * m[[1, 0]];
    (array![[m[[1, 1]], -m[[0, 1]]], [-m[[1, 0]], m[[0, 0]]]] / determinant, determinant)
}

fn log_normal(residual: &Array1<f64>, covariance: &Matrix) -> f64 {
    let (precision, determinant) = inverse(covariance);
    -0.5 * (residual.dot(&precision.dot(residual)) + determinant.ln()) - TAU.ln()
}

impl Linear {
    /// Stiff, rotating, with noise on a velocity, and with one noise shared by both, in turn.
    fn random(case: u64) -> Linear {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(case);
        let [a, b, c, s] = std::array::from_fn(|_| rng.random_range(0.3..1.5));
        let (drift, noise) = match case % 4 {
            0 => (array![[-a, b], [c, -f64::powf(1e3, a)]], array![[s, 0.0], [0.3, 1.0]]),
            1 => (
                array![[-0.1 * a, 20.0 * b], [-20.0 * c, 0.05]],
                array![[0.1 * s, 0.0], [0.0, 0.1]],
            ),
            2 => (array![[0.0, 1.0], [-9.0 * a, -b]], array![[0.0], [s]]),
            _ => (array![[-a, b], [-c, 0.2]], array![[s], [-1.0]]),
        };
        Linear { drift, noise }
    }

    fn builder(&self, start: &Array1<f64>, end: &Array1<f64>) -> ProblemBuilder {
        let drift = self.drift.outer_iter().map(|row| format!("{}*x + {}*y", row[0], row[1]));
        let noise =
            self.noise.outer_iter().map(|row| row.iter().map(f64::to_string).collect::<Vec<_>>());
        let model =
            Model::builder(["x", "y"]).drift(drift).diffusion_matrix(noise).build().unwrap();
        Problem::builder(model).start(&start.to_vec()).end(End::Pinned(end.to_vec())).horizon(1.5)
    }

    /// The propagator and the covariance of 2ⁿ Euler steps over a `time`.
    fn euler(&self, time: f64, doublings: i32) -> [Matrix; 2] {
        let dt = time / 2f64.powi(doublings);
        // The identity is kept apart, so that tiny steps keep their digits.
        let (mut change, mut covariance) = (&self.drift * dt, self.noise.dot(&self.noise.t()) * dt);
        for _ in 0..doublings {
            let propagator = &change + Matrix::eye(2);
            covariance = propagator.dot(&covariance).dot(&propagator.t()) + covariance;
            change = change.dot(&change) + 2.0 * &change;
        }
        [change + Matrix::eye(2), covariance]
    }

    fn exact(&self, time: f64) -> [Matrix; 2] {
        self.euler(time, 50)
    }

    /// A start, and an end that is some deviations from where it leads.
    fn ends(&self) -> [Array1<f64>; 2] {
        let (start, [propagator, covariance]) = (array![1.0, 0.0], self.exact(1.5));
        let end = propagator.dot(&start) + covariance.diag().mapv(f64::sqrt) * array![2.5, -1.0];
        [start, end]
    }
}

#[test]
fn random_linear_bridges_have_their_density_and_their_moments() {
    for linear in (0..12).map(Linear::random) {
        let ([start, end], [whole, spread]) = (linear.ends(), linear.exact(1.5));
        let (sampler, paths) = solve(&linear.builder(&start, &end).build().unwrap());
        let surprise = &end - whole.dot(&start);
        assert_honest(paths.estimate(), log_normal(&surprise, &spread));
        assert!(sampler.history().is_empty(), "a linear model needs no training");

        let step = 2 * sampler.problem().steps() / 3;
        let time = sampler.problem().time(step);
        let ([before, own], [after, _]) = (linear.exact(time), linear.exact(1.5 - time));
        let gain = own.dot(&after.t()).dot(&inverse(&spread).0);
        let (mean, covariance) =
            (before.dot(&start) + gain.dot(&surprise), &own - gain.dot(&after).dot(&own));
        (0..2).for_each(|i| assert_moments(&paths, (step, i), [mean[i], covariance[[i, i]]]));
    }
}

#[test]
fn given_steps_answer_for_the_euler_chain_and_state_its_bias() {
    for (case, doublings) in [(2, 7), (3, 6), (6, 9), (7, 8), (5, 11)] {
        let linear = Linear::random(case);
        let [start, end] = linear.ends();
        let density =
            |[whole, spread]: [Matrix; 2]| log_normal(&(&end - whole.dot(&start)), &spread);
        let (chain, process) = (density(linear.euler(1.5, doublings)), density(linear.exact(1.5)));
        let problem = linear.builder(&start, &end).steps(1 << doublings).build().unwrap();
        let sampler = problem.train(&Settings::new()).unwrap();
        assert!(sampler.history().is_empty(), "case {case}");
        let found = sampler.estimate(200).unwrap();
        assert_abs_diff_eq!(found.log_density, chain, epsilon = 2e-3);
        let (bias, error) = (found.log_density_bias.unwrap(), found.log_density_bias_se.unwrap());
        assert!((bias - (chain - process)).abs() < 3.0 * error, "{} {found:?}", chain - process);
        assert!(error < 0.03 + 0.3 * bias.abs(), "{found:?}");
        assert_eq!(found.warnings().contains(&Warning::TimeStep), bias.abs() > 0.1);
    }
}

/// dX = −X/t dt + t dB from time 1, for which tX is Brownian motion on another clock.
fn with_clock() -> (ProblemBuilder, f64) {
    let model = Model::builder(["x"]).drift(["-x/t"]).diffusion("t").build().unwrap();
    let builder = Problem::builder(model).start(&[3.0]).end(End::Pinned(vec![-1.0]));
    let variance = (2f64.powi(5) - 1.0) / 5.0 / 4.0;
    (builder.start_time(1.0).horizon(2.0), -0.5 * (2.5 * 2.5 / variance + (TAU * variance).ln()))
}

#[test]
fn each_scheme_has_its_order_from_a_later_start_time() {
    let (builder, exact) = with_clock();
    for (scheme, order) in [(Scheme::Euler, 1.0), (Scheme::LocalLinear, 2.0)] {
        let error = |steps| {
            let sampler = builder
                .clone()
                .scheme(scheme)
                .steps(steps)
                .build()
                .unwrap()
                .train(&Settings::new())
                .unwrap();
            assert_eq!([sampler.problem().time(0), sampler.problem().time(steps)], [1.0, 2.0]);
            sampler.estimate(16).unwrap().log_density - exact
        };
        assert_abs_diff_eq!((error(20) / error(80)).log2() / 2.0, order, epsilon = 0.1);
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn the_grid_grows_until_the_tolerance_is_met_or_the_limit_is() {
    let (builder, exact) = with_clock();
    let solve = |tolerance| {
        let problem = builder.clone().scheme(Scheme::Euler).tolerance(tolerance).build().unwrap();
        let sampler = problem.train(&Settings::new()).unwrap();
        (sampler.problem().steps(), sampler.estimate(200).unwrap())
    };
    let (steps, found) = solve(0.01);
    assert!(steps > 200 && (found.log_density - exact).abs() < 0.01, "{steps} {found:?}");
    assert_honest(found, exact);
    let (steps, found) = solve(1e-5);
    assert!(steps == 16_384 && (found.log_density - exact).abs() < 1e-3, "{steps} {found:?}");
    assert_eq!(found.warnings(), [Warning::ToleranceMissed]);
}

#[test]
fn one_step_is_the_density_of_that_step() {
    let model = Model::builder(["x"]).drift(["-2*x"]).diffusion("1").build().unwrap();
    let (_, paths) = solve(&Problem::bridge(model, &[1.0], &[0.5], 1.0, 1).unwrap());
    assert_eq!(paths.states().as_slice().unwrap()[..2], [1.0, 0.5]);
    assert_abs_diff_eq!(paths.estimate().log_density, -0.5 * (2.25 + TAU.ln()), epsilon = 1e-12);
    assert_eq!(paths.estimate().warnings(), [Warning::TimeStep]);
}

#[test]
fn a_conserved_quantity_is_named_with_the_state_to_drop() {
    let model = Model::builder(["z", "a", "b"]).drift(["a - z", "2*(b - a*a)", "a*a - b"]);
    let model = model.diffusion_matrix([["0"], ["2*sqrt(a)"], ["-sqrt(a)"]]).build().unwrap();
    let error = Problem::continuous(model, &[0.0, 1.0, 1.0], &[0.5, 2.0, 0.5], 1.0).unwrap_err();
    assert!(
        error.message().contains("`0.5*a + b`") && error.message().contains("conserved"),
        "{error}"
    );
    assert!(error.cure().contains("drop `b`"), "{error}");
}

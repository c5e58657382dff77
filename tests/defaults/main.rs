//! What the automatic settings promise: no tuning, any units, every route, and recovery.

mod conditions;
mod continuous;
mod features;
mod judge;
#[path = "../support/kalman.rs"]
mod kalman;
mod random;
mod routes;

use driftbridge::ndarray::s;
use driftbridge::{
    Covariance, ErrorKind, Estimate, Eta, Guide, InstructionSet, Model, Objective, Precision,
    Problem, Settings, Trainer, Warning,
};

/// The double well for the state `origin + unit·y`, with time in units of `clock`.
fn well(origin: f64, unit: f64, clock: f64) -> Problem {
    let model = Model::builder(["x"])
        .drift_fn(|_, x| {
            let y = (x[0] - origin) / unit;
            vec![8.0 * y * (1.0 - y * y) * unit / clock]
        })
        .diffusion_diagonal_fn(|t, _| vec![t.constant(unit / clock.sqrt())])
        .build()
        .unwrap();
    Problem::bridge(model, &[origin + unit], &[origin - unit], clock, 100).unwrap()
}

fn estimate(problem: &Problem, settings: Settings) -> Estimate {
    problem.train(&settings).unwrap().estimate(2000).unwrap()
}

#[test]
fn results_do_not_depend_on_units() {
    let plain = estimate(&well(0.0, 1.0, 1.0), Settings::new());
    assert!(plain.kl_to_bridge < 0.05, "{plain:?}");
    for (origin, unit, clock) in [(5e11, 1e9, 1e4), (0.03, 1e-3, 1e-6)] {
        let scaled = estimate(&well(origin, unit, clock), Settings::new());
        assert!(scaled.kl_to_bridge < 0.05, "{scaled:?}");
        assert!(
            (scaled.log_density + f64::ln(unit) - plain.log_density).abs() < 0.02,
            "{scaled:?}"
        );
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn routes_that_part_for_good_keep_their_shares() {
    let hill = |x: &str, y: &str| format!("{x}^4/(1/16 + {x}^4) + (1/16)/(1/16 + {y}^4) - {x}");
    let model = Model::builder(["x", "y"]).drift([hill("x", "y"), hill("y", "x")]).diffusion("0.1");
    let problem =
        Problem::bridge(model.build().unwrap(), &[-1.0; 2], &[-1.0; 2], 5.0, 125).unwrap();
    for seed in 0..2 {
        let paths = problem.train(&Settings::new().seed(seed)).unwrap().sample(1000).unwrap();
        let states = paths.states();
        let lead = &states.slice(s![.., 80, 0]) - &states.slice(s![.., 80, 1]);
        // The model is symmetric, so each route has half the mass.
        let upper = lead.mapv(|lead| f64::from(lead > 0.0));
        assert!((upper.mean().unwrap() - 0.5).abs() < 0.2);
        assert!(((upper * paths.weights()).sum() - 0.5).abs() < 0.07);
    }
}

#[test]
fn an_easy_problem_stops_sooner_than_a_hard_one() {
    let brownian = Model::builder(["x"]).drift(["0"]).diffusion("1").build().unwrap();
    let easy = Problem::bridge(brownian, &[0.0], &[1.0], 1.0, 100).unwrap();
    let iterations = |problem: &Problem| problem.train(&Settings::new()).unwrap().history().len();
    assert!(iterations(&easy) < iterations(&well(0.0, 1.0, 1.0)));
}

#[test]
fn a_diverging_run_recovers() {
    let problem = well(0.0, 1.0, 1.0);
    let sampler = problem.train(&Settings::new().learning_rate(10.0)).unwrap();
    let sound = estimate(&problem, Settings::new()).log_density;
    assert!(sampler.history().iter().any(|iteration| iteration.mean_log_weight < sound - 1e3));
    assert!((sampler.estimate(4000).unwrap().log_density - sound).abs() < 0.05);
}

#[test]
fn hopeless_training_ends_in_an_error() {
    let error = well(0.0, 1.0, 1.0)
        .train(&Settings::new().learning_rate(1e30).iterations(2000))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Numerical);
    assert!(error.cure().contains("learning_rate"), "{error}");
}

#[test]
fn stray_paths_do_not_explode_under_multiplicative_noise() {
    let model =
        Model::builder(["x"]).drift(["sin(3*t) - x"]).diffusion("(0.8 - 0.3*t)*sqrt(1 + x^2)");
    let problem = Problem::bridge(model.build().unwrap(), &[0.5], &[2.0], 1.0, 100).unwrap();
    let [general, gradient] = [Eta::General, Eta::Gradient].map(|eta| {
        problem.train(&Settings::new().eta(eta).iterations(300)).unwrap().estimate(20_000).unwrap()
    });
    assert!((general.log_density - gradient.log_density).abs() < 0.02);
}

#[test]
fn an_untrained_sampler_is_distrusted_and_a_trained_one_is_not() {
    let model = Model::builder(["x"]).drift(["-4*x"]).diffusion("0.3").build().unwrap();
    let problem = Problem::bridge(model, &[1.0], &[1.0], 1.0, 100).unwrap();
    let warnings = estimate(&problem, Settings::new().iterations(0)).warnings();
    assert!(
        warnings.contains(&Warning::UnevenWeights)
            && warnings.contains(&Warning::FewEffectivePaths)
    );
    // The Euler chain is far from the process, whoever samples it.
    assert_eq!(estimate(&problem, Settings::new().iterations(250)).warnings(), [Warning::TimeStep]);
}

#[test]
fn the_tail_index_of_pareto_weights_is_found() {
    for shape in [0.2, 0.5, 0.9] {
        let quantiles: Vec<f64> =
            (0..20_000).map(|i| -shape * f64::ln((f64::from(i) + 0.5) / 2e4)).collect();
        let estimate = Estimate::from_log_weights(&quantiles).unwrap();
        assert!((estimate.pareto_k.unwrap() - shape).abs() < 0.03, "{estimate:?}");
        assert_eq!(estimate.warnings().contains(&Warning::HeavyTail), shape > 0.7);
    }
}

#[test]
fn the_hessian_covariance_closes_what_shrinking_leaves() {
    let model = Model::builder(["x", "y"])
        .drift(["5*x - y", "x - 3*y"])
        .diffusion_matrix([["1", "0.5"], ["0", "1"]]);
    let problem = Problem::bridge(model.build().unwrap(), &[0.0; 2], &[1.0; 2], 1.0, 25).unwrap();
    let [plain, shrunk, hessian] = [Covariance::Plain, Covariance::Shrunk, Covariance::Hessian]
        .map(|covariance| {
            estimate(&problem, Settings::new().iterations(600).covariance(covariance)).kl_to_bridge
        });
    assert!(hessian < 0.1 * shrunk && shrunk < plain, "{plain} {shrunk} {hessian}");
}

#[test]
fn the_bits_do_not_depend_on_how_training_is_divided_or_on_the_instruction_set() {
    let problem = well(0.0, 1.0, 1.0);
    for (objective, precision) in
        [(Objective::Chain, Precision::F32), (Objective::Sc2, Precision::F64)]
    {
        let settings = Settings::new().iterations(12).batch(21).hidden(&[9, 7]).inner_steps(2);
        let settings = settings.objective(objective).precision(precision);
        let whole = problem.train(&settings).unwrap().sample(20).unwrap();
        let mut trainer =
            Trainer::new(&problem, &settings.instruction_set(InstructionSet::Portable)).unwrap();
        trainer.advance(5).unwrap();
        assert_eq!((trainer.history().len(), trainer.planned()), (5, 12));
        assert_eq!(trainer.finish().unwrap().sample(20).unwrap(), whole);
    }
}

#[test]
fn the_linear_guide_needs_no_training_for_independent_ou_processes() {
    let model = Model::builder(["x", "y"]).drift(["-4*x", "1 - y"]).diffusion("0.3");
    let problem = Problem::bridge(model.build().unwrap(), &[1.0; 2], &[1.0; 2], 1.0, 50).unwrap();
    let untrained = estimate(&problem, Settings::new().iterations(0).guide(Guide::Linear));
    assert!(untrained.kl_to_bridge < 1e-9, "{untrained:?}");
}

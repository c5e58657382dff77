//! Small runs that reach the solver's rarer actions.

use crate::solver::Trainer;
use crate::solver::facts::TrainingGrid;
use crate::{Model, Problem, Sampler, Settings};

/// A bridge from 1 to `end` in unit time and 400 steps, which begins on the coarse grid.
fn trained(drift: &str, noise: f64, end: f64) -> Sampler {
    let model = Model::builder(["x"]).drift([drift]).diffusion(noise.to_string()).build().unwrap();
    let trainer =
        Trainer::new(&Problem::bridge(model, &[1.0], &[end], 1.0, 400).unwrap(), &Settings::new())
            .unwrap();
    assert_eq!(
        (trainer.facts.training.grid, trainer.problem().steps()),
        (TrainingGrid::Coarse, 400)
    );
    trainer.finish().unwrap()
}

/// Whether training left the coarse grid, and the variance of the weights.
fn outcome(sampler: &Sampler) -> (bool, f64) {
    let has_left =
        sampler.decisions().iter().any(|decision| decision.action().contains("full grid"));
    (has_left, sampler.estimate(1000).unwrap().relative_variance())
}

#[test]
fn a_network_from_the_coarse_grid_serves_the_fine_one() {
    let sampler = trained("8*x*(1 - x^2)", 1.0, -1.0);
    assert!(matches!(outcome(&sampler), (false, ..0.1)), "{:#?}", sampler.decisions());
}

#[test]
fn a_coarse_grid_that_is_biased_or_unstable_does_not_spoil_the_weights() {
    // In the second, the stiff spell lies between the times at which the drift's rate is measured.
    for (drift, noise) in [("-3*x - x^3", 0.03), ("-380*exp(-80*(t - 0.2)^2)*x - sin(2*x)", 1.0)] {
        let sampler = trained(drift, noise, 1.0);
        assert!(outcome(&sampler).1 < 0.2, "{:#?}", sampler.decisions());
    }
}

#[cfg(not(feature = "cuda"))]
#[test]
fn an_error_of_the_device_on_a_finer_grid_ends_the_run() {
    let model = Model::builder(["x"]).drift(["-x^3"]).diffusion("1").build().unwrap();
    let problem = Problem::continuous(model, &[0.0], &[1.0], 1.0).unwrap();
    let mut trainer = Trainer::new(&problem, &Settings::new().iterations(0)).unwrap();
    // This bias calls for more steps, and the back end for them is asked of a GPU that this build
    // lacks.
    trainer.given.device = Some(crate::Device::Cuda);
    trainer.facts.bias = Some(crate::solver::facts::BiasSample {
        unresolved: 0.0,
        bias: crate::weights::Bias { value: 50.0, standard_error: 0.0 },
        pairs: 1,
        particles: 1,
        pair_work: 1.0,
    });
    assert_eq!(trainer.finish().unwrap_err().kind(), crate::ErrorKind::Device);
}

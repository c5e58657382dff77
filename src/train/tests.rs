use super::Trainer;
use super::grid::TrainingGrid;
use crate::problem::{Problem, Settings};
use crate::sde::Model;

/// A bridge from 1 to `end` in unit time and 400 steps, which begins on the coarse grid.
fn trainer(drift: &str, noise: f64, end: f64) -> Trainer {
    let model = Model::builder(["x"]).drift([drift]).diffusion(noise.to_string()).build().unwrap();
    let problem = Problem::bridge(model, &[1.0], &[end], 1.0, 400).unwrap();
    let trainer = Trainer::new(&problem, &Settings::new()).unwrap();
    assert_eq!((trainer.grid(), trainer.problem().steps()), (TrainingGrid::Coarse, 400));
    trainer
}

/// Trains to the end. Returns the last grid, the abandoned iterations, and the gap on the problem's own grid.
fn outcome(mut trainer: Trainer) -> (TrainingGrid, usize, f64) {
    trainer.advance(usize::MAX).unwrap();
    (trainer.grid(), trainer.descent.abandoned, trainer.state.trial.unwrap().kl_to_bridge)
}

#[test]
fn a_network_from_the_coarse_grid_serves_the_fine_one() {
    let (grid, abandoned, gap) = outcome(trainer("8*x*(1 - x^2)", 1.0, -1.0));
    assert!((grid, abandoned) == (TrainingGrid::Coarse, 0) && gap < 0.05, "{grid:?} {gap}");
}

#[test]
fn sampling_then_runs_the_network_once_for_each_coarse_step() {
    let (trained, _) = trainer("8*x*(1 - x^2)", 1.0, -1.0).into_trained().unwrap();
    assert_eq!(trained.spec.tangent_moves_under(trained.spec.settings.covariance), Some(4));
}

#[test]
fn training_leaves_a_grid_whose_bias_is_most_of_the_gap() {
    let (grid, abandoned, gap) = outcome(trainer("-3*x - x^3", 0.03, 1.0));
    assert!((grid, abandoned) == (TrainingGrid::Own, 0) && gap < 0.1, "{grid:?} {abandoned} {gap}");
}

#[test]
fn training_starts_again_if_the_coarse_grid_is_unstable() {
    // The stiff spell lies between the times at which the drift's rate is measured.
    let (grid, abandoned, gap) =
        outcome(trainer("-380*exp(-80*(t - 0.2)^2)*x - sin(2*x)", 1.0, 1.0));
    assert!(grid == TrainingGrid::Own && abandoned > 0 && gap < 1.0, "{grid:?} {abandoned} {gap}");
}

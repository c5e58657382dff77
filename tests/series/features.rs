//! Series whose models change between the rows, against exact likelihoods.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use driftbridge::Model;
use driftbridge::series::{Options, Series};

use crate::scalar;
use crate::simulated::{generator, normal};

const NOISE: f64 = 0.2;

/// Daily rows of dx = (f(t) − x) dt + NOISE dB. `gain` is what f adds to the mean over the day that
/// ends at a time.
fn series(gain: impl Fn(f64) -> f64) -> Series {
    let (mut rng, mut x) = (generator(7), 0.0);
    let next = |day: i32| {
        x = f64::from(day > 0)
            * (x * f64::exp(-1.0) + gain(day.into()) + deviation() * normal(&mut rng));
        x
    };
    scalar((0..30).map(f64::from).collect(), (0..30).map(next).collect())
}

fn deviation() -> f64 {
    NOISE * (0.5 * (1.0 - f64::exp(-2.0))).sqrt()
}

fn exact(series: &Series, gain: impl Fn(f64) -> f64) -> f64 {
    let x = series.values().column(0).to_vec();
    let residual =
        |day: usize| (x[day] - x[day - 1] * f64::exp(-1.0) - gain(day as f64)) / deviation();
    (1..x.len()).map(|day| -0.5 * residual(day).powi(2) - (deviation() * TAU.sqrt()).ln()).sum()
}

fn forced(forcing: &str, name: &str, start: f64) -> Model {
    let builder = Model::builder(["x"]).drift([format!("{forcing} - x")]);
    builder.diffusion(NOISE.to_string()).parameter(name, start).build().unwrap()
}

/// The gain of a forcing of 3 from the time `change` on.
fn switched(change: f64) -> impl Fn(f64) -> f64 {
    move |day| 3.0 * (1.0 - f64::exp(-(day - change).clamp(0.0, 1.0)))
}

#[test]
fn a_fit_sees_a_cycle_between_its_rows() {
    let daily = |size: f64| move |_| size * (1.0 - f64::exp(-1.0)) / (1.0 + TAU * TAU);
    let data = series(daily(20.0));
    let fit = driftbridge::series::fit(
        &forced("size*cos(2*pi*t)", "size", 10.0),
        &data,
        &Options::default(),
    )
    .unwrap();
    let size = &fit.parameters[0];
    assert_abs_diff_eq!(size.estimate, 20.0, epsilon = 3.0 * size.errors.unwrap().standard);
    assert_abs_diff_eq!(fit.log_likelihood, exact(&data, daily(size.estimate)), epsilon = 0.05);
    assert_eq!(fit.warnings, [""; 0]);
}

#[test]
fn a_switch_moves_with_its_parameter() {
    let data = series(switched(11.4));
    let model = forced("1.5*(1 + sign(t - change))", "change", 11.8);
    let fit = driftbridge::series::fit(&model, &data, &Options::default()).unwrap();
    let at = |change: f64| exact(&data, switched(change));
    let best = (0..1000)
        .map(|k| 11.0 + 1e-3 * f64::from(k))
        .max_by(|&a, &b| at(a).total_cmp(&at(b)))
        .unwrap();
    let error = 0.01 / (2.0 * at(best) - at(best - 0.01) - at(best + 0.01)).sqrt();
    let change = &fit.parameters[0];
    assert_abs_diff_eq!(change.estimate, best, epsilon = 0.1 * error);
    assert_abs_diff_eq!(change.errors.unwrap().standard, error, epsilon = 0.15 * error);
    assert_abs_diff_eq!(fit.log_likelihood, at(best), epsilon = 0.05);
}

#[test]
fn a_fit_names_a_formula_that_its_steps_cannot_follow() {
    for forcing in ["size + cos(1e6*t)", "size + 1e5*exp(-((x - 0.05)/1e-5)^2)"] {
        let options = Options::default().fix("size").effort(0.1);
        let fit =
            driftbridge::series::fit(&forced(forcing, "size", 0.0), &series(|_| 0.0), &options)
                .unwrap();
        assert!(
            fit.warnings.iter().any(|warning| warning.starts_with("`model.drift`")),
            "{:?}",
            fit.warnings
        );
    }
}

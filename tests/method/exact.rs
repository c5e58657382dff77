//! The closed forms against 40-digit values, and the Kolmogorov solver against the closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use driftbridge::exact::{Cir, Kolmogorov, Ou};
use driftbridge::{ErrorKind, Place};
use proptest::prelude::*;

use crate::seeded;

/// The largest error of `ours` against the last two columns: relative above 1, absolute below.
fn worst_error(table: &str, rows: usize, ours: impl Fn(&[f64]) -> [f64; 2]) -> f64 {
    assert_eq!(table.lines().count(), rows + 1);
    let mut worst = 0.0f64;
    for line in table.lines().skip(1) {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        for (ours, exact) in ours(&row).iter().zip(&row[row.len() - 2..]) {
            worst = worst.max((ours - exact).abs() / exact.abs().max(1.0));
        }
    }
    println!("worst error {worst:.1e}");
    worst
}

#[test]
fn ou_matches_forty_digit_values() {
    let worst = worst_error(include_str!("../fixtures/reference/ou.csv"), 24, |r| {
        let ou = Ou::new(r[0], 0.0, r[1]).unwrap();
        [ou.log_density(r[2], r[3], r[4]).unwrap(), ou.control(r[2], r[3], r[4]).unwrap()]
    });
    assert!(worst < 1e-9);
}

#[test]
fn cir_matches_forty_digit_values() {
    let worst = worst_error(include_str!("../fixtures/reference/cir.csv"), 21, |r| {
        let cir = Cir::new(r[0], r[1], r[2]).unwrap();
        [cir.log_density(r[3], r[4], r[5]).unwrap(), cir.control(r[3], r[4], r[5]).unwrap()]
    });
    assert!(worst < 1e-9);
}

#[test]
fn closed_forms_hold_at_their_limits() {
    let cir = Cir::new(1.0, 1.0, 1.0).unwrap();
    let stationary = (4.0 * 1.5f64).ln() - 2.0 * 1.5;
    assert_abs_diff_eq!(cir.log_density(1e4, 3.0, 1.5).unwrap(), stationary, epsilon = 1e-12);
    for of in [Cir::log_density, Cir::control] {
        let (at_zero, near_zero) = (of(&cir, 0.5, 0.0, 1.5), of(&cir, 0.5, 1e-14, 1.5));
        assert_abs_diff_eq!(at_zero.unwrap(), near_zero.unwrap(), epsilon = 1e-11);
    }
    assert_relative_eq!(Ou::new(0.0, 5.0, 2.0).unwrap().control(0.5, 1.0, 3.0).unwrap(), 1.0);
    let repelling = Ou::new(-1.0, 0.0, 1.0).unwrap();
    assert_abs_diff_eq!(repelling.control(1e4, 1.5, 0.3).unwrap(), -3.0, epsilon = 1e-12);
}

#[test]
fn bad_arguments_are_named() {
    let (ou, cir) = (Ou::new(1.0, 0.0, 1.0).unwrap(), Cir::new(1.0, 1.0, 1.0).unwrap());
    let solve = |sigma: f64, end, steps| {
        Kolmogorov::solve(|_, x| -x, |_, _| sigma, -3.0..=3.0, end, 1.0, steps)
    };
    let solved = solve(1.0, 0.0, 10).unwrap();
    for (error, name) in [
        (Ou::new(f64::NAN, 0.0, 1.0).err(), "rate"),
        (Cir::new(1.0, 1.0, 0.0).err(), "sigma"),
        (ou.control(0.0, 0.0, 0.0).err(), "elapsed"),
        (cir.control(1.0, -0.1, 1.0).err(), "x"),
        (cir.log_density(1.0, 1.0, 0.0).err(), "end"),
        (solve(1.0, 4.0, 10).err(), "end"),
        (solve(1.0, 0.0, usize::MAX).err(), "steps"),
        (solve(1e-9, 0.0, 10).err(), "interval"),
        (solve(1e9, 0.0, 10).err(), "interval"),
        (solved.control(1.0, 0.0).err(), "t"),
        (solved.log_density(0.5, 3.1).err(), "x"),
    ] {
        let error = error.unwrap();
        assert_eq!((error.kind(), error.place()), (ErrorKind::Input, &Place::Key(name.into())));
    }
    assert!(matches!(solve(0.0, 0.0, 10).unwrap_err().place(), Place::Step { .. }));
    let undefined = Kolmogorov::solve(|_, x| x.ln(), |_, _| 1.0, -1.0..=3.0, 1.0, 1.0, 10);
    assert_eq!(undefined.unwrap_err().message(), "the drift is NaN");
}

#[test]
fn the_solver_keeps_its_digits_where_the_density_underflows() {
    let exact = Ou::new(2.0, 0.0, 0.05).unwrap();
    let solved =
        Kolmogorov::solve(|_, x| -2.0 * x, |_, _| 0.05, -0.3..=1.3, 1.0, 1.0, 100).unwrap();
    let log_density = exact.log_density(1.0, 0.0, 1.0).unwrap();
    assert_eq!(log_density.exp(), 0.0);
    assert_relative_eq!(solved.log_density(0.0, 0.0).unwrap(), log_density, max_relative = 1e-4);
    let control = exact.control(0.5, 0.3, 1.0).unwrap();
    assert_relative_eq!(solved.control(0.5, 0.3).unwrap(), control, max_relative = 1e-4);
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_solver_converges_to_cir_at_second_order(
        rate in 1.0..2.0, sigma in 0.3..0.6, x in 0.8..2.0, end in 0.8..2.0, t in 0.0..0.6,
    ) {
        let cir = Cir::new(rate, 1.0, sigma).unwrap();
        let [coarse, fine] = [25, 100].map(|steps| {
            let (drift, diffusion) = (|_, x| rate * (1.0 - x), |_, x: f64| sigma * x.sqrt());
            let solved = Kolmogorov::solve(drift, diffusion, 0.0..=8.0, end, 1.0, steps).unwrap();
            (solved.log_density(t, x).unwrap() - cir.log_density(1.0 - t, x, end).unwrap()).abs()
                + (solved.control(t, x).unwrap() - cir.control(1.0 - t, x, end).unwrap()).abs()
        });
        prop_assert!(fine < 2e-3 && fine < coarse / 8.0, "{coarse} then {fine}");
    }

    #[test]
    fn the_solver_follows_coefficients_that_change_in_time(
        push in -2.0..2.0, growth in 0.0..3.0f64, x in -1.0..1.0, end in -1.0..1.0,
    ) {
        let diffusion = |t: f64, _| (0.2 + growth * t).sqrt();
        let solved = Kolmogorov::solve(|t, _| push * t, diffusion, -6.0..=6.0, end, 1.0, 40).unwrap();
        let exact = Ou::new(0.0, 0.0, (0.2 + growth / 2.0).sqrt()).unwrap();
        let shifted = x + push / 2.0;
        let log_density = exact.log_density(1.0, shifted, end).unwrap();
        assert_abs_diff_eq!(solved.log_density(0.0, x).unwrap(), log_density, epsilon = 2e-3);
        let control = exact.control(1.0, shifted, end).unwrap();
        assert_abs_diff_eq!(solved.control(0.0, x).unwrap(), control, epsilon = 2e-3);
    }
}

#[test]
fn the_modal_guide_is_exact_for_a_stiff_quadratic_potential() {
    use driftbridge::{Covariance, Guide, Method, Model, Problem, Settings};
    let model =
        Model::builder(["x", "y"]).potential("20*(x - y)^2 + 0.3*(x + 2*y - 1)^2").diffusion("0.7");
    let problem =
        Problem::bridge(model.build().unwrap(), &[-0.1, -0.1], &[-0.4, -0.3], 1.0, 100).unwrap();
    let settings = Settings::new().iterations(0).covariance(Covariance::Shrunk);
    let modal = problem.train(&settings.guide(Guide::Modal)).unwrap().estimate(200).unwrap();
    let exact = problem.train(&Settings::new()).unwrap();
    assert_eq!(exact.method(), Method::Exact);
    let error = modal.log_density - exact.estimate(16).unwrap().log_density;
    assert!(modal.kl_to_bridge < 1e-6 && error.abs() < 1e-4, "{error} {modal:?}");
}

//! Each distribution of a reading, and exact readings, against quadrature.

use std::f64::consts::{PI, TAU};

use driftbridge::{
    Distribution, End, Initial, Model, Observation, Problem, ProblemBuilder, Settings,
};
use libm::lgamma;

use super::{brownian, integral, normal_density};
use crate::judge::{assert_honest, solve};

#[track_caller]
fn assert_density(builder: ProblemBuilder, density: f64) {
    let sampler = builder.build().unwrap().train(&Settings::new().iterations(30)).unwrap();
    let found = sampler.estimate(4000).unwrap();
    let error = found.log_density_se.hypot(found.log_density_bias.unwrap());
    assert!(
        (found.log_density - density.ln()).abs() < 4.0 * error + 1e-6 && error < 0.02,
        "{} {found:?}",
        density.ln()
    );
}

#[test]
fn each_distribution_has_its_density() {
    const MEAN: &str = "4*exp(x)";
    let choose = |n: f64, k: f64| (lgamma(n + 1.0) - lgamma(k + 1.0) - lgamma(n - k + 1.0)).exp();
    let laws: [(Distribution, &dyn Fn(f64) -> f64); 7] = [
        (Distribution::normal(0, MEAN), &|m| normal_density(9.0 / m) / m),
        (Distribution::log_normal(MEAN, 0.5), &|m| {
            normal_density(((9.0 / m).ln() + 0.125) / 0.5) / 4.5
        }),
        (Distribution::poisson(MEAN), &|m| m.powi(9) * (-m - lgamma(10.0)).exp()),
        (Distribution::negative_binomial(MEAN, 2.5), &|m| {
            choose(10.5, 9.0) * (2.5 / (2.5 + m)).powf(2.5) * (m / (2.5 + m)).powi(9)
        }),
        (Distribution::binomial("12/(1 + exp(-x))", 12), &|m| {
            choose(12.0, 9.0) * (m / (4.0 + m)).powi(9) * (4.0 / (4.0 + m)).powi(3)
        }),
        (Distribution::student_t(MEAN, 2, 3), &|m| {
            1.0 / (PI * 3f64.sqrt() * (1.0 + (9.0 - m).powi(2) / 12.0).powi(2))
        }),
        (Distribution::log_density("-value/(4*exp(x)) - log(4) - x + 0*y"), &|m| {
            (-9.0 / m).exp() / m
        }),
    ];
    for (distribution, density) in laws {
        let truth =
            integral([-4.0, 4.0], |x| normal_density(x / 0.5) / 0.5 * density(4.0 * x.exp()));
        assert_density(
            brownian(0.0, 1.0)
                .observe(Observation::new("y", distribution).at(&[0.25], &[9.0]))
                .steps(4),
            truth,
        );
    }
}

#[test]
fn exact_readings_follow_changes_of_variable_periods_and_curves() {
    let share =
        Model::builder(["s"]).drift(["0.02*s"]).diffusion("0.2*s").positive(["s"]).build().unwrap();
    let step = |from: f64, to: f64, time: f64| {
        normal_density((to / from).ln() / (0.2 * time.sqrt())) / (0.2 * time.sqrt() * to)
    };
    let start = |s: f64| normal_density((s - 100.0) / 25.0) / 25.0;
    let read = |times: &[f64], values: &[f64]| {
        let exact = Observation::new("price", Distribution::normal("s", 0)).at(times, values);
        Problem::builder(share.clone())
            .initial(Initial::normal([100], [25]))
            .horizon(1.0)
            .observe(exact)
    };
    assert_density(read(&[0.0, 0.7], &[60.0, 80.0]), start(60.0) * step(60.0, 80.0, 0.7));
    assert_density(
        read(&[0.3], &[60.0]),
        integral([1.0, 250.0], |s| start(s) * step(s, 60.0, 0.3)),
    );

    let wheel = Model::builder(["a", "x"])
        .drift(["0", "0"])
        .diffusion("1")
        .period("a", TAU)
        .build()
        .unwrap();
    let turned = Problem::builder(wheel)
        .start(&[0.0; 2])
        .horizon(1.0)
        .end(End::Partial(vec![("a".into(), 3.0)]));
    assert_density(turned, normal_density(3.0) + normal_density(3.0 - TAU));
    let squared = Observation::new("square", Distribution::normal("x^2", 0)).at(&[1.0], &[4.0]);
    assert_density(
        brownian(0.3, 1.0).observe(squared),
        (normal_density(1.7) + normal_density(2.3)) / 4.0,
    );
}

#[test]
fn many_readings_of_a_double_well_match_a_filter_on_a_grid() {
    const STEPS: usize = 4;
    let times: Vec<f64> = (1..=60).map(|k| 0.25 * f64::from(k)).collect();
    let values: Vec<f64> =
        times.iter().map(|t| (3.0 * (0.6 * t).cos()).tanh() + 0.4 * (37.0 * t).sin()).collect();
    let (dt, points): (f64, Vec<f64>) =
        (0.25 / STEPS as f64, (-125..=125).map(|i| 0.02 * f64::from(i)).collect());
    let kernel = |from: f64, to: f64| {
        normal_density((to - from - 4.0 * from * (1.0 - from * from) * dt) / (0.8 * dt.sqrt()))
            / (0.8 * dt.sqrt())
    };
    let mut masses: Vec<f64> =
        points.iter().map(|x| 0.02 * normal_density((x - 1.0) / 0.3) / 0.3).collect();
    let rows: Vec<Vec<f64>> = points
        .iter()
        .map(|&to| points.iter().map(|&from| 0.02 * kernel(from, to)).collect())
        .collect();
    for value in &values {
        for _ in 0..STEPS {
            masses =
                rows.iter().map(|row| row.iter().zip(&masses).map(|(a, b)| a * b).sum()).collect();
        }
        masses
            .iter_mut()
            .zip(&points)
            .for_each(|(mass, x)| *mass *= normal_density((value - x) / 0.3) / 0.3);
    }
    let model = Model::builder(["x"]).potential("(x^2 - 1)^2").diffusion("0.8").build().unwrap();
    let builder = Problem::builder(model)
        .initial(Initial::normal([1], [0.3]))
        .horizon(15.0)
        .steps(STEPS * times.len());
    let problem = builder
        .observe(Observation::new("y", Distribution::normal("x", 0.3)).at(&times, &values))
        .tolerance(0.04)
        .build();
    let found = solve(&problem.unwrap()).1.estimate();
    let truth = masses.iter().sum::<f64>().ln();
    assert!(
        (found.log_density - truth).abs() < 4.0 * found.log_density_se
            && found.log_density_se < 0.04,
        "{truth} {found:?}"
    );
}

#[test]
fn a_reading_at_a_pinned_end_is_a_constant_factor() {
    let reading = Observation::new("y", Distribution::normal("x", 0.5)).at(&[1.0], &[1.0]);
    let problem = brownian(0.0, 1.0).end(End::Pinned(vec![0.5])).observe(reading).build().unwrap();
    assert_honest(
        solve(&problem).1.estimate(),
        (normal_density(0.5) * normal_density(1.0) / 0.5).ln(),
    );
}

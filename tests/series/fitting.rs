//! Fits against closed forms and known parameters.

use std::f64::consts::TAU;

use approx::assert_abs_diff_eq;
use driftbridge::ndarray::{Array2, array, s};
use driftbridge::series::{Fit, Options, Series, fit};
use driftbridge::{ErrorKind, Model, Place, exact};
use rand::Rng;
use serde_json::Value;

use crate::simulated::{TRUTH, generator, normal, predation, predation_model};
use crate::{reverting, scalar};

/// The T-bill series, with its rate and its time in other units.
fn tbill(per_percent: f64, per_year: f64) -> Series {
    let rows = include_str!("../../examples/series/tbill.csv").lines().skip(1);
    let rate = |row: &str| per_percent * row.split_once(',').unwrap().1.parse::<f64>().unwrap();
    let rates: Vec<f64> = rows.map(rate).collect();
    scalar((0..rates.len()).map(|row| 0.25 * per_year * row as f64).collect(), rates)
}

fn held(names: &[&str]) -> Options {
    names.iter().copied().fold(Options::default(), Options::fix)
}

fn estimates(fit: &Fit) -> Vec<f64> {
    fit.parameters.iter().map(|parameter| parameter.estimate).collect()
}

fn log_normal(deviation: f64, variance: f64) -> f64 {
    -0.5 * (deviation * deviation / variance + (TAU * variance).ln())
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn tbill_fits_match_the_closed_forms_from_rough_starts() {
    let all: Value =
        serde_json::from_str(include_str!("../fixtures/series/tbill-fits.json")).unwrap();
    for (name, diffusion, noise) in [("cir", "s*sqrt(x)", "eps"), ("vasicek", "s", "sigma")] {
        let exact = |group: &str, key: &str| all[name][group][key].as_f64().unwrap();
        for start in [[1.0, 1.0, 1.0], [0.001, 100.0, 0.01], [20.0, -3.0, 30.0]] {
            let model = reverting(diffusion, start).build().unwrap();
            let found = fit(&model, &tbill(1.0, 1.0), &Options::default()).unwrap();
            for (parameter, key) in found.parameters.iter().zip(["a", "b", noise]) {
                let (errors, error) = (parameter.errors.unwrap(), exact("standard_error", key));
                assert_abs_diff_eq!(
                    parameter.estimate,
                    exact("estimate", key),
                    epsilon = 0.1 * error
                );
                assert_abs_diff_eq!(errors.standard, error, epsilon = 0.05 * error);
            }
            let log_likelihood = all[name]["log_likelihood"].as_f64().unwrap();
            assert_abs_diff_eq!(found.log_likelihood, log_likelihood, epsilon = 0.15);
            assert_eq!(found.warnings, [""; 0]);
        }
        let model = reverting(diffusion, [0.2, 5.0, 0.7]).build().unwrap();
        let given = fit(&model, &tbill(1.0, 1.0), &held(&["a", "b", "s"])).unwrap();
        assert_abs_diff_eq!(
            given.log_likelihood,
            exact("log_likelihood_at", "value"),
            epsilon = 0.15
        );
    }
}

#[test]
fn a_linear_model_is_exact_across_long_uneven_gaps() {
    let (mut rng, mut times, mut values) = (generator(3), vec![0.0], vec![3.0]);
    for row in 0..150 {
        let gap = if row == 70 { 20.0 } else { -0.5 * rng.random::<f64>().ln() };
        let kept = f64::exp(-2.0 * gap);
        let noise = 0.35 * (1.0 - kept * kept).sqrt() * normal(&mut rng);
        times.push(times[row] + gap);
        values.push(3.0 + kept * (values[row] - 3.0) + noise);
    }
    let model = reverting("s", [1.0; 3]).build().unwrap();
    let found = fit(&model, &scalar(times.clone(), values.clone()), &Options::default()).unwrap();
    let exact = |at: &[f64]| -> f64 {
        let ou = exact::Ou::new(at[0], at[1], at[2]).unwrap();
        let term = |i: usize| ou.log_density(times[i + 1] - times[i], values[i], values[i + 1]);
        (0..150).map(|i| term(i).unwrap()).sum()
    };
    let (top, bias) = (exact(&estimates(&found)), found.log_likelihood_bias);
    assert!(bias == 0.0 && (found.log_likelihood - top).abs() < 1e-4, "{found:?} {top}");
    // Along a column of the covariance, the exact likelihood falls alike on both sides, by the
    // amount that the standard error foretells.
    for (column, parameter) in found.covariance().unwrap().outer_iter().zip(&found.parameters) {
        for step in [-0.2, 0.2] {
            let scale = step / parameter.errors.unwrap().standard;
            let moved: Vec<f64> =
                estimates(&found).iter().zip(column).map(|(x, c)| x + scale * c).collect();
            assert_abs_diff_eq!(top - exact(&moved), 0.02, epsilon = 0.008);
        }
    }
}

#[test]
fn the_monte_carlo_error_is_the_spread_over_seeds() {
    let model = reverting("s*sqrt(1 + x^2)", [0.2, 5.0, 0.3]).build().unwrap();
    let whole = tbill(1.0, 1.0);
    let series =
        scalar(whole.times()[..60].to_vec(), whole.values().column(0).to_vec()[..60].to_vec());
    let run = |seed| fit(&model, &series, &held(&["a", "b"]).seed(seed).effort(0.02)).unwrap();
    let fits: Vec<Fit> = (0..12).map(run).collect();
    type Figure = fn(&Fit) -> (f64, f64);
    let figures: [Figure; 2] = [
        |fit| (fit.log_likelihood, fit.log_likelihood_se),
        |fit| (fit.parameters[0].estimate, fit.parameters[0].errors.unwrap().monte_carlo),
    ];
    for figure in figures {
        let mean = fits.iter().map(|fit| figure(fit).0).sum::<f64>() / 12.0;
        let squares = fits.iter().map(figure).map(|(x, error)| ((x - mean) / error).powi(2));
        let ratio = (squares.sum::<f64>() / 11.0).sqrt();
        assert!((0.5..1.7).contains(&ratio), "{ratio}");
    }
}

#[test]
fn a_process_that_reaches_zero_matches_its_closed_form() {
    let (times, values) = (vec![0.0, 0.5, 1.0], vec![0.3, 0.1, 0.6]);
    let series = scalar(times, values.clone());
    let exact = |density: &dyn Fn(f64, f64) -> f64| {
        density(values[0], values[1]) + density(values[1], values[2])
    };
    let cir = exact::Cir::new(1.0, 0.4, 1.0).unwrap();
    let reflected =
        |x: f64, y: f64| (log_normal(y - x, 0.5).exp() + log_normal(y + x, 0.5).exp()).ln();
    for (model, exact) in [
        (
            reverting("s*sqrt(x)", [1.0, 0.4, 1.0]),
            exact(&|x, y| cir.log_density(0.5, x, y).unwrap()),
        ),
        (reverting("s", [0.0, 0.0, 1.0]), exact(&reflected)),
    ] {
        let model = model.positive(["x"]).build().unwrap();
        let found = fit(&model, &series, &held(&["a", "b", "s"])).unwrap();
        assert_abs_diff_eq!(found.log_likelihood, exact, epsilon = 0.15);
    }
}

#[test]
fn units_change_nothing() {
    let run = |rate: f64, time: f64| {
        let units = [1.0 / time, rate, (rate / time).sqrt()];
        let model = reverting("s*sqrt(x)", units).positive(["x"]).build().unwrap();
        let found = fit(&model, &tbill(rate, time), &Options::default()).unwrap();
        let estimates = estimates(&found).into_iter().zip(units).map(|(x, unit)| x / unit);
        estimates.chain([found.log_likelihood + 202.0 * rate.ln()]).collect::<Vec<_>>()
    };
    for (usual, other) in run(1.0, 1.0).into_iter().zip(run(1e-7, 3e7)) {
        assert_abs_diff_eq!(usual, other, epsilon = 1e-4);
    }
}

#[test]
fn a_nonlinear_model_is_recovered_with_the_same_bits_on_any_threads() {
    let (model, series) = (predation_model(), predation(80, 1));
    let run = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| fit(&model, &series, &Options::default().effort(0.05)).unwrap())
    };
    let (found, again) = (run(1), run(3));
    assert_eq!(
        (&found.parameters, found.log_likelihood),
        (&again.parameters, again.log_likelihood)
    );
    for (parameter, truth) in found.parameters.iter().zip(TRUTH) {
        let error = parameter.errors.unwrap().standard;
        assert!(
            error < 0.2 * truth && (parameter.estimate - truth).abs() < 3.0 * error,
            "{parameter:?}"
        );
    }
}

#[test]
fn correlated_proportional_noise_and_a_drift_in_time_match_their_closed_form() {
    let model = Model::builder(["p", "y"])
        .drift(["0.1*p", "0.02*t"])
        .diffusion_matrix([["0.3*p", "0"], ["0.4", "0.5"]])
        .build()
        .unwrap();
    let (times, values) = (vec![10.0, 11.0, 13.5], array![[1.0, 0.0], [1.5, 0.9], [0.8, -0.4]]);
    let term = |i: usize| {
        let (gap, end) = (times[i + 1] - times[i], f64::ln(values[[i + 1, 0]]));
        let shock = end - f64::ln(values[[i, 0]]) - (0.1 - 0.045) * gap;
        let drift = 0.01 * gap * (times[i] + times[i + 1]);
        let rest = values[[i + 1, 1]] - values[[i, 1]] - drift - shock * 0.4 / 0.3;
        log_normal(shock, 0.09 * gap) - end + log_normal(rest, 0.25 * gap)
    };
    let series = Series::new(times.clone(), values.clone()).unwrap();
    let found = fit(&model, &series, &Options::default()).unwrap();
    assert_abs_diff_eq!(found.log_likelihood, term(0) + term(1), epsilon = 2e-3);
}

#[test]
fn a_parameter_without_an_effect_of_its_own_is_named() {
    for diffusion in ["s*k", "s"] {
        let model = reverting(diffusion, [1.0; 3]).parameter("k", 1.0).build().unwrap();
        let found = fit(&model, &tbill(1.0, 1.0), &Options::default()).unwrap();
        assert!(found.warnings[0].contains("no strict maximum in `k`"), "{:?}", found.warnings);
        assert!(found.covariance().is_none() && found.parameters[0].errors.is_none());
        assert_abs_diff_eq!(found.log_likelihood, -256.52, epsilon = 0.1);
    }
}

#[test]
fn bad_input_names_its_place() {
    let series =
        |third: f64| scalar(vec![0.0, 1.0, 2.0, 3.0, 4.0], vec![1.0, 2.0, third, 1.0, 3.0]);
    let root = || reverting("s*sqrt(x)", [1.0; 3]);
    let wide = Series::new(vec![0.0, 1.0], Array2::ones((2, 2))).unwrap();
    let short = scalar(vec![0.0, 1.0], vec![1.0, 2.0]);
    for (model, series, options, key, cause) in [
        (root().positive(["x"]), series(0.0), held(&[]), "series[2, 0]", "must be positive"),
        (root(), series(-1.0), held(&[]), "series[2, 0]", "the diffusion of `x` is NaN"),
        (
            root().parameter("q", 0.0).diffusion("q"),
            series(1.0),
            held(&["q"]),
            "model.diffusion",
            "no noise reaches",
        ),
        (root(), wide, held(&[]), "model.state", "2 columns"),
        (root(), short, held(&[]), "series", "cannot determine 3"),
        (root(), series(1.0), held(&["ss"]), "Options::fix", "no parameter `ss`"),
        (root(), series(1.0), held(&[]).effort(f64::NAN), "Options::effort", "out of range"),
    ] {
        let error = fit(&model.build().unwrap(), &series, &options).unwrap_err();
        assert_eq!((error.kind(), error.place()), (ErrorKind::Input, &Place::Key(key.into())));
        assert!(error.message().contains(cause), "{error}");
    }
    let repeated = Series::new(vec![0.0, 1.0, 1.0], Array2::ones((3, 1))).unwrap_err();
    assert_eq!(repeated.place(), &Place::Key("series[2, 0]".into()));
}

#[test]
fn a_held_whole_power_of_a_negative_state_is_the_power_written_out() {
    let mut rng = generator(5);
    let series = scalar(
        (0..40).map(|row| 0.1 * f64::from(row)).collect(),
        (0..40).map(|_| 0.3 * normal(&mut rng)).collect(),
    );
    let fitted = |drift: &str, options: &Options| {
        let model = Model::builder(["x"]).drift([drift]).diffusion("s");
        let model = model.parameter("a", 1.0).parameter("n", 3.0).parameter("s", 1.0);
        fit(&model.build().unwrap(), &series, options)
    };
    let [named, written] = ["-a*x^n", "-a*x^3"].map(|drift| fitted(drift, &held(&["n"])).unwrap());
    for (named, written) in named.parameters.iter().zip(&written.parameters) {
        assert_abs_diff_eq!(
            named.estimate,
            written.estimate,
            epsilon = 0.05 * written.errors.unwrap().standard
        );
    }
    let error = fitted("-a*x^n", &Options::default()).unwrap_err();
    assert_eq!(error.place(), &Place::Key("model.parameters.n".into()));
}

#[test]
fn the_reported_bias_is_the_real_one() {
    let model = reverting("s*sqrt(x)", [2.0, 5.0, 1.5]).build().unwrap();
    let (series, cir) = (tbill(1.0, 1.0), exact::Cir::new(2.0, 5.0, 1.5).unwrap());
    let rates = series.values().column(0).to_vec();
    let truth: f64 =
        rates.windows(2).map(|pair| cir.log_density(0.25, pair[0], pair[1]).unwrap()).sum();
    let found = fit(&model, &series, &held(&["a", "b", "s"]).effort(0.05)).unwrap();
    let (bias, error) =
        (found.log_likelihood_bias, found.log_likelihood_se.hypot(found.log_likelihood_bias_se));
    let excess = found.log_likelihood - truth;
    assert!(
        excess.abs() < 0.3 && (excess - bias).abs() < 3.0 * error + 0.3 * bias.abs(),
        "{excess} {found:?}"
    );
}

/// Rows one unit of time apart, whose deviations from 10 keep this share of the one before.
fn autoregression(slope: f64, rows: u32, seed: u64) -> Series {
    let (mut rng, mut x) = (generator(seed), 0.0);
    let values = (0..rows).map(|_| {
        x = slope * x + normal(&mut rng);
        10.0 + x
    });
    scalar((0..rows).map(f64::from).collect(), values.collect())
}

#[test]
fn weak_memory_gives_the_regression_s_maximum_or_names_the_way_to_infinity() {
    let mut unbounded = 0;
    for seed in 0..16 {
        let series = autoregression(0.1, 30, seed);
        let x = series.values().column(0).to_owned();
        let [before, after] =
            [x.slice(s![..-1]), x.slice(s![1..])].map(|own| &own - own.mean().unwrap());
        let slope = (before.dot(&after) / before.dot(&before)).max(0.0);
        let variance = (&after - slope * &before).mapv(|miss| miss * miss).mean().unwrap();
        let found =
            fit(&reverting("s", [1.0; 3]).build().unwrap(), &series, &Options::default()).unwrap();
        assert_abs_diff_eq!(
            found.log_likelihood,
            -14.5 * ((TAU * variance).ln() + 1.0),
            epsilon = 2e-3
        );
        if slope == 0.0 {
            unbounded += 1;
            assert!(
                found.warnings[0].contains("no strict maximum in `s`")
                    && found.warnings[0].contains("`a`")
            );
        } else if slope > 0.02 {
            let error = (variance / before.dot(&before)).sqrt() / slope;
            assert_abs_diff_eq!(found.parameters[0].estimate, -slope.ln(), epsilon = 0.01 * error);
            assert_abs_diff_eq!(
                found.parameters[0].errors.unwrap().standard,
                error,
                epsilon = 0.03 * error
            );
        }
    }
    assert!((2..14).contains(&unbounded));
}

#[test]
fn bounds_hold_and_profile_intervals_are_those_of_the_exact_likelihood() {
    let (series, options) = (autoregression(1.0, 21, 1), Options::default().profile());
    let x = series.values().column(0).to_owned();
    let moves = &x.slice(s![1..]) - &x.slice(s![..-1]);
    let (mean, variance) = (moves.mean().unwrap(), moves.var(0.0));
    let walk = |start| {
        Model::builder(["x"]).drift(["m"]).diffusion("s").parameter("m", start).parameter("s", 1.0)
    };
    // Twice the profiles' fall, in the drift and in the noise.
    let falls = |m: f64, s: f64| {
        [
            20.0 * (1.0 + (m - mean).powi(2) / variance).ln(),
            20.0 * ((s * s / variance).ln() + variance / (s * s) - 1.0),
        ]
    };
    for builder in [walk(1.0), walk(1.0).bounds("m", -9.0, 9.0).bounds("s", 0.0, f64::INFINITY)] {
        let found = fit(&builder.build().unwrap(), &series, &options).unwrap();
        let [m, s] = [0, 1].map(|i| found.parameters[i].interval.unwrap());
        assert!(m[0] < mean && mean < m[1] && s[0] < s[1] && found.warnings.is_empty());
        for fall in [falls(m[0], s[0]), falls(m[1], s[1])].concat() {
            assert_abs_diff_eq!(fall, 3.841, epsilon = 0.03);
        }
        assert_abs_diff_eq!(
            found.parameters[0].errors.unwrap().standard,
            (variance / 20.0).sqrt(),
            epsilon = 1e-3
        );
        assert_abs_diff_eq!(found.bic() - found.aic(), 2.0 * (20f64.ln() - 2.0), epsilon = 1e-9);
    }
    let least = mean + 0.1;
    let found =
        fit(&walk(5.0).bounds("m", least, 9.0).build().unwrap(), &series, &options).unwrap();
    let [m, s] = [&found.parameters[0], &found.parameters[1]];
    assert!(
        m.estimate == least
            && m.errors.is_none()
            && m.interval.unwrap()[0] == least
            && s.errors.is_some()
    );
    assert_abs_diff_eq!(s.estimate, (variance + 0.01).sqrt(), epsilon = 1e-3);
    assert!(found.warnings[0].contains("`m` is on its bound"));
    assert!(walk(0.0).bounds("m", 1.0, 2.0).build().unwrap_err().message().contains("not between"));
}

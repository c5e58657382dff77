//! Regions, against the reflection formula and its kin.

use std::f64::consts::PI;

use driftbridge::{
    Cost, End, Estimate, Initial, Mean, Model, Paths, Problem, ProblemBuilder, Sampler, Settings,
};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{brownian, integral, normal_below, normal_density};

/// A wider tolerance keeps these quick, and the errors that are reported must hold all the same.
#[track_caller]
fn solve(builder: ProblemBuilder, probability: f64) -> (Sampler, Paths) {
    let sampler = builder.tolerance(0.05).build().unwrap().train(&Settings::new()).unwrap();
    let paths = sampler.sample(sampler.usual_paths()).unwrap();
    let found @ Estimate { log_density, log_density_se, .. } = paths.estimate();
    let allowed = 4.0 * log_density_se + found.log_density_bias.unwrap().abs() + 1e-6;
    assert!(
        (log_density - probability.ln()).abs() < allowed.min(0.12),
        "{} {found:?}",
        probability.ln()
    );
    assert_eq!(found.warnings(), []);
    (sampler, paths)
}

/// The two terms of the chance that Brownian motion reaches a level above it within unit time.
fn reflection(drift: f64, noise: f64, level: f64) -> [f64; 2] {
    let mirrored =
        (2.0 * drift * level / (noise * noise)).exp() * normal_below((-level - drift) / noise);
    [normal_below((drift - level) / noise), mirrored]
}

#[test]
fn a_barrier_is_reached_as_often_and_as_early_as_the_reflection_formula_says() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    for (deviations, rarer_than) in [(0.3, 1.0), (4.0, 1e-3), (11.8, 1e-30)] {
        let noise = rng.random_range(0.1..3.0);
        let drift = noise * rng.random_range(-0.25..2.0);
        let level = drift + deviations * noise;
        let probability: f64 = reflection(drift, noise, level).iter().sum();
        assert!(probability < rarer_than);
        let (_, paths) = solve(brownian(drift, noise).reach(format!("x > {level}")), probability);

        let density = |t: f64| {
            level / (noise * t.powf(1.5)) * normal_density((level - drift * t) / (noise * t.sqrt()))
        };
        let mean = integral([0.0, 1.0], |t| t * density(t)) / probability;
        let (weights, times) = (paths.weights(), paths.hitting_times().unwrap().to_owned());
        let error = ((&times - mean) * &weights).mapv(|term| term * term).sum().sqrt();
        assert!(
            (weights.dot(&times) - mean).abs() < 4.0 * error + 1e-3,
            "{} {mean}",
            weights.dot(&times)
        );
    }
}

#[test]
fn a_barrier_is_avoided_as_often_as_the_reflection_formula_says() {
    for (drift, level, rarer_than) in [(0.5, 1.0, 1.0), (5.0, 0.4, 1e-6), (12.0, 0.7, 1e-30)] {
        let probability = normal_below(level - drift) - reflection(drift, 1.0, level)[1];
        assert!(probability < rarer_than);
        solve(brownian(drift, 1.0).stay_in(format!("x < {level}")), probability);
    }
}

#[test]
fn one_step_watches_a_barrier_exactly() {
    let density = normal_density(0.5 - 0.3);
    let bridge = || brownian(0.3, 1.0).end(End::Pinned(vec![0.5])).steps(1);
    for (builder, share) in [
        (bridge().reach("x > 6"), (-66f64).exp()),
        (bridge().stay_in("x < 1"), 1.0 - (-1f64).exp()),
    ] {
        let found = builder.build().unwrap().train(&Settings::new()).unwrap().estimate(16).unwrap();
        assert!((found.log_density - (density * share).ln()).abs() < 1e-9, "{found:?}");
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn conditions_combine() {
    let mode = |k: u32, x: f64| (f64::from(k) * PI * (x + 0.3) / 0.7).sin();
    let in_strip = |k: u32| {
        2.0 / 0.7 * mode(k, 0.0) * mode(k, 0.1) * (-0.5 * (f64::from(k) * PI / 0.7).powi(2)).exp()
    };
    let strip = brownian(0.0, 1.0).stay_in("-0.3 < x < 0.4").end(End::Pinned(vec![0.1]));
    solve(
        strip.cost(Cost::terminal("x").running("2")),
        (1..9).map(in_strip).sum::<f64>() * (-2.1f64).exp(),
    );
    // The mirror image of such a path ends above 6.
    solve(brownian(0.0, 1.0).reach("x > 2.5").end_in("x < -1"), normal_below(-6.0));
    let survives = |x: f64| normal_density((x - 0.5) / 0.4) / 0.4 * (2.0 * normal_below(x) - 1.0);
    solve(
        brownian(0.0, 1.0).initial(Initial::normal([0.5], [0.4])).stay_in("x > 0"),
        integral([0.0, 4.0], survives),
    );
}

#[test]
fn each_part_of_a_region_gets_its_share() {
    let model = Model::builder(["x", "y"]).drift(["0", "0"]).diffusion("1").build().unwrap();
    let builder = Problem::builder(model).start(&[0.0; 2]).horizon(1.0);
    let [right, left] = [0.5 * normal_below(-4.0), normal_below(-4.2)];
    let (sampler, _) = solve(builder.end_in("(x > 4 and y > 0) or x < -4.2"), right + left);
    let means =
        [Mean::at_end("side", "sign(x)"), Mean::integral("area", "x"), Mean::along("course", "x")];
    let found = sampler.means(&means, 2000).unwrap();
    let end = (0.5 * normal_density(4.0) - normal_density(4.2)) / (right + left);
    let last = found[2][sampler.problem().steps()];
    for (found, truth) in
        [(found[0][0], (right - left) / (right + left)), (found[1][0], 0.5 * end), (last, end)]
    {
        assert!(
            (found.mean - truth).abs() < 4.0 * found.standard_error && found.standard_error < 0.2,
            "{found:?} {truth}"
        );
    }
}

//! What happens between the grid points, against closed forms.

use std::f64::consts::{PI, TAU};

use driftbridge::{
    Cost, Distribution, End, Model, Noise, Observation, Place, Problem, ProblemBuilder, Sde,
    Settings, Warning,
};

use super::{brownian, integral, normal_below, normal_density};
use crate::judge::assert_honest;

fn pinned(model: Model, end: f64, horizon: f64) -> ProblemBuilder {
    Problem::builder(model).start(&[0.0]).end(End::Pinned(vec![end])).horizon(horizon)
}

fn scalar(drift: &str, diffusion: &str) -> Model {
    Model::builder(["x"]).drift([drift]).diffusion(diffusion).build().unwrap()
}

fn log_normal_density(x: f64, mean: f64, variance: f64) -> f64 {
    (normal_density((x - mean) / variance.sqrt()) / variance.sqrt()).ln()
}

#[track_caller]
fn assert_answer(builder: ProblemBuilder, truth: f64) {
    let sampler = builder.build().unwrap().train(&Settings::new()).unwrap();
    assert_honest(sampler.estimate(sampler.usual_paths()).unwrap(), truth);
}

/// The one unresolved feature of a problem, which must also give this `warning`.
#[track_caller]
fn unresolved(builder: ProblemBuilder, warning: Warning) -> String {
    let sampler = builder.build().unwrap().train(&Settings::new().iterations(0)).unwrap();
    assert!(sampler.estimate(100).unwrap().warnings().contains(&warning));
    assert_eq!(sampler.unresolved().len(), 1);
    sampler.unresolved()[0].clone()
}

#[test]
fn features_in_time_get_their_own_steps() {
    let bell = "exp(-((t - 0.3)/1e-4)^2)/1e-4";
    // Each row has the drift, the diffusion, and the mean and the variance at time 1.
    for (drift, diffusion, mean, variance) in [
        ("2*sign(t - 0.7)", "0.3", -0.8, 0.09),
        ("1e6*(sign(t - 0.4) - sign(t - 0.400001))", "1", 2.0, 1.0),
        ("1e3*max(0, sign((t - 0.4)*(0.401 - t)))", "1", 1.0, 1.0),
        (bell, "1", PI.sqrt(), 1.0),
        ("9*cos(128*pi*t)", "1", 0.0, 1.0),
        ("3*sqrt(max(0, t - 0.75))", "0.2", 0.25, 0.04),
        ("0", "1 + 0.8*cos(128*pi*t)", 0.0, 1.32),
        ("0", &format!("sqrt(0.04 + {bell})"), 0.0, 0.04 + PI.sqrt()),
    ] {
        let end = mean + 2.0 * f64::sqrt(variance);
        assert_answer(
            pinned(scalar(drift, diffusion), end, 1.0),
            log_normal_density(end, mean, variance),
        );
    }
    let cost = Cost::terminal("0").running(format!("{bell} + sign(t - 0.61)"));
    assert_answer(brownian(0.0, 1.0).cost(cost), 0.22 - PI.sqrt());
}

#[test]
fn a_feature_in_time_beyond_the_steps_is_named() {
    let fast = unresolved(pinned(scalar("cos(1e7*t)", "1"), 0.0, 1.0), Warning::Unresolved);
    assert!(fast.starts_with("`model.drift` changes faster near t = "), "{fast}");
    let pulse = scalar("0", "1 + 30*exp(-((t - 0.33)/1e-4)^2)");
    let given = unresolved(pinned(pulse, 0.0, 1.0).steps(50), Warning::TimeStep);
    assert!(given.starts_with("`model.diffusion` changes faster near t = 0.33"), "{given}");
}

#[test]
fn a_model_that_cannot_be_read_is_probed() {
    struct Dosed;
    impl Sde for Dosed {
        fn dim(&self) -> usize {
            1
        }
        fn noise(&self) -> Noise {
            Noise::Additive
        }
        fn drift(&self, t: f64, _: &[f64], out: &mut [f64]) {
            out[0] = 1e3 * f64::from((0.3..0.302).contains(&t));
        }
        fn drift_vjp(&self, _: f64, _: &[f64], _: &[f64], out: &mut [f64]) {
            out.fill(0.0);
        }
        fn diffusion(&self, _: f64, _: &[f64], out: &mut [f64]) {
            out.fill(1.0);
        }
    }
    let sampler = pinned(Model::from_sde(Dosed).unwrap(), 3.0, 1.0)
        .build()
        .unwrap()
        .train(&Settings::new())
        .unwrap();
    let found = sampler.estimate(1000).unwrap();
    assert!((found.log_density - log_normal_density(3.0, 2.0, 1.0)).abs() < 0.01, "{found:?}");
    assert_eq!(found.warnings(), []);
}

#[test]
fn a_narrow_feature_in_the_state_is_resolved_or_named() {
    let killed = |width: f64| {
        let cost = format!("exp(-((x - 0.3)/{width})^2)/{width}");
        brownian(0.0, 1.0).cost(Cost::terminal("0").running(cost))
    };
    let named = unresolved(killed(1e-5), Warning::Unresolved);
    assert!(named.starts_with("`bridge.running_cost` has a narrow feature near x = 0."), "{named}");
    let wall = Model::builder(["x"])
        .potential("3*exp(-((x - 0.5)/0.001)^2)")
        .diffusion("1")
        .build()
        .unwrap();
    let named = unresolved(pinned(wall, 1.0, 1.0), Warning::Unresolved);
    assert!(named.starts_with("`model.potential` has a narrow feature near x = 0."), "{named}");

    let sampler = killed(0.01)
        .tolerance(0.05)
        .build()
        .unwrap()
        .train(&Settings::new().iterations(0))
        .unwrap();
    assert!(sampler.unresolved().is_empty() && sampler.problem().steps() >= 128);
    assert!(
        sampler.decisions().iter().any(|decision| decision.reason().contains("narrow feature"))
    );
}

#[test]
fn a_step_that_passes_over_a_thin_region_meets_it() {
    assert_answer(brownian(0.0, 1.0).reach("abs(x - 2) < 1e-6"), (2.0 * normal_below(-2.0)).ln());
    for (region, key) in [("x > 1 and x < 0.5", "bridge.reach"), ("sin(x) > 2", "bridge.reach")] {
        assert_eq!(
            brownian(0.0, 1.0).reach(region).build().unwrap_err().place(),
            &Place::Key(key.into())
        );
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn wraps_and_windows_of_time_are_watched() {
    // The way back to −1.2 has a chance of e⁻²⁹, so paths meet the slab after nearly a turn.
    let (level, drift, noise): (f64, f64, f64) = (TAU - 1.3, 3.0, 0.5);
    let passage = |t: f64| {
        level / noise / t.powf(1.5) * normal_density((level - drift * t) / noise / t.sqrt())
    };
    let slab = "-1.3 < wrap(x) < -1.2";
    for region in [slab.to_owned(), format!("{slab} and t > 0.01")] {
        assert_answer(
            brownian(drift, noise).horizon(1.4).reach(region),
            integral([0.0, 1.4], passage).ln(),
        );
    }
    let rising = normal_below(-1.5) + f64::exp(-1.0) * normal_below(-0.5);
    assert_answer(brownian(0.0, 1.0).reach("abs(x - 1 - t/2) < 1e-5"), rising.ln());
    let (opens, width): (f64, f64) = (0.503, 0.002);
    let crosses = |x: f64| {
        normal_density(x / opens.sqrt()) / opens.sqrt()
            * 2.0
            * normal_below((x - 2.0) / width.sqrt())
    };
    let chance = normal_below(-2.0 / opens.sqrt()) + integral([1.0, 2.0], crosses);
    assert_answer(brownian(0.0, 1.0).reach("x > 2 and 0.503 < t < 0.505"), chance.ln());
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_bound_is_reached_if_the_process_can_touch_it() {
    let extinction = |drift: &str, diffusion: &str| {
        let model = Model::builder(["n"]).drift([drift]).diffusion(diffusion).positive(["n"]);
        Problem::builder(model.build().unwrap()).start(&[2.0]).horizon(1.0).reach("n <= 0")
    };
    assert_answer(extinction("0", "sqrt(n)"), -4.0);
    assert_answer(extinction("0", "1"), (2.0 * normal_below(-2.0)).ln());
    for (drift, diffusion) in [("0.6", "sqrt(n)"), ("-n", "n")] {
        assert_eq!(
            extinction(drift, diffusion).build().unwrap_err().place(),
            &Place::Key("bridge.reach".into())
        );
    }
}

#[test]
fn an_exact_reading_counts_every_root() {
    let read = |formula: &str, times: &[f64], values: &[f64]| {
        brownian(0.2, 1.0)
            .observe(Observation::new("y", Distribution::normal(formula, 0)).at(times, values))
    };
    let density = |x: f64| normal_density(x - 0.2);
    assert_answer(read("x^2", &[1.0], &[1e-4]), ((density(0.01) + density(-0.01)) / 0.02).ln());
    let turns =
        (-3..=3).flat_map(|k| [1.0, -1.0].map(|side| density(side * 0.1 + TAU * f64::from(k))));
    // Two nearly exact guides give weights in narrow clusters, to which a Pareto fit may give any
    // shape. So their size is judged here, and not the warnings.
    let periodic = read("cos(x)", &[1.0], &[0.1f64.cos()]).build().unwrap();
    let found = periodic.train(&Settings::new()).unwrap().estimate(4000).unwrap();
    let truth = (turns.sum::<f64>() / 0.1f64.sin()).ln();
    assert!((found.log_density - truth).abs() < 4.0 * found.log_density_se, "{truth} {found:?}");
    assert!(found.log_density_se < 0.005 && found.largest_weight < 2.0, "{found:?}");
    let step = |from: f64, to: f64| log_normal_density(to, from + 0.1, 0.5).exp();
    let both =
        [0.6, -0.6].map(|middle| step(0.0, middle) * (step(middle, 0.9) + step(middle, -0.9)));
    assert_answer(
        read("abs(x)", &[0.5, 1.0], &[0.6, 0.9]).tolerance(0.05),
        (both[0] + both[1]).ln(),
    );
    assert_answer(read("abs(x)", &[1.0], &[0.0]), (2.0 * density(0.0)).ln());
    for (formula, value) in [("x^2", -1.0), ("x^2", 0.0), ("cos(x)", 1.0)] {
        let error = read(formula, &[1.0], &[value]).build().unwrap_err();
        assert_eq!(error.place(), &Place::Key("observe.y.values[0]".into()));
    }
}

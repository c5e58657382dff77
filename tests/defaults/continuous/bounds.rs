//! Bounds, changes of variable and periods, against closed forms.

use std::f64::consts::{PI, TAU};

use driftbridge::exact::Cir;
use driftbridge::ndarray::s;
use driftbridge::{Cost, End, Model, ModelBuilder, Problem, Settings};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::judge::{assert_honest, assert_moments, solve};

fn scalar(drift: &str, diffusion: &str) -> ModelBuilder<'static> {
    Model::builder(["x"]).drift([drift]).diffusion(diffusion)
}

fn bridge(model: ModelBuilder, start: f64, end: f64) -> Problem {
    Problem::continuous(model.build().unwrap(), &[start], &[end], 1.0).unwrap()
}

#[test]
fn square_root_bridges_are_right_on_both_sides_of_fellers_condition() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for dimensions in [0.3..0.9, 1.2..1.9, 2.1..8.0] {
        let [rate, sigma, start, end] = std::array::from_fn(|_| rng.random_range(0.4..1.2));
        let dimension: f64 = rng.random_range(dimensions);
        let (mean, start, end) = (dimension * sigma * sigma / (4.0 * rate), 0.2 * start, 0.3 * end);
        let model = scalar(&format!("{rate}*({mean} - x)"), &format!("{sigma}*sqrt(x)"));
        let (sampler, paths) = solve(&bridge(model.positive(["x"]), start, end));
        let cir = Cir::new(rate, mean, sigma).unwrap();
        let whole = cir.log_density(1.0, start, end).unwrap();
        assert_honest(paths.estimate(), whole);

        let step = sampler.problem().steps() / 2;
        let time = sampler.problem().time(step);
        let moment = |power: i32| -> f64 {
            let term = |x: f64| {
                let both = cir.log_density(time, start, x).unwrap()
                    + cir.log_density(1.0 - time, x, end).unwrap();
                0.002 * x.powi(power) * (both - whole).exp()
            };
            (0..3000).map(|k| term(0.002 * (f64::from(k) + 0.5))).sum()
        };
        assert_moments(&paths, (step, 0), [moment(1), moment(2) - moment(1).powi(2)]);
    }
}

#[test]
fn geometric_brownian_bridges_are_log_normal() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for side in [1.0, 1.0, -1.0, 1.0] {
        let [growth, sigma, start, end]: [f64; 4] =
            std::array::from_fn(|_| rng.random_range(0.1..1.0));
        let model = scalar(&format!("{growth}*x"), &format!("{sigma}*x"));
        let (sampler, paths) = solve(&bridge(model, side * start, side * 9.0 * end));
        let (rise, variance) = ((9.0 * end / start).ln(), sigma * sigma);
        let exact =
            -0.5 * ((rise - growth + 0.5 * variance).powi(2) / variance + (TAU * variance).ln());
        assert_honest(paths.estimate(), exact - (9.0 * end).ln());
        let step = sampler.problem().steps() / 4;
        let time = sampler.problem().time(step);
        let spread = variance * time * (1.0 - time);
        let mean = side * start * (time * rise + 0.5 * spread).exp();
        assert_moments(&paths, (step, 0), [mean, mean * mean * spread.exp_m1()]);
    }
}

/// The reciprocal of the 3/2 model is a square-root process.
#[test]
fn a_steeper_power_of_the_noise_is_changed_too() {
    let (_, paths) = solve(&bridge(scalar("3*x*(0.5 - x)", "2*x^1.5"), 0.2, 1.5));
    let reciprocal =
        Cir::new(1.5, 7.0 / 1.5, 2.0).unwrap().log_density(1.0, 5.0, 1.0 / 1.5).unwrap();
    assert_honest(paths.estimate(), reciprocal - 2.0 * 1.5f64.ln());
}

/// The distance from the origin of Brownian motion in space, whose bridge avoids the origin.
#[test]
fn a_drift_that_is_singular_at_a_bound_loses_no_path() {
    let (_, paths) = solve(&bridge(scalar("1/x", "1").positive(["x"]), 0.3, 0.4));
    let killed = ((-0.5 * 0.01f64).exp() - (-0.5 * 0.49f64).exp()) / TAU.sqrt();
    assert_honest(paths.estimate(), (killed * 0.4 / 0.3).ln());
    assert_eq!(paths.lost(), 0);
}

/// The noise of x vanishes at zero, but y can push it through.
#[test]
fn a_state_without_bounds_may_cross_where_its_noise_vanishes() {
    let model = Model::builder(["x", "y"]).drift(["y", "-2"]).diffusion_diagonal(["0.3*x", "1"]);
    let builder = Problem::builder(model.build().unwrap()).start(&[0.1, 0.3]).horizon(1.0);
    let problem = builder.end(End::Cost(Cost::terminal("0"))).build().unwrap();
    let paths = problem.train(&Settings::new().iterations(0)).unwrap().sample(2000).unwrap();
    let mean = (paths.weights() * paths.states().slice(s![.., -1, 0])).sum();
    assert!(paths.lost() == 0 && (mean + 0.6).abs() < 0.05, "{mean}");
}

fn free_paths(model: ModelBuilder, start: f64) -> driftbridge::Paths {
    let builder = Problem::builder(model.build().unwrap()).start(&[start]).horizon(1.0);
    let problem = builder.end(End::Cost(Cost::terminal("0"))).build().unwrap();
    problem.train(&Settings::new().iterations(0)).unwrap().sample(4000).unwrap()
}

#[test]
fn paths_stay_on_a_bound_without_drift_and_leave_one_with_it() {
    let paths = free_paths(scalar("0", "sqrt((x - 1)*(3 - x))").bounds("x", 1.0, 3.0), 1.4);
    let last = paths.states().dim().1 - 1;
    // The mean is kept, and the heterozygosity decays at rate one.
    assert_moments(&paths, (last, 0), [1.4, 0.64 * -f64::exp_m1(-1.0)]);
    let mut fixed = [0, 0];
    for path in paths.states().slice(s![.., .., 0]).outer_iter() {
        assert!(path.iter().all(|x| (1.0..=3.0).contains(x)));
        if let Some(first) = path.iter().position(|&x| x == 1.0 || x == 3.0) {
            assert!(path.iter().skip(first).all(|&x| x == path[first]));
            fixed[usize::from(path[first] == 3.0)] += 1;
        }
    }
    assert!(fixed[0] > 2000 && fixed[1] > 100, "{fixed:?}");

    let paths = free_paths(scalar("0.05", "sqrt(x)").positive(["x"]), 0.0);
    assert_moments(&paths, (paths.states().dim().1 - 1, 0), [0.05, 0.025]);
}

#[test]
fn brownian_motion_between_walls_or_on_a_circle_has_its_fourier_series() {
    let decay = |k: f64| (-0.5 * (0.6 * k * PI).powi(2)).exp();
    let series =
        |term: &dyn Fn(f64) -> f64| 1.0 + 2.0 * (1..20).map(f64::from).map(term).sum::<f64>();
    let between = series(&|k| decay(k) * (k * PI * 0.1).cos() * (k * PI * 0.95).cos());
    let round = 0.5 * series(&|k| decay(k) * (k * PI * 0.85).cos());
    for (model, exact) in [
        (scalar("0", "0.6").bounds("x", 0.0, 1.0), between),
        (scalar("0", "0.6").period("x", 2.0), round),
    ] {
        let model = model.build().unwrap();
        assert_honest(
            solve(&Problem::continuous(model.clone(), &[0.1], &[0.95], 1.0).unwrap()).1.estimate(),
            exact.ln(),
        );
        let (_, jump) = solve(&Problem::bridge(model, &[0.1], &[0.95], 1.0, 1).unwrap());
        assert!((jump.estimate().log_density - exact.ln()).abs() < 1e-9);
    }
}

#[test]
fn bad_bounds_and_periods_are_refused_with_their_key() {
    let refusal = |model: ModelBuilder| {
        let error = model.build().and_then(|model| Problem::continuous(model, &[0.5], &[2.0], 1.0));
        error.unwrap_err().to_string()
    };
    let plain = || scalar("sin(x)", "1");
    for (model, words) in [
        (plain().bounds("x", 1.0, 0.0), "model.bounds.x: nothing lies between"),
        (plain().bounds("x", f64::NAN, 1.0), "model.bounds.x: nothing lies between"),
        (plain().bounds("y", 0.0, 1.0), "model.bounds.y: `y` is not a coordinate"),
        (plain().bounds("x", 0.0, 2.0), "bridge.end: `x` is 2"),
        (plain().bounds("x", 1.0, 3.0), "bridge.start: `x` is 0.5"),
        (plain().period("x", -1.0), "model.periods.x: the period is -1"),
        (plain().period("x", 5.0), "model.periods.x: the model changes"),
        (plain().period("x", TAU).positive(["x"]), "`x` has another domain too"),
    ] {
        let found = refusal(model);
        assert!(found.contains(words), "{found}");
    }
}

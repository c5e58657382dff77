//! Random continuous problems with features, and the solver that gives their true answers.

use std::f64::consts::TAU;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::conditions::{integral, normal_below, normal_density};
use crate::random::features::figures::Run;
use crate::random::features::kolmogorov::truth;
use crate::random::features::problem::{
    Barrier, Base, Condition, Feature, FeatureProblem, Quantity, Side, Term, Window,
};
use crate::random::features::shape::{Bell, Shape};

#[test]
fn random_problems_with_features_are_right_without_a_warning() {
    for problem in [0, 2, 21, 43].map(FeatureProblem::new) {
        let run = Run::untuned(&problem, &truth(&problem, 1.0)).unwrap();
        for figure in &run.figures {
            let (error, deviation) = figure.corrected();
            assert!(figure.error.abs() < 0.05, "{}: {run:?}\n{problem}", figure.name);
            assert!(error.abs() < 0.005 + 4.0 * deviation, "{}: {run:?}\n{problem}", figure.name);
            assert!(!run.warns_of(figure), "{run:?}\n{problem}");
        }
    }
}

#[test]
fn the_truth_agrees_with_closed_forms() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    a_linear_model_with_pulses_ends_as_a_normal(rng);
    a_straight_barrier_is_crossed_as_the_reflection_formula_says(rng);
    a_window_is_met_by_paths_that_are_beyond_the_barrier_or_cross_it(rng);
    a_quadratic_cost_gives_the_formula_of_cameron_and_martin(rng);
}

/// The error allowed in a log density, and as a share of a mean.
const ALLOWED: f64 = 0.003;

/// Standard Brownian motion from zero over one unit of time.
fn brownian(condition: Condition, features: Vec<Feature>, means: Vec<Quantity>) -> FeatureProblem {
    let base = Base::Brownian { drift: 0.0 };
    FeatureProblem { base, noise: 1.0, start: 0.0, horizon: 1.0, condition, features, means }
}

fn a_linear_model_with_pulses_ends_as_a_normal(rng: &mut impl Rng) {
    let (rate, centre, width) = (rng.random_range(0.5..3.0), rng.random_range(0.5..0.9), 5e-4);
    let (push, from) = (rng.random_range(500.0..1000.0), rng.random_range(0.5..0.9));
    let features = vec![
        Feature { strength: push, term: Term::Drift(Shape::Gaussian(Bell { centre, width })) },
        Feature { strength: 19.0, term: Term::Noise(Shape::Box { from, width }) },
    ];
    let mean = push * TAU.sqrt() * width * f64::exp(-rate * (1.0 - centre));
    let gained = |times| integral(times, |t| f64::exp(-2.0 * rate * (1.0 - t)));
    let deviation = (gained([0.0, 1.0]) + 399.0 * gained([from, from + width])).sqrt();
    let solve = |condition, means| {
        let base = Base::OrnsteinUhlenbeck { rate, mean: 0.0 };
        truth(&FeatureProblem { base, ..brownian(condition, features.clone(), means) }, 1.0)
    };
    let (z, level) = (4.5, mean + 4.5 * deviation);
    let pinned = solve(Condition::Pin(level), Vec::new());
    assert_abs_diff_eq!(
        pinned.log_density,
        (normal_density(z) / deviation).ln(),
        epsilon = ALLOWED
    );

    let above = Condition::EndIn(Barrier { level, beyond: Side::Above });
    let tail = solve(above, vec![Quantity::Call { strike: level }]);
    assert_abs_diff_eq!(tail.log_density, normal_below(-z).ln(), epsilon = ALLOWED);
    let excess = deviation * (normal_density(z) / normal_below(-z) - z);
    assert_relative_eq!(tail.means[0], excess, max_relative = ALLOWED);
}

fn a_straight_barrier_is_crossed_as_the_reflection_formula_says(rng: &mut impl Rng) {
    for (beyond, distance) in [(Side::Above, 1.0), (Side::Below, 4.0)] {
        let retreat: f64 = rng.random_range(-1.0..1.0);
        let barrier = Barrier { level: beyond.sign() * distance, beyond };
        let term = Term::Barrier(Shape::Ramp { from: 0.0, width: 1.0 });
        let features = vec![Feature { strength: beyond.sign() * retreat, term }];
        let means = vec![Quantity::EndSquare, Quantity::SquareIntegral];
        let solve = |condition| truth(&brownian(condition, features.clone(), means.clone()), 1.0);
        let density =
            |t: f64| distance / t.powf(1.5) * normal_density((distance + retreat * t) / t.sqrt());
        let chance = integral([0.0, 1.0], density);

        let reached = solve(Condition::Reach(barrier, None));
        assert_abs_diff_eq!(reached.log_density, chance.ln(), epsilon = ALLOWED);
        let time = integral([0.0, 1.0], |t| t * density(t)) / chance;
        assert_relative_eq!(reached.hitting_time.unwrap(), time, max_relative = ALLOWED);
        let avoided = solve(Condition::StayIn(barrier));
        assert_abs_diff_eq!(avoided.log_density, (1.0 - chance).ln(), epsilon = ALLOWED);
        // Every path does one or the other, and over all paths E B₁² = 1 and E ∫B² dt = ½.
        for (k, overall) in [1.0, 0.5].into_iter().enumerate() {
            let mixed = chance * reached.means[k] + (1.0 - chance) * avoided.means[k];
            assert_relative_eq!(mixed, overall, max_relative = ALLOWED);
        }
    }
}

fn a_window_is_met_by_paths_that_are_beyond_the_barrier_or_cross_it(rng: &mut impl Rng) {
    let (level, opens, width): (f64, f64, f64) = (2.0, rng.random_range(0.3..0.9), 1e-3);
    let crosses = |x: f64| {
        normal_density(x / opens.sqrt()) / opens.sqrt()
            * 2.0
            * normal_below((x - level) / width.sqrt())
    };
    let chance = normal_below(-level / opens.sqrt()) + integral([level - 1.0, level], crosses);
    let reach =
        Condition::Reach(Barrier { level, beyond: Side::Above }, Some(Window { opens, width }));
    let found = truth(&brownian(reach, Vec::new(), Vec::new()), 1.0);
    assert_abs_diff_eq!(found.log_density, chance.ln(), epsilon = ALLOWED);
    assert!((opens..opens + width).contains(&found.hitting_time.unwrap()), "{found:?}");
}

/// E exp(−½k²∫B² dt) = 1/√(cosh k).
fn a_quadratic_cost_gives_the_formula_of_cameron_and_martin(rng: &mut impl Rng) {
    let k: f64 = rng.random_range(1.0..4.0);
    let cost = Condition::RunningCost { strength: 0.5 * k * k, centre: 0.0 };
    let means = vec![Quantity::SquareIntegral, Quantity::EndSquare];
    let found = truth(&brownian(cost, Vec::new(), means), 1.0);
    assert_abs_diff_eq!(found.log_density, -0.5 * k.cosh().ln(), epsilon = ALLOWED);
    assert_relative_eq!(found.means[0], k.tanh() / (2.0 * k), max_relative = ALLOWED);
    assert_relative_eq!(found.means[1], k.tanh() / k, max_relative = ALLOWED);
}

//! The true control is a fixed point of every recursion. Run with `--nocapture` for the errors.

use approx::assert_relative_eq;
use proptest::prelude::*;

use super::moments::Recursion;
use crate::sde::exact::{Cir, Ou};
use crate::testing::seeded;
use crate::{Cost, End, Model, Objective, Problem, Schedule, Settings};

#[derive(Clone, Copy, Debug)]
enum Family {
    Ou,
    Cir,
}

/// A bridge over unit time whose process reverts to 1.
#[derive(Clone, Copy, Debug)]
struct Case {
    rate: f64,
    sigma: f64,
    start: f64,
    end: f64,
}

fn cases() -> impl Strategy<Value = Case> {
    (0.5..2.0, 0.2..0.5, 1.2..2.0, 1.2..2.0).prop_map(|(rate, sigma, start, end)| Case {
        rate,
        sigma,
        start,
        end,
    })
}

impl Case {
    fn model(self, family: Family) -> Model {
        let model = Model::builder(["x"])
            .parameter("a", self.rate)
            .parameter("s", self.sigma)
            .drift(["a*(1 - x)"]);
        match family {
            Family::Ou => model.diffusion("s"),
            Family::Cir => model.diffusion("s*sqrt(x)").positive(["x"]),
        }
        .build()
        .unwrap()
    }

    fn problem(self, family: Family, steps: usize) -> Problem {
        Problem::bridge(self.model(family), &[self.start], &[self.end], 1.0, steps).unwrap()
    }

    fn recursion(
        self,
        family: Family,
        steps: usize,
        settings: &Settings,
    ) -> Recursion<impl Fn(f64, f64) -> f64 + use<>> {
        Recursion::new(&self.problem(family, steps), settings, move |t, x| self.truth(family, t, x))
    }

    fn truth(self, family: Family, t: f64, x: f64) -> f64 {
        match family {
            Family::Ou => {
                Ou::new(self.rate, 1.0, self.sigma).unwrap().control(1.0 - t, x, self.end)
            }
            Family::Cir => {
                Cir::new(self.rate, 1.0, self.sigma).unwrap().control(1.0 - t, x, self.end)
            }
        }
        .unwrap()
    }

    /// The bias and the variance of the first target under the true control, in units of the
    /// noise. The recursion starts at time ¾, clear of the pin's singularity.
    fn target(self, family: Family, steps: usize, settings: &Settings) -> (f64, f64) {
        let target = self.recursion(family, steps, settings).first_target(3 * steps / 4);
        // A next-step target spans one step, so its moments are taken per unit of time.
        let rate = if settings.schedule == Some(Schedule::NextStep) { steps as f64 } else { 1.0 };
        let (bias, variance) = (target.bias.size(), target.variance.size());
        (rate * self.sigma * bias, rate * self.sigma * self.sigma * variance)
    }
}

fn objectives() -> [Objective; 7] {
    [
        Objective::Sc1,
        Objective::Sc2,
        Objective::Kappa(2.0 / 3.0),
        Objective::Auxiliary(vec!["sin(2*x) - t*x".into()]),
        Objective::AdjointMatching,
        Objective::Controlled,
        Objective::Chain,
    ]
}

fn every_objective_and_schedule() -> impl Iterator<Item = Settings> {
    objectives().into_iter().flat_map(|objective| {
        [
            Schedule::NextStep,
            Schedule::Average,
            Schedule::Endpoint,
            Schedule::Custom("exp(2*t)".into()),
        ]
        .map(|schedule| Settings::new().objective(objective.clone()).schedule(schedule))
    })
}

/// Four times the steps would divide an error of first order by 4, and any bias by 1.
fn assert_first_order([coarse, fine]: [f64; 2], family: Family, settings: &Settings) {
    let Settings { objective, schedule, stl, .. } = settings;
    println!(
        "{family:?} {objective:?} {schedule:?} {stl:?}: {coarse:.2e} to {fine:.2e}, by {:.2}",
        coarse / fine
    );
    assert!(fine < coarse / 3.0);
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(3) })]

    #[test]
    fn targets_of_the_true_control_are_unbiased_to_first_order(case in cases()) {
        for family in [Family::Cir, Family::Ou] {
            for settings in every_objective_and_schedule().flat_map(|s| [s.clone().stl(false), s.stl(true)]) {
                let biases = [40, 160].map(|steps| case.target(family, steps, &settings).0);
                assert_first_order(biases, family, &settings);
            }
        }
    }

    #[test]
    fn stl_takes_the_variance_toward_zero(case in cases()) {
        for family in [Family::Cir, Family::Ou] {
            for settings in every_objective_and_schedule() {
                let without = case.target(family, 160, &settings.clone().stl(false)).1;
                let settings = settings.stl(true);
                let with = [40, 160].map(|steps| case.target(family, steps, &settings).1);
                println!("variance without STL: {without:.2e}");
                prop_assert!(with[1] < without / 4.0);
                // One step of `Chain` has the noise of two steps' ∇σ terms, which STL cannot cancel.
                let uncancelled = (Some(Objective::Chain), Some(Schedule::NextStep));
                if (settings.objective.clone(), settings.schedule.clone()) != uncancelled {
                    assert_first_order(with, family, &settings);
                }
            }
        }
    }

    #[test]
    fn the_fixed_point_from_the_pin_converges_to_the_true_control(case in cases()) {
        for family in [Family::Cir, Family::Ou] {
            for settings in objectives().map(|objective| Settings::new().objective(objective)) {
                let errors = [40, 160].map(|steps| {
                    case.sigma * case.recursion(family, steps, &settings).fixed_point_error()
                });
                assert_first_order(errors, family, &settings);
            }
        }
    }

    #[test]
    fn the_fixed_point_of_chain_is_the_euler_chains_own_control(case in cases(), steps in 4..12usize) {
        let dt = 1.0 / steps as f64;
        let keep = 1.0 - case.rate * dt;
        // The tilt of one step's mean: the gradient of the log density, less that step's Jacobian.
        let exact = |t: f64, x: f64| {
            let left = ((1.0 - t) / dt).round() as i32;
            let variance: f64 = (0..left).map(|k| case.sigma.powi(2) * dt * keep.powi(2 * k)).sum();
            keep.powi(left - 1) * (case.end - 1.0 - keep.powi(left) * (x - 1.0)) / variance
        };
        let error = |objective| {
            let settings = Settings::new().objective(objective);
            Recursion::new(&case.problem(Family::Ou, steps), &settings, exact).fixed_point_error()
        };
        prop_assert!(error(Objective::Chain) < 1e-7 && error(Objective::Controlled) > 1e-2);
    }

    #[test]
    fn the_fixed_point_with_costs_converges_to_the_riccati_control(case in cases(), q in 0.5..3.0f64, g in 0.5..3.0) {
        // With y = x − 1 and costs ½qy² and ½gy², u = −Py where P′ = 2aP + σ²P² − q and P(1) = g.
        let (a, noise) = (case.rate, case.sigma * case.sigma);
        let root = (a * a + noise * q).sqrt();
        let exact = |t: f64, x: f64| {
            let tanh = (root * (1.0 - t)).tanh();
            (1.0 - x) * (g * root + (q - a * g) * tanh) / (root + (a + noise * g) * tanh)
        };
        let cost = Cost::terminal(format!("{g}/2*(x - 1)^2")).running(format!("{q}/2*(x - 1)^2"));
        for settings in objectives().map(|objective| Settings::new().objective(objective)) {
            let errors = [20, 80].map(|steps| {
                let problem = Problem::new(case.model(Family::Ou), &[case.start], End::Cost(cost.clone()), 1.0, steps);
                Recursion::new(&problem.unwrap(), &settings, exact).fixed_point_error()
            });
            assert_first_order(errors, Family::Ou, &settings);
        }
    }

    #[test]
    fn schedules_give_the_ratio_of_their_tails(case in cases(), steps in 3..50usize) {
        let lambdas = |schedule, tail: fn(f64) -> f64| {
            let recursion = case.recursion(Family::Ou, steps, &Settings::new().schedule(schedule));
            let tail = |step: usize| tail(step as f64 / steps as f64);
            for k in 0..steps - 1 {
                assert_relative_eq!(recursion.lambda(k), tail(k + 1) / tail(k), max_relative = 1e-12);
            }
        };
        lambdas(Schedule::Endpoint, |_| 1.0);
        lambdas(Schedule::Average, |t| 1.0 - t);
        lambdas(Schedule::Custom("2*t".into()), |t| 1.0 - t * t);
        let next_step = case.recursion(Family::Ou, steps, &Settings::new().schedule(Schedule::NextStep));
        prop_assert!((0..steps - 1).all(|k| next_step.lambda(k) == 0.0));
    }
}

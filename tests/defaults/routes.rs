//! No route is lost. The references are the Euler chains' own, by quadrature.

use approx::assert_abs_diff_eq;
use driftbridge::models::DoubleWell;
use driftbridge::{Cost, End, Model, Objective, Problem, Sampler, Settings, Warning};

use crate::random::{RandomProblem, log_density};

fn untuned(problem: &Problem) -> Sampler {
    problem.train(&Settings::new()).unwrap()
}

#[test]
fn random_problems_are_right_without_a_warning() {
    assert_right_without_a_warning([0, 10, 46].map(RandomProblem::new));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn further_random_problems_are_too() {
    assert_right_without_a_warning([3, 7, 12, 18, 26].map(RandomProblem::new));
}

fn assert_right_without_a_warning(problems: impl IntoIterator<Item = RandomProblem>) {
    for random in problems {
        let (sampler, truth) = (untuned(&random.problem()), log_density(&random, 1.0));
        let found = sampler.estimate(sampler.usual_paths()).unwrap();
        let allowed = 0.002 + 4.0 * found.log_density_se;
        assert!(
            (found.log_density - truth).abs() < allowed.min(0.05),
            "{truth} {found:?}\n{random}"
        );
        assert!(found.warnings().iter().all(|&w| w == Warning::TimeStep), "{found:?}\n{random}");
    }
}

/// Training is cut short, so that the guides must carry both halves of the ring.
#[test]
fn mirror_routes_get_half_each_whatever_the_network_learns() {
    let model = Model::builder(["x", "y"]).potential("2*(x^2 + y^2 - 1)^2").diffusion("0.12");
    let problem =
        Problem::bridge(model.build().unwrap(), &[-1.0, 0.0], &[1.0, 0.0], 4.0, 200).unwrap();
    let sampler = problem.train(&Settings::new().route_search(true).iterations(20)).unwrap();
    let (paths, search) = (sampler.sample(1000).unwrap(), sampler.search().unwrap());
    assert_abs_diff_eq!(paths.estimate().log_density, -81.316, epsilon = 0.05);
    assert!(search.is_exhaustive() && search.found() == 2);
    let sides: Vec<f64> = search.routes().iter().map(|route| route.path()[[100, 1]]).collect();
    assert_abs_diff_eq!(sides[0] * sides[1], -1.0, epsilon = 0.1);
    for (path, route) in paths.states().outer_iter().zip(sampler.nearest_routes(&paths)) {
        assert!(path[[100, 1]] * sides[route] > 0.0);
    }
    assert_abs_diff_eq!(sampler.route_shares(&paths)[0], 0.5, epsilon = 0.06);
}

#[test]
fn a_control_problem_finds_its_farther_and_cheaper_target() {
    let model = Model::builder(["x"]).drift(["-x"]).diffusion("0.5").build().unwrap();
    let cost = End::Cost(Cost::terminal("min(50*(x - 0.5)^2 + 12, 50*(x + 1.5)^2)"));
    let sampler = untuned(&Problem::new(model, &[0.0], cost, 1.0, 100).unwrap());
    assert_abs_diff_eq!(sampler.estimate(4000).unwrap().log_density, -10.68, epsilon = 0.03);
    let ends: Vec<f64> =
        sampler.search().unwrap().routes().iter().map(|route| route.path()[[100, 0]]).collect();
    assert!(ends.len() == 2 && ends[0] < -1.2 && ends[1] > 0.4, "{ends:?}");
}

#[test]
fn a_drift_with_a_jump_trains_well() {
    let model = Model::builder(["x"]).drift(["-2*sign(x)"]).diffusion("1").build().unwrap();
    let found =
        untuned(&Problem::bridge(model, &[1.0], &[1.0], 4.0, 400).unwrap()).estimate(2000).unwrap();
    assert_abs_diff_eq!(found.log_density, -3.261, epsilon = 0.02);
    assert!(found.ess_fraction > 0.8, "{found:?}");
}

/// The straight guide makes this chain unstable, so the network has to correct a route's guide.
#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_stiff_chain_of_coordinates_needs_no_tuning() {
    let names: Vec<String> = (0..6).map(|i| format!("u{i}")).collect();
    let drift = (0..6usize).map(|i| {
        format!("24*(u{} - 2*u{i} + u{}) + u{i} - u{i}^3", i.saturating_sub(1), 5.min(i + 1))
    });
    let model = Model::builder(names).drift(drift).diffusion("0.6").build().unwrap();
    let problem = Problem::bridge(model, &[-1.0; 6], &[1.0; 6], 2.0, 100).unwrap();
    let [a, b] = [1, 2]
        .map(|seed| problem.train(&Settings::new().seed(seed)).unwrap().estimate(2000).unwrap());
    let error = a.log_density_se.hypot(b.log_density_se);
    assert!(error < 0.04 && (a.log_density - b.log_density).abs() < 4.0 * error, "{a:?} {b:?}");
}

#[test]
fn a_model_with_hand_written_derivatives_is_searched_too() {
    let formulas =
        Model::builder(["x"]).potential("2*(x^2 - 1)^2").diffusion("0.7").build().unwrap();
    let [a, b] = [formulas, Model::from_sde(DoubleWell::new(2.0, 0.7)).unwrap()].map(|model| {
        let builder = Problem::builder(model).start(&[1.0]).end(End::Pinned(vec![-1.0]));
        let problem = builder.horizon(0.5).steps(50).tolerance(1.0).build().unwrap();
        let sampler = problem.train(&Settings::new().route_search(true).iterations(0)).unwrap();
        sampler.search().unwrap().routes()[0].action()
    });
    assert_abs_diff_eq!(a, b, epsilon = 0.02);
}

#[test]
fn an_objective_or_a_number_of_iterations_runs_the_method_as_it_is() {
    let model = Model::builder(["x"]).drift(["-x"]).diffusion("1").build().unwrap();
    let problem = Problem::bridge(model, &[0.0], &[1.0], 1.0, 10).unwrap();
    for settings in [Settings::new().iterations(3), Settings::new().objective(Objective::Sc2)] {
        let sampler = problem.train(&settings).unwrap();
        assert!(sampler.search().is_none() && sampler.particles() == 1);
    }
}

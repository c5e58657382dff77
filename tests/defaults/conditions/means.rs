//! The errors of means, against closed forms.

use driftbridge::{
    Cost, End, Mean, MeanEstimate, Model, Problem, ProblemBuilder, Sampler, Settings,
};

use super::brownian;

/// The sampler of a problem that is told of these `means`, and its estimates of those and the
/// `others`.
fn solved(
    builder: ProblemBuilder,
    means: &[Mean],
    others: &[Mean],
) -> (Sampler, Vec<MeanEstimate>) {
    let problem = means.iter().cloned().fold(builder, ProblemBuilder::mean).build().unwrap();
    let sampler = problem.train(&Settings::new()).unwrap();
    let all = sampler.means(&[means, others].concat(), sampler.usual_paths()).unwrap();
    (sampler, all.iter().map(|estimates| estimates[0]).collect())
}

#[track_caller]
fn assert_mean(found: MeanEstimate, truth: f64) {
    let error = found.standard_error.hypot(found.bias_standard_error.unwrap());
    assert!(
        (found.mean - found.bias.unwrap() - truth).abs() < 4.0 * error + 1e-9,
        "{truth} {found:?}"
    );
    assert!((found.mean / truth - 1.0).abs() < 0.05, "{truth} {found:?}");
    assert_eq!(found.meets_tolerance, Some(true), "{found:?}");
}

fn decay(horizon: f64) -> ProblemBuilder {
    let model = Model::builder(["c"]).drift(["-c"]).diffusion("1e-3").build().unwrap();
    Problem::builder(model).start(&[10.0]).horizon(horizon).end(End::Cost(Cost::terminal("0")))
}

#[test]
fn a_mean_gets_the_steps_and_the_paths_that_it_needs() {
    let (sampler, found) = solved(decay(400.0), &[Mean::integral("square", "c^2")], &[]);
    assert_mean(found[0], 50.0 + 2e-4);
    assert!(
        sampler.problem().time(1)
            < 0.25 * sampler.problem().horizon() / sampler.problem().steps() as f64
    );

    let means =
        [Mean::at_end("fourth", "x^4"), Mean::integral("window", "1 - sign(abs(t - 0.7) - 1e-4)")];
    let (sampler, found) = solved(brownian(0.0, 1.0).cost(Cost::terminal("0")), &means, &[]);
    assert_mean(found[0], 3.0);
    assert_mean(found[1], 4e-4);
    assert!(sampler.usual_paths() > 20_000);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn an_early_hitting_time_is_right_over_a_long_horizon() {
    let hitting_time = Mean::at_end("exit", "hitting_time");
    assert_mean(
        solved(brownian(0.0, 1.0).horizon(500.0).reach("x^2 > 1"), &[], &[hitting_time]).1[0],
        1.0,
    );
}

#[test]
fn a_mean_that_the_solver_was_not_told_of_still_has_its_bias() {
    let found = solved(decay(48.0), &[], &[Mean::integral("square", "c^2")]).1[0];
    assert!(
        (found.mean - found.bias.unwrap() - 50.0).abs() < 0.5 && found.mean > 55.0,
        "{found:?}"
    );
    assert_eq!(found.meets_tolerance, Some(false));
}

#[test]
fn a_mean_that_no_path_reaches_has_an_error_and_a_verdict() {
    let far = [Mean::at_end("far", "max(x - 9, 0)"), Mean::integral("far", "max(x - 9, 0)")];
    for found in solved(brownian(0.0, 1.0).cost(Cost::terminal("0")), &[], &far).1 {
        assert!(found.mean == 0.0 && found.standard_error > 0.0, "{found:?}");
        assert_eq!(found.meets_tolerance, Some(false));
    }
    // At a pinned end the formula is known.
    let found = solved(brownian(0.0, 1.0).end(End::Pinned(vec![1.0])), &[], &far[..1]).1[0];
    assert_eq!((found.standard_error, found.meets_tolerance), (0.0, Some(true)));
}

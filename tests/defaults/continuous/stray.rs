//! Paths that explode or leave the domain of a formula.

use driftbridge::{Cost, End, ErrorKind, Model, Problem, Settings, Warning};

/// Brownian motion whose drift is not defined above `edge`.
fn fenced(edge: f64, steps: usize) -> Problem {
    let model = Model::builder(["x"]).drift([format!("1e-12*sqrt({edge} - x)")]).diffusion("1");
    Problem::new(model.build().unwrap(), &[0.0], End::Cost(Cost::terminal("0")), 1.0, steps)
        .unwrap()
}

#[test]
fn a_stray_path_has_no_weight_and_is_counted_and_many_are_warned_of() {
    // Only the middle point takes a step that can fail, and it has the variance one half.
    for (edge, survival, is_warned) in [(0.5, 0.760_25, true), (2.0, 0.997_66, false)] {
        let paths =
            fenced(edge, 2).train(&Settings::new().iterations(5)).unwrap().sample(20_000).unwrap();
        let found = paths.estimate();
        assert!(
            (found.log_density - f64::ln(survival)).abs() < 4.0 * found.log_density_se,
            "{found:?}"
        );
        let weightless =
            paths.log_weights().iter().filter(|log_weight| !log_weight.is_finite()).count();
        assert!(paths.lost() == weightless && weightless > 0);
        assert!(paths.states().iter().all(|x| x.is_finite()));
        assert_eq!(found.warnings().contains(&Warning::PathsLost), is_warned);
    }
}

#[test]
fn it_is_an_error_only_when_no_path_survives() {
    let model = Model::builder(["x"]).drift(["sqrt(0.5 - t)"]).diffusion("0.1").build().unwrap();
    let builder =
        Problem::builder(model).start(&[0.0]).end(End::Cost(Cost::terminal("0"))).horizon(1.0);
    let error = builder.steps(20).build().unwrap().train(&Settings::new()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Numerical && error.cure().contains("[model.bounds]"),
        "{error}"
    );
}

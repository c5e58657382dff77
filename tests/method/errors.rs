//! Bad models give an error with its place and its cure.

use driftbridge::{Error, ErrorKind, Model, ModelBuilder, Place, Problem, Settings};

/// The first error on the way from a model to paths.
fn failure(model: ModelBuilder, start: &[f64], end: &[f64]) -> Error {
    let problem = model.build().and_then(|model| Problem::bridge(model, start, end, 1.0, 50));
    let sampler = problem.and_then(|problem| problem.train(&Settings::new().iterations(5)));
    let error = sampler.and_then(|sampler| sampler.sample(500)).map(drop).unwrap_err();
    println!("{error}");
    assert!(!error.cure().is_empty());
    error
}

#[test]
fn a_bad_formula_gives_its_key_and_column() {
    let model = |drift| {
        Model::builder(["x", "y"]).parameter("alpha", 1.0).drift(["-x", drift]).diffusion("1")
    };
    let misspelt = failure(model("-y*alpah"), &[0.0; 2], &[0.0; 2]);
    assert_eq!(misspelt.place().to_string(), "model.drift[1], column 4");
    assert!(misspelt.cure().contains("alpha"));
    let stray = failure(model("y + * 2"), &[0.0; 2], &[0.0; 2]);
    assert_eq!(
        (stray.kind(), stray.place().to_string()),
        (ErrorKind::Input, "model.drift[1], column 5".into())
    );
}

#[test]
fn a_wrong_length_gives_its_key() {
    let model = |drift: &[&str]| Model::builder(["x", "y"]).drift(drift.to_vec()).diffusion("1");
    for (error, key) in [
        (failure(model(&["-x"]), &[0.0; 2], &[0.0; 2]), "model.drift"),
        (failure(model(&["-x", "-y"]), &[0.0; 3], &[0.0; 2]), "bridge.start"),
        (failure(model(&["-x", "-y"]), &[0.0; 2], &[0.0]), "bridge.end"),
    ] {
        assert_eq!((error.kind(), error.place()), (ErrorKind::Input, &Place::Key(key.into())));
    }
}

#[test]
fn a_singular_diffusion_gives_its_step_time_and_state() {
    let error = failure(Model::builder(["x"]).drift(["0"]).diffusion("t - 0.5"), &[1.0], &[0.0]);
    assert!(error.message().contains("singular") && error.cure().contains("model.diffusion"));
    let Place::Step { step: 25, time: 0.5, state, .. } = error.place() else { panic!("{error}") };
    assert!(state[0].is_finite());
}

#[test]
fn an_end_that_no_noise_reaches_is_refused() {
    let plane =
        Model::builder(["x", "y"]).drift(["0", "0"]).diffusion_matrix([["1", "2"], ["2", "4"]]);
    let line = Model::builder(["x"]).drift(["0"]).diffusion("x");
    for (error, quantity) in [
        (failure(plane, &[0.0; 2], &[1.0; 2]), "`-2*x + y`"),
        (failure(line, &[1.0], &[0.0]), "`x`"),
    ] {
        assert_eq!(
            (error.kind(), error.place()),
            (ErrorKind::Input, &Place::Key("bridge.end".into()))
        );
        assert!(error.message().contains(quantity));
    }
}

#[test]
fn a_nan_on_every_path_gives_the_state_that_caused_it() {
    let model = Model::builder(["x"]).drift(["sqrt(x^2 - 1)"]).diffusion("0.1");
    let error = failure(model, &[-2.0], &[2.0]);
    let Place::Step { step, time, state, .. } = error.place() else { panic!("{error}") };
    assert!(*step > 0 && *time == *step as f64 / 50.0 && state[0].abs() < 1.0);
    assert_eq!((error.kind(), error.message()), (ErrorKind::Numerical, "the drift of `x` is NaN"));
    assert!(error.cure().contains("model.positive"));
}

//! Independent individuals with shared parameters.

use driftbridge::Model;
use driftbridge::ndarray::Array2;
use driftbridge::series::{Options, Series, fill, fit};

const NAMES: [&str; 9] = ["a", "a", "a", "a", "lone", "b", "b", "b", "b"];
const TIMES: [f64; 9] = [0.0, 1.0, 3.0, 4.0, 2.0, 0.0, 0.5, 1.5, 2.5];
const VALUES: [f64; 9] = [0.0, 1.0, f64::NAN, -2.0, 7.0, f64::NAN, 50.0, 52.0, 51.0];

fn grouped(names: &[&str]) -> driftbridge::Result<Series> {
    Series::grouped(TIMES.into(), Array2::from_shape_vec((9, 1), VALUES.into()).unwrap(), names)
}

fn brownian() -> Model {
    Model::builder(["x"]).drift(["0"]).diffusion("s").parameter("s", 1.0).build().unwrap()
}

#[test]
fn no_interval_spans_two_individuals() {
    let fitted = fit(&brownian(), &grouped(&NAMES).unwrap(), &Options::default()).unwrap();
    // The squared steps over their lengths are 1, 3, 4 and 1.
    assert_eq!(fitted.intervals, 4);
    assert!((fitted.parameters[0].estimate - 1.5).abs() < 1e-3);
}

#[test]
fn a_fill_covers_each_individual_by_itself() {
    let filled =
        fill(&brownian(), &grouped(&NAMES).unwrap(), &Options::default().substeps(2)).unwrap();
    assert_eq!(filled.times(), [0.0, 0.5, 1.0, 2.0, 3.0, 3.5, 4.0, 0.5, 1.0, 1.5, 2.0, 2.5]);
    let stretches: Vec<_> =
        filled.individuals().iter().map(|each| (&each.name[..], each.rows.clone())).collect();
    assert_eq!(stretches, [("a", 0..7), ("b", 7..12)]);
    assert_eq!(filled.rows().flatten().collect::<Vec<_>>(), [0, 1, 2, 3, 6, 7, 8]);
    for (time, median) in [(4, -1.0), (6, -2.0), (7, 50.0), (8, 51.0), (11, 51.0)] {
        assert!((filled.quantiles()[[2, time, 0]] - median).abs() < 0.1);
    }
    assert!(filled.warnings()[0].starts_with("2 row(s)"));
}

#[test]
fn names_must_match_the_rows() {
    let mut returning = NAMES;
    returning[8] = "a";
    for (names, cause) in [
        (&NAMES[1..], "one name for each row"),
        (&returning[..], "returns"),
        (&["a"; 9], "increasing"),
    ] {
        assert!(grouped(names).unwrap_err().to_string().contains(cause));
    }
}

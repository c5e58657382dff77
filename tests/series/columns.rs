//! What a model file makes of a table's columns: events, covariates and rows that share a time.

use std::f64::consts::TAU;
use std::fs;

use approx::assert_abs_diff_eq;
use driftbridge::Result;
use driftbridge::ndarray::array;
use driftbridge::series::{Job, Options, Outcome, ReadOptions};
use rand::Rng;

use crate::kalman::{Belief, Linear};
use crate::simulated::{generator, normal};

/// Brownian motion with this `drift` from a standard normal start, and then further `tables`.
fn hidden(drift: &str, tables: &str) -> String {
    format!(
        "[model]\nstate = ['x']\ndrift = ['{drift}']\ndiffusion = 1\n\
         [initial]\nmean = [0]\nsd = [1]\n{tables}"
    )
}

const READ_Y: &str = "[observe.y]\nmean = 'x'\nsd = 0.5\n";
const READ_DV: &str = "[observe.DV]\nmean = 'x'\nsd = 0.5\n";

fn with_job(model: &str, table: &str, run: impl Fn(Job) -> Result<Outcome>) -> Result<Outcome> {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    fs::write(path("m.toml"), model).unwrap();
    fs::write(path("s.csv"), table).unwrap();
    run(Job::new(path("m.toml"), path("s.csv")).out(path("out")))
}

fn fit_as(model: &str, table: &str, options: ReadOptions) -> Result<Outcome> {
    with_job(model, table, |job| job.read_options(options.clone()).fit())
}

fn fit(model: &str, table: &str) -> Result<Outcome> {
    fit_as(model, table, ReadOptions::default())
}

/// The log likelihood of a fit that has no warning.
#[track_caller]
fn certain(result: Result<Outcome>) -> f64 {
    let outcome = result.unwrap();
    assert_eq!(outcome.warnings(), [""; 0]);
    outcome.fit.unwrap().log_likelihood
}

#[track_caller]
fn assert_warned(result: Result<Outcome>, cause: &str) {
    let outcome = result.unwrap();
    assert!(outcome.warnings().concat().contains(cause), "{:?}", outcome.warnings());
}

#[track_caller]
fn assert_refused(result: Result<Outcome>, cause: &str) {
    let error = result.unwrap_err();
    assert!(error.to_string().contains(cause), "{error}");
}

/// A table with the columns `t`, `y` and one more, whose cells are the words of `cells`.
fn beside_y(heading: &str, cells: &str) -> String {
    let row = |(row, cell): (usize, &str)| format!("{row},{},{cell}\n", row * row % 5);
    format!("t,y,{heading}\n{}", cells.split(' ').enumerate().map(row).collect::<String>())
}

#[test]
fn rows_that_are_not_readings_do_not_count() {
    let model = hidden("u", READ_DV);
    let expected = certain(fit(&model, "TIME,DV,u\n0,.,1\n1,2,1\n2,.,-1\n3,1,0\n4,3,0\n"));
    for table in [
        "TIME,DV,u,MDV\n0,0,1,1\n1,2,1,0\n2,BLQ,-1,1\n3,1,0,.\n4,3,0,0\n",
        "TIME,DV,u,evid\n0,0,1,2\n1,2,1,0\n2,0,-1,2\n3,1,0,0\n4,3,0,0\n",
        "TIME,level,u,EVID,MDV\n0,0,1,2,0\n1,2,1,0,0\n2,7,-1,0,100\n3,1,0,0,0\n4,3,0,0,0\n",
    ] {
        assert_eq!(certain(fit(&model, table)), expected);
    }
    let model = hidden("0", READ_DV);
    assert_refused(fit(&model, "TIME,DV,MDV\n0,1,0\n1,2,7\n2,1,0\n"), "line 3, column 3");
    assert_refused(fit(&model, "TIME,DV,EVID\n0,1,0\n1,2,0\n0,0,4\n1,1,0\n"), "resets the state");
    certain(fit(&model, "TIME,DV,MDV\n0,1,14.2\n1,2,14.5\n2,1,13.9\n"));
    assert_warned(fit(&model, "TIME,DV,DVID\n0,1,1\n1,2,2\n2,1,1\n"), "different quantities");
    assert_warned(fit(&model, "TIME,DV,CENS\n0,1,0\n1,2,1\n2,1,0\n"), "only limits");
    let both = hidden("0", &format!("{READ_DV}{READ_Y}"));
    assert_warned(fit(&both, "TIME,DV,y,MDV\n0,0,0,1\n1,2,1,0\n2,1,2,0\n"), "are kept");
}

#[test]
fn doses_that_the_model_cannot_know_of_are_warned_of() {
    let once = "TIME,AMT,DV,EVID\n0,3,0,1\n0,.,2.5,0\n1,.,2,0\n2,.,1,0\n";
    let (ignorant, informed) =
        (hidden("0", READ_DV), hidden("0", READ_DV).replace("[0]", "['AMT']"));
    assert_warned(fit(&ignorant, once), "line(s) 2 are not given");
    let known = certain(fit(&ignorant.replace("[0]", "[3]"), "TIME,DV\n0,2.5\n1,2\n2,1\n"));
    assert_abs_diff_eq!(certain(fit(&informed, once)), known, epsilon = 1e-3);
    assert_warned(fit(&informed, &format!("{once}3,3,0,1\n4,.,3,0\n")), "line(s) 6 are not given");
    assert_warned(fit(&informed, "TIME,AMT,DV,ADDL\n0,3,.,2\n1,.,2,.\n2,.,1,.\n"), "not given");
    assert_warned(fit(&informed, "TIME,AMT,DV\n0,3,0\n1,0,2\n2,0,1\n"), "stands beside a dose");
    certain(fit(&hidden("RATE", READ_DV), "TIME,AMT,RATE,DV\n0,0,0,1\n1,4,2,.\n3,0,0,5\n"));
}

#[test]
fn a_column_named_like_a_constant_is_warned_of() {
    let table = |heading| beside_y(heading, "1 2 3 2");
    assert_warned(fit(&hidden("0.1*e", READ_Y), &table("e")), "`e` in the formulas");
    assert_warned(fit(&hidden("0.1*pi", READ_Y), &table("PI")), "`pi` in the formulas");
    certain(fit(&hidden("1e-1*exp(1)", READ_Y), &table("e")));
    let declared = |name| hidden(name, &format!("{READ_Y}[model.parameters]\n{name} = 1"));
    assert_warned(fit(&declared("u"), &table("u")), "`u` in the formulas is a parameter");
    assert_warned(fit(&declared("wt"), &table("WT (kg)")), "`wt` in the formulas is a parameter");
    certain(fit(&declared("u"), &table("U")));
}

#[test]
fn a_covariate_may_be_in_another_case_or_hold_truth_values() {
    let model = hidden("wet", READ_Y);
    let expected = certain(fit(&model, &beside_y("wet", "1 0 0 1 1")));
    for (heading, cells) in [("WET", "1 0 0 1 1"), ("Wet [-]", "True FALSE no yes true")] {
        assert_eq!(certain(fit(&model, &beside_y(heading, cells))), expected);
    }
    assert_refused(fit(&model, &beside_y("wet", "True False maybe True")), "line 4, column 3");
    for slip in ["T", "Y"] {
        assert_refused(fit(&hidden(slip, READ_Y), &beside_y("u", "1 2 3")), "is unknown");
    }
}

#[test]
fn the_time_is_not_held_like_a_covariate_in_silence() {
    let (model, table) = (hidden("time", READ_Y), "time,y\n0,1\n1,2\n2,4\n");
    assert_refused(fit(&model, table), "write `t`");
    assert_refused(fit_as(&model, table, ReadOptions::default().time_column("time")), "write `t`");
    assert_warned(fit_as(&model, table, ReadOptions::default().dt(1.0)), "write `t`");
}

#[test]
fn blanks_that_probably_mean_zero_are_warned_of() {
    let with = |name: &str, cells| fit(&hidden(name, READ_Y), &beside_y(name, cells));
    assert_warned(with("dose", "2 . . 1 . ."), "\"2\" on line 2 does on line 3");
    assert_warned(with("u", "2 . . 2 . ."), "write 0 where there is none");
    for (name, cells) in [("dose", "2 . 0 . . ."), ("wt", "2 . . . . ."), ("u", "2 . . 1 . .")] {
        certain(with(name, cells));
    }
    let model = hidden("0", &READ_Y.replace("0.5", "'error'"));
    assert_warned(fit(&model, &beside_y("error", "1 2 . 1")), "`error` is missing on line 4");
    certain(fit(&model, &beside_y("error", "1 . . .")));
}

#[test]
fn conditions_that_a_fit_leaves_out_are_warned_of() {
    let with = |lines: &str| fit(&hidden("0", &format!("{READ_Y}{lines}")), "t,y\n0,1\n1,2\n");
    assert_warned(with("[bridge]\nhorizon = 1\nstay_in = 'x > 0'"), "leave out bridge.stay_in,");
    assert_warned(with("times = [1]\nvalues = [2]"), "leave out observe.y.values,");
    certain(with("[bridge]\nhorizon = 1\nsteps = 10"));
}

#[test]
fn the_law_of_a_reading_may_use_another_reading() {
    let pair = |of_y: &str, of_z: &str| {
        let tables =
            format!("[observe.y]\nmean = '{of_y}'\nsd = 0.5\n[observe.z]\nmean = '{of_z}'\nsd = 2");
        hidden("0", &tables)
    };
    let (model, table) = (pair("x", "3*y"), "t,y,z\n0,1,4\n1,2,4\n2,0,.\n");
    let alone = certain(fit(&hidden("0", READ_Y), table));
    let expected = alone - (4.0 * TAU).ln() - (1.0 + 4.0) / 8.0;
    assert_abs_diff_eq!(certain(fit(&model, table)), expected, epsilon = 1e-3);
    let renamed =
        fit_as(&model, &table.replace("y,z", "a,b"), ReadOptions::default().columns(["a", "b"]));
    assert_abs_diff_eq!(certain(renamed), expected, epsilon = 1e-3);

    assert_refused(fit(&model, &table.replace("1,2,4", "1,.,4")), "line 3, column 2");
    for circular in [pair("x + z", "y"), pair("x + y", "x")] {
        assert_refused(fit(&circular, table), "observe.y: this law uses a reading that depends");
    }
    assert_warned(fit(&model.replace("mean = [0]", "mean = ['y']"), table), "counts twice");
}

#[test]
fn rows_that_share_a_time_match_the_kalman_filter() {
    let model = "[model]\nstate = ['x', 'v']\ndrift = ['v', '-v']\ndiffusion = [0, 1]\n\
        [initial]\nmean = [0, 0]\nsd = [1, 1]\n[observe.y]\nmean = 'x'\nsd = 'error'";
    let linear = Linear {
        slopes: array![[0.0, 1.0], [0.0, -1.0]],
        force: array![0.0, 0.0],
        noise: array![[0.0], [1.0]],
    };
    let (rng, mut belief) = (&mut generator(4), Belief::independent(&[0.0; 2], &[1.0; 2]));
    let (mut table, mut exact) = (String::from("date,y,error\n"), 0.0);
    for day in 1..=28 {
        belief.advance(&linear, f64::from(day > 1));
        for _ in 0..[3, 2, 1][day % 3] {
            let sd = rng.random_range(0.2..1.0);
            let (mean, _, variance) = belief.predict(&[1.0], sd);
            let value = mean + variance.sqrt() * normal(rng);
            exact += belief.read(&[1.0], sd, value);
            table += &format!("2024-02-{day:02},{value},{sd}\n");
        }
    }
    let daily = || ReadOptions::default().dt(1.0);
    assert_warned(fit_as(model, &table, daily()), "further readings of the same state");
    let fill = |forecast: f64| {
        let (read, options) = (daily().repeats(), Options::default().forecast(forecast));
        with_job(model, &table, |job| {
            job.read_options(read.clone()).options(options.clone()).fill()
        })
    };
    let outcome = fill(0.0).unwrap();
    let filled = outcome.fill.as_ref().unwrap();
    let median = filled.quantiles()[[2, filled.times().len() - 1, 0]];
    assert_abs_diff_eq!(median, belief.mean[0], epsilon = 0.05);
    assert_abs_diff_eq!(certain(Ok(outcome)), exact, epsilon = 2e-3);
    assert_refused(fill(1e4), "shorten it");
}

#[test]
fn shared_times_that_are_no_repeated_readings_do_not_pass_in_silence() {
    let model = hidden("0", READ_Y);
    let rare = "t,y\n0,1\n1,2\n1,3\n2,1\n3,2\n4,1\n";
    certain(fit(&model, rare));
    assert_warned(fit(&model, &rare.replace("1,3", "1,2")), "line 4 is a copy of line 3");
    assert_warned(fit(&model, &rare.replace("1,3", "1,2.00001")), "agree so closely");
    assert_refused(fit(&model.replace("0.5", "0"), rare), "has the time of line 3");
    assert_refused(fit(&hidden("0", ""), &rare.replace('y', "x")), "is a duplicate of");
    let one_moment = fit_as(&model, "t,y\n1,1\n1,2\n", ReadOptions::default().time_column("t"));
    assert_refused(one_moment, "is a duplicate of");
    let two = "t,y,id\n0,1,a\n0,2,b\n1,3,a\n1,1,b\n";
    assert_refused(fit(&model, two), "ReadOptions::group(\"id\")");
    let confirmed = certain(fit_as(&model, two, ReadOptions::default().repeats()));
    let merged = "t,y,z\n0,1,2\n1,3,1\n";
    let side_by_side = certain(fit(&format!("{model}{}", READ_Y.replace('y', "z")), merged));
    assert_abs_diff_eq!(confirmed, side_by_side, epsilon = 1e-3);
    assert_warned(fit(&model, &two.replace("id", "colour")), "ReadOptions::group(\"colour\")");
}

//! `fit`, `fill` and `verify`, as commands and as library calls on files.

use std::fs;
use std::path::Path;
use std::process::Command;

use driftbridge::series::{Job, ReadOptions, verify};
use driftbridge::store::{Replay, Verify};
use driftbridge::{ErrorKind, Place};
use serde_json::Value;
use tempfile::TempDir;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A folder with the example models and `tbill.csv`.
fn examples() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for name in ["cir.toml", "vasicek.toml", "tbill.csv"] {
        fs::copy(Path::new(ROOT).join("examples/series").join(name), folder.path().join(name))
            .unwrap();
    }
    folder
}

fn edit(folder: &TempDir, name: &str, old: &str, new: &str) {
    let path = folder.path().join(name);
    fs::write(&path, fs::read_to_string(&path).unwrap().replace(old, new)).unwrap();
}

/// Standard output and standard error of a command that must end with `status`.
#[track_caller]
fn run(folder: &TempDir, arguments: &str, status: i32) -> [String; 2] {
    let mut command = Command::new(env!("CARGO_BIN_EXE_driftbridge"));
    let output = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
    let texts = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert_eq!(output.status.code(), Some(status), "{texts:?}");
    texts
}

#[test]
fn fit_prints_its_summary_and_verifies() {
    let folder = examples();
    let [json, _] = run(&folder, "fit cir.toml tbill.csv --dt 0.25 --json --threads 1", 0);
    let summary: Value = serde_json::from_str(&json).unwrap();
    for (pointer, exact, slack) in [
        ("/estimate/eps", 0.6666, 0.003),
        ("/standard_error/a", 0.0597, 0.003),
        ("/log_likelihood", -214.4892, 0.15),
    ] {
        assert!((summary.pointer(pointer).unwrap().as_f64().unwrap() - exact).abs() < slack);
    }
    assert_eq!(fs::read_to_string(folder.path().join("cir-fit/summary.json")).unwrap(), json);
    let [again, _] =
        run(&folder, "fit cir-fit/fitted.toml tbill.csv --dt 0.25 --fix a,b --json", 0);
    let again: Value = serde_json::from_str(&again).unwrap();
    assert_eq!(again["estimate"].as_object().unwrap().len(), 1);
    assert!((again["log_likelihood"].as_f64().unwrap() + 214.4892).abs() < 0.15);

    fs::remove_file(folder.path().join("tbill.csv")).unwrap();
    assert!(run(&folder, "verify cir-fit --threads 3", 0)[0].contains("verified"));
    edit(&folder, "cir-fit/input-series.csv", "2.82", "2.83");
    assert!(run(&folder, "verify cir-fit", 1)[1].contains("input-series.csv"));
}

#[test]
fn fill_writes_bands_and_keeps_names_as_text() {
    let folder = examples();
    edit(&folder, "tbill.csv", "1959-04-01,3.08", "1959-04-01,.");
    edit(&folder, "vasicek.toml", "[\"rate\"]", "[\"=<r>\"]");
    edit(&folder, "vasicek.toml", "- rate", "- `=<r>`");
    let [text, notes] =
        run(&folder, "fill vasicek.toml tbill.csv --paths 10 --substeps 2 --out out", 0);
    assert!(text.contains("standard error") && notes.contains("from column \"rate\""));
    let read = |name: &str| fs::read(folder.path().join("out").join(name)).unwrap();
    let bands = String::from_utf8(read("bands.csv")).unwrap();
    let rows: Vec<Vec<&str>> = bands.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((rows.len(), rows[0][3]), (406, "'=<r>_q05"));
    assert_eq!(rows[1][1..5], ["1959-01-01", "observed", "2.82", "2.82"]);
    assert_eq!((rows[2][2], &rows[3][1..3]), ("between", &["1959-04-01", "missing"][..]));
    assert!((rows[3][5].parse::<f64>().unwrap() - 3.32).abs() < 0.1);
    assert!(String::from_utf8_lossy(&read("paths.npy")[..128]).contains("(10, 405, 1"));
    let report = String::from_utf8(read("report.html")).unwrap();
    assert!(report.contains("<svg") && !report.contains("<r>"));
    run(&folder, "verify out", 0);
    assert!(
        run(&folder, "fill vasicek.toml tbill.csv --no-fit --out out", 2)[1].contains("are kept")
    );
}

#[test]
fn a_value_outside_the_domain_names_its_line_and_leaves_no_folder() {
    let folder = examples();
    edit(&folder, "tbill.csv", "1959-07-01,3.82", "1959-07-01,-0.02");
    let [_, error] = run(&folder, "fit cir.toml tbill.csv --dt 0.25", 2);
    assert!(error.contains("tbill.csv, line 4, column 2: `rate` is -0.02, outside"), "{error}");
    assert!(!folder.path().join("cir-fit").exists());
}

#[test]
fn a_job_is_a_library_call_too() {
    let folder = examples();
    let path = |name: &str| folder.path().join(name);
    let job = Job::new(path("vasicek.toml"), path("tbill.csv")).out(path("out"));
    let job = job.read_options(ReadOptions::default().dt(0.25));
    let error = job.clone().set("model.diffusion=\"sigm\"").fit().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Input);
    let outcome = job.set("model.parameters.b=4").fit().unwrap();
    assert!((outcome.fit.unwrap().parameters[1].estimate - 5.02123).abs() < 0.01);
    verify(path("out")).unwrap();
    assert_eq!(Verify::new(path("out")).execute().unwrap().replay, Replay::Whole);
    edit(&folder, "out/summary.json", "5.02", "5.03");
    assert_eq!(verify(path("out")).unwrap_err().place(), &Place::File(path("out/summary.json")));
}

/// `tests/fixtures/series/README.md` says how the folder was made.
#[test]
fn a_stored_fill_of_the_first_format_still_verifies() {
    verify(Path::new(ROOT).join("tests/fixtures/series/fill-1")).unwrap();
}

#[test]
fn a_grouped_fill_tells_the_individuals_apart() {
    let folder = examples();
    let table = "id,t,rate\n=<a>,0,1\nb,0.5,9\n=<a>,1,2\nb,1.5,8\nb,2.5,9\nc,0,4\n";
    fs::write(folder.path().join("two.csv"), table).unwrap();
    let command = "fill vasicek.toml two.csv --group id --no-fit --substeps 2 --out out --json";
    let summary: Value = serde_json::from_str(&run(&folder, command, 0)[0]).unwrap();
    let individuals = serde_json::json!([
        { "name": "=<a>", "rows": 2, "times": [0, 3] },
        { "name": "b", "rows": 3, "times": [3, 8] },
        { "name": "c", "rows": 1 },
    ]);
    assert_eq!(summary["individuals"], individuals);
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    let (bands, report) = (read("bands.csv"), read("report.html"));
    let owners: Vec<&str> = bands.lines().map(|line| line.split(',').nth(3).unwrap()).collect();
    assert_eq!(owners, ["individual", "'=<a>", "'=<a>", "'=<a>", "b", "b", "b", "b", "b"]);
    assert!(report.contains("rate of b") && !report.contains("<a>"));
    run(&folder, "verify out", 0);
}

#[test]
fn hidden_states_covariates_and_a_forecast_come_from_the_files() {
    let folder = examples();
    let model = "[model]\nstate = [\"x\"]\ndrift = [\"k*dose - x\"]\ndiffusion = 0.2\n\
        [model.parameters]\nk = 1\n[model.bounds]\nk = [0, 50]\n[initial]\nmean = [0]\nsd = [1]\n\
        [observe.\"=<n>\"]\ndistribution = \"binomial\"\nmean = \"tested/(1 + exp(-x))\"\ntrials = \"tested\"\n";
    let row = |day: u32| {
        format!("2024-03-{day:02},{},{},{}\n", day / 10, 20 + 9 * day, 10 + 5 * day + day * day / 9)
    };
    fs::write(folder.path().join("m.toml"), model).unwrap();
    fs::write(
        folder.path().join("s.csv"),
        format!("date,dose,tested,=<n>\n{}", (1..29).map(row).collect::<String>()),
    )
    .unwrap();
    fs::write(folder.path().join("empty.csv"), "").unwrap();
    for name in ["empty.csv", "missing.csv"] {
        assert!(run(&folder, &format!("fit m.toml {name}"), 2)[1].contains(name));
    }
    let [text, notes] =
        run(&folder, "fill m.toml s.csv --dt 1 --forecast 2 --substeps 1 --profile --out out", 0);
    assert!(
        text.contains("95% by profile")
            && text.contains("AIC")
            && notes.contains("take dose from its column")
    );
    let read = |name: &str| fs::read_to_string(folder.path().join("out").join(name)).unwrap();
    let summary: Value = serde_json::from_str(&read("summary.json")).unwrap();
    let [k, upper] = ["/estimate/k", "/profile_interval/k/1"]
        .map(|key| summary.pointer(key).unwrap().as_f64().unwrap());
    assert!(
        (0.5..1.5).contains(&k) && upper > k && summary["estimate"].as_object().unwrap().len() == 1
    );
    assert_eq!(read("bands.csv").matches(",forecast,").count(), 2);
    assert!(read("residuals.csv").starts_with("time,label,'=<n>\n0.0,2024-03-01,"));
    let report = read("report.html");
    assert!(
        [">2024-03-03<", "Normal plot", "Autocorrelation", "(k*dose - x) dt"]
            .iter()
            .all(|text| report.contains(text))
    );
    assert!(!report.contains("<n>"));
    run(&folder, "verify out", 0);
    let again: Value = serde_json::from_str(
        &run(&folder, "fit out/fitted.toml s.csv --dt 1 --fix k --json", 0)[0],
    )
    .unwrap();
    assert!((again["aic"].as_f64().unwrap() + 2.0 - summary["aic"].as_f64().unwrap()).abs() < 0.2);

    edit(&folder, "m.toml", "k*dose", "k*dse");
    assert!(run(&folder, "fit m.toml s.csv", 2)[1].contains("line 3, column 13"));
}

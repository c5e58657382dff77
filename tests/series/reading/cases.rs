//! The files of `tests/fixtures/series/files`, through the command, against their exact fits.

use std::process::Command;

use serde_json::Value;

type Estimates = &'static [(&'static str, f64)];

const PRICES: Estimates = &[("m", 0.099463), ("s", 0.16358)];
const MONTHLY: Estimates = &[("a", 5.7531), ("b", 4.8963), ("s", 2.541)];
const WITHOUT_CODES: Estimates = &[("a", 0.092368), ("b", 4.7752), ("s", 0.328)];

/// The summary, unless the input was refused, and standard error.
fn fit(model: &str, arguments: &str) -> (Option<Value>, String) {
    let scratch = tempfile::tempdir().unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_driftbridge"))
        .current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/series/files"))
        .args(["fit", &format!("{model}.toml"), "--json"])
        .args(arguments.split(' '))
        .arg("--out")
        .arg(scratch.path().join("out"))
        .output()
        .unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(matches!(output.status.code(), Some(0 | 2)) && !said.contains("Options::"), "{said}");
    let summary: Option<Value> = serde_json::from_slice(&output.stdout).ok();
    for warning in summary.iter().flat_map(|summary| summary["warnings"].as_array().unwrap()) {
        let report = std::fs::read_to_string(scratch.path().join("out/report.html")).unwrap();
        let ending = warning.as_str().unwrap().rsplit(": ").next().unwrap();
        assert!(said.contains(ending) && report.contains(ending), "{ending}");
    }
    (summary, said)
}

#[track_caller]
fn assert_fit(model: &str, arguments: &str, exact: Estimates, warning: Option<&str>) {
    let (summary, said) = fit(model, arguments);
    let summary = summary.unwrap_or_else(|| panic!("{arguments}: {said}"));
    for (name, exact) in exact {
        let estimate = summary["estimate"][name].as_f64().unwrap();
        assert!((estimate / exact - 1.0).abs() < 0.02, "{arguments}: {name} is {estimate}");
    }
    let warnings = summary["warnings"].to_string();
    assert!(
        warning.map_or(warnings == "[]", |text| warnings.contains(text)),
        "{arguments}: {said}"
    );
}

#[test]
fn plain_files_give_the_exact_fit_without_a_warning() {
    let cases: [(&str, &str, Estimates); 12] = [
        ("reverting", "row-names.csv", &[("a", 0.09612), ("b", 4.7536), ("s", 0.32758)]),
        ("brownian", "depth-and-age.csv --columns 2", &[("s", 0.04504)]),
        ("drift", "age-before-present.csv", &[("m", 0.009971)]),
        ("geometric", "unnamed-row-names.csv", PRICES),
        ("geometric", "three-header-rows.csv --columns 2", PRICES),
        ("geometric", "dollar-sign.csv", PRICES),
        ("reverting", "year-and-month.csv --dt 1/12", MONTHLY),
        ("reverting", "rounded-years.csv --dt 1/12", MONTHLY),
        ("brownian", "year-first-flag.csv --dates ymd", &[("s", 4.9899)]),
        ("brownian", "tokyo-weekdays.csv --dt 1", &[("s", 0.2827)]),
        ("brownian", "packed-dates.csv", &[("s", 5.2805)]),
        ("brownian", "day-counter.csv", &[("s", 0.2819)]),
    ];
    for (model, arguments, exact) in cases {
        assert_fit(model, arguments, exact, None);
    }
}

#[test]
fn a_guess_names_the_flag_that_settles_it() {
    let cases: [(&str, &str, Estimates, &str); 3] = [
        ("reverting", "missing-code.csv", WITHOUT_CODES, "--missing -99.99"),
        ("brownian", "day-and-month.csv", &[("s", 5.2364)], "--dates dmy"),
        ("brownian", "dots-month-first.csv", &[("s", 0.9825)], "--dates mdy"),
    ];
    for (model, file, exact, flag) in cases {
        assert_fit(model, file, exact, Some(flag));
        assert_fit(model, &format!("{file} {flag}"), exact, None);
    }
}

#[test]
fn a_refusal_names_the_flag_that_settles_it() {
    for (model, arguments, cure) in [
        ("brownian", "two-individuals.csv", "with --group id"),
        ("geometric", "two-tickers.csv --columns Close", "with --columns: 2 for \"Close AAA\""),
        ("brownian", "day-counter.csv --dt 1/0", "error: --dt: "),
        ("brownian", "day-counter.csv --effort 0", "error: --effort: "),
        ("brownian", "day-counter.csv --fix q", "error: --fix: "),
    ] {
        let (summary, said) = fit(model, arguments);
        assert!(summary.is_none() && said.contains(cure), "{said}");
    }
    assert_fit("brownian", "two-individuals.csv --group id", &[("s", 0.466)], None);
    assert_fit("geometric", "two-tickers.csv --columns 2", PRICES, None);
}

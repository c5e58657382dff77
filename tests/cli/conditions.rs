//! Readings, regions and means in problem files and folders.

use crate::support::{REPEATABLE, Scratch};

const PROBLEM: &str = r#"[model]
state = ["x", "v"]
drift = ["v", "-sin(x) - v"]
diffusion = ["0", "1"]

[initial]
mean = [0, 0]
sd = [0.1, 0]

[bridge]
horizon = 2
end = { v = 0.5 }
stay_in = "x > -1 and wrap(x) < 3"
reach = "x > 0.8"
tolerance = 0.2

[observe.counts]
distribution = "poisson"
mean = "3*exp(x)"
times = [0, 0.7, 1.3]
values = [2, nan, 7]

[train]
iterations = 12
hidden = [4]
time_hidden = [4]

[sample]
paths = 40

[sample.means]
last = "x"
when = "hitting_time"
"=course<script>" = { along = "x" }
"#;

pub fn scratch() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("p.toml", PROBLEM);
    scratch
}

#[test]
fn a_run_with_every_condition_verifies_and_shards() {
    let scratch = scratch();
    assert!(scratch.ok("run p.toml --out a").contains("mean last"));
    let (summary, times) = (scratch.json("a/summary.json"), scratch.array("a/times.npy"));
    let (paths, hits) = (scratch.array("a/paths.npy"), scratch.array("a/hitting_times.npy"));
    let weights: Vec<f64> = scratch.array("a/log_weights.npy").iter().map(|w| w.exp()).collect();
    let mean = |values: &mut dyn Iterator<Item = f64>| {
        values.zip(&weights).map(|(x, w)| x * w).sum::<f64>() / weights.iter().sum::<f64>()
    };
    let last = mean(&mut paths.chunks(2 * times.len()).map(|path| path[path.len() - 2]));
    assert!((summary["means"]["last"]["mean"].as_f64().unwrap() - last).abs() < 1e-12);
    for stated in [&summary["means"]["when"], &summary["hitting_time"]] {
        assert!((stated["mean"].as_f64().unwrap() - mean(&mut hits.iter().copied())).abs() < 1e-12);
    }
    assert!(times[0] < times[1] && times.iter().any(|time| (time - 1.3).abs() < 1e-12));
    assert!(
        paths.chunks(2 * times.len()).all(|path| path[1] == 0.0 && path[path.len() - 1] == 0.5)
    );
    assert!(scratch.text("a/means.csv").starts_with("t,'=course<script>,"));
    let report = scratch.text("a/report.html");
    assert!(
        [
            "(-sin(x) - v) dt + (1) dB2",
            "forbidden",
            "to reach",
            "mean of observe.counts",
            "Hitting time"
        ]
        .iter()
        .all(|text| report.contains(text))
    );
    assert!(!report.contains("<script"));

    scratch.ok("verify a");
    scratch.ok("sample a --paths 23 --out b");
    scratch.ok("sample a --paths 17 --first-path 23 --out c");
    for name in ["paths.npy", "log_weights.npy", "hitting_times.npy"] {
        let [whole, first, second] =
            ["a", "b", "c"].map(|folder| scratch.array(&format!("{folder}/{name}")));
        assert!(whole == [first, second].concat(), "{name}");
    }
    scratch.ok("sample a --set sample.write_paths=false --out d");
    assert!(
        !scratch.path("d/paths.npy").exists()
            && scratch.json("d/summary.json")["means"] == summary["means"]
    );
    scratch.ok("verify d");
}

#[test]
fn such_a_run_resumes_to_the_same_bytes_but_not_with_other_readings() {
    let scratch = scratch();
    let run = driftbridge::store::Run::new(scratch.path("p.toml")).out(scratch.path("a"));
    run.execute_with(|_| {
        if scratch.path("a/checkpoint.safetensors").exists() && !scratch.path("b").exists() {
            crate::support::copy_folder(&scratch.path("a"), &scratch.path("b"));
        }
    })
    .unwrap();
    scratch.fails(
        "run p.toml --out b --resume --set observe.counts.values=[2,nan,8]",
        2,
        &["another problem"],
    );
    scratch.ok("run p.toml --out b --resume");
    scratch.assert_same("a", "b", &REPEATABLE);
}

#[test]
fn a_condition_that_cannot_hold_gets_its_place_and_cure() {
    let scratch = scratch();
    for (old, new, words) in [
        ("x > 0.8", "x > 0.8 and x < 0.7", ["line 14", "impossible"]),
        ("x > 0.8", "x", ["line 14, column 11", "`<` or `>` is missing"]),
        ("x > 0.8", "(x > 0.8 or z > 1)", ["line 14, column 22", "`z` is unknown"]),
        ("x > 0.8", "2 > 1", ["line 14", "does not depend on the state"]),
        ("1.3]", "2.5]", ["line 20, column 18", "outside the times"]),
        ("1.3]", "0.7]", ["line 20, column 18", "not after"]),
        ("nan, 7]", "nan, -7]", ["line 21, column 19", "not a count"]),
        ("nan, 7]", "7]", ["line 21", "2 values for 3 times"]),
        ("3*exp(x)", "-3*exp(x)", ["line 17", "no density with mean = -"]),
        ("poisson", "poison", ["line 18", "`poisson`"]),
        ("{ v = 0.5 }", "{ w = 0.5 }", ["line 12", "`w` is not a coordinate"]),
        ("sd = [0.1, 0]", "sd = [0.1, -1]", ["line 8", "from 0 up"]),
        (
            "[initial]\nmean = [0, 0]\nsd = [0.1, 0]",
            "[initial]\nmean = [-2, 0]\n",
            ["line 13", "the start [-2.0, 0.0] is not inside"],
        ),
        ("last = \"x\"", "last = \"x > 1\"", ["line 32, column 11", "only a region"]),
    ] {
        assert!(PROBLEM.contains(old));
        scratch.write("q.toml", PROBLEM.replacen(old, new, 1));
        scratch.fails("run q.toml", 2, &words);
    }
    scratch.fails(
        "run p.toml --set bridge.steps=20 --set bridge.end={x=1}",
        2,
        &["no noise", "local-linear"],
    );
}

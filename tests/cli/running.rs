//! What `run` and `sample` write.

use serde_json::Value;

use crate::support::{PATH_LENGTH, PROBLEM, REPEATABLE, Scratch};

#[test]
fn a_run_prints_its_summary_and_writes_its_files() {
    let scratch = Scratch::new();
    let printed = scratch.ok("run p.toml --out a --json --set sample.paths=50");
    assert_eq!(printed, scratch.text("a/summary.json"));
    let files = "input-problem.toml log_weights.npy manifest.json model.safetensors paths.npy report.html summary.json times.npy";
    assert_eq!(scratch.list("a").join(" "), files);

    let (summary, weights) = (scratch.json("a/summary.json"), scratch.array("a/log_weights.npy"));
    let density = (weights.iter().map(|weight| weight.exp()).sum::<f64>() / 50.0).ln();
    assert!((summary["log_density"].as_f64().unwrap() - density).abs() < 1e-12);
    assert_eq!(summary["iterations"], 12);
    for key in "log_density_se ess_fraction kl_to_bridge kl_to_base train_seconds".split(' ') {
        assert!(summary[key].as_f64().unwrap() > 0.0, "{key}");
    }
    let paths = scratch.array("a/paths.npy");
    assert_eq!(paths.len(), 50 * PATH_LENGTH);
    for path in paths.chunks(PATH_LENGTH) {
        assert!(path.starts_with(&[1.0, 0.0]) && path.ends_with(&[0.0, 1.0]));
    }
}

#[cfg(all(target_arch = "x86_64", not(target_feature = "fma")))]
#[test]
fn the_portable_kernels_come_with_one_warning() {
    let scratch = Scratch::new();
    let warnings = |arguments: &str| {
        let printed = String::from_utf8(scratch.command(arguments).output().unwrap().stderr);
        printed.unwrap().matches("kernels are many times slower").count()
    };
    let is_forced = driftbridge::InstructionSet::detect() == driftbridge::InstructionSet::Portable;
    assert_eq!(warnings("run p.toml --out a"), usize::from(is_forced));
    assert_eq!(warnings("verify a --portable"), 1);
}

#[test]
fn only_the_seed_changes_the_bytes() {
    let scratch = Scratch::new();
    let run = "run p.toml --csv --set sample.unweighted=metropolis";
    scratch.ok(&format!("{run} --out a --seed 7 --threads 1"));
    scratch.ok(&format!("{run} --out b --seed 7 --threads 2"));
    scratch.ok(&format!("{run} --out c --set train.seed=7 --threads 3 --portable --device cpu"));
    scratch.ok(&format!("{run} --out d --seed 18446744073709551615"));
    let untimed = |folder: &str| {
        let mut summary = scratch.json(&format!("{folder}/summary.json"));
        summary["train_seconds"].take();
        summary
    };
    for other in ["b", "c"] {
        scratch.assert_same("a", other, &REPEATABLE);
        scratch.assert_same("a", other, &["paths.csv", "unweighted_paths.npy"]);
        assert_eq!(untimed("a"), untimed(other));
    }
    assert_ne!(scratch.read("a/paths.npy"), scratch.read("d/paths.npy"));
    assert_eq!(scratch.json("d/manifest.json")["seed"], u64::MAX);
    assert_eq!(scratch.json("c/manifest.json")["instruction_set"], "portable");
}

#[test]
fn shards_join_to_one_run_without_the_problem_file() {
    let scratch = Scratch::new();
    let chains = "--set sample.unweighted=metropolis --set sample.correlation=0.5";
    scratch.ok(&format!("run p.toml --out whole {chains}"));
    std::fs::remove_file(scratch.path("p.toml")).unwrap();
    scratch.ok("sample whole --paths 7 --out a");
    scratch.ok("sample whole --paths 1 --first-path 7 --out b --threads 1");
    scratch.ok("sample b --paths 32 --first-path 8 --out c");
    for name in ["paths.npy", "log_weights.npy", "unweighted_paths.npy"] {
        let joined =
            ["a", "b", "c"].map(|shard| scratch.array(&format!("{shard}/{name}"))).concat();
        assert!(joined == scratch.array(&format!("whole/{name}")), "{name}");
    }
    scratch.ok("verify c");
    scratch.fails("sample whole --out d --set train.batch=8", 2, &["only keys of [sample]"]);
    scratch.fails("sample whole --out d --first-path 18446744073709551600", 2, &["64 bits"]);
}

#[test]
fn streamed_paths_are_those_drawn_at_once() {
    let scratch = Scratch::new();
    scratch.ok("run p.toml --out a --set sample.paths=70000 --set bridge.steps=2");
    let paths = driftbridge::store::load(scratch.path("a")).unwrap().sample(70_000).unwrap();
    assert!(paths.states().iter().eq(&scratch.array("a/paths.npy")));
    assert_eq!(scratch.json("a/summary.json")["log_density"], paths.estimate().log_density);
}

#[test]
fn resampling_repeats_each_path_by_its_weight() {
    let scratch = Scratch::new();
    scratch.ok(
        "run p.toml --out a --set sample.unweighted=resample --set sample.unweighted_paths=500",
    );
    let (paths, chosen) = (scratch.array("a/paths.npy"), scratch.array("a/unweighted_paths.npy"));
    let weights: Vec<f64> = scratch.array("a/log_weights.npy").iter().map(|w| w.exp()).collect();
    let copies = |path| chosen.chunks(PATH_LENGTH).filter(|copy| *copy == path).count();
    let counts: Vec<usize> = paths.chunks(PATH_LENGTH).map(copies).collect();
    assert_eq!(counts.iter().sum::<usize>(), 500);
    for (&count, weight) in counts.iter().zip(&weights) {
        assert!((count as f64 - 500.0 * weight / weights.iter().sum::<f64>()).abs() < 1.0);
    }
    let distinct = counts.iter().filter(|&&count| count > 0).count();
    assert_eq!(scratch.json("a/summary.json")["distinct_paths"], distinct);
}

#[test]
fn the_csv_has_the_arrays_bits_and_names_stay_text() {
    let scratch = Scratch::new();
    let problem = PROBLEM.replace(r#"["x", "y"]"#, r#"["<script>", "=1+1,\"y\""]"#);
    scratch.write("b&.toml", problem.replace("-a*x + y^2/10", "-<script>").replace("-a*y", "0"));
    scratch.ok("run b&.toml --out a --csv");
    let report = scratch.text("a/report.html");
    assert!(report.contains("&lt;script&gt;") && !report.contains("<script"));
    assert!(report.contains("<title>b&amp;"));

    let mut table = csv::Reader::from_path(scratch.path("a/paths.csv")).unwrap();
    assert_eq!(
        table.headers().unwrap(),
        vec!["path", "t", "<script>", "'=1+1,\"y\"", "log_weight"]
    );
    let (paths, weights) = (scratch.array("a/paths.npy"), scratch.array("a/log_weights.npy"));
    let rows: Vec<[f64; 5]> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 40 * 11);
    for (i, row) in rows.into_iter().enumerate() {
        let time = (i % 11) as f64 / 10.0;
        assert_eq!(row, [(i / 11) as f64, time, paths[2 * i], paths[2 * i + 1], weights[i / 11]]);
    }
}

#[test]
fn nothing_is_overwritten() {
    let scratch = Scratch::new();
    assert!(scratch.ok("run p.toml").contains("p-run"));
    let manifest = scratch.read("p-run/manifest.json");
    assert!(scratch.ok("run p.toml --seed 1").contains("p-run-2"));
    scratch.fails("run p.toml --out p-run", 2, &["finished results", "--out"]);
    scratch.fails("run p.toml --out p-run --resume --seed 1", 2, &["another problem, seed"]);
    scratch.fails("sample p-run --out p-run", 2, &["finished results"]);
    assert_eq!(scratch.read("p-run/manifest.json"), manifest);
    scratch.ok("verify p-run");

    scratch.write("mine/thesis.partial", "years of work");
    scratch.fails("run p.toml --out mine", 2, &["not empty"]);
    scratch.fails("run p.toml --out mine --resume", 2, &["not empty"]);
    scratch.fails("run p.toml --out mine/thesis.partial", 2, &["not a file"]);
    assert_eq!(scratch.list("mine"), ["thesis.partial"]);
    assert_eq!(scratch.text("mine/thesis.partial"), "years of work");

    std::fs::create_dir(scratch.path("empty")).unwrap();
    scratch.ok("run p.toml --out empty");
}

#[test]
fn metrics_count_the_chosen_coordinates() {
    let scratch = Scratch::new();
    let energy = |list: &str| {
        let printed = scratch.ok(&format!("run p.toml --json --set sample.metrics={list}"));
        serde_json::from_str::<Value>(&printed).unwrap()["kl_to_base"].as_f64().unwrap()
    };
    let [x, y, both] = ["x", "y", r#"["y","x"]"#].map(energy);
    assert!(x > 0.0 && y > x && (x + y - both).abs() < 1e-9, "{x} + {y} against {both}");
}

#[test]
fn doubtful_weights_are_warned_of() {
    let scratch = Scratch::new();
    let output = crate::support::exits(&mut scratch.command("run p.toml --out a"), 0);
    let warnings = scratch.json("a/summary.json")["warnings"].take();
    let line = format!("warning: {}", warnings[0].as_str().unwrap());
    assert!(String::from_utf8(output.stderr).unwrap().contains(&line));
}

#[test]
fn frequent_reflections_are_warned_of() {
    let scratch = Scratch::new();
    for (height, warned) in [("0.05", true), ("5", false)] {
        let ends = format!("--set bridge.start=[{height},0] --set bridge.end=[{height},0]");
        let printed = scratch.ok(&format!("run p.toml --json --set model.positive=x {ends}"));
        assert_eq!(printed.contains("reflected at zero"), warned, "{printed}");
    }
}

const CONTINUOUS: &str = r#"[model]
state = ["r", "a"]
drift = ["0.1 - r", "-sin(a)"]
diffusion = ["sqrt(r)", 2]

[model.bounds]
r = [0, inf]

[model.periods]
a = "2*pi"

[bridge]
start = [0, 0]
end = [0.01, 3]
start_time = 2
horizon = 3
tolerance = 0.5

[train]
iterations = 10
hidden = [4]
time_hidden = [4]

[sample]
paths = 40
"#;

#[test]
fn without_steps_the_folder_has_the_chosen_times_and_still_verifies_and_shards() {
    let scratch = Scratch::new();
    scratch.write("c.toml", CONTINUOUS);
    let printed = scratch.ok("run c.toml --out a --csv");
    assert!(
        printed.contains("time-step bias") && printed.contains("local-linear steps in sqrt(r), a")
    );
    let (summary, times) = (scratch.json("a/summary.json"), scratch.array("a/times.npy"));
    assert!(summary["steps"] == times.len() - 1 && summary["scheme"] == "local-linear");
    assert!(summary["log_density_bias"].is_f64() && summary["log_density_bias_se"].is_f64());
    let [first, second, .., last_but_one, last] = times[..] else { panic!("{times:?}") };
    assert!([first, last] == [2.0, 3.0] && last - last_but_one < 0.2 * (second - first));
    assert!(scratch.text("a/paths.csv").contains(&format!("\n0,{last_but_one:?},")));

    let paths = scratch.array("a/paths.npy");
    let turns = |path: &[f64]| (path[path.len() - 1] - 3.0) / std::f64::consts::TAU;
    let turns: Vec<f64> = paths.chunks(2 * times.len()).map(turns).collect();
    assert!(turns.iter().all(|turns| (turns - turns.round()).abs() < 1e-12));
    assert!(turns.iter().any(|&turns| turns < -0.5) && turns.contains(&0.0));
    scratch.ok("verify a --all-weights");
    scratch.ok("sample a --first-path 25 --paths 15 --out b");
    assert_eq!(scratch.array("b/paths.npy"), paths[25 * 2 * times.len()..]);
}

#[test]
fn the_summary_and_the_report_give_the_method_and_each_decision() {
    let scratch = Scratch::new();
    scratch.write("k.toml", include_str!("../../examples/kramers.toml"));
    scratch.write("cir.toml", include_str!("../../examples/series/cir.toml"));
    let rows: Vec<&str> =
        include_str!("../../examples/series/tbill.csv").lines().take(30).collect();
    scratch.write("rates.csv", rows.join("\n"));
    scratch.ok("run k.toml --out a --set sample.paths=200");
    scratch.ok("sample a --out b");
    scratch.ok("fit cir.toml rates.csv --out c");
    for (folder, last) in [("a", "sample "), ("b", "sample "), ("c", "stop")] {
        let summary = scratch.json(&format!("{folder}/summary.json"));
        let report = String::from_utf8(scratch.read(&format!("{folder}/report.html"))).unwrap();
        let decisions = summary["decisions"].as_array().unwrap();
        let actions: Vec<_> =
            decisions.iter().map(|decision| decision["action"].as_str().unwrap()).collect();
        let chosen = format!("use the method `{}`", summary["method"].as_str().unwrap());
        assert!(
            actions.contains(&chosen.as_str()) && actions[actions.len() - 1].starts_with(last),
            "{actions:?}"
        );
        assert!(
            report.contains(&chosen)
                && report.contains(decisions[decisions.len() - 1]["reason"].as_str().unwrap())
        );
    }
    let (summary, manifest) = (scratch.json("a/summary.json"), scratch.json("a/manifest.json"));
    let expected = serde_json::json!({ "tolerance": 0.02, "steps": summary["steps"], "scheme": "local-linear" });
    assert_eq!(
        (&summary["method"], &manifest["settings"]["bridge"]),
        (&"learned".into(), &expected)
    );
}

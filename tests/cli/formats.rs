//! Folders of every released version stay usable. tests/fixtures/store/README.md describes them.

use std::path::Path;

use driftbridge::store::{Replay, Summary, Verify};
use serde_json::Value;

use crate::support::{Scratch, copy_folder};
use crate::verifying::{forge, reseal};

const RUNS: [&str; 6] =
    ["run-1", "0.1.0/hessian", "0.1.0/positive", "0.1.0/control", "0.1.0/molecule", "0.1.0/sample"];

/// A scratch folder with a copy of the fixture as `a`.
fn with_fixture(name: &str) -> Scratch {
    let scratch = Scratch::new();
    add_fixture(&scratch, name, "a");
    scratch
}

fn add_fixture(scratch: &Scratch, name: &str, folder: &str) {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/store");
    copy_folder(&fixtures.join(name), &scratch.path(folder));
}

fn verdict(scratch: &Scratch, folder: &str) -> Value {
    serde_json::from_str(&scratch.ok(&format!("verify {folder} --json"))).unwrap()
}

#[test]
fn an_old_folder_verifies_and_names_the_version_that_its_replay_needs() {
    for name in RUNS.into_iter().chain(["0.1.0/fit", "0.1.0/fill"]) {
        let scratch = with_fixture(name);
        let verdict = verdict(&scratch, "a");
        assert_eq!(verdict["files"], scratch.list("a").len(), "{name}");
        assert_eq!(verdict["weights"], scratch.json("a/summary.json")["paths"], "{name}");
        assert_eq!([&verdict["replay"], &verdict["written_by"]], ["skipped", "0.1.0"]);
        let reason = verdict["not_replayed"].as_str().unwrap();
        assert!(reason.contains("needs driftbridge 0.1.0"), "{reason}");
        let text = scratch.ok("verify a");
        assert!(text.contains(reason) && !text.contains("bit for bit"), "{text}");
    }
}

#[test]
fn a_changed_byte_in_an_old_folder_fails() {
    for fixture in ["0.1.0/positive", "0.1.0/sample", "0.1.0/fit", "0.1.0/fill"] {
        let scratch = with_fixture(fixture);
        for name in scratch.list("a") {
            let (path, mut bytes) = (format!("a/{name}"), scratch.read(&format!("a/{name}")));
            let middle = bytes.len() / 2;
            bytes[middle] ^= 1;
            scratch.write(&path, &bytes);
            scratch.fails("verify a", 1, &[&name, "SHA-256"]);
            bytes[middle] ^= 1;
            scratch.write(&path, bytes);
        }
    }
}

#[test]
fn a_changed_number_in_an_old_folder_fails_behind_matching_hashes() {
    type Change = Box<dyn FnOnce(&mut Vec<u8>)>;
    let add_from_end = |back: usize| -> Change {
        Box::new(move |bytes| {
            let value = bytes.rchunks_exact_mut(8).nth(back).unwrap();
            let changed = f64::from_le_bytes((*value).try_into().unwrap()) + 0.01;
            value.copy_from_slice(&changed.to_le_bytes());
        })
    };
    let replace = |old: &'static str, new: &'static str| -> Change {
        Box::new(move |bytes| *bytes = String::from_utf8_lossy(bytes).replace(old, new).into())
    };
    for (fixture, name, change, words) in [
        ("hessian", "log_weights.npy", add_from_end(0), "path 7 has the log weight"),
        ("sample", "paths.npy", add_from_end(3), "path 3, step"),
        ("positive", "paths.npy", add_from_end(0), "path 7 does not start and end"),
        ("control", "model.safetensors", add_from_end(0), "the plain tape"),
        ("control", "summary.json", replace("density\": -", "density\": "), "log_density is"),
        ("positive", "input-problem.toml", replace("a = 1.0", "a = 2.0"), "not the problem file"),
        ("fit", "input-problem.toml", replace("- rate", "+ rate"), "not the problem file"),
    ] {
        let scratch = with_fixture(&format!("0.1.0/{fixture}"));
        forge(&scratch, name, change);
        scratch.fails("verify a", 1, &[words]);
    }
}

#[test]
fn an_old_model_gives_its_paths_again_in_a_folder_that_verifies() {
    for name in RUNS {
        let scratch = with_fixture(name);
        let old = Summary::read(scratch.path("a")).unwrap();
        scratch.ok(&format!("sample a --out b --first-path {}", old.first_path));
        scratch.assert_same("a", "b", &["model.safetensors"]);
        for file in ["paths.npy", "log_weights.npy"] {
            let [a, b] = ["a", "b"].map(|folder| scratch.array(&format!("{folder}/{file}")));
            let near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-3 * (a.abs() / 1e3).max(1.0);
            assert!(a.len() == b.len() && a.iter().zip(&b).all(near), "{name}, {file}");
        }
        assert_eq!(Summary::read(scratch.path("b")).unwrap().iterations, 12);
        assert_eq!(Verify::new(scratch.path("b")).execute().unwrap().replay, Replay::Whole);
    }
}

#[test]
fn resuming_an_old_finished_run_changes_nothing() {
    let scratch = with_fixture("0.1.0/hessian");
    let manifest = scratch.read("a/manifest.json");
    let printed = scratch.ok("run a/input-problem.toml --seed 3 --out a --resume --json");
    let printed: Value = serde_json::from_str(&printed).unwrap();
    for (key, value) in scratch.json("a/summary.json").as_object().unwrap() {
        assert!(&printed[key] == value || key == "format_version", "{key}");
    }
    assert_eq!(scratch.read("a/manifest.json"), manifest);
    scratch.ok("verify a");
}

#[test]
fn an_old_checkpoint_goes_on_to_a_folder_that_verifies_without_its_training() {
    for (stopped, inputs, flags) in [
        ("stopped", "positive", " --set train.iterations=auto"),
        ("stopped-molecule", "molecule", ""),
    ] {
        let scratch = with_fixture(&format!("0.1.0/{stopped}"));
        add_fixture(&scratch, &format!("0.1.0/{inputs}"), "old");
        for input in scratch.json("old/manifest.json")["inputs"].as_array().unwrap() {
            let [copy, original] = ["name", "original"].map(|key| input[key].as_str().unwrap());
            let original = if input["role"] == "problem" { "p.toml" } else { original };
            scratch.write(original, scratch.read(&format!("old/{copy}")));
        }
        let resume = format!("run p.toml --out a --resume{flags}");
        scratch.fails(&format!("{resume} --seed 1"), 2, &["another problem"]);
        #[cfg(target_os = "linux")]
        {
            // A second stop leaves a checkpoint of this version, which must still name the first.
            std::os::unix::fs::symlink("/dev/full", scratch.path("a/paths.npy.partial")).unwrap();
            scratch.fails(&resume, 1, &["No space"]);
        }
        scratch.ok(&resume);
        // The checkpoint holds a second of training.
        assert!(Summary::read(scratch.path("a")).unwrap().train_seconds > 1.0);
        let verdict = verdict(&scratch, "a");
        assert_eq!(verdict["replay"], "without-training");
        assert!(verdict["not_replayed"].as_str().unwrap().contains("0.1.0 and then"), "{verdict}");
        forge(&scratch, "report.html", |bytes| bytes.push(b' '));
        scratch.fails("verify a", 1, &["report.html: the replay first differs"]);
    }
}

#[test]
fn a_later_format_is_refused_by_its_number() {
    let scratch = with_fixture("run-1");
    reseal(&scratch, "a", "\"format_version\": 1", "\"format_version\": 99");
    scratch.fails("sample a --out b", 2, &["version is 99", "a later one"]);
}

/// Its model has routes, guides and resampled islands, and its checkpoint a network with sigmoids.
#[test]
fn format_2_of_the_model_and_the_checkpoint_opens() {
    let scratch = with_fixture("format-2/run");
    scratch.ok("sample a --out b");
    let [old, new] = ["a", "b"].map(|folder| Summary::read(scratch.path(folder)).unwrap());
    assert!(old.particles > 1 && old.routes.len() == 4);
    assert_eq!((old.particles, old.search), (new.particles, new.search));
    assert_eq!(scratch.array("a/routes.npy"), scratch.array("b/routes.npy"));
    assert!((old.log_density - new.log_density).abs() < 1e-3);
    assert_eq!(Verify::new(scratch.path("b")).all_weights().execute().unwrap().weights, old.paths);

    add_fixture(&scratch, "format-2/stopped", "c");
    scratch.ok("run a/input-problem.toml --out c --resume");
    assert_eq!(Summary::read(scratch.path("c")).unwrap().iterations, old.iterations);
}

#[test]
fn a_stored_model_keeps_its_chosen_scheme_variables_and_grid() {
    let scratch = with_fixture("format-2/continuous");
    scratch.ok("sample a --out b");
    assert_eq!(scratch.array("a/times.npy"), scratch.array("b/times.npy"));
    let [old, new] = ["a", "b"].map(|folder| Summary::read(scratch.path(folder)).unwrap());
    assert!(old.variables == ["sqrt(r)", "a"] && old.log_density_bias.is_some());
    assert_eq!((old.variables, old.log_density_bias), (new.variables, new.log_density_bias));
    assert!((old.log_density - new.log_density).abs() < 1e-3);
}

#[test]
fn a_stored_model_of_many_readings_renews_its_particles_as_before() {
    let scratch = with_fixture("format-2/readings");
    scratch.ok("sample a --out b");
    let [old, new] = ["a", "b"].map(|folder| Summary::read(scratch.path(folder)).unwrap());
    assert!(old.particles > 1 && old.iterations == 0 && old.particles == new.particles);
    assert!((old.log_density - new.log_density).abs() < 1e-3);
    assert_eq!(Verify::new(scratch.path("b")).all_weights().execute().unwrap().weights, old.paths);
}

#[test]
fn a_stored_model_of_splitting_keeps_its_importance_function_and_its_tilt() {
    let scratch = with_fixture("format-2/splitting");
    scratch.ok("sample a --out b");
    let [old, new] = ["a", "b"].map(|folder| Summary::read(scratch.path(folder)).unwrap());
    assert!(old.iterations > 1 && old.particles == new.particles);
    assert!((old.log_density - new.log_density).abs() < 1e-3);
    assert_eq!(Verify::new(scratch.path("b")).all_weights().execute().unwrap().weights, old.paths);
}

#[test]
fn a_stored_model_from_a_coarse_grid_holds_its_tangents_as_before() {
    let scratch = with_fixture("format-2/coarse");
    scratch.ok("sample a --out b");
    let [old, new] = ["a", "b"].map(|folder| scratch.array(&format!("{folder}/log_weights.npy")));
    assert!(old.iter().zip(&new).all(|(old, new)| (old - new).abs() < 1e-4));
    assert_eq!(Verify::new(scratch.path("b")).all_weights().execute().unwrap().weights, old.len());
}

/// Its bits are not promised, so this fills again from the folder's copies.
#[test]
fn a_stored_fill_of_hidden_states_gives_its_estimate_again() {
    let scratch = with_fixture("format-2/hidden");
    scratch.ok("fill a/input-problem.toml a/input-series.csv --group who --out b");
    scratch.ok("verify b");
    let [old, new] = ["a", "b"].map(|folder| scratch.json(&format!("{folder}/summary.json")));
    assert!(
        (old["estimate"]["k"].as_f64().unwrap() - new["estimate"]["k"].as_f64().unwrap()).abs()
            < 1e-3
    );
    assert_eq!(verdict(&scratch, "a")["files"], scratch.list("a").len());
}

#[test]
fn the_folders_of_0_2_0_verify_and_their_models_give_the_same_weights() {
    for name in ["routes", "region", "switch", "fit", "fill"] {
        let scratch = with_fixture(&format!("0.2.0/{name}"));
        let verdict = verdict(&scratch, "a");
        assert_eq!(verdict["files"], scratch.list("a").len(), "{name}");
        assert_eq!([&verdict["replay"], &verdict["written_by"]], ["skipped", "0.2.0"]);
        if scratch.path("a/model.safetensors").exists() {
            scratch.ok("sample a --out b");
            scratch.assert_same("a", "b", &["paths.npy", "log_weights.npy"]);
            scratch.ok("verify b");
            let warnings = scratch.json("b/summary.json")["warnings"].to_string();
            assert_eq!(warnings.contains("run the problem again"), name == "switch", "{warnings}");
        }
    }
}

/// The checkpoint is from the middle of Adam's first cycle, on a coarse grid.
#[test]
fn a_checkpoint_of_0_2_0_goes_on_to_the_right_answer() {
    let scratch = with_fixture("0.2.0/stopped");
    scratch.write("p.toml", include_str!("../fixtures/store/0.2.0/stopped.toml"));
    scratch.ok("run p.toml --out a --resume --set sample.paths=1000");
    let resumed = Summary::read(scratch.path("a")).unwrap();
    assert!((resumed.log_density + 8.234).abs() < 0.06, "{resumed:?}");
    assert_eq!(verdict(&scratch, "a")["replay"], "without-training");
}

#[test]
fn format_3_of_the_model_keeps_its_modal_guide_and_its_decisions() {
    let scratch = with_fixture("format-3/run");
    scratch.ok("sample a --out b");
    let [old, new] = ["a", "b"].map(|folder| scratch.array(&format!("{folder}/log_weights.npy")));
    assert!(old.len() == new.len() && old.iter().zip(&new).all(|(a, b)| (a - b).abs() < 1e-4));
    let [old, new] = ["a", "b"].map(|folder| scratch.json(&format!("{folder}/summary.json")));
    assert!(new["method"] == "learned" && old["decisions"][0].is_object());
    assert_eq!(old["decisions"], new["decisions"]);
    scratch.ok("verify b");
}

/// The checkpoint is from the middle of SOAP's first round.
#[test]
fn format_3_of_the_checkpoint_goes_on_to_the_right_answer() {
    let scratch = with_fixture("format-3/stopped");
    scratch.write("p.toml", include_str!("../fixtures/store/0.2.0/stopped.toml"));
    scratch.ok("run p.toml --out a --resume --set sample.paths=1000");
    let resumed = Summary::read(scratch.path("a")).unwrap();
    assert!(
        (resumed.log_density + 8.234).abs() < 0.06 && resumed.train_seconds > 1.0,
        "{resumed:?}"
    );
    assert_eq!(scratch.json("a/summary.json")["decisions"][2]["action"], "train to 125 iterations");
}

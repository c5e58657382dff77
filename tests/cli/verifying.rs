//! What `verify` catches.

use sha2::{Digest, Sha256};

use crate::support::Scratch;

const RUN: &str = "run p.toml --out a --csv --set sample.unweighted=resample";

fn sha256(bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

/// Edits the manifest as a forger would, with a fresh hash at its end.
pub fn reseal(scratch: &Scratch, folder: &str, old: &str, new: &str) {
    let name = format!("{folder}/manifest.json");
    let manifest = scratch.text(&name);
    assert!(manifest.contains(old), "{old}");
    let body = manifest.split("  \"manifest_sha256").next().unwrap().replace(old, new);
    scratch.write(&name, format!("{body}  \"manifest_sha256\": \"{}\"\n}}\n", sha256(&body)));
}

/// Changes a file in `a`, and the manifest to match.
pub fn forge(scratch: &Scratch, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let old = scratch.read(&format!("a/{name}"));
    let mut new = old.clone();
    change(&mut new);
    let record = |bytes: &[u8]| format!("{},\n      \"sha256\": \"{}", bytes.len(), sha256(bytes));
    reseal(scratch, "a", &record(&old), &record(&new));
    scratch.write(&format!("a/{name}"), new);
}

#[test]
fn any_flipped_byte_or_lost_file_fails() {
    let scratch = Scratch::new();
    scratch.ok(RUN);
    let names = scratch.list("a");
    assert_eq!(names.len(), 11);
    for name in names {
        let path = format!("a/{name}");
        let good = scratch.read(&path);
        for position in [0, good.len() / 3, good.len() - 20, good.len() - 1] {
            let mut bad = good.clone();
            bad[position] ^= 1;
            scratch.write(&path, bad);
            scratch.fails("verify a", 1, &[&name, "SHA-256"]);
        }
        std::fs::remove_file(scratch.path(&path)).unwrap();
        scratch.fails("verify a", if name == "manifest.json" { 2 } else { 1 }, &[&name]);
        scratch.write(&path, good);
    }
    let verdict: serde_json::Value =
        serde_json::from_str(&scratch.ok("verify a --json --portable --threads 1")).unwrap();
    assert_eq!((&verdict["files"], &verdict["weights"]), (&11.into(), &40.into()));
    assert_eq!((&verdict["replay"], verdict.get("not_replayed")), (&"whole".into(), None));
    let error = verdict["weight_error"].as_f64().unwrap();
    assert!(0.0 < error && error < 1e-5, "f32 against f64 gave {error}");
}

#[test]
fn the_replay_names_the_first_difference_behind_matching_hashes() {
    let from_end = |back: usize| {
        move |bytes: &mut Vec<u8>| {
            let position = bytes.len() - back;
            bytes[position] ^= 1;
        }
    };
    let replace = |old: &'static str, new: &'static str| {
        move |bytes: &mut Vec<u8>| *bytes = String::from_utf8_lossy(bytes).replace(old, new).into()
    };
    type Change = Box<dyn FnOnce(&mut Vec<u8>)>;
    let cases: [(&str, Change, &str); 7] = [
        ("paths.npy", Box::new(from_end(8 * (22 + 5))), "index [38, 8, 1]"),
        ("log_weights.npy", Box::new(from_end(16)), "index [38]"),
        ("model.safetensors", Box::new(from_end(8)), "model.safetensors: the replay first differs"),
        ("summary.json", Box::new(replace("\"iterations\": 12", "\"iterations\": 13")), "line 12"),
        (
            "report.html",
            Box::new(|bytes| bytes.push(b' ')),
            "report.html: the replay first differs",
        ),
        ("paths.csv", Box::new(|bytes| bytes.truncate(bytes.len() - 1)), "line 441"),
        ("input-problem.toml", Box::new(replace("a = 1.0", "a = 2.0")), "not the problem file"),
    ];
    for (name, change, words) in cases {
        let scratch = Scratch::new();
        scratch.ok(RUN);
        forge(&scratch, name, change);
        scratch.fails("verify a", 1, &[words]);
    }
}

#[test]
fn a_forged_manifest_fails() {
    for (old, new, words) in [
        ("\"seed\": 0", "\"seed\": 1", "another seed"),
        ("\"name\": \"paths.npy\"", "\"name\": \"../p.toml\"", "not the name of a file"),
    ] {
        let scratch = Scratch::new();
        scratch.ok(RUN);
        reseal(&scratch, "a", old, new);
        scratch.fails("verify a", 1, &["manifest.json", words]);
    }
}

#[test]
fn a_truncated_model_is_a_clean_error() {
    let scratch = Scratch::new();
    scratch.ok(RUN);
    let model = scratch.read("a/model.safetensors");
    for length in [0, 7, 100, model.len() - 1] {
        scratch.write("a/model.safetensors", &model[..length]);
        scratch.fails("sample a --out b", 2, &["model.safetensors", "bytes"]);
        scratch.fails("verify a", 1, &["model.safetensors", "bytes"]);
    }
    scratch.write("a/model.safetensors", model);
    forge(&scratch, "model.safetensors", |bytes| bytes.truncate(bytes.len() - 8));
    scratch.fails("sample a --out b", 2, &["model.safetensors", "cut short"]);
    assert!(!scratch.path("b").exists());
}

#[test]
fn in_double_precision_the_plain_tape_agrees_to_rounding() {
    let scratch = Scratch::new();
    scratch.ok("run p.toml --out a --set train.precision=f64");
    let verified =
        driftbridge::store::Verify::new(scratch.path("a")).all_weights().execute().unwrap();
    assert_eq!(verified.weights, 40);
    assert!(verified.weight_error < 1e-12 && verified.state_error < 1e-12, "{verified:?}");
}

//! `join`.

use std::path::Path;

use crate::conditions;
use crate::support::{PROBLEM, Scratch, copy_folder};

fn assert_joined_like(scratch: &Scratch, whole: &str) {
    let mut names = scratch.list(whole);
    assert_eq!(names, scratch.list("joined"));
    names.retain(|name| name != "manifest.json");
    scratch.assert_same("joined", whole, &names.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(scratch.ok("verify joined").contains("the replay bit for bit"));
    std::fs::remove_dir_all(scratch.path("joined")).unwrap();
}

#[test]
fn shards_in_any_order_join_to_every_byte_of_one_draw() {
    let reflected = Scratch::new();
    let positive = PROBLEM.replace("[model.parameters]", "positive = [\"x\"]\n[model.parameters]");
    reflected
        .write("p.toml", positive.replace("[1, 0]", "[0.05, 0]").replace("[0, 1]", "[0.05, 1]"));
    for (scratch, flags) in [
        (conditions::scratch(), " --set sample.unweighted=resample --csv"),
        (reflected, " --set sample.unweighted=metropolis"),
    ] {
        scratch.ok(&format!("run p.toml --out a{flags}"));
        scratch.ok("sample a --first-path 40 --paths 17 --out b");
        scratch.ok("sample a --first-path 57 --paths 23 --out c");
        scratch.ok("sample a --paths 80 --out whole");
        let summary = scratch.json("whole/summary.json");
        assert!(summary["reflections"] != 0 || summary["hitting_time"].is_object());
        scratch.ok("join c a b --paths 80 --out joined");
        assert_joined_like(&scratch, "whole");

        scratch.ok("sample b --first-path 57 --paths 23 --out bare --set sample.write_paths=false --set sample.csv=false");
        scratch.ok("sample a --first-path 40 --paths 40 --out part");
        scratch.ok("join bare b --first-path 40 --out joined");
        assert_joined_like(&scratch, "part");
    }
}

#[test]
fn a_missing_repeated_foreign_or_damaged_shard_is_named() {
    let scratch = Scratch::new();
    scratch.ok("run p.toml --out a");
    scratch.ok("run p.toml --out seeded --seed 1");
    for (name, flags) in [
        ("b", "a --first-path 40"),
        ("c", "a --first-path 80"),
        ("across", "a --first-path 70"),
        ("foreign", "seeded --first-path 40"),
        ("plain", "a --first-path 40 --set sample.covariance=plain"),
    ] {
        scratch.ok(&format!("sample {flags} --out {name}"));
    }
    for (name, fixture) in [("old", "sample"), ("fit", "fit")] {
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/store/0.1.0");
        copy_folder(&fixtures.join(fixture), &scratch.path(name));
    }
    for (shards, words) in [
        (
            "a c",
            &["c: no shard has paths 40 to 79", "between a and", "--first-path 40 --paths 40"][..],
        ),
        ("b c", &["b: no shard has paths 0 to 39", "give --first-path 40"]),
        ("a b --paths 120", &["b: no shard has paths 80 to 119"]),
        ("a b --paths 79", &["b: with it there are 80"]),
        ("a b --first-path 40", &["a: it begins with path 0"]),
        ("a b b c", &["b: paths 40 to 79 are also in b"]),
        ("a b across", &["across: paths 70 to 79 are also in b"]),
        ("foreign a c", &["foreign: its model is not that of a"]),
        ("a plain c", &["plain: its [sample] table"]),
        ("a old", &["old: driftbridge 0.1.0 drew it"]),
        ("a fit", &["fit: the folder is of a series"]),
        ("a absent", &["absent: there is no manifest"]),
    ] {
        scratch.fails(&format!("join {shards} --out joined"), 2, words);
    }
    scratch.fails("join a b --out c", 2, &["finished results"]);
    scratch.write("b/paths.npy", scratch.read("c/paths.npy"));
    scratch.fails("join a b c --out joined", 1, &["paths.npy: the SHA-256"]);
    assert!(!scratch.path("joined").exists());
}

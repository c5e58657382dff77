//! The GPU's part of the suite, through cust and the stand-in driver. It runs in child processes,
//! because a process opens one driver for good.

#[path = "../../../tests/cuda/drivers.rs"]
mod drivers;

use std::process::Command;

/// Whether the GPU checks whose names start with `check` pass, and what they print.
fn run(check: &str, variables: &[(&str, &str)]) -> (bool, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", &format!("backend::tests::gpu::{check}")])
        .env("LD_LIBRARY_PATH", drivers::stand_in())
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(!printed.contains("running 0 tests"), "there is no check {check}");
    (output.status.success(), printed)
}

/// The name of every kernel in the committed PTX.
fn kernels() -> impl Iterator<Item = &'static str> {
    let entries = include_str!("../../../ptx/kernels.ptx").split(".entry ").skip(1);
    entries.map(|entry| entry.split_once('(').unwrap().0)
}

#[test]
fn the_suite_passes_and_launches_every_kernel() {
    let (passed, printed) = run("", &[("STAND_IN_TRACE", "1")]);
    let (trace, rest): (Vec<_>, Vec<_>) =
        printed.lines().partition(|l| l.starts_with("stand-in trace"));
    assert!(passed && !printed.contains("stand-in fault"), "{}", rest.join("\n"));
    for kernel in kernels() {
        let launch = format!("launch {kernel}");
        assert!(trace.iter().any(|line| line.ends_with(&launch)), "no {launch}");
    }
}

#[test]
fn only_seeds_carried_rows_and_a_norm_cross_between_iterations() {
    let (_, printed) = run("iteration_in_f32", &[("STAND_IN_TRACE", "1")]);
    let between_updates = printed.split("launch update").nth(1).expect(&printed);
    let copies = between_updates.lines().filter_map(|line| line.strip_prefix("stand-in trace: "));
    let copies: Vec<_> = copies.filter(|line| line.contains("load")).collect();
    // Nine numbers for each lane of two tiles, then of three, with four words of its stream.
    assert_eq!(copies, ["download 8", "download 2304", "upload 3456", "upload 1536"]);
}

/// The thousand paths of `programs` are then simulated in several waves.
#[test]
fn sampling_makes_do_with_little_memory() {
    let (passed, printed) =
        run("programs", &[("STAND_IN_MEMORY", "400000"), ("STAND_IN_TRACE", "1")]);
    assert!(passed, "{printed}");
    // One wave takes five launches.
    assert!(printed.matches("launch tiles").count() > 5, "{printed}");
}

#[test]
fn a_bug_planted_in_any_kernel_fails() {
    // The kernel, the instruction and what replaces it, and the symptom.
    let bugs = [
        ("norm/sqrt.rn.f64/mov.f64", "differs"),
        ("norm/bar.sync \t0/", "race"),
        ("update/sub.rn.f64/add.rn.f64", "differs"),
        ("pack_f32/setp.ge.u64/setp.gt.u64", "out of bounds"),
        ("pack_f64/setp.ge.u64/setp.lt.u64", "out of bounds"),
        // The last bit of one constant of the sigmoid.
        ("time_net_forward_f32/0f3F317218/0f3F317219", "differs"),
        ("time_net_forward_f64/rcp.rn.f64/mov.f64", "differs"),
        ("tiles_f32/0f3F317218/0f3F317219", "differs"),
        ("tiles_f32/bar.sync \t0/", "race"),
        ("tiles_f64/sqrt.rn.f64/abs.f64", "differs"),
        ("time_net_backward_f32/add.rn.f32/sub.rn.f32", "differs"),
        ("time_net_backward_f64/bar.sync \t0/", "race"),
        ("collect_f32/add.rn.f32/sub.rn.f32", "differs"),
        ("collect_f64/add.rn.f64/sub.rn.f64", "differs"),
    ];
    for kernel in kernels() {
        assert!(bugs.iter().any(|bug| bug.0.split('/').next() == Some(kernel)), "none in {kernel}");
    }
    for (bug, symptom) in bugs {
        let check = if bug.contains("_f64/") { "iteration_in_f64" } else { "iteration_in_f32" };
        let (passed, printed) = run(check, &[("STAND_IN_PLANT", bug)]);
        assert!(!passed && printed.contains(symptom), "{bug} gave no `{symptom}`:\n{printed}");
    }
}

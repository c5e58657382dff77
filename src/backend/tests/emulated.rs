//! The GPU's part of the suite, through cust and the stand-in driver. It runs in child processes,
//! because a process opens one driver for good.

#[path = "../../../tests/cuda/drivers.rs"]
mod drivers;
mod ptx_folder;

use std::collections::BTreeSet;
use std::process::Command;

/// The checks with the most work, each with its longest kernel. One test runs them, on the smallest GPU.
const LONG: [(&str, &str); 2] = [("long_grids", "back"), ("large_ensembles", "move")];

/// Whether the GPU checks whose names start with `check` pass, and what they print. Those that are
/// [`LONG`] run only by their whole name.
fn run(check: &str, variables: &[(&str, &str)]) -> (bool, String) {
    let output = Command::new(std::env::current_exe().unwrap())
        .args(["--ignored", &format!("backend::tests::gpu::{check}")])
        .args(LONG.iter().filter(|long| long.0 != check).flat_map(|long| ["--skip", long.0]))
        .env("LD_LIBRARY_PATH", drivers::stand_in())
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert!(!printed.contains("running 0 tests"), "there is no check {check}");
    (output.status.success(), printed)
}

/// For each kernel, the instruction and what replaces it, a check that runs it, and the symptom.
const BUGS: [(&str, &str, &str); 21] = [
    // The start, a little moved.
    ("begin/0d3FE0000000000000/0d3FE0000000100000", "iteration_in_f32", "differs"),
    // The last bit of one constant of the sigmoid.
    ("move/0f3F317218/0f3F317219", "iteration_in_f32", "differs"),
    ("move/bar.sync 0/", "iteration_in_f32", "race"),
    ("move/sqrt.rn.f64/abs.f64", "iteration_in_f64", "differs"),
    ("linearise/0f3F317218/0f3F317219", "tangents", "differs"),
    ("finish/add.rn.f64/sub.rn.f64", "iteration_in_f32", "differs"),
    ("twist/add.rn.f64/sub.rn.f64", "guides_and_twists", "differs"),
    ("seed/mul.rn.f64/div.rn.f64", "iteration_in_f32", "differs"),
    ("back/sub.rn.f32/add.rn.f32", "iteration_in_f32", "differs"),
    ("back/bar.sync 0/", "iteration_in_f64", "race"),
    ("revisit/sub.rn.f32/add.rn.f32", "inner_steps", "differs"),
    ("pack/setp.lt.u32/setp.le.u32", "iteration_in_f32", "out of bounds"),
    ("time_net_forward/0f3F317218/0f3F317219", "iteration_in_f32", "differs"),
    ("time_net_forward/rcp.rn.f64/mov.f64", "iteration_in_f64", "differs"),
    ("time_net_backward/add.rn.f32/sub.rn.f32", "iteration_in_f32", "differs"),
    ("time_net_sums/add.rn.f64/sub.rn.f64", "iteration_in_f64", "differs"),
    ("state_net_sums/mul.rn.f32/add.rn.f32", "iteration_in_f32", "differs"),
    ("collect/add.rn.f32/sub.rn.f32", "iteration_in_f32", "differs"),
    ("norm/sqrt.rn.f64/mov.f64", "iteration_in_f32", "differs"),
    ("norm/bar.sync 0/", "iteration_in_f32", "race"),
    ("update/sub.rn.f64/add.rn.f64", "iteration_in_f32", "differs"),
];

/// A kernel's launch, as the stand-in traces it.
struct Launch {
    kernel: String,
    /// The instructions of all its warps.
    issued: usize,
    blocks: usize,
}

/// The launches of those checks on a GPU of so many multiprocessors. The checks must pass.
fn launches(check: &str, multiprocessors: &str) -> Vec<Launch> {
    let variables = [("STAND_IN_TRACE", "1"), ("STAND_IN_MULTIPROCESSORS", multiprocessors)];
    let (passed, printed) = run(check, &variables);
    let rest: Vec<_> = printed.lines().filter(|line| !line.starts_with("stand-in trace")).collect();
    assert!(passed && !printed.contains("stand-in fault"), "{}", rest.join("\n"));
    let launch = |line: &str| match line.split(' ').collect::<Vec<_>>()[..] {
        [_, _, "launch", kernel, .., "issued", issued, "blocks", blocks] => Some(Launch {
            kernel: kernel.into(),
            issued: issued.parse().unwrap(),
            blocks: blocks.parse().unwrap(),
        }),
        _ => None,
    };
    printed.lines().filter_map(launch).collect()
}

#[test]
fn the_suite_passes_and_launches_the_kernels_that_have_planted_bugs() {
    let launched: BTreeSet<_> = launches("", "4").into_iter().map(|launch| launch.kernel).collect();
    let planted = BUGS.map(|bug| bug.0.split('/').next().unwrap().to_owned());
    assert_eq!(launched, planted.into());
}

/// The batches have two tiles and then three.
#[test]
fn a_batch_spreads_over_the_multiprocessors() {
    for (multiprocessors, expected) in [("1", [2, 3]), ("16", [16, 24]), ("80", [32, 48])] {
        let all = launches("iteration_in_f32", multiprocessors);
        let moves = all.iter().filter(|launch| launch.kernel == "move");
        assert_eq!(moves.map(|launch| launch.blocks).take(2).collect::<Vec<_>>(), expected);
    }
}

#[test]
fn long_work_is_cut_into_launches_of_bounded_work() {
    const BOUND: usize = 1 << 20;
    for (check, kernel) in LONG {
        let all = launches(check, "1");
        let own = all.iter().filter(|launch| launch.kernel == kernel);
        let whole: usize = own.map(|launch| launch.issued).sum();
        assert!(whole > BOUND, "{check} has only {whole} instructions");
        assert!(all.iter().all(|launch| launch.issued <= BOUND), "{check}");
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
    // One wave takes one launch.
    assert!(printed.matches("launch move").count() > 1, "{printed}");
}

#[test]
fn a_bug_planted_in_any_kernel_fails() {
    for (bug, check, symptom) in BUGS {
        let (passed, printed) = run(check, &[("STAND_IN_PLANT", bug)]);
        assert!(!passed && printed.contains(symptom), "{bug} gave no `{symptom}`:\n{printed}");
    }
}

//! Runs that are stopped, and disks that fill.

use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use driftbridge::store::{Progress, Run, Stage};

use crate::support::{REPEATABLE, Scratch, copy_folder};

const CHECKPOINT: &str = "checkpoint.safetensors";

/// Runs `p.toml` into `whole`, slowly enough for an early checkpoint, and copies the folder at
/// every report. Each copy is what a kill at that moment would leave.
fn snapshots(scratch: &Scratch, run: Run) -> Vec<(String, Progress)> {
    let (mut snapshots, mut waited) = (Vec::new(), false);
    let watch = |progress: Progress| {
        let name = format!("stopped-{}", snapshots.len());
        copy_folder(&scratch.path("whole"), &scratch.path(&name));
        if progress.done > 0 && !std::mem::replace(&mut waited, true) {
            sleep(Duration::from_millis(1100));
        }
        snapshots.push((name, progress));
    };
    run.out(scratch.path("whole")).execute_with(watch).unwrap();
    snapshots
}

/// The first snapshot with a checkpoint.
fn midway(scratch: &Scratch, snapshots: &[(String, Progress)]) -> String {
    let saved = |(name, _): &&(String, Progress)| scratch.path(name).join(CHECKPOINT).exists();
    let (name, progress) = snapshots.iter().find(saved).unwrap();
    assert!(progress.stage == Stage::Training && progress.done < progress.total);
    name.clone()
}

#[test]
fn a_run_resumes_from_any_moment_to_the_same_bytes() {
    let scratch = Scratch::new();
    // The second stops by itself, so that its rule for stopping must be restored too.
    for settings in ["train.inner_steps=2", "train.iterations=auto"] {
        let snapshots = snapshots(&scratch, Run::new(scratch.path("p.toml")).set(settings));
        let midway = midway(&scratch, &snapshots);
        scratch.fails(&format!("run p.toml --out {midway}"), 2, &["--resume"]);
        scratch.fails(&format!("run p.toml --out {midway} --resume"), 2, &["another problem"]);
        scratch.fails(&format!("verify {midway}"), 2, &["not finished"]);
        for (name, _) in &snapshots {
            scratch.ok(&format!("run p.toml --out {name} --resume --set {settings}"));
            scratch.assert_same("whole", name, &REPEATABLE);
            assert_eq!(scratch.list(name), scratch.list("whole"));
        }
        // Only a run that went on from the checkpoint has the wait in its time.
        let summary = scratch.json(&format!("{midway}/summary.json"));
        assert!(summary["train_seconds"].as_f64().unwrap() > 1.1);
        scratch.ok(&format!("verify {midway}"));
        let folders = snapshots.iter().map(|(name, _)| name.as_str()).chain(["whole"]);
        folders.for_each(|name| std::fs::remove_dir_all(scratch.path(name)).unwrap());
    }
}

#[test]
fn a_killed_process_resumes_to_the_same_bytes() {
    let scratch = Scratch::new();
    let run = "run p.toml --set train.iterations=200 --set sample.paths=3000 --csv";
    let started = Instant::now();
    scratch.ok(&format!("{run} --out whole"));
    let time = started.elapsed();
    for tenth in 1..=10 {
        let resume = format!("{run} --out {tenth} --resume");
        let mut command = scratch.command(&resume);
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        sleep(time * tenth / 10);
        child.kill().unwrap();
        child.wait().unwrap();
        scratch.ok(&resume);
        scratch.assert_same("whole", &tenth.to_string(), &REPEATABLE);
        assert_eq!(scratch.list(&tenth.to_string()), scratch.list("whole"));
    }
}

#[test]
fn resuming_a_finished_run_only_removes_its_leftovers() {
    let scratch = Scratch::new();
    let summary = scratch.ok("run p.toml --json");
    let files = scratch.list("p-run");
    scratch.write("p-run/unfinished.lock", "");
    scratch.write("p-run/checkpoint.safetensors", "left over");
    assert_eq!(scratch.ok("run p.toml --json --resume"), summary);
    assert_eq!(scratch.list("p-run"), files);
}

#[test]
fn two_runs_cannot_share_a_folder() {
    let (scratch, mut tried) = (Scratch::new(), false);
    let intrude = |_| {
        if !std::mem::replace(&mut tried, true) {
            scratch.fails("run p.toml --out a --resume", 2, &["another driftbridge"]);
        }
    };
    Run::new(scratch.path("p.toml")).out(scratch.path("a")).execute_with(intrude).unwrap();
    assert!(tried);
    scratch.ok("verify a");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_keeps_the_training() {
    let scratch = Scratch::new();
    scratch.ok("run p.toml --out whole");
    for name in scratch.list("whole") {
        let folder = format!("full-{name}");
        scratch.write(&format!("{folder}/unfinished.lock"), "");
        let partial = scratch.path(&format!("{folder}/{name}.partial"));
        std::os::unix::fs::symlink("/dev/full", partial).unwrap();
        scratch.fails(&format!("run p.toml --out {folder}"), 1, &[&name, "No space", "--resume"]);
        assert_eq!(scratch.list(&folder), [CHECKPOINT, "unfinished.lock"]);

        let checkpoint = format!("{folder}/{CHECKPOINT}");
        let good = scratch.read(&checkpoint);
        scratch.write(&checkpoint, [&good[..good.len() - 8], &1f64.to_le_bytes()].concat());
        scratch.fails(&format!("run p.toml --out {folder} --resume"), 2, &["SHA-256", "delete"]);
        scratch.write(&checkpoint, good);

        scratch.ok(&format!("run p.toml --out {folder} --resume"));
        scratch.assert_same("whole", &folder, &REPEATABLE);
    }
}

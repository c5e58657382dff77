//! `--device` on the command line, with a working driver and with none.

use std::fs;
use std::path::Path;
use std::process::Command;

use tempfile::{TempDir, tempdir};

use crate::drivers::stand_in;

const PROBLEM: &str = r#"
[model]
state = ["x"]
potential = "(x^2 - 1)^2"
diffusion = "1"

[bridge]
start = [1]
end = [-1]
horizon = 1
steps = 10

[train]
iterations = 5
batch = 20
hidden = [8]
time_hidden = [4]

[sample]
paths = 40
"#;

/// One that the problem fills.
const SMALL_GPU: (&str, &str) = ("STAND_IN_MULTIPROCESSORS", "1");

/// A folder with the problem in it, and the driver that commands there find.
struct Machine<'a> {
    folder: TempDir,
    driver: &'a Path,
    variables: &'a [(&'a str, &'a str)],
}

impl<'a> Machine<'a> {
    fn new(driver: &'a Path, variables: &'a [(&'a str, &'a str)]) -> Self {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join("well.toml"), PROBLEM).unwrap();
        Machine { folder, driver, variables }
    }

    /// Requires the exit status, and returns standard error.
    #[track_caller]
    fn exits(&self, status: i32, arguments: &str) -> String {
        let output = Command::new(env!("CARGO_BIN_EXE_driftbridge"))
            .args(arguments.split(' '))
            .current_dir(&self.folder)
            .env("LD_LIBRARY_PATH", self.driver)
            .envs(self.variables.iter().copied())
            .output()
            .unwrap();
        let printed = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{arguments}: {printed}");
        assert!(!printed.contains("stand-in fault"), "{printed}");
        printed
    }

    /// `auto` runs on the CPU and `cuda` fails, and both give the reason.
    #[track_caller]
    fn falls_back(&self, reason: &str) {
        let printed = self.exits(0, "run well.toml --out auto");
        assert!(printed.contains(&format!("cpu, because {reason}")), "{printed}");
        let printed = self.exits(1, "run well.toml --out cuda --device cuda");
        assert!(printed.contains(reason) && printed.contains("set the device to cpu"), "{printed}");
    }

    fn read(&self, run: &str, file: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(run).join(file)).unwrap()
    }
}

#[test]
fn it_starts_without_a_driver() {
    // A file that cannot be loaded hides any real driver, and kills a program linked to one.
    let hidden = tempdir().unwrap();
    fs::write(hidden.path().join("libcuda.so.1"), "").unwrap();
    Machine::new(hidden.path(), &[]).falls_back("there is no CUDA driver");
}

#[test]
fn auto_says_why_it_leaves_a_driver_unused() {
    for (variable, reason) in [
        (("STAND_IN_INIT", "no-device"), "the CUDA driver finds no GPU"),
        (
            ("STAND_IN_INIT", "mismatch"),
            "the CUDA driver reports error 803 (CUDA_ERROR_SYSTEM_DRIVER_MISMATCH)",
        ),
        (("STAND_IN_CAPABILITY", "6"), "PTX stand-in has compute capability 6.x"),
        (("STAND_IN_MEMORY", "10000"), "the GPU has too little free memory"),
    ] {
        Machine::new(stand_in(), &[variable, SMALL_GPU]).falls_back(reason);
    }
}

#[test]
fn auto_takes_the_gpu_only_for_work_that_fills_it() {
    let machine = Machine::new(stand_in(), &[("STAND_IN_TRACE", "1")]);
    let printed = machine.exits(0, "run well.toml --out few");
    for paths in ["20 paths at once make 160", "40 paths at once make 320"] {
        let line = format!("cpu, because {paths} threads, and it takes 512 to fill PTX stand-in");
        assert!(printed.contains(&line) && !printed.contains("launch collect"), "{printed}");
    }
    // Both draws have four tiles. The pilots and the metrics have other sizes.
    let draws = |printed: &str| {
        printed.lines().any(|line| line.contains("launch move") && line.ends_with("blocks 4"))
    };
    let printed = machine.exits(0, "sample few --out more --paths 63");
    assert!(printed.contains("cpu, because 63 paths") && !draws(&printed), "{printed}");
    let printed = machine.exits(0, "sample few --out many --paths 64");
    assert!(printed.contains("cuda (PTX stand-in)") && draws(&printed), "{printed}");
    machine.exits(0, "verify many --device cpu");
}

#[test]
fn a_run_on_the_gpu_writes_the_bytes_of_a_run_on_the_cpu() {
    for optimiser in ["soap", "adam"] {
        let machine = Machine::new(stand_in(), &[("STAND_IN_TRACE", "1"), SMALL_GPU]);
        let run = format!("run well.toml --set train.optimiser={optimiser}");
        let printed = machine.exits(0, &format!("{run} --out gpu"));
        assert!(printed.contains("cuda (PTX stand-in)") && printed.contains("launch collect"));
        // SOAP updates the weights on the host.
        assert_eq!(printed.contains("launch update"), optimiser == "adam");
        assert!(!machine.exits(0, &format!("{run} --out cpu --device cpu")).contains("stand-in"));
        for file in ["paths.npy", "log_weights.npy", "model.safetensors"] {
            assert!(machine.read("gpu", file) == machine.read("cpu", file), "{file} differs");
        }
        machine.exits(0, "verify gpu --device cpu");
        assert!(machine.exits(0, "sample cpu --out again --device cuda").contains("launch move"));
        assert!(machine.read("again", "paths.npy") == machine.read("cpu", "paths.npy"));
    }
}

#[test]
fn programs_too_long_to_compile_run_on_the_cpu_even_if_the_gpu_is_named() {
    let machine = Machine::new(stand_in(), &[("STAND_IN_TRACE", "1")]);
    let names: Vec<_> = (0..40).map(|i| format!("x{i}")).collect();
    let waves = |i| {
        names
            .iter()
            .map(|x| format!("sin({i}*{x} + cos({i} + {x})*exp(-{x}/{i}) + atan({i} - {x})/{i})"))
            .collect::<Vec<_>>()
            .join("*")
    };
    let problem = format!(
        "model = {{ state = {names:?}, drift = {:?}, diffusion = \"1\" }}\n\
         bridge = {{ start = {:?}, end = {:?}, horizon = 1, steps = 2 }}\n\
         train = {{ iterations = 1 }}\nsample = {{ paths = 16 }}",
        (2..42).map(waves).collect::<Vec<_>>(),
        [0; 40],
        [1; 40]
    );
    fs::write(machine.folder.path().join("long.toml"), problem).unwrap();
    let printed = machine.exits(0, "run long.toml --out long --device cuda");
    assert!(!printed.contains("launch"), "{printed}");
    assert!(printed.contains("cpu, because the problem's programs have"), "{printed}");
}

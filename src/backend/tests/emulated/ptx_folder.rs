//! The top-level folder `ptx/` holds what the driver is given for one small example.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use super::drivers;
use crate::backend::place;
use crate::network::Eta;
use crate::plan::{Method, Plan, PlanKind, ProposalSpec};
use crate::problem::{
    Covariance, Device, Guide, Objective, Precision, Problem, ResolvedSettings, Schedule, Settings,
};
use crate::proposal::Scales;
use crate::sde::Model;

const REGENERATE: &str = "UPDATE_PTX=1 cargo test --features cuda --lib ptx_folder";
/// Set in a child process, to the work whose kernels it gives the stand-in driver.
const WORK: &str = "PTX_FOLDER_WORK";

/// `examples/double-well.toml` with a small network. Each setting that shapes a kernel is given,
/// and the network's scales are fixed, so no default, search or training affects the text.
fn plan(kind: PlanKind) -> Plan {
    let model = Model::builder(["x"]).potential("3*(x^2 - 1)^2").diffusion("1").build().unwrap();
    let problem = Problem::bridge(model, &[1.0], &[-1.0], 1.0, 500).unwrap();
    let settings = Settings::new()
        .device(Device::Cuda)
        .precision(Precision::F32)
        .hidden(&[4, 4])
        .time_hidden(&[4])
        .sigmoids(0)
        .eta(Eta::Gradient)
        .route_search(false)
        .guide(Guide::Natural)
        .guide_scale(1.0)
        .base_drift(true)
        .covariance(Covariance::Shrunk)
        .objective(Objective::Chain)
        .schedule(Schedule::Endpoint)
        .stl(true)
        .batch(32)
        .inner_steps(1)
        .stride(1);
    let settings = ResolvedSettings::new(&problem, &settings).unwrap();
    let scales =
        Scales { centre: vec![0.25], length: vec![0.5], gain: vec![3.0], ..Scales::unlearned(1) };
    ProposalSpec { method: Method::Learned, scales, ..ProposalSpec::unlearned(&problem, &settings) }
        .plan(kind)
        .unwrap()
}

/// The modules that the driver is given for `work`. A child process runs this file's test for them.
fn modules(work: &str) -> Vec<String> {
    let kept = tempfile::tempdir().unwrap();
    let output = Command::new(env::current_exe().unwrap())
        .arg("ptx_folder")
        .envs([(WORK, work), ("STAND_IN_MULTIPROCESSORS", "4")])
        .envs([("LD_LIBRARY_PATH", drivers::stand_in()), ("STAND_IN_KEEP", kept.path())])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));
    let files = fs::read_dir(&kept).unwrap();
    let mut modules: Vec<_> =
        files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    modules.sort();
    modules
}

fn file_of(work: &str, kernel: &str) -> &'static str {
    match (work, kernel) {
        ("sampling", _) => "sampling.ptx",
        (_, "begin" | "move" | "finish") => "forward.ptx",
        (_, "seed" | "back") => "backward.ptx",
        (_, "pack" | "time_net_forward" | "time_net_backward") => "time_network.ptx",
        (_, "state_net_sums" | "time_net_sums" | "collect") => "gradient.ptx",
        (_, "norm" | "update") => "adam.ptx",
        _ => panic!("give the kernel `{kernel}` a file here, and describe it in ptx/README.md"),
    }
}

/// Each file's text, which is a module's header and then whole kernels.
fn emitted() -> BTreeMap<String, String> {
    const ENTRY: &str = "\n.visible .entry ";
    let mut files = BTreeMap::new();
    for work in ["training", "sampling"] {
        for module in modules(work) {
            let mut pieces = module.split(ENTRY);
            let header = pieces.next().unwrap();
            for kernel in pieces {
                let file = file_of(work, kernel.split('(').next().unwrap());
                files.entry(file.to_owned()).or_insert(header.to_owned()).extend([ENTRY, kernel]);
            }
        }
    }
    files
}

#[test]
fn it_is_up_to_date() {
    if let Ok(work) = env::var(WORK) {
        let kind =
            if work == "training" { PlanKind::Train } else { PlanKind::Sample(Covariance::Shrunk) };
        assert_eq!(place(plan(kind)).unwrap().1.device(), Device::Cuda);
        return;
    }
    let (folder, emitted) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("ptx"), emitted());
    let stored = fs::read_dir(&folder).unwrap().map(|file| file.unwrap().file_name());
    let stored = stored.filter_map(|name| name.into_string().ok().filter(|n| n.ends_with(".ptx")));
    let mut stale: Vec<_> = stored.filter(|name| !emitted.contains_key(name)).collect();
    for (name, text) in &emitted {
        if !fs::read_to_string(folder.join(name)).is_ok_and(|stored| stored == *text) {
            stale.push(name.clone());
        }
    }
    if env::var_os("UPDATE_PTX").is_some() {
        for name in stale.drain(..) {
            match emitted.get(&name) {
                Some(text) => fs::write(folder.join(name), text).unwrap(),
                None => fs::remove_file(folder.join(name)).unwrap(),
            }
        }
    }
    assert!(stale.is_empty(), "ptx/ is out of date in {stale:?}; run\n    {REGENERATE}");
}

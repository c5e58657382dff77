//! The long molecular runs, each against its targets.
//!
//! `cargo bench --bench molecules -- [CASE]...` with the cases `force-field`, `c7ax-600`, `c7ax-300`,
//! `mueller-brown-100` and `alanine`. With none named, all run. A case can also be a folder with a
//! `system.xml` and an `energies.json`, to compare with OpenMM. `--openmm=PYTHON` times OpenMM's forces
//! beside ours. Peak memory is the process's so far, on Linux.

#[path = "../tests/molecule/reference.rs"]
mod reference;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Instant;

use driftbridge::store::Run;
use driftbridge::store::molecule::read_system;
use serde_json::Value;

type Outcome<T> = Result<T, Box<dyn Error>>;
type Case = fn(&mut Targets) -> Outcome<()>;

/// From least memory to most.
const CASES: [(&str, Case); 5] = [
    ("force-field", force_field),
    ("c7ax-600", |targets| c7ax(600, targets)),
    ("c7ax-300", |targets| c7ax(300, targets)),
    ("mueller-brown-100", mueller_brown),
    ("alanine", alanine),
];

fn main() -> Outcome<ExitCode> {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|a| !a.starts_with("--")).collect();
    let mut targets = Targets { missed: 0 };
    for name in wanted.iter().filter(|&name| CASES.iter().all(|case| case.0 != name)) {
        if !Path::new(name).is_dir() {
            return Err(
                format!("{name} is no folder, and none of {:?}", CASES.map(|case| case.0)).into()
            );
        }
        compare_folder(Path::new(name), &mut targets)?;
    }
    for (name, case) in CASES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}, {} threads", rayon::current_num_threads());
            case(&mut targets)?;
        }
    }
    Ok(if targets.missed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

struct Targets {
    missed: usize,
}

impl Targets {
    fn check(&mut self, label: &str, value: f64, target: &str, holds: impl Fn(f64) -> bool) {
        let shown = if value.abs() < 1e-3 { format!("{value:.1e}") } else { format!("{value:.2}") };
        println!("  {label}: {shown} ({} {target})", if holds(value) { "meets" } else { "MISSES" });
        self.missed += usize::from(!holds(value));
    }

    fn at_most(&mut self, label: &str, value: f64, most: f64) {
        self.check(label, value, &format!("at most {most}"), |value| value <= most);
    }

    fn at_least(&mut self, label: &str, value: f64, least: f64) {
        self.check(label, value, &format!("at least {least}"), |value| value >= least);
    }
}

fn in_project(file: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(file)
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|line| line.starts_with("VmHWM:"))?;
    Some(line.split_whitespace().nth(1)?.parse::<f64>().ok()? * 1024.0 / 1e6)
}

/// A finished run.
struct Measured {
    summary: Value,
    /// The standard error of the mean log weight.
    error: f64,
    /// Training, sampling and writing the outputs.
    seconds: f64,
}

impl Measured {
    fn run(example: &str, settings: &[&str]) -> Outcome<Measured> {
        let (folder, clock) = (tempfile::tempdir()?, Instant::now());
        let run = Run::new(in_project(example)).out(folder.path());
        let summary = settings.iter().fold(run, |run, &setting| run.set(setting)).execute()?;
        let seconds = clock.elapsed().as_secs_f64();
        let file = std::fs::read(folder.path().join("log_weights.npy"))?;
        let log_weights: Vec<f64> = npyz::NpyFile::new(&file[..])?.into_vec()?;
        let squares: f64 = log_weights.iter().map(|w| (w - summary.mean_log_weight).powi(2)).sum();
        let error = (squares / (summary.paths * (summary.paths - 1)) as f64).sqrt();
        Ok(Measured { summary: serde_json::from_str(&summary.to_json())?, error, seconds })
    }

    fn get(&self, pointer: &str) -> f64 {
        self.summary.pointer(pointer).map_or(f64::NAN, number)
    }

    fn print_weights(&self, label: &str) {
        let (paths, ess) = (self.get("/paths"), self.get("/ess_fraction"));
        println!(
            "  {label}, {} iterations: mean log weight {:.2} ± {:.2}, log density {:.2}, \
             ESS {:.1} of {paths} ({:.1}%)",
            self.get("/iterations"),
            self.get("/mean_log_weight"),
            self.error,
            self.get("/log_density"),
            ess * paths,
            100.0 * ess,
        );
    }

    fn print_paths(&self) {
        let spread = |name: &str| {
            let [mean, sd] =
                ["mean", "sd"].map(|part| self.get(&format!("/molecule/{name}/{part}")));
            format!("{mean:.2} ± {sd:.2}")
        };
        println!(
            "    highest smoothed energy {} kJ/mol, without the bond term {}\n    first arrival at {} \
             of the horizon, largest miss {:.2} rad, largest bond strain {:.2}",
            spread("highest_energy"),
            spread("highest_energy_without_bonds"),
            spread("first_arrival"),
            self.get("/molecule/largest_miss"),
            self.get("/molecule/largest_bond_strain"),
        );
    }
}

fn force_field(targets: &mut Targets) -> Outcome<()> {
    println!("  alanine in vacuum");
    let [system, energies] =
        ["examples/alanine/system.xml", "tests/fixtures/alanine/energies.json"];
    compare(&in_project(system), &in_project(energies), targets)?;
    let entries = std::fs::read_dir(in_project("tests/fixtures/molecules"))?;
    let mut folders = entries.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
    folders.sort();
    folders.iter().filter(|path| path.is_dir()).try_for_each(|path| compare_folder(path, targets))
}

fn compare_folder(folder: &Path, targets: &mut Targets) -> Outcome<()> {
    println!("  {}", folder.file_name().unwrap_or_default().display());
    compare(&folder.join("system.xml"), &folder.join("energies.json"), targets)
}

fn compare(system: &Path, energies: &Path, targets: &mut Targets) -> Outcome<()> {
    const TIMED: usize = 1024;
    let (field, frames) = (read_system(system)?, reference::frames(energies));
    let [energy, force] = reference::errors(&field, &frames);
    targets.at_most("  largest relative error of an energy term", energy, 1e-6);
    targets.at_most("  largest relative error of a force component", force, 1e-6);
    let structures = reference::vectors(&frames[0]["positions"]).repeat(TIMED);
    let mut micros = f64::INFINITY;
    for _ in 0..5 {
        let clock = Instant::now();
        field.forces(&structures)?;
        micros = micros.min(1e6 * clock.elapsed().as_secs_f64() / TIMED as f64);
    }
    println!("    µs for one structure's forces, on one core: {micros:.1}");
    if let Some(python) =
        std::env::args().find_map(|a| Some(a.strip_prefix("--openmm=")?.to_owned()))
    {
        let output = Command::new(python)
            .arg(in_project("benches/openmm_forces.py"))
            .args([system, energies])
            .output()?;
        let theirs: f64 = String::from_utf8(output.stdout)?.trim().parse()?;
        println!("    OpenMM's: {theirs:.1}, which is {:.1} times as long", theirs / micros);
    }
    Ok(())
}

/// Five seeds of the underdamped transition at this temperature.
fn c7ax(kelvin: u32, targets: &mut Targets) -> Outcome<()> {
    let mut runs = Vec::new();
    for seed in 0..5 {
        let settings = [format!("molecule.temperature={kelvin}"), format!("train.seed={seed}")];
        let run =
            Measured::run("examples/alanine-c7ax.toml", &settings.each_ref().map(String::as_str))?;
        let [density, error, paths, ess, rounds, particles] = [
            "/log_density",
            "/log_density_se",
            "/paths",
            "/ess_fraction",
            "/iterations",
            "/particles",
        ]
        .map(|at| run.get(at));
        println!(
            "  seed {seed}: {density:.2} ± {error:.2} in {:.0} s; ESS {:.0} of {paths}; {rounds} rounds; {particles} particles",
            run.seconds,
            ess * paths
        );
        for channel in run.summary["molecule"]["channels"].as_array().into_iter().flatten() {
            let [share, error, phi, psi] = [
                &channel["share"],
                &channel["share_se"],
                &channel["turns"][0],
                &channel["turns"][1],
            ]
            .map(number);
            println!("    {share:.2} ± {error:.2} turns φ by {phi:.1} and ψ by {psi:.1}");
        }
        runs.push(run);
    }
    let all = |pointer: &'static str| runs.iter().map(move |run| run.get(pointer));
    let highest = |values: &mut dyn Iterator<Item = f64>| values.fold(f64::MIN, f64::max);
    let mean = all("/log_density").sum::<f64>() / runs.len() as f64;
    let mut scores = all("/log_density")
        .zip(all("/log_density_se"))
        .map(|(own, error)| (own - mean).abs() / error);
    targets.at_most(
        "a seed's distance from their mean, in its standard errors",
        highest(&mut scores),
        3.0,
    );
    targets.at_most(
        "the seeds' range",
        highest(&mut all("/log_density")) + highest(&mut all("/log_density").map(|x| -x)),
        1.0,
    );
    let [seconds, megabytes, error] =
        if kelvin < 600 { [900.0, 2000.0, 1.0] } else { [300.0, 1000.0, 0.3] };
    targets.at_most("standard error", highest(&mut all("/log_density_se")), error);
    targets.at_most("seconds", highest(&mut runs.iter().map(|run| run.seconds)), seconds);
    peak_megabytes().inspect(|&peak| targets.at_most("peak MB", peak, megabytes));
    for (label, pointer, least) in [
        ("share that arrive", "/molecule/arrived_fraction", 0.9),
        ("share that keep their chirality", "/molecule/chirality_kept_fraction", 1.0),
        ("share that keep every bond", "/molecule/bonds_kept_fraction", 1.0),
    ] {
        targets.at_least(label, all(pointer).fold(1.0, f64::min), least);
    }
    Ok(())
}

fn mueller_brown(targets: &mut Targets) -> Outcome<()> {
    let trained = Measured::run("examples/mueller-brown-100.toml", &[])?;
    trained.print_weights("trained");
    targets.at_most(
        "KL to base on x and y (published: 27.0 ± 1.2)",
        trained.get("/kl_to_base"),
        27.8,
    );
    println!("  max energy on x and y (published: -35.2): {:.1}", trained.get("/max_energy"));
    println!("  training seconds: {:.1}", trained.get("/train_seconds"));
    targets.at_most("seconds in all (published: 1080)", trained.seconds, 120.0);
    if let Some(peak) = peak_megabytes() {
        println!("  peak MB: {peak:.0}");
    }
    Ok(())
}

fn alanine(targets: &mut Targets) -> Outcome<()> {
    const EXAMPLE: &str = "examples/alanine.toml";
    let trained = Measured::run(EXAMPLE, &[])?;
    trained.print_weights("trained");
    trained.print_paths();
    println!("    published, with bond lengths constrained: 28.7 ± 5.8 kJ/mol");
    println!("  training seconds: {:.1}", trained.get("/train_seconds"));
    targets.at_most("seconds in all (published: 900)", trained.seconds, 300.0);
    if let Some(peak) = peak_megabytes() {
        targets.at_most("peak MB", peak, 1000.0);
    }
    for (label, name, least) in [
        ("share within 0.75 rad before the final jump", "arrived", 0.95),
        ("share that keep their chirality", "chirality_kept", 1.0),
        ("share that keep every bond", "bonds_kept", 1.0),
    ] {
        targets.at_least(label, trained.get(&format!("/molecule/{name}_fraction")), least);
    }
    // Training starts from scale 1, and 4 is the published one.
    for scale in [1, 2, 4] {
        let guide =
            Measured::run(EXAMPLE, &["train.iterations=0", &format!("train.guide_scale={scale}")])?;
        guide.print_weights(&format!("guide × {scale}"));
        guide.print_paths();
        let gain = trained.get("/mean_log_weight") - guide.get("/mean_log_weight");
        targets.at_least(
            "  training's gain, in standard errors",
            gain / trained.error.hypot(guide.error),
            3.0,
        );
    }
    Ok(())
}

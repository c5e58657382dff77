//! The example problems without their steps: the whole run's time beside that with them, and in one
//! dimension the distance from the continuous answer. Each figure is the median over seeds.
//!
//! `cargo bench --bench continuous -- --seeds=N` takes N seeds, or three.

use std::path::Path;
use std::time::Instant;

use driftbridge::exact::{Cir, Kolmogorov, Ou};
use driftbridge::store::{Run, Summary, load};
use driftbridge::{End, Problem};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const PROBLEMS: [&str; 10] = [
    "ou",
    "cir",
    "double-well",
    "double-well-2",
    "double-well-4",
    "cell-normal",
    "cell-rare",
    "cell-multimodal",
    "ring",
    "mueller-brown",
];

/// The seconds, the summary, and the error if the answer is known.
fn run(name: &str, seed: u64, overrides: &[&str]) -> Result<(f64, Summary, Option<f64>)> {
    let (scratch, started) = (tempfile::tempdir()?, Instant::now());
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("examples/{name}.toml"));
    let run = Run::new(file).seed(seed).out(scratch.path().join("run"));
    let summary = overrides.iter().copied().fold(run, Run::set).execute()?;
    let seconds = started.elapsed().as_secs_f64();
    let error =
        exact(name, load(&summary.folder)?.problem())?.map(|exact| summary.log_density - exact);
    Ok((seconds, summary, error))
}

/// The coordinates of these problems are independent, so their densities multiply.
fn exact(name: &str, problem: &Problem) -> Result<Option<f64>> {
    let (End::Pinned(end), start, time) = (problem.end(), problem.start(), problem.horizon())
    else {
        return Ok(None);
    };
    let p: Vec<f64> = problem.model().parameters().map(|(_, value)| value).collect();
    let well = |(&start, &end): (&f64, &f64)| {
        let drift = |_, x: f64| -4.0 * p[0] * x * (x * x - 1.0);
        Kolmogorov::solve(drift, |_, _| 1.0, -2.5..=2.5, end, time, 500)?.log_density(0.0, start)
    };
    Ok(match name {
        "ou" => {
            let ou = Ou::new(p[0], 0.0, p[1])?;
            Some(ou.log_density(time, start[0], end[0])? + ou.log_density(time, start[1], end[1])?)
        }
        "cir" => Some(Cir::new(p[0], p[1], p[2])?.log_density(time, start[0], end[0])?),
        _ if name.starts_with("double-well") => {
            Some(start.iter().zip(end).map(well).sum::<driftbridge::Result<f64>>()?)
        }
        _ => None,
    })
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn main() -> Result<()> {
    let given = std::env::args().find_map(|word| word.strip_prefix("--seeds=").map(str::parse));
    let seeds: u64 = given.unwrap_or(Ok(3))?;
    println!(
        "| problem | Euler's bias | steps chosen | seconds | over those with steps | standard error | bias | worst error | warned |"
    );
    println!("|{}", "---|".repeat(9));
    for name in PROBLEMS {
        let pair = |seed| Ok((run(name, seed, &[])?, run(name, seed, &["bridge.steps=auto"])?));
        let (chains, processes): (Vec<_>, Vec<_>) = (1..=seeds).map(pair).collect::<Result<_>>()?;
        let seconds = [&chains, &processes].map(|runs| median(runs.iter().map(|run| run.0)));
        let bias = [&chains, &processes]
            .map(|runs| median(runs.iter().filter_map(|run| run.1.log_density_bias)));
        let worst = processes.iter().filter_map(|run| run.2.map(f64::abs)).reduce(f64::max);
        println!(
            "| {name} | {:.3} | {} | {:.1} | {:.2} | {:.3} | {:.3} | {} | {} |",
            bias[0],
            median(processes.iter().filter_map(|run| run.1.steps).map(|steps| steps as f64)),
            seconds[1],
            seconds[1] / seconds[0],
            median(processes.iter().map(|run| run.1.log_density_se)),
            bias[1],
            worst.map_or(String::new(), |worst| format!("{worst:.3}")),
            processes.iter().filter(|run| !run.1.warnings.is_empty()).count(),
        );
    }
    Ok(())
}

//! Accuracy and training time on the example problems, untuned, as the median of five seeds.
//!
//! `cargo bench --bench problems` runs `examples/*.toml` that have a reference, and
//! `cargo bench --bench problems -- more` runs `examples/more`. Other arguments pick problems by
//! name, and `--seeds=N` changes the number of seeds.

use std::path::{Path, PathBuf};

use driftbridge::ndarray::{Array1, s};
use driftbridge::store::{Run, load};
use driftbridge::{End, Paths, Sampler, exact};
use serde_json::Value;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// The references have four decimals, which is their whole distance from an exact answer.
const ROUNDING: f64 = 5e-5;

const COLUMNS: [(&str, usize); 11] = [
    ("iterations", 0),
    ("seconds", 2),
    ("log density", 3),
    ("error", 3),
    ("standard error", 4),
    ("gap", 3),
    ("ESS", 2),
    ("mean", 3),
    ("deviation", 3),
    ("KL to truth", 4),
    ("rarer route", 2),
];

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let seeds: u64 =
        arguments.iter().find_map(|a| a.strip_prefix("--seeds=")).map_or(Ok(5), str::parse)?;
    let more = arguments.iter().any(|a| a == "more");
    let picked: Vec<_> =
        arguments.iter().filter(|a| !a.starts_with("--") && *a != "more").collect();
    let (folder, file) =
        if more { ("examples/more", "more.json") } else { ("examples", "bridges.json") };
    let references: Value =
        serde_json::from_slice(&std::fs::read(root.join("tests/fixtures/reference").join(file))?)?;
    let mut files: Vec<PathBuf> =
        std::fs::read_dir(root.join(folder))?.flatten().map(|entry| entry.path()).collect();
    files.sort();

    println!("| problem | {} | worst error | warned |", COLUMNS.map(|column| column.0).join(" | "));
    println!("|{}", "---|".repeat(COLUMNS.len() + 3));
    let mut scores = Vec::new();
    for file in &files {
        let name = file.file_stem().and_then(|stem| stem.to_str()).unwrap_or_default();
        let reference = &references[name];
        if (reference.is_null() && !more)
            || !(picked.is_empty() || picked.iter().any(|p| *p == name))
        {
            continue;
        }
        let runs = (1..=seeds)
            .map(|seed| measure(file, name, seed, reference))
            .collect::<Result<Vec<_>>>()?;
        let cell = |column: usize, rank: usize| {
            let mut values: Vec<f64> = runs.iter().filter_map(|run| run.0[column]).collect();
            values.sort_by(f64::total_cmp);
            values.get(rank).map_or(String::new(), |value| format!("{value:.*}", COLUMNS[column].1))
        };
        let medians: Vec<_> =
            (0..COLUMNS.len()).map(|column| cell(column, runs.len() / 2)).collect();
        let warned = runs.iter().filter(|run| run.1).count();
        println!("| {name} | {} | {} | {warned} |", medians.join(" | "), cell(3, runs.len() - 1));
        scores.extend(runs.iter().filter_map(|run| Some(run.0[3]? / run.0[4]?.hypot(ROUNDING))));
    }
    let rms = (scores.iter().map(|z| z * z).sum::<f64>() / scores.len() as f64).sqrt();
    let within = scores.iter().filter(|&&z| z <= 2.0).count();
    println!(
        "\nError over standard error: root mean square {rms:.2}; {within} of {} within two.",
        scores.len()
    );
    Ok(())
}

/// One run's figures in the order of [`COLUMNS`], and whether it warned.
fn measure(
    file: &Path,
    name: &str,
    seed: u64,
    reference: &Value,
) -> Result<([Option<f64>; 11], bool)> {
    let scratch = tempfile::tempdir()?;
    let out = scratch.path().join("run");
    let summary = Run::new(file).seed(seed).out(&out).execute()?;
    let sampler = load(&out)?;
    let paths = sampler.sample(summary.paths)?;
    let estimate = paths.estimate();
    let moments = moment_errors(&paths, reference);
    let figures = [
        Some(summary.iterations as f64),
        Some(summary.train_seconds),
        Some(estimate.log_density),
        reference["log_density"].as_f64().map(|exact| (estimate.log_density - exact).abs()),
        Some(estimate.log_density_se),
        Some(estimate.kl_to_bridge),
        Some(estimate.ess_fraction),
        moments.map(|errors| errors.0),
        moments.map(|errors| errors.1),
        kl_to_truth(name, &sampler)?,
        rarer_route(name, &paths),
    ];
    Ok((figures, !estimate.warnings().is_empty()))
}

/// The largest errors of the weighted means and deviations, in reference deviations.
fn moment_errors(paths: &Paths, reference: &Value) -> Option<(f64, f64)> {
    let (weights, states, mut worst) = (paths.weights(), paths.states(), (0f64, 0f64));
    for (row, step) in reference["steps"].as_array()?.iter().enumerate() {
        for i in 0..states.dim().2 {
            let x = states.slice(s![.., step.as_u64()? as usize, i]);
            let mean = weights.dot(&x);
            let deviation = weights.dot(&x.mapv(|x| (x - mean).powi(2))).sqrt();
            let (true_mean, true_deviation) =
                (reference["mean"][row][i].as_f64()?, reference["sd"][row][i].as_f64()?);
            worst.0 = worst.0.max((mean - true_mean).abs() / true_deviation);
            worst.1 = worst.1.max((deviation / true_deviation - 1.0).abs());
        }
    }
    Some(worst)
}

/// Against the continuous-time bridge, where one is known.
fn kl_to_truth(name: &str, sampler: &Sampler) -> Result<Option<f64>> {
    let problem = sampler.problem();
    let (End::Pinned(end), horizon) = (problem.end(), problem.horizon()) else { return Ok(None) };
    let p: Vec<f64> = problem.model().parameters().map(|(_, value)| value).collect();
    let control: Box<dyn Fn(f64, f64, f64) -> driftbridge::Result<f64>> = match name {
        "ou" => {
            let ou = exact::Ou::new(p[0], 0.0, p[1])?;
            Box::new(move |t, x, end| ou.control(horizon - t, x, end))
        }
        "cir" => {
            let cir = exact::Cir::new(p[0], p[1], p[2])?;
            Box::new(move |t, x, end| cir.control(horizon - t, x, end))
        }
        _ if name.starts_with("double-well") => {
            let drift = |_, x: f64| -4.0 * p[0] * x * (x * x - 1.0);
            let well = exact::Kolmogorov::solve(
                drift,
                |_, _| 1.0,
                -2.5..=2.5,
                end[0],
                horizon,
                problem.steps(),
            )?;
            Box::new(move |t, x, _| well.control(t, x))
        }
        _ => return Ok(None),
    };
    let kl = sampler.kl_to_truth(1000, |t, x, u| {
        (0..x.len()).try_for_each(|i| control(t, x[i], end[i]).map(|value| u[i] = value))
    })?;
    Ok(Some(kl))
}

/// The share of paths, unweighted, on the rarer of two routes.
fn rarer_route(name: &str, paths: &Paths) -> Option<f64> {
    let states = paths.states();
    let across = match name {
        "ring" | "maier-stein" => [0.0, 1.0],
        "cell-multimodal" => [1.0, -1.0],
        _ => return None,
    };
    let sides = states.slice(s![.., states.dim().1 / 2, ..]).dot(&Array1::from_iter(across));
    let share = sides.iter().filter(|&&side| side > 0.0).count() as f64 / sides.len() as f64;
    Some(share.min(1.0 - share))
}

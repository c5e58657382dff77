//! `driftbridge run`, `sample` and `join`.

use std::path::PathBuf;

use super::flags::{CommonArgs, HardwareArgs};
use super::output::{note, print};
use super::progress::watcher;
use crate::MeanEstimate;
use crate::error::Result;
use crate::job::{Join, Run, Sample, Summary};

#[derive(clap::Args)]
pub(super) struct RunArgs {
    /// The problem file
    #[arg(value_name = "PROBLEM.toml")]
    problem: PathBuf,
    /// A new or empty folder for the results [default: PROBLEM-run, then PROBLEM-run-2, ...]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The seed of every random stream [default: train.seed, or 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Go on from where the same run in the folder stopped
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    shared: SamplingArgs,
}

#[derive(clap::Args)]
pub(super) struct SampleArgs {
    /// A folder that run or sample wrote
    #[arg(value_name = "DIR")]
    run: PathBuf,
    /// How many paths to draw [default: as many as DIR has]
    #[arg(long, value_name = "N")]
    paths: Option<usize>,
    /// The number of the first path; shards with adjoining numbers join to one run's bytes
    #[arg(long, value_name = "K", default_value_t = 0)]
    first_path: u64,
    /// A new or empty folder for the results
    #[arg(long, value_name = "DIR2")]
    out: PathBuf,
    #[command(flatten)]
    shared: SamplingArgs,
}

#[derive(clap::Args)]
pub(super) struct JoinArgs {
    /// Folders that sample wrote from one run, in any order
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    /// A new or empty folder for the results
    #[arg(long, value_name = "DIR2")]
    out: PathBuf,
    /// How many paths there must be, so that a missing last shard is noticed
    #[arg(long, value_name = "N")]
    paths: Option<usize>,
    /// The number that the first path must have
    #[arg(long, value_name = "K", default_value_t = 0)]
    first_path: u64,
    #[command(flatten)]
    common: CommonArgs,
}

#[derive(clap::Args)]
struct SamplingArgs {
    /// Override a key of the problem file, as in sample.paths=10000; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Also write the paths as CSV
    #[arg(long)]
    csv: bool,
    #[command(flatten)]
    hardware: HardwareArgs,
    #[command(flatten)]
    common: CommonArgs,
}

impl SamplingArgs {
    fn overrides(&self) -> impl Iterator<Item = &str> {
        self.set.iter().map(String::as_str).chain(self.csv.then_some("sample.csv=true"))
    }
}

fn show(summary: &Summary, common: &CommonArgs) -> Result<()> {
    print(&if common.json { summary.to_json() } else { describe(summary) })?;
    summary.warnings.iter().for_each(|warning| note(&format!("warning: {warning}")));
    Ok(())
}

pub(super) fn run(args: RunArgs) -> Result<()> {
    let hardware = &args.shared.hardware;
    let mut run = args.shared.overrides().fold(Run::new(args.problem), Run::set);
    run = args.seed.into_iter().fold(run, Run::seed);
    run = args.out.into_iter().fold(run, Run::out);
    if args.resume {
        run = run.resume();
    }
    let run = run.device(hardware.device()).instruction_set(hardware.instruction_set());
    let summary = run.execute_watched(watcher())?;
    show(&summary, &args.shared.common)
}

pub(super) fn sample(args: SampleArgs) -> Result<()> {
    let hardware = &args.shared.hardware;
    let sample = args.shared.overrides().fold(Sample::new(args.run, args.out), Sample::set);
    let sample = args.paths.into_iter().fold(sample, Sample::paths).first_path(args.first_path);
    let sample = sample.device(hardware.device()).instruction_set(hardware.instruction_set());
    let summary = sample.execute_watched(watcher())?;
    show(&summary, &args.shared.common)
}

pub(super) fn join(args: JoinArgs) -> Result<()> {
    let join = Join::new(args.shards, args.out).first_path(args.first_path);
    let join = args.paths.into_iter().fold(join, Join::paths);
    show(&join.execute_watched(watcher())?, &args.common)
}

/// How many routes or channels there are, with their `shares`.
fn portions(shares: impl Iterator<Item = f64>) -> Option<String> {
    let all: Vec<_> = shares.map(|share| format!("{:.0}%", 100.0 * share)).collect();
    (!all.is_empty()).then(|| format!("{}, with {} of the weight", all.len(), all.join(", ")))
}

fn describe(summary: &Summary) -> String {
    let Summary { log_density, log_density_se, ess_fraction, paths, iterations, .. } = *summary;
    let training = match summary.train_seconds {
        0.0 => format!("{iterations} iterations, in an earlier run"),
        seconds => format!("{iterations} iterations in {seconds:.1} s"),
    };
    let effective = ess_fraction * paths as f64;
    let reflections = (summary.reflections > 0).then_some(summary.reflections);
    let channels = summary.molecule.iter().filter_map(|own| own["channels"].as_array()).flatten();
    let bias = summary.log_density_bias.zip(summary.log_density_bias_se);
    let lines = [
        ("log density", Some(format!("{log_density:.4} ± {log_density_se:.4}"))),
        (
            "hitting time",
            summary.hitting_time.map(|own| {
                let ([low, .., high], mean, error) = (own.quantiles, own.mean, own.standard_error);
                format!("{mean:.4} ± {error:.4} on average, 90% from {low:.4} to {high:.4}")
            }),
        ),
        ("time-step bias", bias.map(|(bias, error)| format!("{bias:.4} ± {error:.4}"))),
        ("chain", summary.chain()),
        ("method", summary.method.clone()),
        (
            "effective paths",
            Some(format!("{effective:.0} of {paths} ({:.1}%)", 100.0 * ess_fraction)),
        ),
        (
            "particles",
            (summary.particles > 1).then(|| format!("{} behind each path", summary.particles)),
        ),
        ("routes", portions(summary.routes.iter().map(|route| route.share))),
        ("channels", portions(channels.filter_map(|own| own["share"].as_f64()))),
        ("KL to bridge", Some(format!("{:.4}", summary.kl_to_bridge))),
        ("KL to base", Some(format!("{:.3}", summary.kl_to_base))),
        ("max energy", summary.max_energy.map(|energy| format!("{energy:.3}"))),
        ("reflections", reflections.map(|count| format!("{count} steps crossed a bound"))),
        (
            "lost",
            (summary.lost_paths > 0)
                .then(|| format!("{} particles, which have no weight", summary.lost_paths)),
        ),
        ("resampled", summary.distinct_paths.map(|count| format!("{count} distinct paths"))),
        ("Metropolis", summary.acceptance.map(|share| format!("{:.1}% accepted", 100.0 * share))),
        ("training", Some(training)),
        (
            "paths",
            Some(summary.folder.join("paths.npy"))
                .filter(|file| file.exists())
                .map(|file| file.display().to_string()),
        ),
        ("report", Some(summary.folder.join("report.html").display().to_string())),
    ];
    let line = |(label, value): (&str, Option<String>)| Some(format!("{label:16} {}\n", value?));
    let mut lines: Vec<String> = lines.into_iter().filter_map(line).collect();
    let mean = |(name, own): (&String, &MeanEstimate)| {
        let label = format!("mean {}", name.escape_debug());
        let bias = own
            .bias
            .zip(own.bias_standard_error)
            .map(|(bias, error)| format!(", bias {bias:.1e} ± {error:.1e}"));
        line((
            &label,
            Some(format!(
                "{:.5e} ± {:.1e}{}",
                own.mean,
                own.standard_error,
                bias.unwrap_or_default()
            )),
        ))
    };
    lines.splice(1..1, summary.means.iter().filter_map(mean));
    lines.concat()
}

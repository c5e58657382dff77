//! The subcommands, and the exit status.

use std::process::ExitCode;

use clap::Parser;

use super::output::note;
use super::{run, series, verify};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::store::with_flags;

/// Exact weighted diffusion bridges from a typed SDE.
#[derive(Parser)]
#[command(
    name = "driftbridge",
    version,
    after_help = "Exit status: 0 done, 2 bad input, 1 failed."
)]
struct Cli {
    #[command(subcommand)]
    command: Subcommand,
    /// Threads to use; results do not depend on it [default: one a core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(clap::Subcommand)]
enum Subcommand {
    /// Train on a problem file, and write weighted bridge paths and a report
    Run(run::RunArgs),
    /// Draw more paths from a run's model, without training
    Sample(run::SampleArgs),
    /// Estimate a model's parameters from a series, by maximum likelihood
    Fit(series::FitArgs),
    /// Fit a model, and draw paths and bands across the gaps of a series
    Fill(series::FillArgs),
    /// Check a folder's hashes, replay it bit for bit and recompute its weights
    Verify(verify::VerifyArgs),
}

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    let Err(error) = execute(Cli::parse()) else { return ExitCode::SUCCESS };
    note(&with_flags(&format!("error: {error}")));
    ExitCode::from(if error.kind() == ErrorKind::Input { 2 } else { 1 })
}

fn execute(cli: Cli) -> Result<()> {
    let threads = cli.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(|error| {
        let message = format!("cannot start the threads: {error}");
        Error::new(ErrorKind::Io, Place::key("--threads"), message, "ask for fewer")
    })?;
    match cli.command {
        Subcommand::Run(args) => run::run(args),
        Subcommand::Sample(args) => run::sample(args),
        Subcommand::Fit(args) => series::fit(args),
        Subcommand::Fill(args) => series::fill(args),
        Subcommand::Verify(args) => verify::verify(args),
    }
}

//! The subcommands, and the exit status.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use super::output::note;
use super::{portable, run, series, verify};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::job::embed::with_flags;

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
    /// Join the shards of a run into one folder
    Join(run::JoinArgs),
    /// Estimate a model's parameters from a series, by maximum likelihood
    Fit(series::FitArgs),
    /// Fit a model, and draw paths and bands across the gaps of a series
    Fill(series::FillArgs),
    /// Check a folder's hashes, replay it bit for bit and recompute its weights
    Verify(verify::VerifyArgs),
}

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    status_of(std::env::args_os()).into()
}

/// Runs the command with these arguments, the first of which is its name, once in a process.
pub fn status_of(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Err(error) = execute(Cli::parse_from(arguments)) else { return 0 };
    note(&with_flags(&format!("error: {error}")));
    if error.kind() == ErrorKind::Input { 2 } else { 1 }
}

fn execute(cli: Cli) -> Result<()> {
    let threads = cli.threads.map_or(0, usize::from);
    rayon::ThreadPoolBuilder::new().num_threads(threads).build_global().map_err(|error| {
        let message = format!("cannot start the threads: {error}");
        Error::new(ErrorKind::Io, Place::key("--threads"), message, "ask for fewer")
    })?;
    portable::warn_if_forced();
    match cli.command {
        Subcommand::Run(args) => run::run(args),
        Subcommand::Sample(args) => run::sample(args),
        Subcommand::Join(args) => run::join(args),
        Subcommand::Fit(args) => series::fit(args),
        Subcommand::Fill(args) => series::fill(args),
        Subcommand::Verify(args) => verify::verify(args),
    }
}

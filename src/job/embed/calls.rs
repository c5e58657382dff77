//! Calls that need no sampler.

use std::path::Path;

use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::limits;
use crate::job::Run;
use crate::job::run::SUMMARY;
use crate::sample::check_count;
use crate::store::Stored;
use crate::weights::Estimate;

/// Does `work` on threads of its own, or on one a core for zero. They have ended when it returns,
/// so a process may fork or unload the library afterwards.
pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
    const MOST: usize = 1024;
    /// That of a process's main thread.
    const STACK: usize = 8 << 20;
    let place = || Place::key("threads");
    if threads > MOST {
        let cure = format!("ask for at most {MOST}");
        return Err(Error::input(place(), format!("{threads} threads are out of range"), cure));
    }
    let mut started = Vec::new();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|thread| {
        started.push(std::thread::Builder::new().stack_size(STACK).spawn(|| thread.run())?);
        Ok(())
    });
    let pool = pool.build().map_err(|error| {
        let message = format!("cannot start the threads: {error}");
        Error::new(ErrorKind::Io, place(), message, "ask for fewer")
    });
    let result = pool.and_then(|pool| pool.install(work));
    started.into_iter().for_each(|thread| drop(thread.join()));
    result
}

/// Reads and builds a run's problem, without training.
pub fn check(run: &Run) -> Result<()> {
    run.load().map(drop)
}

/// A finished folder's `summary.json`, if its hash and the manifest's format are right.
pub fn summary(folder: &Path) -> Result<Vec<u8>> {
    Stored::open(folder)?.read(SUMMARY, limits::MANIFEST_FILE)
}

/// The indices that [`Paths::resample`](crate::Paths::resample) chooses.
pub fn resampled(log_weights: &[f64], paths: usize, seed: u64) -> Result<Vec<usize>> {
    check_count(paths, 1)?;
    Estimate::from_log_weights(log_weights)?;
    Ok(crate::sample::resampled(log_weights, paths, seed))
}

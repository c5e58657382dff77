//! Calls that need no sampler.

use std::path::Path;

use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::limits;
use crate::job::Run;
use crate::job::run::SUMMARY;
use crate::sample::check_count;
use crate::store::StoredFolder;
use crate::weights::Estimate;

/// Runs `work` in a new pool of `threads` threads, or one per core if that is zero. The threads are
/// joined before the call returns, so the process may then fork or unload the library.
pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> Result<R> + Send) -> Result<R> {
    const MAX_THREADS: usize = 1024;
    /// The usual stack size of a process's main thread.
    const STACK_BYTES: usize = 8 << 20;
    let place = || Place::key("threads");
    if threads > MAX_THREADS {
        let cure = format!("ask for at most {MAX_THREADS}");
        return Err(Error::input(place(), format!("{threads} threads are out of range"), cure));
    }
    let mut handles = Vec::new();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).spawn_handler(|thread| {
        handles.push(std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| thread.run())?);
        Ok(())
    });
    let pool = pool.build().map_err(|error| {
        let message = format!("cannot start the threads: {error}");
        Error::new(ErrorKind::Io, place(), message, "ask for fewer")
    });
    let result = pool.and_then(|pool| pool.install(work));
    handles.into_iter().for_each(|thread| drop(thread.join()));
    result
}

/// Reads and builds a run's problem, without training.
pub fn check(run: &Run) -> Result<()> {
    run.load().map(drop)
}

/// The bytes of a finished folder's `summary.json`, checked against the manifest.
pub fn summary(folder: &Path) -> Result<Vec<u8>> {
    StoredFolder::open(folder)?.read(SUMMARY, limits::MANIFEST_FILE)
}

/// The indices that [`Paths::resample`](crate::Paths::resample) chooses.
pub fn resampled(log_weights: &[f64], paths: usize, seed: u64) -> Result<Vec<usize>> {
    check_count(paths, 1)?;
    Estimate::from_log_weights(log_weights)?;
    Ok(crate::sample::resampled(log_weights, paths, seed))
}

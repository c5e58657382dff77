//! Computing a task into a folder, or against a finished one.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::{ProblemSource, Progress, Watcher};
use crate::error::Result;
use crate::store::folder::Contents;
use crate::store::manifest::{MANIFEST, TaskRecord};
use crate::store::{Folder, Outputs, StoredFolder};

/// A command whose inputs have been read and checked.
pub(crate) trait Task {
    /// The result that is returned to the caller, beside the files.
    type Output;

    fn source(&self) -> &ProblemSource;

    /// Computes the task and sends every output file to `out`. The bytes must be deterministic.
    fn compute(
        &self,
        out: &mut Outputs<'_>,
        watch: Watcher<'_>,
    ) -> Result<(Self::Output, TaskRecord)>;
}

/// The folder that a task writes to.
pub(crate) enum Destination {
    /// A given folder, which must be new or empty.
    New(PathBuf),
    /// The first of `STEM`, `STEM-2` and so on that does not exist.
    Numbered(PathBuf),
    /// A folder in which the same task was stopped.
    Unfinished(PathBuf),
}

/// Locks the folder, computes the task into it, and commits the manifest.
pub(crate) fn execute<T: Task>(
    task: &T,
    destination: &Destination,
    watch: Watcher<'_>,
) -> Result<T::Output> {
    let folder = match destination {
        Destination::New(path) => Folder::acquire(path, Contents::Nothing)?,
        Destination::Numbered(stem) => Folder::numbered(stem)?,
        Destination::Unfinished(path) => Folder::acquire(path, Contents::Unfinished)?,
    };
    let mut out = Outputs::writing_to(&folder);
    let (output, record) = compute(task, &mut out, watch)?;
    out.commit(record, &task.source().inputs)?;
    Ok(output)
}

/// Computes the task again, and compares every byte of its outputs with the stored ones.
pub(crate) fn replay(task: &impl Task, stored: &StoredFolder, watch: Watcher<'_>) -> Result<()> {
    let mut out = Outputs::comparing_with(stored);
    let (_, record) = compute(task, &mut out, watch)?;
    if (record.seed, &record.settings) != (stored.task().seed, &stored.task().settings) {
        return Err(stored.mismatch(MANIFEST, "the replay has another seed or settings"));
    }
    match stored.outputs().iter().find(|file| !out.closed().contains(file)) {
        Some(file) => Err(stored.mismatch(&file.name, "the replay does not write this file")),
        None => Ok(()),
    }
}

/// Turns a callback that only observes progress into one that always lets the work continue.
pub(crate) fn never_cancelling(
    mut watch: impl FnMut(Progress),
) -> impl FnMut(Progress) -> ControlFlow<()> {
    move |progress| {
        watch(progress);
        ControlFlow::Continue(())
    }
}

fn compute<T: Task>(
    task: &T,
    out: &mut Outputs<'_>,
    watch: Watcher<'_>,
) -> Result<(T::Output, TaskRecord)> {
    task.compute(out, watch).map_err(|error| task.source().document.locate(error))
}

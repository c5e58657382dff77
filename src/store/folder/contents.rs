//! The state of an output folder, judged from the names of its files.

use std::path::Path;
use std::{fs, io};

use crate::error::{Error, ErrorKind, Place, Result};
use crate::store::manifest::MANIFEST;

pub(crate) const CHECKPOINT: &str = "checkpoint.safetensors";
/// The file that marks an unfinished folder. The writing process holds an OS lock on it.
pub(super) const MARKER: &str = "unfinished.lock";
/// The entry that exists during writing, to exclude processes that cannot see the OS lock.
pub(super) const CLAIM: &str = "writer.lock";
/// The suffix of a file that is still being written.
pub(super) const PARTIAL: &str = ".partial";

/// What a folder holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Contents {
    /// Nothing, or only the locks and partial files of a job that was stopped.
    Nothing,
    /// A checkpoint or other files from a job that was stopped.
    Unfinished,
    Finished,
    /// Files, but neither a manifest nor the marker.
    Foreign,
}

impl Contents {
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let names = match names_in(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Contents::Nothing),
            names => names.map_err(|error| write_error(path, &error))?,
        };
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        let is_leftover = |name: &String| {
            has(MARKER) && (name == MARKER || name == CLAIM || name.ends_with(PARTIAL))
        };
        Ok(if names.iter().all(is_leftover) {
            Contents::Nothing
        } else if has(MANIFEST) {
            Contents::Finished
        } else if has(MARKER) {
            Contents::Unfinished
        } else {
            Contents::Foreign
        })
    }
}

pub(super) fn names_in(path: &Path) -> io::Result<Vec<String>> {
    fs::read_dir(path)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
}

pub(super) fn write_error(path: &Path, error: &io::Error) -> Error {
    use io::ErrorKind::{AlreadyExists, FileTooLarge, NotADirectory, QuotaExceeded, StorageFull};
    let (kind, cure) = match error.kind() {
        StorageFull | QuotaExceeded | FileTooLarge => (
            ErrorKind::Io,
            "free some space or ask for fewer paths; `run --resume` keeps the training done so far",
        ),
        NotADirectory | AlreadyExists => (ErrorKind::Input, "give --out a folder, not a file"),
        _ => (ErrorKind::Io, "choose a folder that you can write to with --out"),
    };
    Error::new(kind, Place::File(path.into()), format!("cannot write: {error}"), cure)
}

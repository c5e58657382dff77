//! A finished folder, read through its manifest.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use super::Contents;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::inputs::referenced_hashes;
use crate::formats::integrity::{FileRecord, InputRecord, RESTORE};
use crate::formats::npy::ArrayReader;
use crate::formats::{Input, Inputs, limits};
use crate::store::manifest::{Command, MANIFEST, Manifest, TaskRecord};
use crate::text::{SizeLimit, read_bytes};

/// A folder that a command has finished.
#[derive(Debug)]
pub(crate) struct StoredFolder {
    path: PathBuf,
    manifest: Manifest,
}

impl StoredFolder {
    /// Opens a folder for use. A damaged manifest is an input error.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        StoredFolder::decode(path, &manifest_bytes(path)?)
    }

    /// Opens a folder and checks every file's hash. Any damage is a verification error.
    pub(crate) fn open_checked(path: &Path) -> Result<Self> {
        let bytes = manifest_bytes(path)?;
        let checked = StoredFolder::decode(path, &bytes).and_then(|stored| {
            stored.manifest.files().try_for_each(|file| stored.check_hash(file))?;
            Ok(stored)
        });
        checked.map_err(|error| {
            let place = error.place().clone();
            Error::new(ErrorKind::Verification, place, error.message(), error.cure())
        })
    }

    fn decode(path: &Path, bytes: &[u8]) -> Result<Self> {
        Ok(StoredFolder {
            path: path.into(),
            manifest: Manifest::decode(&path.join(MANIFEST), bytes)?,
        })
    }

    /// Refuses the folder of a fit or a fill.
    pub(crate) fn require_paths(self) -> Result<Self> {
        if matches!(self.task().command, Command::Run | Command::Sample) {
            return Ok(self);
        }
        let (message, cure) =
            ("the folder is of a series", "give one that `run` or `sample` wrote");
        Err(Error::input(Place::File(self.path), message, cure))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn task(&self) -> &TaskRecord {
        &self.manifest.task
    }

    /// The version of driftbridge that wrote the folder.
    pub(crate) fn version(&self) -> &str {
        &self.manifest.version
    }

    /// The job's inputs, read from their copies.
    pub(crate) fn inputs(&self) -> Inputs {
        let copy =
            |record: &InputRecord| (record.clone(), Input::File(self.path.join(&record.copy.name)));
        Inputs::from_copies(&self.path, self.manifest.inputs.iter().map(copy).collect())
    }

    /// The hashes of the files that the problem file refers to.
    pub(crate) fn referenced_hashes(&self) -> Vec<&str> {
        referenced_hashes(&self.manifest.inputs)
    }

    /// The number of files that the manifest covers, itself included.
    pub(crate) fn file_count(&self) -> usize {
        self.manifest.files().count() + 1
    }

    pub(crate) fn outputs(&self) -> &[FileRecord] {
        &self.manifest.outputs
    }

    /// Whether the manifest lists this output.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.outputs().iter().any(|file| file.name == name)
    }

    /// Reads a whole file, and checks its hash against the manifest.
    pub(crate) fn read(&self, name: &str, limit: SizeLimit) -> Result<Vec<u8>> {
        let bytes = read_bytes(&self.path.join(name), limit)?;
        self.record(name)?.check(&self.path.join(name), &FileRecord::of(name, &bytes))?;
        Ok(bytes)
    }

    pub(crate) fn open_file(&self, name: &str) -> Result<File> {
        self.record(name)?;
        let path = self.path.join(name);
        // Opening a pipe would block for ever.
        let regular = fs::metadata(&path).and_then(|metadata| match metadata.is_file() {
            true => File::open(&path),
            false => Err(io::Error::other("it is not a regular file")),
        });
        regular.map_err(|error| unreadable(&path, &error))
    }

    pub(crate) fn open_array(&self, name: &str, shape: &[usize]) -> Result<ArrayReader<File>> {
        ArrayReader::new(&self.path.join(name), self.open_file(name)?, shape)
    }

    /// The verification error for the file `name`.
    pub(crate) fn mismatch(&self, name: &str, message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Verification, Place::File(self.path.join(name)), message, RESTORE)
    }

    pub(crate) fn record(&self, name: &str) -> Result<&FileRecord> {
        let record = self.manifest.files().find(|file| file.name == name);
        record.ok_or_else(|| self.mismatch(name, "the manifest does not list this file"))
    }

    fn check_hash(&self, record: &FileRecord) -> Result<()> {
        let (path, mut hasher) = (self.path.join(&record.name), Sha256::new());
        let mut file = io::BufReader::with_capacity(1 << 18, self.open_file(&record.name)?);
        let bytes = io::copy(&mut file, &mut hasher).map_err(|error| unreadable(&path, &error))?;
        let sha256 = format!("{:x}", hasher.finalize());
        record.check(&path, &FileRecord { name: record.name.clone(), bytes, sha256 })
    }
}

fn manifest_bytes(path: &Path) -> Result<Vec<u8>> {
    let file = path.join(MANIFEST);
    if file.exists() {
        return read_bytes(&file, limits::MANIFEST_FILE);
    }
    let (message, cure) = match Contents::of(path) {
        Ok(Contents::Unfinished) => ("the run here is not finished", "finish it with run --resume"),
        _ => ("there is no manifest.json here", "give the folder that a command wrote"),
    };
    Err(Error::input(Place::File(path.into()), message, cure))
}

fn unreadable(path: &Path, error: &io::Error) -> Error {
    Error::input(Place::File(path.into()), format!("cannot read the file: {error}"), RESTORE)
}

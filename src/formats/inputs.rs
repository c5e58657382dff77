//! The files that a job reads. Its folder keeps a copy of each, so a replay needs nothing else.

use std::path::{Path, PathBuf};

use super::Item;
use super::integrity::{FileRecord, InputRecord};
use crate::error::{Error, Place, Result};
use crate::text::{SizeLimit, Text, read_bytes};

const PROBLEM: &str = "problem";

/// Where an input's bytes are.
#[derive(Clone, Debug)]
pub enum Input {
    /// A file on disk.
    File(PathBuf),
    /// A name and bytes in memory that a person wrote. Errors give the name and a line.
    Written(PathBuf, Vec<u8>),
    /// A name and bytes in memory that a program made. Errors in a problem give only its keys.
    Generated(PathBuf, Vec<u8>),
}

impl Input {
    /// A placeholder for an input that will be read from its stored copy.
    pub(crate) const COPY: Input = Input::File(PathBuf::new());

    fn path(&self) -> &Path {
        let (Input::File(path) | Input::Written(path, _) | Input::Generated(path, _)) = self;
        path
    }

    fn bytes(&self, limit: SizeLimit) -> Result<Vec<u8>> {
        match self {
            Input::File(path) => read_bytes(path, limit),
            Input::Written(name, bytes) | Input::Generated(name, bytes) => {
                limit.check(name, bytes.len() as u64).map(|()| bytes.clone())
            }
        }
    }
}

/// Reads a job's input files and remembers their bytes.
#[derive(Debug, Default)]
pub(crate) struct Inputs {
    /// The folder to which a problem file's paths are relative, or the container of the copies.
    base: PathBuf,
    /// When replaying, the copies that stand for the original files.
    copies: Option<Vec<(InputRecord, Input)>>,
    read: Vec<(InputRecord, Vec<u8>)>,
}

impl Inputs {
    pub(crate) fn from_copies(container: &Path, copies: Vec<(InputRecord, Input)>) -> Self {
        Inputs { base: container.into(), copies: Some(copies), read: Vec::new() }
    }

    /// Reads the file that plays `role` in the job, and returns what `decode` makes of its name and
    /// its bytes.
    pub(crate) fn read<T>(
        &mut self,
        role: &str,
        input: &Input,
        limit: SizeLimit,
        decode: impl FnOnce(&Path, &[u8]) -> Result<T>,
    ) -> Result<T> {
        if let Some(copies) = &self.copies {
            let Some((record, copy)) = copies.iter().find(|(record, _)| record.role == role) else {
                let message = format!("there is no copy of the input `{role}`");
                return Err(Error::input(Place::File(self.base.clone()), message, "run it again"));
            };
            let bytes = copy.bytes(limit)?;
            record.copy.check(copy.path(), &FileRecord::of(&record.copy.name, &bytes))?;
            let decoded = decode(copy.path(), &bytes)?;
            self.read.push((record.clone(), bytes));
            return Ok(decoded);
        }
        let (path, bytes) = (input.path(), input.bytes(limit)?);
        let decoded = decode(path, &bytes)?;
        let record = InputRecord {
            role: role.into(),
            original: path.file_name().unwrap_or_default().to_string_lossy().into(),
            copy: FileRecord::of(&copy_name(role, path), &bytes),
        };
        self.read.push((record, bytes));
        Ok(decoded)
    }

    /// Reads the problem file, and makes later paths relative to its folder.
    pub(crate) fn problem(&mut self, input: &Input, limit: SizeLimit) -> Result<Text> {
        if self.copies.is_none() {
            self.base = input.path().parent().unwrap_or(Path::new("")).into();
        }
        self.read(PROBLEM, input, limit, Text::decode)
    }

    /// Reads the file that a key of the problem file names.
    pub(crate) fn referenced(&mut self, item: &Item<'_>, limit: SizeLimit) -> Result<Text> {
        self.read(item.key(), &Input::File(self.base.join(item.text()?)), limit, Text::decode)
    }

    /// The problem file's name, without its extension.
    pub(crate) fn problem_name(&self) -> &str {
        let problem = self.read.iter().find(|(record, _)| record.role == PROBLEM);
        let stem = problem.and_then(|(record, _)| Path::new(&record.original).file_stem());
        stem.and_then(|stem| stem.to_str()).unwrap_or(PROBLEM)
    }

    /// The hashes of the files that the problem file names.
    pub(crate) fn referenced_hashes(&self) -> Vec<&str> {
        referenced_hashes(self.files().map(|(record, _)| record))
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = (&InputRecord, &[u8])> {
        self.read.iter().map(|(record, bytes)| (record, bytes.as_slice()))
    }
}

pub(crate) fn referenced_hashes<'a>(
    records: impl IntoIterator<Item = &'a InputRecord>,
) -> Vec<&'a str> {
    let referenced = records.into_iter().filter(|record| record.role != PROBLEM);
    referenced.map(|record| record.copy.sha256.as_str()).collect()
}

/// The name of an input's copy, such as `input-molecule-system.xml` for `molecule.system`.
fn copy_name(role: &str, path: &Path) -> String {
    let role = role.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
    let extension = path.extension().and_then(|extension| extension.to_str());
    let is_plain = |text: &&str| {
        (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    format!("input-{role}.{}", extension.filter(is_plain).unwrap_or("txt"))
}

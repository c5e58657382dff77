//! Checks that a stored file is the one that was written: its length, SHA-256 and format version.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::error::{Error, Place, Result};

pub(crate) const RESTORE: &str = "restore the file from a copy, or repeat the run";
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A file's name, length and hash.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileRecord {
    pub(crate) name: String,
    pub(crate) bytes: u64,
    pub(crate) sha256: String,
}

impl FileRecord {
    pub(crate) fn of(name: &str, bytes: &[u8]) -> Self {
        FileRecord { name: name.into(), bytes: bytes.len() as u64, sha256: sha256(bytes) }
    }

    /// Whether the name is a bare file name, which cannot lead outside a folder.
    pub(crate) fn has_plain_name(&self) -> bool {
        self.name.starts_with(|c: char| c.is_ascii_alphanumeric())
            && self.name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    }

    /// Checks that `found`, the length and hash of the file at `path`, match this record.
    pub(crate) fn check(&self, path: &Path, found: &FileRecord) -> Result<()> {
        let message = if found.bytes != self.bytes {
            format!("the file has {} bytes, and the manifest says {}", found.bytes, self.bytes)
        } else if found.sha256 != self.sha256 {
            format!("the SHA-256 is {}, and the manifest says {}", found.sha256, self.sha256)
        } else {
            return Ok(());
        };
        Err(Error::input(Place::File(path.into()), message, RESTORE))
    }
}

/// An input file: its role in the job, and its stored copy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct InputRecord {
    pub(crate) role: String,
    /// The name of the file that was read.
    pub(crate) original: String,
    #[serde(flatten)]
    pub(crate) copy: FileRecord,
}

/// Checks the `format` and `format_version` that open every stored format.
pub(crate) fn check_format(path: &Path, header: &Value, format: &str, version: u64) -> Result<()> {
    let refuse = |message, cure| Err(Error::input(Place::File(path.into()), message, cure));
    if header["format"] != format {
        return refuse(
            format!("this is not a {format} file"),
            "check that it is the file you meant",
        );
    }
    if !header["format_version"].as_u64().is_some_and(|found| (1..=version).contains(&found)) {
        let found = &header["format_version"];
        let message =
            format!("the format's version is {found}, and {VERSION} reads up to {version}");
        return refuse(message, "use the driftbridge that wrote it, or a later one");
    }
    Ok(())
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

//! Keeping a second process out of a folder, on file systems with locks and without.
//!
//! A writer locks the marker file, and the OS frees that lock if the writer dies. The writer also
//! creates the claim, which fails if one exists. With the lock, the claim is a file, so the next
//! lock holder knows that a leftover file is stale. Without locks, the claim is a directory, and
//! only the user can tell whether it is stale.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::contents::{CLAIM, MARKER, write_error};
use crate::error::{Error, Place, Result};

/// The sole right to write to a folder.
#[derive(Debug)]
pub(super) struct Lock {
    claim: PathBuf,
    _marker: File,
}

impl Lock {
    /// Locks `folder`. `try_lock` is [`File::try_lock`], except in tests.
    pub(super) fn acquire(
        folder: &Path,
        try_lock: fn(&File) -> std::result::Result<(), TryLockError>,
    ) -> Result<Lock> {
        let marker =
            File::options().create(true).write(true).truncate(false).open(folder.join(MARKER));
        let (marker, claim) = (marker.map_err(|e| write_error(folder, &e))?, folder.join(CLAIM));
        let claimed = match try_lock(&marker) {
            Ok(()) => {
                // A claim that is a file is stale. A directory may be live, and survives this.
                let _ = fs::remove_file(&claim);
                File::create_new(&claim).map(drop)
            }
            Err(TryLockError::Error(_)) => fs::create_dir(&claim),
            Err(TryLockError::WouldBlock) => {
                let message = "another driftbridge is writing to this folder";
                let cure = "wait for it, or choose another folder with --out";
                return Err(Error::input(Place::File(folder.into()), message, cure));
            }
        };
        match claimed {
            Ok(()) => Ok(Lock { claim, _marker: marker }),
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => Err(Error::input(
                Place::File(folder.into()),
                "another driftbridge is writing to this folder or was killed there, and this file \
                 system has no locks to tell which",
                format!("if none is running, delete {} and repeat the command", claim.display()),
            )),
            Err(error) => Err(write_error(folder, &error)),
        }
    }

    /// Lets the next writer in. Nothing may be written after this.
    pub(super) fn remove_claim(&self) {
        let _ = fs::remove_file(&self.claim).or_else(|_| fs::remove_dir(&self.claim));
    }
}

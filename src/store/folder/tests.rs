use std::fs::{self, File, TryLockError};
use std::io;

use super::contents::CLAIM;
use super::lock::Lock;
use super::{Contents, Folder};

fn no_locks(_: &File) -> Result<(), TryLockError> {
    Err(TryLockError::Error(io::ErrorKind::Unsupported.into()))
}

#[test]
fn a_second_writer_is_refused_whichever_of_the_two_has_locks() {
    for first in [File::try_lock, no_locks] {
        for second in [File::try_lock, no_locks] {
            let folder = tempfile::tempdir().unwrap();
            let held = Lock::acquire(folder.path(), first).unwrap();
            let error = Lock::acquire(folder.path(), second).unwrap_err();
            assert!(error.message().contains("another driftbridge"), "{error}");
            held.remove_claim();
            drop(held);
            Lock::acquire(folder.path(), second).unwrap();
        }
    }
}

#[test]
fn a_crash_without_locks_names_what_to_delete() {
    let folder = tempfile::tempdir().unwrap();
    let claim = folder.path().join(CLAIM);
    drop(Lock::acquire(folder.path(), no_locks).unwrap());
    let error = Folder::acquire(folder.path(), Contents::Nothing).unwrap_err();
    assert!(error.cure().contains(&format!("delete {}", claim.display())), "{error}");
    fs::remove_dir(claim).unwrap();
    Lock::acquire(folder.path(), no_locks).unwrap();
}

#[test]
fn a_crash_with_locks_needs_no_cure() {
    let folder = tempfile::tempdir().unwrap();
    drop(Lock::acquire(folder.path(), File::try_lock).unwrap());
    drop(Folder::acquire(folder.path(), Contents::Nothing).unwrap());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

//! An output folder. Files are written under partial names and renamed once complete.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::contents::{CHECKPOINT, Contents, MARKER, PARTIAL, names_in, write_error};
use super::lock::Lock;
use crate::error::{Error, Place, Result};

/// A folder that this process alone may write to. Dropping it removes unfinished files.
#[derive(Debug)]
pub(crate) struct Folder {
    path: PathBuf,
    /// Whether this process made the folder, and so removes it if it stays empty.
    created: bool,
    lock: Lock,
}

impl Folder {
    /// Makes the first of `stem`, `stem-2`, `stem-3`, ... that does not exist.
    pub(crate) fn numbered(stem: &Path) -> Result<Self> {
        for path in numbered_paths(stem) {
            match fs::create_dir(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
                made => made.map_err(|error| write_error(&path, &error))?,
            }
            let mut folder = Folder::acquire(&path, Contents::Nothing)?;
            folder.created = true;
            return Ok(folder);
        }
        unreachable!("the names do not end")
    }

    /// Creates the folder if need be and locks it, unless its contents are not as `expected`.
    pub(crate) fn acquire(path: &Path, expected: Contents) -> Result<Self> {
        let check = || match Contents::of(path)? {
            found if found == expected => Ok(()),
            found => Err(occupied(path, found)),
        };
        check()?;
        let created = !path.exists();
        fs::create_dir_all(path).map_err(|error| write_error(path, &error))?;
        let lock = Lock::acquire(path, File::try_lock)?;
        let folder = Folder { path: path.into(), created, lock };
        // Another process may have finished between the first look and the lock.
        check()?;
        Ok(folder)
    }

    /// Removes the marker and checkpoint of a run that was killed just after its manifest.
    pub(crate) fn remove_leftovers(path: &Path) {
        if path.join(MARKER).exists() {
            drop(Folder::acquire(path, Contents::Finished));
        }
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Writes a file so that a crash leaves either its old bytes or the new ones.
    pub(crate) fn replace(&self, name: &str, bytes: &[u8]) -> Result<()> {
        File::create(self.partial(name))
            .and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
            .map_err(|error| write_error(&self.path.join(name), &error))?;
        self.publish([name])
    }

    pub(super) fn partial(&self, name: &str) -> PathBuf {
        self.path.join(format!("{name}{PARTIAL}"))
    }

    /// Renames complete partial files to their final names.
    pub(super) fn publish<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        for name in names {
            let path = self.path.join(name);
            fs::rename(self.partial(name), &path).map_err(|error| write_error(&path, &error))?;
        }
        // Syncing the folder makes the renames survive a power cut, where the OS allows it.
        let _ = File::open(&self.path).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // Failures are ignored: leftovers are harmless, and the next writer removes them.
        let remove = |name: &str| drop(fs::remove_file(self.path.join(name)));
        let names = names_in(&self.path).unwrap_or_default();
        names.iter().filter(|name| name.ends_with(PARTIAL)).for_each(|name| remove(name));
        self.lock.remove_claim();
        match Contents::of(&self.path) {
            Ok(Contents::Finished) => [CHECKPOINT, MARKER].into_iter().for_each(remove),
            Ok(Contents::Nothing) => remove(MARKER),
            _ => {}
        }
        if self.created {
            // `remove_dir` fails unless the folder is empty.
            let _ = fs::remove_dir(&self.path);
        }
    }
}

/// `stem`, `stem-2`, `stem-3` and so on.
pub(crate) fn numbered_paths(stem: &Path) -> impl Iterator<Item = PathBuf> {
    (1u64..).map(|number| {
        let mut name = stem.as_os_str().to_owned();
        if number > 1 {
            name.push(format!("-{number}"));
        }
        name.into()
    })
}

fn occupied(path: &Path, contents: Contents) -> Error {
    let use_another = "choose a new or empty folder with --out";
    let (message, cure) = match contents {
        Contents::Unfinished => (
            "the folder holds a run that is not finished",
            "add --resume to finish it, or choose another folder with --out",
        ),
        Contents::Finished => ("the folder holds finished results, which are kept", use_another),
        Contents::Foreign => ("the folder is not empty", use_another),
        Contents::Nothing => ("the folder was emptied by another program", "try again"),
    };
    Error::input(Place::File(path.into()), message, cure)
}

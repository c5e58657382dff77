//! Output folders: writing one, and reading a finished one.

mod contents;
mod lock;
mod outputs;
mod stored;
#[cfg(test)]
mod tests;
mod writable;

pub(crate) use contents::{CHECKPOINT, Contents};
pub(crate) use outputs::{OutputArray, OutputFile, Outputs};
pub(crate) use stored::StoredFolder;
pub(crate) use writable::{Folder, numbered_paths};

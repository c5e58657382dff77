//! Output folders: writing one, and reading a finished one.

mod contents;
mod lock;
pub(super) mod npy;
mod outputs;
mod stored;
#[cfg(test)]
mod tests;
mod writable;

pub(super) use contents::{CHECKPOINT, Contents};
pub(super) use outputs::{OutputArray, OutputFile, Outputs};
pub(super) use stored::Stored;
pub(super) use writable::{Folder, numbered_paths};

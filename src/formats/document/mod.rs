//! TOML files, with errors that name their line and column.

mod table;
mod tree;

pub(crate) use table::{Item, TomlTable};
pub(crate) use tree::Document;

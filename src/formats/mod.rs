//! File formats: problem files and their TOML, molecule files, `.npy` and safetensors.

mod document;
pub(crate) mod inputs;
pub(crate) mod integrity;
pub(crate) mod limits;
pub(crate) mod molecule;
pub(crate) mod npy;
pub(crate) mod problem;
mod regions;
pub(crate) mod safetensors;
mod tensors;

pub(crate) use document::{Document, Item, TomlTable};
pub(crate) use inputs::{Input, Inputs};
pub(crate) use tensors::Tensors;

//! Reading a problem file's tables into a model, a problem and settings.

mod bridge;
mod file;
mod lists;
mod model;
mod observe;
mod sampling;
mod state_space;
mod train;

pub(crate) use bridge::SCHEMES;
pub(crate) use file::{ProblemFile, read_settings};
pub(crate) use sampling::{Correction, Formats, Sampling};
pub(crate) use state_space::ModelFile;
pub(crate) use train::settings_json;

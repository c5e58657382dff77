//! What a problem file means.

mod file;
mod lists;
mod model;
mod sampling;
mod train;

pub(super) use file::{ProblemFile, read_settings};
pub(super) use model::{SCHEMES, read_model};
pub(super) use sampling::{Correction, Sampling};
pub(super) use train::settings_json;

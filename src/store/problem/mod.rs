//! What a problem file means.

mod bridge;
mod file;
mod lists;
mod model;
mod observe;
mod sampling;
mod train;

pub(super) use bridge::SCHEMES;
pub(super) use file::{ProblemFile, read_settings};
pub(super) use model::read_model;
pub(super) use sampling::{Correction, Formats, Sampling};
pub(super) use train::settings_json;

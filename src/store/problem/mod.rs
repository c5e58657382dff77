//! What a problem file means.

mod bridge;
mod file;
mod lists;
mod model;
mod observe;
mod sampling;
mod state_space;
mod train;

pub(super) use bridge::SCHEMES;
pub(super) use file::{ProblemFile, read_settings};
pub(super) use sampling::{Correction, Formats, Sampling};
pub(super) use state_space::read_state_space;
pub(super) use train::settings_json;

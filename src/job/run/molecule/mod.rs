//! What a run measures on a molecule's paths, and the report's section on it.

mod channels;
mod recorder;
mod report;

pub(crate) use recorder::Recorder;

//! What a long call tells its caller on the way.

use std::ops::ControlFlow;

use crate::backend::Placement;
use crate::error::{Error, ErrorKind, Place, Result};

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Training, counted in iterations.
    Training,
    /// Drawing weighted paths.
    Sampling,
    /// Making unweighted paths.
    Correcting,
    /// Recomputing weights on the plain tape.
    Auditing,
    /// Finding a fit's first estimate.
    Searching,
    /// Maximising a fit's simulated likelihood.
    Maximising,
    /// Measuring a fit's errors.
    Measuring,
    /// Drawing paths between the observations of a series.
    Filling,
    /// Finding a fit's profile-likelihood intervals.
    Profiling,
    /// Checking shards, and copying their paths.
    Joining,
}

/// Its name, in lower case.
impl std::fmt::Display for Phase {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// How far a stage has come.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Phase,
    /// The iterations, paths or evaluations of a likelihood that are done.
    pub done: usize,
    /// How many are now expected.
    pub total: usize,
    /// In training, the last batch's mean log weight.
    pub mean_log_weight: Option<f64>,
    /// In training and sampling, where the work runs.
    pub placement: Option<Placement>,
}

/// Hears of progress. An error ends the call.
pub(crate) type Watcher<'a> = &'a mut dyn FnMut(Progress) -> Result<()>;

/// The watcher of a caller who may cancel.
pub(crate) fn cancellable(
    mut watch: impl FnMut(Progress) -> ControlFlow<()>,
) -> impl FnMut(Progress) -> Result<()> {
    move |progress| match watch(progress) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(()) => Err(Error::new(
            ErrorKind::Cancelled,
            Place::key("watch"),
            "the caller cancelled the work",
            "start it again, or resume it if it is a run with a folder",
        )),
    }
}

impl Phase {
    pub(crate) fn at(self, done: usize, total: usize) -> Progress {
        Progress { stage: self, done, total, mean_log_weight: None, placement: None }
    }
}

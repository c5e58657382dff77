//! What a long call tells its caller on the way.

use crate::Placement;
use crate::phase::Phase;

/// How far a stage has come.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Phase,
    /// The iterations or paths that are done.
    pub done: usize,
    /// How many are now expected, or zero if the stage does not count its work.
    pub total: usize,
    /// In training, the last batch's mean log weight.
    pub mean_log_weight: Option<f64>,
    /// In training and sampling, where the work runs.
    pub placement: Option<Placement>,
}

pub(crate) type Watcher<'a> = &'a mut dyn FnMut(Progress);

impl Phase {
    pub(crate) fn at(self, done: usize, total: usize) -> Progress {
        Progress { stage: self, done, total, mean_log_weight: None, placement: None }
    }
}

//! Checking a folder of any command: its hashes, a replay, and a run's weights on the plain tape.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::audit::{AuditScope, WeightAudit, audit};
use crate::error::Result;
use crate::formats::integrity::VERSION;
use crate::job::driver::{self, Hardware, ProblemSource, Progress, Watcher, hardware_methods};
use crate::job::run::{LoadedProblem, ModelFile, RunTask, Summary};
use crate::job::sample::SampleTask;
use crate::job::series::SeriesTask;
use crate::sample::cancellable;
use crate::store::StoredFolder;
use crate::store::manifest::Command;

/// Verifies a finished folder, as `driftbridge verify` does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Verify {
    folder: PathBuf,
    scope: AuditScope,
    hardware: Hardware,
}

/// How much of a folder was computed again and compared bit for bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Replay {
    /// Everything was replayed.
    Whole,
    /// Everything but the training was replayed, as another version of driftbridge began that.
    WithoutTraining,
    /// Nothing was replayed, as another version of driftbridge wrote the folder.
    Skipped,
}

impl Replay {
    /// The variant's name in the command's JSON.
    #[doc(hidden)]
    pub fn name(self) -> &'static str {
        match self {
            Replay::Whole => "whole",
            Replay::WithoutTraining => "without-training",
            Replay::Skipped => "skipped",
        }
    }
}

/// The extent and the largest errors of a verification that passed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verified {
    /// The number of files whose hashes were checked.
    pub files: usize,
    /// How much of the folder was replayed.
    pub replay: Replay,
    /// The number of weights recomputed on the plain tape. Zero for a fit or a fill.
    pub weights: usize,
    /// The largest difference between a stored log weight and the plain tape's.
    pub weight_error: f64,
    /// The largest distance of a stored state from the plain tape's, in standard deviations of
    /// its step.
    pub state_error: f64,
}

/// A verification that passed, with the further facts that the command prints.
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "the command prints the other fields"))]
pub(crate) struct Verification {
    pub verified: Verified,
    pub command: Command,
    /// The version of driftbridge that wrote the folder.
    pub written_by: String,
    /// The versions that shared the training, if there were several.
    pub trained_by: Vec<String>,
}

impl Verify {
    /// A verification of this folder.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        let (scope, hardware) = (AuditScope::EvenlySpaced, Hardware::default());
        Verify { folder: folder.into(), scope, hardware }
    }

    /// Recomputes every weight on the plain tape, and not only an evenly spaced selection.
    pub fn all_weights(mut self) -> Self {
        self.scope = AuditScope::All;
        self
    }

    hardware_methods!();

    /// Verifies the folder. The error names the first difference.
    pub fn execute(&self) -> Result<Verified> {
        self.execute_with(|_| {})
    }

    /// Verifies the folder, and reports progress to `watch`.
    pub fn execute_with(&self, watch: impl FnMut(Progress)) -> Result<Verified> {
        self.execute_watched(driver::never_cancelling(watch))
    }

    /// Verifies the folder, and reports progress to `watch`, which may cancel the work.
    pub fn execute_watched(
        &self,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Verified> {
        Ok(self.verification(&mut cancellable(watch))?.verified)
    }

    pub(crate) fn verification(&self, watch: Watcher<'_>) -> Result<Verification> {
        let stored = StoredFolder::open_checked(&self.folder)?;
        let (source, record) = (ProblemSource::from_folder(&stored)?, stored.task());
        let replay = match (stored.version(), record.command, &record.trained_by[..]) {
            (VERSION, Command::Run, [_, ..]) => Replay::WithoutTraining,
            (VERSION, ..) => Replay::Whole,
            _ => Replay::Skipped,
        };
        let WeightAudit { weights, weight_error, state_error } = match record.command {
            Command::Run | Command::Sample => self.check_run(&stored, source, replay, watch)?,
            Command::Fit | Command::Fill => {
                if replay == Replay::Whole {
                    driver::replay(&SeriesTask::from_folder(&stored, source)?, &stored, watch)?;
                }
                WeightAudit::default()
            }
        };
        let files = stored.file_count();
        Ok(Verification {
            verified: Verified { files, replay, weights, weight_error, state_error },
            command: record.command,
            written_by: stored.version().into(),
            trained_by: record.trained_by.clone(),
        })
    }

    fn check_run(
        &self,
        stored: &StoredFolder,
        source: ProblemSource,
        replay: Replay,
        watch: Watcher<'_>,
    ) -> Result<WeightAudit> {
        let (model, summary) = (ModelFile::of(stored)?, Summary::of(stored)?);
        let loaded = &LoadedProblem::new(source, Some(&model), self.hardware)?;
        match (replay, stored.task().command) {
            (Replay::Skipped, _) => {}
            (Replay::Whole, Command::Run) => {
                let task = RunTask { loaded, train_seconds: Some(summary.train_seconds) };
                driver::replay(&task, stored, watch)?;
            }
            _ => {
                let mut task = SampleTask::new(loaded, model.clone(), summary.first_path)?;
                task.train_seconds = summary.train_seconds;
                driver::replay(&task, stored, watch)?;
            }
        }
        audit(stored, &loaded.restore(&model)?, &summary, self.scope, watch)
    }
}

/// Checks the hashes in a folder, and replays it bit for bit if this version of driftbridge wrote
/// it. [`store::Verify`](Verify) does the same, and says what was replayed.
pub fn verify(folder: impl AsRef<Path>) -> Result<()> {
    Verify::new(folder.as_ref()).execute().map(drop)
}

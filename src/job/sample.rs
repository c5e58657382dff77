//! `sample`: draws more paths from a stored model.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::driver::{
    self, Destination, Hardware, ProblemSource, Progress, Task, Watcher, hardware_methods,
};
use super::run::{LoadedProblem, ModelFile, ResultWriter, Summary};
use super::shards::Shards;
use crate::Sampler;
use crate::error::{Error, Place, Result};
use crate::formats::safetensors::MODEL;
use crate::sample::cancellable;
use crate::store::manifest::{Command, TaskRecord};
use crate::store::{Outputs, StoredFolder};

/// Draws paths from a finished run's model without training, as `driftbridge sample` does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Sample {
    run: PathBuf,
    out: PathBuf,
    overrides: Vec<String>,
    first_path: u64,
    hardware: Hardware,
}

impl Sample {
    /// Draws from the model in the folder `run` into the new or empty folder `out`.
    pub fn new(run: impl Into<PathBuf>, out: impl Into<PathBuf>) -> Self {
        let (overrides, hardware) = Default::default();
        Sample { run: run.into(), out: out.into(), overrides, first_path: 0, hardware }
    }

    /// Overrides a key of `[sample]`, as in `"sample.csv=true"`.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.overrides.push(assignment.into());
        self
    }

    /// Overrides `sample.paths`.
    pub fn paths(self, paths: usize) -> Self {
        self.set(format!("sample.paths={paths}"))
    }

    /// Sets the first path's number. A path depends only on its number, so shards can be joined.
    pub fn first_path(mut self, number: u64) -> Self {
        self.first_path = number;
        self
    }

    hardware_methods!();

    /// Draws the paths.
    pub fn execute(&self) -> Result<Summary> {
        self.execute_with(|_| {})
    }

    /// Draws the paths, and reports progress to `watch`.
    pub fn execute_with(&self, watch: impl FnMut(Progress)) -> Result<Summary> {
        self.execute_watched(driver::never_cancelling(watch))
    }

    /// Draws the paths, and reports progress to `watch`, which may cancel the work.
    pub fn execute_watched(
        &self,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Summary> {
        let mut watch = cancellable(watch);
        let stored = StoredFolder::open(&self.run)?.require_paths()?;
        let (source, model) = (ProblemSource::from_folder(&stored)?, ModelFile::of(&stored)?);
        let loaded = load_for_sampling(source, &model, &self.overrides, self.hardware)?;
        let task = SampleTask::new(&loaded, model, self.first_path)?;
        driver::execute(&task, &Destination::New(self.out.clone()), &mut watch)
    }
}

/// Builds the problem of a trained model. Only `[sample]` keys may be among the `overrides`.
pub(crate) fn load_for_sampling(
    source: ProblemSource,
    model: &ModelFile,
    overrides: &[String],
    hardware: Hardware,
) -> Result<LoadedProblem> {
    if let Some(other) = overrides.iter().find(|set| !set.trim().starts_with("sample.")) {
        let message = "the model is trained, so only keys of [sample] can change";
        let cure = "leave this out, or train again with `run`";
        return Err(Error::input(Place::key(format!("--set {other}")), message, cure));
    }
    LoadedProblem::new(source.with_overrides(overrides)?, Some(model), hardware)
}

/// Draws paths from a stored model.
pub(crate) struct SampleTask<'a> {
    loaded: &'a LoadedProblem,
    sampler: Sampler,
    /// The model's file, which is copied unchanged into the output folder.
    model: ModelFile,
    first_path: u64,
    /// The training time to report: the stored one in a replay, and otherwise zero.
    pub train_seconds: f64,
    /// The folders from which a join reads the paths instead of drawing them.
    pub(super) shards: Option<Shards>,
}

impl<'a> SampleTask<'a> {
    pub fn new(loaded: &'a LoadedProblem, model: ModelFile, first_path: u64) -> Result<Self> {
        loaded.file.sampling.check_first(first_path)?;
        let sampler = loaded.restore(&model)?;
        Ok(SampleTask { loaded, sampler, model, first_path, train_seconds: 0.0, shards: None })
    }
}

impl Task for SampleTask<'_> {
    type Output = Summary;

    fn source(&self) -> &ProblemSource {
        &self.loaded.source
    }

    fn compute(&self, out: &mut Outputs<'_>, watch: Watcher<'_>) -> Result<(Summary, TaskRecord)> {
        let results =
            ResultWriter::new(self.loaded, &self.sampler, self.first_path, self.train_seconds)?;
        let results = results.read_from(self.shards.as_ref());
        out.write(MODEL, &self.model.bytes)?;
        Ok((results.write(out, watch)?, results.record(Command::Sample, None)))
    }
}

/// The sampler in a folder that `run` or `sample` wrote, to draw from in memory.
pub fn load(folder: impl AsRef<Path>) -> Result<Sampler> {
    let stored = StoredFolder::open(folder.as_ref())?.require_paths()?;
    let (source, model) = (ProblemSource::from_folder(&stored)?, ModelFile::of(&stored)?);
    LoadedProblem::new(source, Some(&model), Hardware::default())?.restore(&model)
}

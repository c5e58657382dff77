//! The builder and the task of `run`.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::results::ResultWriter;
use super::{LoadedProblem, Summary, training};
use crate::error::{Error, Place, Result};
use crate::formats::Input;
use crate::formats::integrity::VERSION;
use crate::formats::safetensors::{MODEL, SavedModel};
use crate::job::driver::{
    self, Destination, Hardware, ProblemSource, Progress, Task, Watcher, hardware_methods,
};
use crate::sample::cancellable;
use crate::store::folder::{Contents, numbered_paths};
use crate::store::manifest::{Command, TaskRecord};
use crate::store::{Folder, Outputs, StoredFolder};

/// Trains on a problem file and writes its paths, as `driftbridge run` does.
///
/// ```no_run
/// let summary = driftbridge::store::Run::new("examples/ou.toml").seed(1).out("ou-run").execute()?;
/// println!("{} ± {}", summary.log_density, summary.log_density_se);
/// # Ok::<(), driftbridge::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Run {
    input: Input,
    overrides: Vec<String>,
    out: Option<PathBuf>,
    resume: bool,
    hardware: Hardware,
}

impl Run {
    /// A run of this problem file.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Run::of(Input::File(file.into()))
    }

    #[doc(hidden)]
    pub fn of(input: Input) -> Self {
        let (overrides, hardware) = Default::default();
        Run { input, overrides, out: None, resume: false, hardware }
    }

    /// Overrides a key of the file, as in `"train.batch=64"`. The last override of a key counts.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.overrides.push(assignment.into());
        self
    }

    /// Overrides `train.seed`.
    pub fn seed(self, seed: u64) -> Self {
        self.set(format!("train.seed={seed}"))
    }

    /// Sets the output folder, which must be new or empty. By default, the file `NAME.toml` gets
    /// the first free one of `NAME-run`, `NAME-run-2` and so on, in the working directory.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Resumes the same run in the output folder, even if it had not begun or has finished.
    pub fn resume(mut self) -> Self {
        self.resume = true;
        self
    }

    hardware_methods!();

    /// Trains, draws the paths and writes the folder.
    pub fn execute(&self) -> Result<Summary> {
        self.execute_with(|_| {})
    }

    /// Executes the run, and reports progress to `watch`.
    pub fn execute_with(&self, watch: impl FnMut(Progress)) -> Result<Summary> {
        self.execute_watched(driver::never_cancelling(watch))
    }

    /// Executes the run, and reports progress to `watch`, which may cancel the work.
    pub fn execute_watched(
        &self,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Summary> {
        let mut watch = cancellable(watch);
        let loaded = self.load()?;
        let stem = PathBuf::from(format!("{}-run", loaded.source.inputs.problem_name()));
        let latest = || numbered_paths(&stem).take_while(|path| path.exists()).last();
        let destination = match self.out.clone().or_else(|| self.resume.then(latest)?) {
            None => Destination::Numbered(stem),
            Some(path) if !self.resume => Destination::New(path),
            Some(path) => match Contents::of(&path)? {
                Contents::Finished => return finished_summary(&loaded.source, &path),
                Contents::Unfinished => Destination::Unfinished(path),
                Contents::Nothing | Contents::Foreign => Destination::New(path),
            },
        };
        driver::execute(&RunTask { loaded: &loaded, train_seconds: None }, &destination, &mut watch)
    }

    pub(crate) fn load(&self) -> Result<LoadedProblem> {
        LoadedProblem::new(ProblemSource::open(&self.input, &self.overrides)?, None, self.hardware)
    }
}

/// Trains a model and draws paths from it.
pub(crate) struct RunTask<'a> {
    pub loaded: &'a LoadedProblem,
    /// The stored training time, which a replay reports in place of the measured one.
    pub train_seconds: Option<f64>,
}

impl Task for RunTask<'_> {
    type Output = Summary;

    fn source(&self) -> &ProblemSource {
        &self.loaded.source
    }

    fn compute(&self, out: &mut Outputs<'_>, watch: Watcher<'_>) -> Result<(Summary, TaskRecord)> {
        let trained = training::train(self.loaded, out.folder(), watch)?;
        let seconds = self.train_seconds.unwrap_or(trained.seconds);
        let results = ResultWriter::new(self.loaded, &trained.sampler, 0, seconds)?;
        out.write(MODEL, SavedModel::encode(&trained.sampler))?;
        let summary = results.write(out, watch)?;
        let mut record = results.record(Command::Run, Some(&trained.placement));
        if trained.versions != [VERSION] {
            record.trained_by = trained.versions;
        }
        Ok((summary, record))
    }
}

/// The summary of a folder in which the same run is already finished.
fn finished_summary(source: &ProblemSource, path: &Path) -> Result<Summary> {
    let stored = StoredFolder::open_checked(path)?;
    let is_same_run = stored.task().command == Command::Run
        && &stored.task().problem == source.document.json()
        && stored.referenced_hashes() == source.inputs.referenced_hashes();
    if !is_same_run {
        let message = "the folder holds the finished results of another problem, seed or setting";
        let cure = "choose a new or empty folder with --out";
        return Err(Error::input(Place::File(path.into()), message, cure));
    }
    Folder::remove_leftovers(path);
    Summary::of(&stored)
}

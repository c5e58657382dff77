//! A fit or a fill from files into a folder, and its replay.

mod page;
mod results;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::fill::{Fill, check_size, fill};
use super::fit::{Fit, fit_reporting};
use super::maximum::Watcher;
use super::{Options, Series};
use crate::error::{Error, Place, Result};
use crate::sde::Model;
use crate::store::table::{ReadOptions, SIZE_LIMIT};
use crate::store::{self, Command, Document, Folder, Inputs, Outputs, Stored, read_model};

/// A model file and a series file, to be fitted or filled into a folder that can be verified.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    model: PathBuf,
    series: PathBuf,
    out: Option<PathBuf>,
    settings: Settings,
}

/// What the manifest keeps of a job, beside the two files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Settings {
    overrides: Vec<String>,
    read: ReadOptions,
    options: Options,
    no_fit: bool,
}

/// What a [`Job`] found and wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The folder that holds the results.
    pub folder: PathBuf,
    /// The series as it was read.
    pub series: Series,
    /// `None` after [`Job::no_fit`].
    pub fit: Option<Fit>,
    /// `None` after [`Job::fit`].
    pub fill: Option<Fill>,
}

impl Job {
    /// `model` is a TOML file with a `[model]` table, and `series` a CSV file.
    pub fn new(model: impl Into<PathBuf>, series: impl Into<PathBuf>) -> Self {
        Job { model: model.into(), series: series.into(), out: None, settings: Settings::default() }
    }

    /// A new or empty folder. Unset, it is named after the model file, as in `cir-fit`.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Overrides a key of the model file, as in `model.parameters.a=2`.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.settings.overrides.push(assignment.into());
        self
    }

    /// How the series file is read.
    pub fn read_options(mut self, read: ReadOptions) -> Self {
        self.settings.read = read;
        self
    }

    /// The seed, the effort and the like.
    pub fn options(mut self, options: Options) -> Self {
        self.settings.options = options;
        self
    }

    /// Makes [`Job::fill`] use the file's parameters as they are.
    pub fn no_fit(mut self) -> Self {
        self.settings.no_fit = true;
        self
    }

    /// Estimates the parameters.
    pub fn fit(&self) -> Result<Outcome> {
        self.execute(Command::Fit, &mut |_| ())
    }

    /// Estimates the parameters, and then draws the process between the observations.
    pub fn fill(&self) -> Result<Outcome> {
        self.execute(Command::Fill, &mut |_| ())
    }

    pub(crate) fn execute(&self, command: Command, watch: Watcher) -> Result<Outcome> {
        let mut inputs = Inputs::default();
        let task = Task::read(&self.model, &self.series, &self.settings, &mut inputs)?;
        let folder = match &self.out {
            Some(path) => Folder::create(path)?,
            None => {
                let mut name = self.model.file_stem().unwrap_or_default().to_owned();
                name.push(if command == Command::Fit { "-fit" } else { "-fill" });
                Folder::numbered(name)?
            }
        };
        let mut out = Outputs::to(&folder);
        let outcome = task.write(command, folder.path(), &mut out, watch)?;
        out.commit(task.record(command), &inputs)?;
        Ok(outcome)
    }
}

/// Checks the hashes in a folder that a [`Job`] wrote, and replays the job bit for bit.
pub fn verify(folder: impl AsRef<Path>) -> Result<()> {
    replay(&Stored::audit(folder.as_ref())?, &mut |_| ())
}

/// Replays a folder whose hashes are checked.
pub(crate) fn replay(stored: &Stored, watch: Watcher) -> Result<()> {
    const MANIFEST: &str = "manifest.json";
    let (path, command) = (stored.path(), stored.job().command);
    if !matches!(command, Command::Fit | Command::Fill) {
        let message = "the folder holds neither a fit nor a fill";
        return Err(Error::input(Place::File(path.into()), message, "use store::Verify"));
    }
    let settings = Settings::deserialize(&stored.job().settings)
        .map_err(|error| stored.mismatch(MANIFEST, format!("the settings are damaged: {error}")))?;
    let task = Task::read(path, path, &settings, &mut stored.inputs())?;
    if task.record(command) != *stored.job() {
        return Err(stored.mismatch(MANIFEST, "the replay has another model or seed"));
    }
    stored.replay(|out| task.write(command, path, out, watch)).map(drop)
}

/// A job whose files have been read.
struct Task<'a> {
    document: Document,
    model: Model,
    series: Series,
    settings: &'a Settings,
}

impl<'a> Task<'a> {
    fn read(
        model: &Path,
        series: &Path,
        settings: &'a Settings,
        inputs: &mut Inputs,
    ) -> Result<Self> {
        let mut document = Document::open(model, inputs)?;
        settings.overrides.iter().try_for_each(|assignment| document.set(assignment))?;
        // A whole problem file will do. Its other tables describe one bridge, and go unused.
        let read = |root: store::Table| {
            root.only(&["model", "bridge", "train", "sample"])?;
            read_model(&root.require("model", "[model]")?.table()?)
        };
        let model = read(document.root()).map_err(|error| document.locate(error))?;
        let text = inputs.read("series", series, SIZE_LIMIT)?;
        let series = Series::from_text(&text, model.state(), &settings.read)?;
        Ok(Task { document, model, series, settings })
    }

    fn record(&self, command: Command) -> store::Job {
        let settings = serde_json::json!(self.settings);
        store::Job::new(command, self.document.json().clone(), settings, self.settings.options.seed)
    }

    fn write(
        &self,
        command: Command,
        folder: &Path,
        out: &mut Outputs,
        watch: Watcher,
    ) -> Result<Outcome> {
        let outcome = self.compute(command, folder, watch).map_err(|e| self.document.locate(e))?;
        results::write(&outcome, &self.model, self.document.json(), out)?;
        Ok(outcome)
    }

    fn compute(&self, command: Command, folder: &Path, watch: Watcher) -> Result<Outcome> {
        let (series, options) = (&self.series, &self.settings.options);
        let mut outcome =
            Outcome { folder: folder.into(), series: series.clone(), fit: None, fill: None };
        if command == Command::Fill {
            check_size(series, options)?;
        }
        if command == Command::Fit || !self.settings.no_fit {
            outcome.fit = Some(fit_reporting(&self.model, series, options, watch)?);
        }
        if command == Command::Fill {
            watch("filling");
            let model = outcome.fit.as_ref().map_or(&self.model, |fit| &fit.model);
            outcome.fill = Some(fill(model, series, options)?);
        }
        Ok(outcome)
    }
}

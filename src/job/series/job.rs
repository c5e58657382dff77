//! The builder of `fit` and `fill`.

use std::ops::ControlFlow;
use std::path::PathBuf;

use super::Outcome;
use super::task::{SeriesSettings, SeriesTask};
use crate::error::{Error, Place, Result};
use crate::formats::Input;
use crate::job::driver::{self, Destination, ProblemSource, Watcher};
use crate::sample::{Progress, cancellable};
use crate::series::Options;
use crate::store::manifest::Command;
use crate::table::ReadOptions;

/// A model file and a series file, to be fitted or filled into a folder that can be verified.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job {
    model: Input,
    series: Input,
    out: Option<PathBuf>,
    settings: SeriesSettings,
}

impl Job {
    /// A job for `model`, a TOML file with a `[model]` table, and `series`, a CSV file or a workbook.
    pub fn new(model: impl Into<PathBuf>, series: impl Into<PathBuf>) -> Self {
        Job {
            model: Input::File(model.into()),
            series: Input::File(series.into()),
            out: None,
            settings: SeriesSettings::default(),
        }
    }

    /// A job whose `settings` are JSON, as in a manifest.
    #[doc(hidden)]
    pub fn of(model: Input, series: Input, settings: &str) -> Result<Self> {
        let settings = serde_json::from_str(settings).map_err(|error| {
            let message = error.to_string();
            let message = message.split(" at line").next().unwrap_or_default();
            Error::input(Place::key("options"), message, "give a value that the manual lists")
        })?;
        Ok(Job { model, series, out: None, settings })
    }

    /// Sets the output folder, which must be new or empty. By default it is named after the model
    /// file, as in `cir-fit`.
    pub fn out(mut self, folder: impl Into<PathBuf>) -> Self {
        self.out = Some(folder.into());
        self
    }

    /// Overrides a key of the model file, as in `model.parameters.a=2`.
    pub fn set(mut self, assignment: impl Into<String>) -> Self {
        self.settings.overrides.push(assignment.into());
        self
    }

    /// Sets how the series file is read.
    pub fn read_options(mut self, read: ReadOptions) -> Self {
        self.settings.read = read;
        self
    }

    /// Sets the seed, the effort and the other numerical options.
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
        self.execute(Command::Fit, &mut |_| Ok(()))
    }

    /// Estimates the parameters, and then draws the process between the observations.
    pub fn fill(&self) -> Result<Outcome> {
        self.execute(Command::Fill, &mut |_| Ok(()))
    }

    /// Runs [`Job::fit`], and reports progress to `watch`, which may cancel the work.
    pub fn fit_watched(&self, watch: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Outcome> {
        self.execute(Command::Fit, &mut cancellable(watch))
    }

    /// Runs [`Job::fill`], and reports progress to `watch`, which may cancel the work.
    pub fn fill_watched(&self, watch: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Outcome> {
        self.execute(Command::Fill, &mut cancellable(watch))
    }

    pub(crate) fn execute(&self, command: Command, watch: Watcher) -> Result<Outcome> {
        let source = ProblemSource::open(&self.model, &self.settings.overrides)?;
        let suffix = if command == Command::Fit { "fit" } else { "fill" };
        let stem = format!("{}-{suffix}", source.inputs.problem_name());
        let task = SeriesTask::new(command, source, &self.series, self.settings.clone())?;
        let destination =
            self.out.clone().map_or(Destination::Numbered(stem.into()), Destination::New);
        driver::execute(&task, &destination, watch)
    }
}

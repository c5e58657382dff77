//! A fit or a fill whose files have been read.

use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Outcome, results};
use crate::error::{Error, Result};
use crate::phase::Phase;
use crate::sde::Model;
use crate::series::{Options, Series, check_size, fill, fit_reporting};
use crate::store::driver::{ProblemSource, Task, Watcher};
use crate::store::manifest::{Command, MANIFEST, TaskRecord};
use crate::store::problem::read_model;
use crate::store::table::{ReadOptions, SIZE_LIMIT};
use crate::store::{Outputs, Stored, TomlTable};

/// What the manifest keeps of a job, beside the two files.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SeriesSettings {
    pub overrides: Vec<String>,
    pub read: ReadOptions,
    pub options: Options,
    pub no_fit: bool,
}

pub(crate) struct SeriesTask {
    command: Command,
    source: ProblemSource,
    model: Model,
    series: Series,
    settings: SeriesSettings,
}

impl SeriesTask {
    pub(super) fn new(
        command: Command,
        mut source: ProblemSource,
        series: &Path,
        settings: SeriesSettings,
    ) -> Result<Self> {
        // A whole problem file will do. Its other tables describe one bridge, and go unused.
        let read = |root: TomlTable| {
            root.only(&["model", "bridge", "train", "sample"])?;
            read_model(&root.require("model", "[model]")?.table()?)
        };
        let model = read(source.document.root()).map_err(|error| source.document.locate(error))?;
        let text = source.inputs.read("series", series, SIZE_LIMIT)?;
        let series = Series::from_text(&text, model.state(), &settings.read)?;
        Ok(SeriesTask { command, source, model, series, settings })
    }

    /// The task that wrote a folder.
    pub fn stored(stored: &Stored, source: ProblemSource) -> Result<Self> {
        let settings = SeriesSettings::deserialize(&stored.task().settings).map_err(|error| {
            stored.mismatch(MANIFEST, format!("the settings are damaged: {error}"))
        })?;
        SeriesTask::new(stored.task().command, source, stored.path(), settings)
    }

    /// Adds the reader's first warning to a failure, which a misread file may have caused.
    fn with_doubt(&self, error: Error) -> Error {
        let Some(warning) = self.series.warnings().first() else { return error };
        let cure = format!("{}; note too that {warning}", error.cure());
        Error::new(error.kind(), error.place().clone(), error.message(), cure)
    }
}

impl Task for SeriesTask {
    type Output = Outcome;

    fn source(&self) -> &ProblemSource {
        &self.source
    }

    fn compute(&self, out: &mut Outputs<'_>, watch: Watcher<'_>) -> Result<(Outcome, TaskRecord)> {
        let (command, series, options) = (self.command, &self.series, &self.settings.options);
        let mut begin = |stage: Phase| watch(stage.at(0, 0));
        let mut outcome =
            Outcome { folder: out.path().into(), series: series.clone(), fit: None, fill: None };
        if command == Command::Fill {
            check_size(series, options)?;
        }
        if command == Command::Fit || !self.settings.no_fit {
            let fit = fit_reporting(&self.model, series, options, &mut begin);
            outcome.fit = Some(fit.map_err(|error| self.with_doubt(error))?);
        }
        if command == Command::Fill {
            begin(Phase::Filling);
            let model = outcome.fit.as_ref().map_or(&self.model, |fit| &fit.model);
            outcome.fill =
                Some(fill(model, series, options).map_err(|error| self.with_doubt(error))?);
        }
        results::write(&outcome, &self.model, self.source.document.json(), out)?;
        Ok((outcome, self.source.record(command, json!(self.settings), options.seed)))
    }
}

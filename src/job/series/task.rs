//! A fit or a fill whose files have been read.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Outcome, results};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::Input;
use crate::formats::problem::ModelFile;
use crate::job::driver::{ProblemSource, Task, Watcher};
use crate::series::{Options, Series, StateSpace, check_size, draw, estimate};
use crate::store::manifest::{Command, MANIFEST, TaskRecord};
use crate::store::{Outputs, StoredFolder};
use crate::table::{ReadOptions, SIZE_LIMIT, SeriesFile};

/// The settings of a fit or a fill, as the manifest records them.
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
    space: StateSpace,
    series: Series,
    model_warnings: Vec<String>,
    settings: SeriesSettings,
}

impl SeriesTask {
    pub(super) fn new(
        command: Command,
        mut source: ProblemSource,
        series: &Input,
        settings: SeriesSettings,
    ) -> Result<Self> {
        let file = source.inputs.read("series", series, SIZE_LIMIT, |name, bytes| {
            SeriesFile::decode(name, bytes, &settings.read)
        });
        let heading_for =
            |name: &str| file.as_ref().map_err(Error::clone)?.heading_for(name, &settings.read);
        let model = ModelFile::read(&source.document.root(), heading_for)
            .map_err(|error| source.document.locate(error))?;
        let series = file?.series(&model.request(), &settings.read)?;
        let ModelFile { space, warnings: model_warnings, .. } = model;
        Ok(SeriesTask { command, source, space, series, model_warnings, settings })
    }

    /// The task that wrote a folder.
    pub fn from_folder(stored: &StoredFolder, source: ProblemSource) -> Result<Self> {
        let settings = SeriesSettings::deserialize(&stored.task().settings).map_err(|error| {
            stored.mismatch(MANIFEST, format!("the settings are damaged: {error}"))
        })?;
        SeriesTask::new(stored.task().command, source, &Input::COPY, settings)
    }

    /// Appends the series reader's first warning to an error, which a misread file may have caused.
    fn with_read_warning(&self, error: Error) -> Error {
        let warning =
            self.series.warnings().first().filter(|_| error.kind() != ErrorKind::Cancelled);
        let Some(warning) = warning else { return error };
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
        let mut outcome = Outcome {
            folder: out.path().into(),
            columns: self.space.columns().into_iter().map(String::from).collect(),
            series: series.clone(),
            fit: None,
            fill: None,
            model_warnings: self.model_warnings.clone(),
        };
        if command == Command::Fill {
            check_size(&self.space, series, options)?;
        }
        if command == Command::Fit || !self.settings.no_fit {
            let fit = estimate(&self.space, series, options, watch);
            outcome.fit = Some(fit.map_err(|error| self.with_read_warning(error))?);
        }
        if command == Command::Fill {
            let model = outcome.fit.as_ref().map_or(self.space.model(), |fit| &fit.model);
            let space = &self.space.clone().with_model(model.clone());
            outcome.fill = Some(
                draw(space, series, options, watch)
                    .map_err(|error| self.with_read_warning(error))?,
            );
        }
        results::write(&outcome, &self.space, self.source.document.json(), out)?;
        Ok((outcome, self.source.record(command, json!(self.settings), options.seed)))
    }
}

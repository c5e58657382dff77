//! A problem file that has been read and built, and its stored model.

use std::path::PathBuf;

use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::integrity::RESTORE;
use crate::formats::limits;
use crate::formats::molecule::Hydrogens;
use crate::formats::problem::{ProblemFile, read_settings};
use crate::formats::safetensors::{MODEL, SavedModel, in_file};
use crate::job::driver::{Hardware, ProblemSource};
use crate::store::StoredFolder;
use crate::{Sampler, Settings};

/// The bytes of a model file, and the path that errors give for it.
#[derive(Clone)]
pub(crate) struct ModelFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

impl ModelFile {
    pub fn of(stored: &StoredFolder) -> Result<Self> {
        let bytes = stored.read(MODEL, limits::TENSOR_FILE)?;
        Ok(ModelFile { path: stored.path().join(MODEL), bytes })
    }
}

pub(crate) struct LoadedProblem {
    pub source: ProblemSource,
    pub file: ProblemFile,
    hardware: Hardware,
}

impl LoadedProblem {
    /// The problem for new training, or as it was when a stored `model` was trained on it.
    pub fn new(
        mut source: ProblemSource,
        model: Option<&ModelFile>,
        hardware: Hardware,
    ) -> Result<Self> {
        // A damaged model is reported when it is restored.
        let saved = model.and_then(|model| SavedModel::decode(&model.path, &model.bytes).ok());
        let hydrogens = saved.map_or(Hydrogens::ByElement, |saved| saved.hydrogens);
        let file = ProblemFile::read(&source.document, &mut source.inputs, hydrogens)
            .map_err(|error| source.document.locate(error))?;
        let file = ProblemFile { settings: hardware.apply(file.settings), ..file };
        Ok(LoadedProblem { source, file, hardware })
    }

    /// The settings of training by these `versions` of driftbridge. Training keeps the defaults of
    /// the version that began it.
    pub fn settings_of(&self, versions: &[String]) -> Result<Settings> {
        let is_older =
            versions.first().is_some_and(|first| ["0.1.0", "0.2.0"].contains(&first.as_str()));
        match self.file.molecule.as_ref().filter(|_| is_older) {
            Some(molecule) => Ok(self
                .hardware
                .apply(read_settings(&self.source.document.root(), molecule.settings_for_adam())?)),
            None => Ok(self.file.settings.clone()),
        }
    }

    pub fn seed(&self) -> u64 {
        self.file.settings.seed.unwrap_or(0)
    }

    pub fn restore(&self, ModelFile { path, bytes }: &ModelFile) -> Result<Sampler> {
        let SavedModel { settings, tensors, .. } = SavedModel::decode(path, bytes)?;
        let covariance = self.file.settings.covariance.or(settings.covariance);
        let settings = self.hardware.apply(Settings { covariance, ..settings });
        let locate = |error: Error| match error.kind() {
            ErrorKind::Input if *error.place() != Place::key("sample.covariance") => {
                in_file(path, &error, RESTORE)
            }
            _ => error,
        };
        Sampler::restore(&self.file.problem, &settings, &tensors).map_err(locate)
    }
}

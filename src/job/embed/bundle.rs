//! A sampler in memory that can be sent to another process, and can write folders there.

use std::ops::ControlFlow;
use std::path::Path;

use super::packing::{pack, unpack};
use crate::Sampler;
use crate::error::Result;
use crate::formats::problem::settings_json;
use crate::formats::safetensors::{MODEL, SavedModel};
use crate::job::driver::{self, Destination, Hardware, ProblemSource};
use crate::job::run::{LoadedProblem, ModelFile, PathTotals, chunks, train};
use crate::job::sample::{SampleTask, load_for_sampling};
use crate::job::{Run, Summary};
use crate::sample::{Phase, Progress, cancellable, check_count};
use crate::store::StoredFolder;
use crate::weights::normalised;

/// A sampler with the files that define it.
pub struct Bundle {
    loaded: LoadedProblem,
    model: ModelFile,
    sampler: Sampler,
}

/// Weighted paths, as plain arrays.
pub struct Drawn {
    /// Paths × times × coordinates.
    pub states: Vec<f64>,
    /// The log weight of each path.
    pub log_weights: Vec<f64>,
    /// The hitting time of each path. Empty if the problem has no region to reach.
    pub hitting_times: Vec<f64>,
    /// The index of the route nearest to each path. Empty if there are no routes.
    pub nearest_routes: Vec<usize>,
    /// Reasons to distrust the paths that the weights do not reveal.
    pub warnings: Vec<String>,
}

impl Bundle {
    /// Trains as `run` would, without a folder.
    pub fn train(run: &Run, watch: impl FnMut(Progress) -> ControlFlow<()>) -> Result<Bundle> {
        let loaded = run.load()?;
        let trained = train(&loaded, None, &mut cancellable(watch));
        let sampler = trained.map_err(|error| loaded.source.document.locate(error))?.sampler;
        let model = ModelFile { path: MODEL.into(), bytes: SavedModel::encode(&sampler) };
        Ok(Bundle { loaded, model, sampler })
    }

    /// The sampler of a folder that `run`, `sample` or `join` wrote.
    pub fn open(folder: &Path) -> Result<Bundle> {
        let stored = StoredFolder::open(folder)?.require_paths()?;
        Bundle::restore((ProblemSource::from_folder(&stored)?, ModelFile::of(&stored)?))
    }

    /// Restores a sampler from the output of [`Bundle::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Bundle> {
        Bundle::restore(unpack(bytes)?)
    }

    /// Serialises everything that another process needs to draw the same paths.
    pub fn to_bytes(&self) -> Vec<u8> {
        pack(&self.loaded.source, &self.model)
    }

    fn restore((source, model): (ProblemSource, ModelFile)) -> Result<Bundle> {
        let loaded = LoadedProblem::new(source, Some(&model), Hardware::default())?;
        Ok(Bundle { sampler: loaded.restore(&model)?, loaded, model })
    }

    /// The trained sampler.
    pub fn sampler(&self) -> &Sampler {
        &self.sampler
    }

    /// The sampler's settings, as JSON with the keys of a problem file.
    pub fn settings(&self) -> String {
        settings_json(&self.sampler.settings()).to_string()
    }

    /// The number of paths that `run` would draw for the problem file.
    pub fn usual_paths(&self) -> usize {
        self.loaded.file.sampling.suited_to(&self.sampler).paths
    }

    /// Draws `count` paths, numbered from `first` on. All their weights may be zero.
    pub fn draw(
        &self,
        first: u64,
        count: usize,
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Drawn> {
        let (mut watch, length) = (cancellable(watch), self.sampler.problem().path_length());
        check_count(count, length)?;
        let mut sampling = self.loaded.file.sampling.clone();
        (sampling.paths, sampling.unweighted) = (count, None);
        sampling.check_first(first)?;
        let mut totals = PathTotals::new(&self.loaded, &self.sampler, count);
        let mut states = Vec::with_capacity(count * length);
        for chunk in chunks(&self.sampler, count) {
            watch(Phase::Sampling.at(chunk.start, count))?;
            let paths = self.sampler.sample_from(first + chunk.start as u64, chunk.len())?;
            states.extend_from_slice(paths.states().to_slice().expect("paths are row-major"));
            totals.add(&paths)?;
        }
        let warnings = totals.warnings();
        let PathTotals { log_weights, hitting_times, nearest_routes, .. } = totals;
        Ok(Drawn { states, log_weights, hitting_times, nearest_routes, warnings })
    }

    /// The estimate from the log weights of the paths numbered from `first` on. If every weight is
    /// zero, the error says why.
    pub fn estimate(&self, first: u64, log_weights: &[f64]) -> Result<crate::Estimate> {
        self.sampler.check_survival(first, log_weights)?;
        self.sampler.estimate_from(log_weights)
    }

    /// Each route's share of the weight of `drawn`.
    pub fn route_shares(&self, drawn: &Drawn) -> Vec<f64> {
        self.sampler.shares(&drawn.nearest_routes, normalised(&drawn.log_weights))
    }

    /// Writes the folder that the `sample` command would write.
    pub fn write(
        &self,
        out: &Path,
        first: u64,
        overrides: &[String],
        watch: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Summary> {
        let (source, model) = unpack(&self.to_bytes())?;
        let loaded = load_for_sampling(source, &model, overrides, Hardware::default())?;
        let task = SampleTask::new(&loaded, model, first)?;
        driver::execute(&task, &Destination::New(out.into()), &mut cancellable(watch))
    }
}

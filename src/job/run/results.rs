//! Everything that is written from a trained sampler, streamed in bounded memory.

use std::ops::Range;

use serde_json::{Value, json};

use super::files::{HITTING_TIMES, LOG_WEIGHTS, PATHS, TIMES, UNWEIGHTED};
use super::means::{self, HittingTimeSummary, hitting_quantiles};
use super::routes::{self, SearchSummary};
use super::totals::{PathTotals, chunks, paths_and_log_weights};
use super::{LoadedProblem, SUMMARY, Summary, page};
use crate::error::{Error, ErrorKind, Place, Result};
use crate::formats::problem::{Correction, Formats, SCHEMES, Sampling, settings_json};
use crate::job::driver::{Progress, Watcher};
use crate::job::export::PathFiles;
use crate::job::shards::Shards;
use crate::report::{PathReport, PathSketch};
use crate::sample::{Averager, Phase, resampled};
use crate::store::Outputs;
use crate::store::manifest::{Command, TaskRecord};
use crate::weights::normalised;
use crate::{Metrics, Metropolis, Paths, Placement, Sampler, Search, Warning};

/// Draws from a trained sampler what the `[sample]` table asks for.
pub(crate) struct ResultWriter<'a> {
    loaded: &'a LoadedProblem,
    sampler: &'a Sampler,
    sampling: Sampling,
    first_path: u64,
    train_seconds: f64,
    placement: Placement,
    shards: Option<&'a Shards>,
}

impl<'a> ResultWriter<'a> {
    pub(crate) fn new(
        loaded: &'a LoadedProblem,
        sampler: &'a Sampler,
        first_path: u64,
        train_seconds: f64,
    ) -> Result<Self> {
        let sampling = loaded.file.sampling.suited_to(sampler);
        let chunk_length = chunks(sampler, sampling.paths).next().map_or(0, |chunk| chunk.len());
        let placement = sampler.placement_of(chunk_length)?;
        Ok(ResultWriter {
            loaded,
            sampler,
            sampling,
            first_path,
            train_seconds,
            placement,
            shards: None,
        })
    }

    /// Reads the paths from `shards`, if given, instead of drawing them.
    pub(crate) fn read_from(self, shards: Option<&'a Shards>) -> Self {
        ResultWriter { shards, ..self }
    }

    fn paths(&self, chunk: &Range<usize>) -> Result<Paths> {
        let first = self.path_number(chunk.start);
        match self.shards {
            Some(shards) => shards.read(self.sampler.problem(), first..self.path_number(chunk.end)),
            None => self.sampler.sample_from(first, chunk.len()),
        }
    }

    /// Draws or reads the paths in chunks. Each chunk goes to `files` and to `add` in parallel.
    fn stream(
        &self,
        mut files: Option<&mut PathFiles>,
        watch: Watcher<'_>,
        mut add: impl FnMut(&Paths) -> Result<()>,
    ) -> Result<()> {
        let phase = if self.shards.is_some() { Phase::Joining } else { Phase::Sampling };
        for chunk in chunks(self.sampler, self.sampling.paths) {
            let placement = Some(self.placement.clone());
            watch(Progress { placement, ..phase.at(chunk.start, self.sampling.paths) })?;
            let paths = self.paths(&chunk)?;
            let write = |files: &mut PathFiles| {
                chunk.zip(paths_and_log_weights(&paths)).try_for_each(
                    |(index, (path, log_weight))| {
                        files.push(self.path_number(index), path, log_weight)
                    },
                )
            };
            let mut written = Ok(());
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| written = files.as_deref_mut().map_or(Ok(()), write));
                add(&paths)
            })?;
            written?;
        }
        Ok(())
    }

    /// Writes all files but the model and the manifest.
    pub(crate) fn write(&self, out: &mut Outputs<'_>, watch: Watcher<'_>) -> Result<Summary> {
        let (problem, sampling) = (self.sampler.problem(), &self.sampling);
        let times = problem.times();
        let mut sketch = PathSketch::new(&times, problem.model().state());
        let mut files =
            sampling.formats.map(|_| self.open_files(out, PATHS, sampling.paths)).transpose()?;
        let watched = problem.with_means(&sampling.means).watched_means();
        let mut averager = Averager::new(self.sampler.spec(), &watched)?;
        let mut totals = PathTotals::new(self.loaded, self.sampler, sampling.paths);
        if let Some(shards) = self.shards {
            (totals.reflections, totals.lost) = (shards.reflections(), shards.lost_paths());
        }
        self.stream(files.as_mut(), watch, |paths| {
            paths_and_log_weights(paths)
                .for_each(|(path, log_weight)| sketch.add(path, log_weight));
            averager.add(paths).and_then(|()| totals.add(paths))
        })?;
        // Closing waits for the disk, so the metrics are computed meanwhile.
        let (closed, metrics) = rayon::join(
            || files.map_or(Ok(()), |files| files.close(out)),
            || self.sampler.metrics_on(&sampling.metrics, sampling.metric_paths),
        );
        closed?;
        let PathTotals { log_weights, hitting_times, recorder, .. } = &totals;
        self.sampler.check_survival(self.first_path, log_weights)?;
        let arrays = [(LOG_WEIGHTS, log_weights), (TIMES, &times), (HITTING_TIMES, hitting_times)];
        for (name, values) in arrays.into_iter().filter(|(_, values)| !values.is_empty()) {
            out.write_array(name, &[values.len()], values)?;
        }

        let estimates = averager.estimates(&self.sampler.mean_biases(&watched)?);
        let mut summary = Summary {
            means: means::write(&sampling.means, &estimates, &times, out)?,
            hitting_time: problem.target().map(|_| {
                HittingTimeSummary::of(
                    estimates[sampling.means.len()][0],
                    hitting_times,
                    log_weights,
                )
            }),
            reflections: totals.reflections,
            lost_paths: totals.lost,
            folder: out.path().into(),
            ..self.summarise(log_weights, metrics?)?
        };
        let routes = self.sampler.search().map_or(&[][..], Search::routes);
        let shares = self.sampler.shares(&totals.nearest_routes, normalised(log_weights));
        summary.routes = routes::write(problem, routes, &shares, out)?;
        summary.warnings.extend(means::warning(problem, &watched, &estimates));
        summary.warnings.extend(totals.warnings());
        self.write_unweighted(log_weights, &mut summary, out, watch)?;
        summary.molecule = recorder.as_ref().map(|recorder| recorder.finish(out)).transpose()?;
        out.write(SUMMARY, summary.to_json())?;
        let levels = std::array::from_fn(|percent| (percent as f64 + 0.5) / 100.0);
        let hitting_percentiles =
            problem.target().map(|_| hitting_quantiles(hitting_times, log_weights, levels));
        let path_report = PathReport {
            problem,
            sketch: &sketch,
            means: &sampling.means,
            estimates: &estimates,
            hitting_percentiles,
        };
        let mut page =
            page::page(self.loaded, self.sampler, &self.settings(), &summary, path_report);
        recorder.as_ref().inspect(|recorder| recorder.describe(&mut page));
        out.write("report.html", page.html())?;
        Ok(summary)
    }

    /// Writes the paths of equal weight, if any are asked for.
    fn write_unweighted(
        &self,
        log_weights: &[f64],
        summary: &mut Summary,
        out: &mut Outputs<'_>,
        watch: Watcher<'_>,
    ) -> Result<()> {
        match self.sampling.unweighted {
            Some((Correction::Resample, count)) => {
                summary.distinct_paths = Some(self.resample(log_weights, count, out, watch)?);
            }
            Some((Correction::Metropolis(metropolis), count)) => {
                summary.acceptance = Some(self.metropolis(metropolis, count, out, watch)?);
                if self.sampler.particles() > 1 {
                    summary.warnings.push(
                        "Metropolis chains move single particles, whose weights are uneven here, so \
                         the unweighted paths may be biased: raise sample.moves, or use \
                         unweighted = \"resample\"".into(),
                    );
                }
            }
            None => {}
        }
        Ok(())
    }

    /// The settings that were used, whether given or chosen, with the keys of a problem file.
    fn settings(&self) -> Value {
        let sampling = &self.sampling;
        let mut settings = settings_json(&self.sampler.settings());
        let problem = self.sampler.problem();
        settings["bridge"] = json!({ "tolerance": problem.tolerance(), "steps": problem.steps(), "scheme": self.scheme() });
        let sample = &mut settings["sample"];
        sample["paths"] = sampling.paths.into();
        sample["first_path"] = self.first_path.into();
        sample["metric_paths"] = sampling.metric_paths.into();
        if let Some((correction, paths)) = sampling.unweighted {
            sample["unweighted_paths"] = paths.into();
            if let Correction::Metropolis(metropolis) = correction {
                sample["moves"] = metropolis.moves.into();
                sample["correlation"] = metropolis.correlation.into();
            }
        }
        settings
    }

    /// The name of the chain's scheme in a problem file.
    fn scheme(&self) -> Option<&'static str> {
        SCHEMES
            .iter()
            .find(|(_, scheme)| *scheme == self.sampler.problem().scheme())
            .map(|named| named.0)
    }

    /// The manifest's record of the work.
    pub(crate) fn record(&self, command: Command, trained_on: Option<&Placement>) -> TaskRecord {
        let device = match trained_on.filter(|&trained_on| trained_on != &self.placement) {
            Some(other) => format!("training on {other}; sampling on {}", self.placement),
            None => self.placement.to_string(),
        };
        let record = self.loaded.source.record(command, self.settings(), self.loaded.seed());
        record.with_hardware(&device, &self.sampler.settings())
    }

    fn summarise(&self, log_weights: &[f64], metrics: Metrics) -> Result<Summary> {
        let (estimate, problem) =
            (self.sampler.estimate_from(log_weights)?, self.sampler.problem());
        let figures =
            [metrics.kl_to_base, estimate.kl_to_bridge, metrics.max_energy.unwrap_or(0.0)];
        if !figures.iter().all(|figure| figure.is_finite()) {
            let message = "the paths' control energy or potential is not finite";
            let cure = "raise bridge.steps, or check the model's scale";
            return Err(Error::new(ErrorKind::Numerical, Place::key("model"), message, cure));
        }
        // The sampler's own texts say which formula is unresolved.
        let general =
            estimate.warnings().into_iter().filter(|&warning| warning != Warning::Unresolved);
        Ok(Summary {
            log_density: estimate.log_density,
            log_density_se: estimate.log_density_se,
            mean_log_weight: estimate.mean_log_weight,
            ess_fraction: estimate.ess_fraction,
            kl_to_bridge: estimate.kl_to_bridge,
            kl_to_base: metrics.kl_to_base,
            iterations: self.sampler.history().len(),
            train_seconds: self.train_seconds,
            paths: estimate.paths,
            first_path: self.first_path,
            log_density_bias: estimate.log_density_bias,
            log_density_bias_se: estimate.log_density_bias_se,
            steps: Some(problem.steps()),
            scheme: self.scheme().map(String::from),
            variables: problem
                .chain()
                .changes()
                .iter()
                .zip(problem.model().state())
                .map(|(change, name)| change.formula(name))
                .filter(|_| !problem.chain().is_plain())
                .collect(),
            method: Some(self.sampler.method().to_string()),
            decisions: self.sampler.decisions().to_vec(),
            particles: self.sampler.particles(),
            search: self.sampler.search().map(SearchSummary::of),
            max_energy: metrics.max_energy,
            pareto_k: estimate.pareto_k,
            warnings: self
                .sampler
                .unresolved()
                .iter()
                .cloned()
                .chain(general.map(|warning| warning.to_string()))
                .collect(),
            ..Summary::default()
        })
    }

    /// Resamples `count` paths, and returns how many are distinct. The chosen paths are drawn or
    /// read a second time, so that they need not be held in memory.
    fn resample(
        &self,
        log_weights: &[f64],
        count: usize,
        out: &mut Outputs<'_>,
        watch: Watcher<'_>,
    ) -> Result<usize> {
        // The seed depends on `first_path`, so that shards resample independently.
        let chosen =
            resampled(log_weights, count, self.loaded.seed().wrapping_add(self.first_path));
        let (mut files, mut written) = (self.open_files(out, UNWEIGHTED, count)?, 0);
        for chunk in chunks(self.sampler, log_weights.len()) {
            watch(Phase::Correcting.at(written, count))?;
            let paths = self.paths(&chunk)?;
            for (index, (path, _)) in chunk.zip(paths_and_log_weights(&paths)) {
                while chosen.get(written) == Some(&index) {
                    files.push(self.path_number(written), path, 0.0)?;
                    written += 1;
                }
            }
        }
        files.close(out)?;
        Ok(chosen.chunk_by(usize::eq).count())
    }

    /// Writes `count` paths from Metropolis chains, and returns the acceptance rate.
    fn metropolis(
        &self,
        metropolis: Metropolis,
        count: usize,
        out: &mut Outputs<'_>,
        watch: Watcher<'_>,
    ) -> Result<f64> {
        let (mut files, mut accepted) = (self.open_files(out, UNWEIGHTED, count)?, 0.0);
        for chunk in chunks(self.sampler, count) {
            watch(Phase::Correcting.at(chunk.start, count))?;
            let (paths, share) =
                self.sampler.metropolis(self.path_number(chunk.start), chunk.len(), metropolis)?;
            // Rounding to a whole count makes the sum independent of the chunking.
            accepted += (share * (chunk.len() * metropolis.moves) as f64).round();
            for (index, (path, log_weight)) in chunk.zip(paths_and_log_weights(&paths)) {
                files.push(self.path_number(index), path, log_weight)?;
            }
        }
        files.close(out)?;
        Ok(accepted / (count as f64 * metropolis.moves as f64))
    }

    fn open_files(
        &self,
        out: &Outputs<'_>,
        stem: &'static str,
        paths: usize,
    ) -> Result<PathFiles<'_>> {
        let mut files = PathFiles::new(out, stem, self.sampler.problem(), paths)?;
        if self.sampling.formats == Some(Formats::NpyAndCsv) {
            files.add_csv(out)?;
        }
        Ok(files)
    }

    fn path_number(&self, index: usize) -> u64 {
        self.first_path + index as u64
    }
}

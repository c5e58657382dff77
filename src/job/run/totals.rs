//! Drawing paths in chunks, and what is accumulated over the chunks.

use std::ops::Range;

use super::LoadedProblem;
use super::molecule::Recorder;
use crate::error::Result;
use crate::simd::LANES;
use crate::{Paths, Sampler};

/// The preferred size of a chunk. A chunk is larger if that is needed to keep every thread busy.
const CHUNK_BYTES: usize = 16 << 20;
const MAX_CHUNK_BYTES: usize = 512 << 20;
const MAX_CHUNK_PARTICLES: usize = 1 << 15;

/// Reflections get a warning if there is more than one in this many paths.
const PATHS_PER_REFLECTION: u64 = 100;

pub(crate) struct PathTotals<'a> {
    sampler: &'a Sampler,
    pub log_weights: Vec<f64>,
    /// The hitting time of each path. Empty if the problem has no region to reach.
    pub hitting_times: Vec<f64>,
    pub nearest_routes: Vec<usize>,
    pub reflections: u64,
    pub lost: usize,
    pub recorder: Option<Recorder<'a>>,
}

impl<'a> PathTotals<'a> {
    pub fn new(loaded: &'a LoadedProblem, sampler: &'a Sampler, paths: usize) -> Self {
        PathTotals {
            sampler,
            log_weights: Vec::with_capacity(paths),
            hitting_times: Vec::new(),
            nearest_routes: Vec::new(),
            reflections: 0,
            lost: 0,
            recorder: loaded.file.molecule.as_ref().map(Recorder::new),
        }
    }

    pub fn add(&mut self, paths: &Paths) -> Result<()> {
        self.reflections += paths.reflections();
        self.lost += paths.lost();
        self.log_weights.extend(paths.log_weights());
        self.hitting_times.extend(paths.hitting_times().into_iter().flatten());
        self.nearest_routes.extend(self.sampler.nearest_routes(paths));
        let Some(recorder) = &mut self.recorder else { return Ok(()) };
        let arrival = |index: usize| paths.hitting_times().map(|times| times[index]);
        paths_and_log_weights(paths).enumerate().try_for_each(|(index, (path, log_weight))| {
            recorder.add(path, log_weight, arrival(index))
        })
    }

    /// Reasons to distrust the paths that the weights do not reveal.
    pub fn warnings(&self) -> Vec<String> {
        let (reflections, paths) = (self.reflections, self.log_weights.len() as u64);
        let is_reflected =
            !self.sampler.problem().is_continuous() && reflections > paths / PATHS_PER_REFLECTION;
        let warning = is_reflected.then(|| {
            format!(
                "paths were reflected at zero or another bound {reflections} times. The weights are \
                 exact for the reflected chain, whose time step can take it far from the \
                 continuous process: leave bridge.steps out"
            )
        });
        warning.into_iter().chain(self.recorder.iter().flat_map(Recorder::warnings)).collect()
    }
}

/// Splits `0..paths` into chunks that are drawn at once. No result depends on the split.
pub(crate) fn chunks(
    sampler: &Sampler,
    paths: usize,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let path_bytes = sampler.problem().path_length() * size_of::<f64>();
    let paths_per_round = LANES * rayon::current_num_threads();
    let wanted = (CHUNK_BYTES / path_bytes)
        .clamp(1, MAX_CHUNK_PARTICLES / sampler.particles())
        .next_multiple_of(paths_per_round);
    // With splitting a single path takes seconds, so a chunk has one for each thread.
    let wanted = if sampler.splits() { rayon::current_num_threads() } else { wanted };
    let length = match MAX_CHUNK_BYTES / path_bytes {
        limit @ ..LANES => limit.max(1),
        limit => wanted.min(limit / LANES * LANES),
    };
    (0..paths).step_by(length).map(move |start| start..paths.min(start + length))
}

pub(super) fn paths_and_log_weights(paths: &Paths) -> impl Iterator<Item = (&[f64], f64)> {
    let states = paths.states().to_slice().expect("paths are in row-major order");
    states
        .chunks(states.len() / paths.log_weights().len())
        .zip(paths.log_weights().into_iter().copied())
}

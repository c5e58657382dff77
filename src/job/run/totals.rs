//! Paths are drawn in chunks. This is what is kept of all of them.

use std::ops::Range;

use super::LoadedProblem;
use super::molecule::Recorder;
use crate::error::Result;
use crate::simd::LANES;
use crate::{Paths, Sampler};

/// Paths are drawn this many bytes at a time, if that keeps every thread busy.
const CHUNK_BYTES: usize = 16 << 20;
const LARGEST_CHUNK_BYTES: usize = 512 << 20;
const CHUNK_PATHS: usize = 1 << 15;

/// Reflections get a warning if there is more than one in this many paths.
const PATHS_PER_REFLECTION: u64 = 100;

pub(crate) struct PathTotals<'a> {
    sampler: &'a Sampler,
    pub log_weights: Vec<f64>,
    /// Each path's, if the problem has any.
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
        each_path(paths).enumerate().try_for_each(|(index, (path, log_weight))| {
            recorder.add(path, log_weight, arrival(index))
        })
    }

    /// The reasons to distrust the paths that their weights do not show.
    pub fn warnings(&self) -> Vec<String> {
        let (reflections, paths) = (self.reflections, self.log_weights.len() as u64);
        let is_reflected =
            !self.sampler.problem().is_continuous() && reflections > paths / PATHS_PER_REFLECTION;
        let reflected = is_reflected.then(|| {
            format!(
                "paths were reflected at zero or another bound {reflections} times. The weights are \
                 exact for the reflected chain, whose time step can take it far from the \
                 continuous process: leave bridge.steps out"
            )
        });
        reflected.into_iter().chain(self.recorder.iter().flat_map(Recorder::warnings)).collect()
    }
}

/// Splits `0..paths` into runs that are drawn at once. The split changes no result.
pub(crate) fn chunks(
    sampler: &Sampler,
    paths: usize,
) -> impl Iterator<Item = Range<usize>> + use<> {
    let path_bytes = sampler.problem().path_length() * size_of::<f64>();
    let round = LANES * rayon::current_num_threads();
    let wanted = (CHUNK_BYTES / path_bytes)
        .clamp(1, CHUNK_PATHS / sampler.particles())
        .next_multiple_of(round);
    // An island that is split takes seconds.
    let wanted = if sampler.splits() { rayon::current_num_threads() } else { wanted };
    let length = match LARGEST_CHUNK_BYTES / path_bytes {
        most @ ..LANES => most.max(1),
        most => wanted.min(most / LANES * LANES),
    };
    (0..paths).step_by(length).map(move |start| start..paths.min(start + length))
}

pub(super) fn each_path(paths: &Paths) -> impl Iterator<Item = (&[f64], f64)> {
    let states = paths.states().to_slice().expect("paths are in row-major order");
    states
        .chunks(states.len() / paths.log_weights().len())
        .zip(paths.log_weights().into_iter().copied())
}

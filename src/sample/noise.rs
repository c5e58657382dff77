//! The standard normal draws of whole paths, as a back end takes them.

use crate::problem::{Problem, ResolvedSettings};
use crate::simd::{LANES, Purpose, Row, Streams};

/// The draws of some paths.
pub(super) struct PathNoise {
    /// `tiles × length` rows.
    pub rows: Vec<Row<f64>>,
    /// The draws of one path.
    length: usize,
}

impl PathNoise {
    pub fn zeros(problem: &Problem, paths: usize) -> Self {
        let length = problem.moves() * problem.model().dim();
        PathNoise { rows: vec![Row::ZERO; paths.div_ceil(LANES) * length], length }
    }

    /// What a back end takes from the streams of the paths numbered from `first` on.
    pub fn of_streams(
        problem: &Problem,
        settings: &ResolvedSettings,
        purpose: Purpose,
        (first, paths): (u64, usize),
    ) -> Self {
        let mut noise = PathNoise::zeros(problem, paths);
        for (tile, rows) in noise.rows.chunks_mut(noise.length.max(1)).enumerate() {
            let first = first.wrapping_add((tile * LANES) as u64);
            let mut streams = Streams::new(settings.seed, purpose, first);
            for step in rows.chunks_mut(problem.model().dim()) {
                streams.normals(settings.isa, step);
            }
        }
        noise
    }

    /// One path's draws, in order.
    pub fn path(&mut self, path: usize) -> impl Iterator<Item = &mut f64> {
        let rows = &mut self.rows[path / LANES * self.length..][..self.length];
        rows.iter_mut().map(move |row| &mut row.0[path % LANES])
    }
}

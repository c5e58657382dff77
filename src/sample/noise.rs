//! The standard normal draws of whole paths, as a back end takes them.

use std::ops::Range;

use rayon::prelude::*;

use crate::problem::{Problem, ResolvedSettings};
use crate::simd::{LANES, Purpose, Row, Streams, flat, flat_mut};

/// The draws of some paths.
pub(super) struct PathNoise {
    /// `tiles × length` rows.
    pub rows: Vec<Row<f64>>,
    /// The draws of one path, and of one of its moves.
    length: usize,
    draws: usize,
}

impl PathNoise {
    pub fn zeros(problem: &Problem, paths: usize) -> Self {
        let (length, draws) = (problem.moves() * problem.draws(), problem.draws());
        PathNoise { rows: vec![Row::ZERO; paths.div_ceil(LANES) * length], length, draws }
    }

    /// What a back end takes from the streams of the paths numbered from `first` on.
    pub fn of_streams(
        problem: &Problem,
        settings: &ResolvedSettings,
        purpose: Purpose,
        (first, paths): (u64, usize),
    ) -> Self {
        let mut noise = PathNoise::zeros(problem, paths);
        noise.draw(settings, (purpose, first), |_, _| ());
        noise
    }

    /// One path that takes each range of steps from the stream of the numbered path beside it.
    pub fn pieced(
        problem: &Problem,
        settings: &ResolvedSettings,
        purpose: Purpose,
        pieces: &[(Range<usize>, u64)],
    ) -> Self {
        let mut noise = PathNoise::zeros(problem, 1);
        let mut drawn = vec![Row::ZERO; noise.draws];
        for tile in pieces.chunks(LANES) {
            let paths = std::array::from_fn(|lane| tile.get(lane).map_or(0, |piece| piece.1));
            let mut streams = Streams::of(settings.seed, purpose, paths);
            for (step, rows) in
                noise.rows.chunks_mut(drawn.len()).enumerate().take(tile[tile.len() - 1].0.end)
            {
                streams.normals(settings.isa, &mut drawn);
                if let Some(lane) = tile.iter().position(|piece| piece.0.contains(&step)) {
                    rows.iter_mut()
                        .zip(&drawn)
                        .for_each(|(row, own)| *row = Row::splat(own.0[lane]));
                }
            }
        }
        noise
    }

    /// Fills each move's rows from those streams, and then lets `revise` have them, with their place.
    fn draw(
        &mut self,
        settings: &ResolvedSettings,
        (purpose, first): (Purpose, u64),
        revise: impl Fn(usize, &mut [Row<f64>]) + Sync,
    ) {
        let (length, draws) = (self.length.max(1), self.draws);
        self.rows.par_chunks_mut(length).enumerate().for_each(|(tile, rows)| {
            let first = first.wrapping_add((tile * LANES) as u64);
            let mut streams = Streams::new(settings.seed, purpose, first);
            for (step, rows) in rows.chunks_mut(draws).enumerate() {
                streams.normals(settings.isa, rows);
                revise(tile * length + step * draws, rows);
            }
        });
    }

    /// Becomes ρz + √(1 − ρ²)ξ, for the `old` draws z, a `correlation` ρ and ξ from those streams. This
    /// preconditioned Crank–Nicolson move leaves the standard normal law alone.
    pub fn propose(
        &mut self,
        old: &PathNoise,
        correlation: f64,
        settings: &ResolvedSettings,
        streams: (Purpose, u64),
    ) {
        let step = (1.0 - correlation * correlation).sqrt();
        self.draw(settings, streams, |place, rows| {
            let pairs = flat_mut(rows).iter_mut().zip(flat(&old.rows[place..]));
            pairs.for_each(|(new, old)| *new = correlation * old + step * *new);
        });
    }

    /// For each pair, gives the first path the draws that the second has in `other`.
    pub fn copy_paths(&mut self, other: &PathNoise, pairs: &[(usize, usize)]) {
        let length = self.length.max(1);
        self.rows.par_chunks_mut(length).enumerate().for_each(|(tile, rows)| {
            let own = pairs.iter().filter(|pair| pair.0 / LANES == tile);
            let source = |&(to, from): &(usize, usize)| {
                (to % LANES, &other.rows[from / LANES * length..], from % LANES)
            };
            let sources: Vec<_> = own.map(source).collect();
            for (index, row) in rows.iter_mut().enumerate().filter(|_| !sources.is_empty()) {
                sources.iter().for_each(|&(to, rows, from)| row.0[to] = rows[index].0[from]);
            }
        });
    }

    /// One path's draws, in order.
    pub fn path(&mut self, path: usize) -> impl Iterator<Item = &mut f64> {
        let rows = &mut self.rows[path / LANES * self.length..][..self.length];
        rows.iter_mut().map(move |row| &mut row.0[path % LANES])
    }
}

//! Paths between one range of steps and the next.

use rand::Rng;

use crate::plan::{PathStats, Plan};
use crate::simd::{LANES, Purpose, Row, Streams, choices, set_lane};
use crate::tape::Span;

/// Where the standard normal draws of some tiles come from.
#[derive(Clone)]
pub(super) enum Draws<'a> {
    /// Each path's own stream, tile by tile.
    Streams(Vec<Streams>),
    /// `tiles × moves × draws` rows.
    Given(&'a [Row<f64>]),
}

/// Some paths of one plan: all that they carry from step to step, and their draws.
#[derive(Clone)]
pub(crate) struct Ensemble<'a> {
    paths: usize,
    /// `tiles × width` rows.
    pub(super) carried: Vec<Row<f64>>,
    pub(super) width: usize,
    pub(super) draws: Draws<'a>,
}

impl<'a> Ensemble<'a> {
    /// The paths numbered from `first` on, before their first step.
    pub fn start(plan: &Plan, purpose: Purpose, first: u64, paths: usize) -> Self {
        let (seed, rows, tiles) = (plan.settings.seed, plan.rows, paths.div_ceil(LANES));
        let number = |path: usize| first.wrapping_add(path as u64);
        let streams = (0..tiles).map(|tile| Streams::new(seed, purpose, number(tile * LANES)));
        let mut ensemble = Ensemble {
            paths,
            carried: vec![Row::ZERO; tiles * rows.carried.len],
            width: rows.carried.len,
            draws: Draws::Streams(streams.collect()),
        };
        let share = [plan.settings.stride as f64 / plan.settings.batch as f64];
        (0..paths).for_each(|path| ensemble.set(path, rows.share, &share));
        if rows.coins.len > 0 {
            ensemble.fill(rows.coins, |path| {
                let coins = choices(seed, purpose, number(path)).random_iter();
                coins.take(rows.coins.len).collect::<Vec<f64>>()
            });
        }
        ensemble
    }

    /// The same paths, driven by `tiles × moves × draws` rows in place of their streams.
    pub fn with_draws<'b>(self, draws: &'b [Row<f64>]) -> Ensemble<'b> {
        let Ensemble { paths, carried, width, .. } = self;
        Ensemble { paths, carried, width, draws: Draws::Given(draws) }
    }

    pub fn paths(&self) -> usize {
        self.paths
    }

    pub fn tiles(&self) -> usize {
        self.paths.div_ceil(LANES)
    }

    /// Sets carried rows of every lane. Those after the last path repeat it, and so stay finite.
    pub fn fill<V: AsRef<[f64]>>(&mut self, rows: Span, mut values: impl FnMut(usize) -> V) {
        for path in 0..self.paths {
            let values = values(path);
            let last = if path + 1 == self.paths { self.tiles() * LANES } else { path + 1 };
            (path..last).for_each(|lane| self.set(lane, rows, values.as_ref()));
        }
    }

    fn set(&mut self, path: usize, rows: Span, values: &[f64]) {
        let tile = &mut self.carried[path / LANES * self.width..];
        set_lane(&mut tile[rows.range()], path % LANES, values);
    }

    /// One path's number in a carried row.
    pub fn get(&self, path: usize, row: usize) -> f64 {
        self.carried[path / LANES * self.width + row].0[path % LANES]
    }

    /// Each path's sums so far.
    pub fn stats(&self, plan: &Plan) -> Vec<PathStats> {
        let read = |path| PathStats::read(|row| self.get(path, plan.rows.stats.start + row));
        (0..self.paths).map(read).collect()
    }

    /// Gives a path what path `ancestor` of `other` carries. It keeps its own draws.
    pub fn copy_path(&mut self, path: usize, other: &Ensemble, ancestor: usize) {
        let rows = &mut self.carried[path / LANES * self.width..][..self.width];
        for (row, values) in rows.iter_mut().enumerate() {
            values.0[path % LANES] = other.get(ancestor, row);
        }
    }

    /// One of the tiles alone.
    pub(super) fn tile(&self, index: usize) -> Ensemble<'a> {
        let draws = match &self.draws {
            Draws::Streams(streams) => Draws::Streams(vec![streams[index].clone()]),
            Draws::Given(all) => {
                let each = all.len() / self.tiles();
                Draws::Given(&all[index * each..][..each])
            }
        };
        let carried = self.carried[index * self.width..][..self.width].to_vec();
        Ensemble { paths: LANES.min(self.paths - index * LANES), carried, width: self.width, draws }
    }
}

//! Paths between one range of steps and the next.

use rand::Rng;
use rayon::prelude::*;

use crate::plan::{Component, PathStats, Plan};
use crate::simd::{LANES, Purpose, Row, Streams, choices, set_lane};
use crate::tape::Span;
use crate::weights::Categorical;

/// Where the standard normal draws of some tiles come from.
#[derive(Clone)]
pub(super) enum Draws<'a> {
    /// Each path's own stream, tile by tile.
    Streams(Vec<Streams>),
    /// For each tile, the rows of its first moves, or of all.
    Given(&'a [Row<f64>]),
}

/// What is drawn for a path beside its normal draws.
struct Choices {
    component: usize,
    coins: Vec<f64>,
}

impl Choices {
    fn new(plan: &Plan, components: &Categorical, purpose: Purpose, path: u64) -> Self {
        let mut rng = choices(plan.settings.seed, purpose, path);
        let component = components.draw(&mut rng);
        Choices { component, coins: rng.random_iter().take(plan.rows.coins.len).collect() }
    }
}

/// Some paths of one plan: all that they carry from step to step, and their draws.
#[derive(Clone)]
pub(crate) struct Ensemble<'a> {
    /// The component of the mixture that each path started on.
    components: Vec<usize>,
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
            components: vec![0; paths],
            carried: vec![Row::ZERO; tiles * rows.carried.len],
            width: rows.carried.len,
            draws: Draws::Streams(streams.collect()),
        };
        let share = [plan.settings.stride as f64 / plan.settings.batch as f64];
        (0..paths).for_each(|path| ensemble.set(path, rows.share, &share));
        let only = plan
            .mixture
            .shares
            .iter()
            .position(|&share| share == 1.0)
            .filter(|_| rows.coins.len == 0);
        for tile in ensemble.carried.chunks_mut(ensemble.width) {
            let component = Component::of(only.unwrap_or(0)).row();
            for (span, values) in [(rows.case, &plan.case[..]), (rows.component, &component)] {
                tile[span.range()]
                    .iter_mut()
                    .zip(values)
                    .for_each(|(row, &x)| *row = Row::splat(x));
            }
        }
        if let Some(only) = only {
            ensemble.components.fill(only);
        } else if rows.coins.len + rows.log_ratios.len > 0 {
            let components = Categorical::new(plan.mixture.shares.iter().copied());
            let choices: Vec<_> = (0..paths)
                .map(|path| Choices::new(plan, &components, purpose, number(path)))
                .collect();
            ensemble.fill(rows.coins, |path| &choices[path].coins);
            ensemble.fill(rows.component, |path| Component::of(choices[path].component).row());
            ensemble.components = choices.iter().map(|choices| choices.component).collect();
        }
        ensemble
    }

    /// The same paths, driven by `tiles × moves × draws` rows in place of their streams.
    pub fn with_draws<'b>(self, draws: &'b [Row<f64>]) -> Ensemble<'b> {
        let Ensemble { components, carried, width, .. } = self;
        Ensemble { components, carried, width, draws: Draws::Given(draws) }
    }

    /// Takes the draws of the next move from the paths' streams: `tiles × draws` rows.
    pub fn take_draws(&mut self, plan: &Plan) -> Vec<Row<f64>> {
        let mut rows = vec![Row::ZERO; self.tiles() * plan.rows.noise.len];
        if let Draws::Streams(streams) = &mut self.draws {
            let tiles = streams.iter_mut().zip(rows.chunks_mut(plan.rows.noise.len));
            tiles.for_each(|(streams, rows)| streams.normals(plan.settings.isa, rows));
        }
        rows
    }

    /// Gives each path what the same path of `other` carries. It keeps its own draws.
    pub fn adopt(&mut self, other: Ensemble) {
        (self.components, self.carried) = (other.components, other.carried);
    }

    pub fn paths(&self) -> usize {
        self.components.len()
    }

    pub fn components(&self) -> &[usize] {
        &self.components
    }

    pub fn tiles(&self) -> usize {
        self.paths().div_ceil(LANES)
    }

    /// Sets carried rows of every lane. Those after the last path repeat it, and so stay finite.
    pub fn fill<V: AsRef<[f64]>>(&mut self, rows: Span, mut values: impl FnMut(usize) -> V) {
        for path in 0..self.paths() {
            let values = values(path);
            let last = if path + 1 == self.paths() { self.tiles() * LANES } else { path + 1 };
            (path..last).for_each(|lane| self.set(lane, rows, values.as_ref()));
        }
    }

    /// Sets carried rows of one path.
    pub fn set(&mut self, path: usize, rows: Span, values: &[f64]) {
        let tile = &mut self.carried[path / LANES * self.width..];
        set_lane(&mut tile[rows.range()], path % LANES, values);
    }

    /// One path's number in a carried row.
    pub fn get(&self, path: usize, row: usize) -> f64 {
        self.carried[path / LANES * self.width + row].0[path % LANES]
    }

    /// One path's numbers in some carried rows.
    pub fn values(&self, path: usize, rows: Span) -> impl Iterator<Item = f64> + Clone {
        rows.range().map(move |row| self.get(path, row))
    }

    /// Each path's sums so far. The log weight is that under the plan's whole mixture.
    pub fn stats(&self, plan: &Plan) -> Vec<PathStats> {
        let balance = plan.mixture.balance();
        let read = |path| {
            let mut stats = PathStats::read(|row| self.get(path, plan.rows.stats.start + row));
            if plan.rows.log_ratios.len > 0 {
                stats.log_weight += balance(self.values(path, plan.rows.log_ratios));
            }
            stats.judged()
        };
        (0..self.paths()).into_par_iter().with_min_len(256).map(read).collect()
    }

    /// Gives a path what path `ancestor` of `other` carries. It keeps its own draws.
    pub fn copy_path(&mut self, path: usize, other: &Ensemble, ancestor: usize) {
        self.components[path] = other.components[ancestor];
        let rows = &mut self.carried[path / LANES * self.width..][..self.width];
        for (row, values) in rows.iter_mut().enumerate() {
            values.0[path % LANES] = other.get(ancestor, row);
        }
    }

    /// Starts a path's weight afresh, on another `component` and from these `log_ratios`.
    pub fn renew(&mut self, plan: &Plan, path: usize, component: usize, log_ratios: &[f64]) {
        self.components[path] = component;
        self.set(path, plan.rows.component, &Component::of(component).row());
        self.set(path, plan.rows.log_ratios, log_ratios);
        self.set(path, plan.rows.log_weight(), &[0.0]);
    }

    /// Gives each path what its ancestor carries.
    pub fn gather(&mut self, ancestors: &[usize]) {
        let before = self.clone();
        for (path, &ancestor) in ancestors.iter().enumerate().filter(|pair| pair.0 != *pair.1) {
            self.copy_path(path, &before, ancestor);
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
        let components = self.components.iter().skip(index * LANES).take(LANES).copied().collect();
        Ensemble { components, carried, width: self.width, draws }
    }
}

//! Bridges across the gaps of a series.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, ArrayView3, Axis, s};
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::bridges::{GuidedTile, Lanes};
use super::design::{Budget, warnings};
use super::draw::{BLOCK, Design};
use super::family::Family;
use super::fill_grid::FillGrid;
use super::observations::{Individual, Series};
use super::options::Options;
use crate::error::{Error, Place, Result};
use crate::limits::MEMORY;
use crate::sde::Model;
use crate::simd::{LANES, Purpose, Row, Streams, stream};
use crate::weights::{self, normalised, systematic};

/// The effective paths behind each interval's quantiles, at an effort of 1.
const EFFECTIVE_PATHS: f64 = 1000.0;
/// The most numbers that one interval's weighted paths may take, if fewer than asked for.
const MOST_NUMBERS: usize = 1 << 24;

/// The result of [`fill`].
#[derive(Clone, Debug)]
pub struct Fill {
    grid: FillGrid,
    paths: Array3<f64>,
    quantiles: Array3<f64>,
    warnings: Vec<String>,
}

impl Fill {
    /// The probabilities of [`Fill::quantiles`].
    pub const LEVELS: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];

    /// The times of the rows from the first complete one to the last, and of the substeps.
    ///
    /// Individuals follow one another.
    pub fn times(&self) -> &[f64] {
        &self.grid.times
    }

    /// The individuals that have two complete rows, each with its stretch of [`Fill::times`].
    pub fn individuals(&self) -> &[Individual] {
        &self.grid.individuals
    }

    /// The row of the series that each of [`Fill::times`] belongs to, unless it is a substep.
    pub fn rows(&self) -> impl Iterator<Item = Option<usize>> {
        self.grid.rows.iter().copied()
    }

    /// Equally weighted paths through every observation, paths × times × states.
    pub fn paths(&self) -> ArrayView3<'_, f64> {
        self.paths.view()
    }

    /// The quantiles at each time, levels × times × states.
    pub fn quantiles(&self) -> ArrayView3<'_, f64> {
        self.quantiles.view()
    }

    /// Reasons to distrust the result.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Refuses a fill that would not fit in memory.
pub(crate) fn check_size(series: &Series, options: &Options) -> Result<()> {
    options.check()?;
    let each = (options.paths + Fill::LEVELS.len()) as f64 * options.substeps as f64;
    let bytes = 8.0 * each * series.values().len() as f64;
    if bytes <= MEMORY as f64 {
        return Ok(());
    }
    Err(Error::input(
        Place::key("Options::paths"),
        format!("the paths need {:.0} MB, and the limit is {} MB", bytes / 1e6, MEMORY / 1_000_000),
        "ask for fewer Options::paths or Options::substeps",
    ))
}

/// Draws the process between its observations, with the model's parameters as they are.
///
/// To fill with estimated parameters, pass the model of a [`Fit`](super::Fit).
pub fn fill(model: &Model, series: &Series, options: &Options) -> Result<Fill> {
    check_size(series, options)?;
    let family = &Family::new(model, series, Vec::new(), options.seed)?;
    let (design, mut warnings) = design(family, options)?;

    let (intervals, substeps) = (&family.intervals, options.substeps);
    let grid = FillGrid::new(series, substeps);
    let times = &grid.times;
    let outside = series.times().len() - grid.rows.iter().flatten().count();
    if outside > 0 {
        warnings.push(format!(
            "{outside} row(s) before the first or after the last complete one are not filled"
        ));
    }

    let mut paths = Array3::zeros((options.paths, times.len(), model.dim()));
    let mut quantiles = Array3::zeros((Fill::LEVELS.len(), times.len(), model.dim()));
    let inside = |interval: usize| -> Range<usize> {
        let [first, last] = intervals[interval].rows.map(|row| grid.index_of_row[row]);
        first + 1..last
    };
    // A few intervals at a time keep the memory near that of the result.
    for group in (0..intervals.len()).collect::<Vec<_>>().chunks(64) {
        let draw = |&interval: &usize| {
            let weighted = Weighted::draw(family, &design, interval, &times[inside(interval)])?;
            Ok((weighted.resample(options, interval), weighted.quantiles()))
        };
        let drawn: Vec<Result<_>> = group.par_iter().map(draw).collect();
        for (&interval, drawn) in group.iter().zip(drawn) {
            let (range, (own_paths, own_quantiles)) = (inside(interval), drawn?);
            for (all, own) in [(&mut paths, own_paths), (&mut quantiles, own_quantiles)] {
                all.slice_mut(s![.., range.clone(), ..]).assign(&own);
                for (time, row) in
                    [range.start - 1, range.end].into_iter().zip(intervals[interval].rows)
                {
                    all.slice_mut(s![.., time, ..]).assign(&series.values().row(row));
                }
            }
        }
    }
    Ok(Fill { grid, paths, quantiles, warnings })
}

/// Steps and paths for every interval, and the warnings about them.
fn design(family: &Family, options: &Options) -> Result<(Design, Vec<String>)> {
    let (budget, none) = (Budget::new(family, options.effort), Array1::zeros(0));
    let (mut design, terms) = Design::learn(family, &none, &Array2::zeros((0, 0)), budget)?;
    // A path cannot be extrapolated as a density can, so it takes shorter steps.
    for _ in 0..2 {
        design.refine((0..terms.len()).collect(), budget)?;
    }
    design.rng_epoch += 1;
    let wanted = (EFFECTIVE_PATHS * options.effort).max(2.0 * options.paths as f64);
    for ((each, term), interval) in design.allotments.iter_mut().zip(&terms).zip(&family.intervals)
    {
        let numbers = (interval.rows[1] - interval.rows[0]) * options.substeps * family.model.dim();
        let paths = wanted / term.efficiency.max(0.05);
        let paths = (paths as usize).min(MOST_NUMBERS / numbers).max(options.paths);
        each.blocks = paths.div_ceil(BLOCK);
    }
    let warnings = warnings(family, &terms);
    Ok((design, warnings))
}

/// One interval's weighted paths at the times inside it.
struct Weighted {
    /// Paths × times × states.
    states: Array3<f64>,
    /// All finite.
    log_weights: Vec<f64>,
}

impl Weighted {
    fn draw(family: &Family, design: &Design, interval: usize, times: &[f64]) -> Result<Weighted> {
        let (allotment, dim) = (design.allotments[interval], family.model.dim());
        let (mut paths, none) = (design.coupled(family, interval, 1), Array1::zeros(0));
        let mut noise = family.bridges.noise(allotment.steps);
        noise.set_intervals(&family.intervals[interval..=interval]);
        let (mut states, mut log_weights) = (Vec::new(), Vec::new());
        for tile in 0..2 * allotment.blocks {
            paths.draw(tile);
            let (level, first) = (&mut paths.levels[0], design.first_path(interval, tile));
            let weights = level.weigh(&none);
            let streams = Streams::new(family.bridges.settings.seed, Purpose::Correction(1), first);
            let rows =
                interpolate(family, interval, [&mut level.guided, &mut noise], times, streams);
            for lane in 0..LANES {
                let (log_weight, path) = (weights.0[lane], rows.iter().map(|row| row.0[lane]));
                if path.clone().chain([log_weight]).all(f64::is_finite) {
                    states.extend(path);
                    log_weights.push(log_weight);
                }
            }
        }
        let states = Array3::from_shape_vec((log_weights.len(), times.len(), dim), states);
        match states {
            Ok(states) if !log_weights.is_empty() => Ok(Weighted { states, log_weights }),
            _ => Err(family.impassable(interval, &family.start())),
        }
    }

    /// Equally weighted paths in random order, so that any one joins up with other intervals'.
    fn resample(&self, options: &Options, interval: usize) -> Array3<f64> {
        let mut rng = stream(options.seed, Purpose::Correction(2), interval as u64);
        let mut chosen = systematic(&self.log_weights, options.paths, rand::Rng::random(&mut rng));
        chosen.shuffle(&mut rng);
        self.states.select(Axis(0), &chosen)
    }

    fn quantiles(&self) -> Array3<f64> {
        let (weights, (_, times, dim)) = (normalised(&self.log_weights), self.states.dim());
        let mut quantiles = Array3::zeros((Fill::LEVELS.len(), times, dim));
        for (values, mut out) in
            self.states.lanes(Axis(0)).into_iter().zip(quantiles.lanes_mut(Axis(0)))
        {
            let mut sorted: Vec<(f64, f64)> =
                values.iter().copied().zip(weights.iter().copied()).collect();
            out.assign(&ndarray::aview1(&weights::quantiles(&mut sorted, Fill::LEVELS)));
        }
        quantiles
    }
}

/// A tile's states at increasing `times`. Within a step, an Euler path is a Brownian bridge.
fn interpolate(
    family: &Family,
    interval: usize,
    [paths, noise]: [&mut GuidedTile; 2],
    times: &[f64],
    mut streams: Streams,
) -> Vec<Lanes> {
    let (interval, domains) = (&family.intervals[interval], family.model.domains());
    let (dim, steps) = (domains.len(), paths.steps());
    let reflected = |row: Lanes, i: usize| Row(row.0.map(|held| domains[i].reflect(held)));
    let (mut out, mut draws) = (Vec::with_capacity(times.len() * dim), vec![Row::ZERO; dim]);
    // The last point that is known, and its place on the grid.
    let (mut here, mut reached) = (vec![Row::ZERO; dim], -1.0);
    for time in times {
        let place = (time - interval.start_time) / interval.length * steps as f64;
        let step = (place as usize).min(steps - 1);
        if reached < step as f64 {
            (0..dim).for_each(|i| here[i] = reflected(paths.state(step)[i], i));
            reached = step as f64;
        }
        let left = (step + 1) as f64 - reached;
        let share = if left > 0.0 { ((place - reached) / left).min(1.0) } else { 0.0 };
        let deviation = (share * (1.0 - share) * left).max(0.0).sqrt();
        streams.normals(family.bridges.settings.isa, &mut draws);
        let kick = noise.noise(step, paths.state(step), &draws);
        for i in 0..dim {
            let next = (step + 1 < steps).then(|| paths.state(step + 1)[i]);
            let (from, to) = (here[i], next.unwrap_or(Row::splat(interval.end[i])));
            here[i] = Row::from_fn(|l| {
                from.0[l] + share * (to.0[l] - from.0[l]) + deviation * kick[i].0[l]
            });
            out.push(Row(reflected(here[i], i).0.map(|held| family.changes[i].decode(held))));
        }
        reached = place;
    }
    out
}

//! The simulated log likelihood, extrapolated to a zero time step.
//!
//! The Euler chain's log density with N steps is l(N) = l + c/N + O(1/N²). The same noise
//! gives l(N), l(N/2) and l(N/4). The estimate is 2 l(N) − l(N/2), and a third of its change from
//! the same estimate one level down is what remains of its bias.

use ndarray::{Array1, Array2, s};
use rayon::prelude::*;

use super::bridges::Lanes;
use super::draw::{Design, LEVELS};
use super::family::Family;
use super::optimise::Evaluation;
use crate::simd::{LANES, Row};

const EXTRAPOLATION: [f64; 2] = [2.0, -1.0];
const BIAS: [f64; LEVELS] = [-2.0 / 3.0, 1.0, -1.0 / 3.0];
/// No larger correction is believed. An ascent would otherwise seek out unstable coarse chains.
const LARGEST_CORRECTION: f64 = 1.0;
/// The blocks in one thread's piece of work.
const PIECE: usize = 16;

/// A log density and then its derivatives, with the Monte Carlo covariance of them all.
#[derive(Clone, Debug)]
pub(super) struct Measured {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
}

impl Measured {
    /// The sum of independent parts, of which there is at least one.
    pub fn total<'a>(mut parts: impl Iterator<Item = &'a Measured>) -> Measured {
        let mut total = parts.next().expect("a series has an interval").clone();
        for part in parts {
            total.mean += &part.mean;
            total.covariance += &part.covariance;
        }
        total
    }

    /// The derivatives alone.
    pub fn slopes(&self) -> Array1<f64> {
        self.mean.slice(s![1..]).to_owned()
    }

    /// The log density's Monte Carlo standard error.
    pub fn error(&self) -> f64 {
        self.covariance[[0, 0]].sqrt()
    }
}

/// All that one interval's paths show.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub estimate: Measured,
    /// The estimate's excess over its limit at a zero time step.
    pub bias: Measured,
    /// l(N) − l(N/2).
    pub correction: f64,
    /// The log weights' standard deviation, judged by their upper half, where the weight lies.
    pub spread: f64,
    pub paths: f64,
    /// The effective share of the paths.
    pub efficiency: f64,
    /// The share of paths on which the model is not defined.
    pub lost: f64,
}

/// The paths of one interval at one number of steps and one set of parameters.
struct Level {
    /// For each tile, its log weights and then their derivatives. A lost path has −∞ and zeros.
    rows: Vec<Lanes>,
    /// For each tile, its weights over their mean.
    weights: Vec<Lanes>,
    /// The log of the mean weight, and then its derivatives.
    mean: Array1<f64>,
}

impl Level {
    fn new(mut rows: Vec<Lanes>, width: usize) -> Level {
        for tile in rows.chunks_mut(width) {
            for lane in 0..LANES {
                if !tile.iter().all(|row| row.0[lane].is_finite()) {
                    tile.iter_mut().for_each(|row| row.0[lane] = 0.0);
                    tile[0].0[lane] = f64::NEG_INFINITY;
                }
            }
        }
        let logs = || rows.iter().step_by(width);
        let top = logs().flat_map(|row| row.0).fold(f64::MIN, f64::max);
        let mut weights: Vec<Lanes> =
            logs().map(|row| Row(row.0.map(|x| libm::exp(x - top)))).collect();
        let count = (weights.len() * LANES) as f64;
        let average = weights.iter().map(Row::sum).sum::<f64>() / count;
        let scale = if average > 0.0 { 1.0 / average } else { 0.0 };
        weights.iter_mut().for_each(|row| *row = Row(row.0.map(|weight| weight * scale)));
        let mean = Array1::from_shape_fn(width, |i| {
            let tiles = rows.chunks(width).zip(&weights);
            let sums =
                tiles.map(|(tile, w)| Row::from_fn(|lane| w.0[lane] * tile[i].0[lane]).sum());
            if i == 0 { top + libm::log(average) } else { sums.sum::<f64>() / count }
        });
        Level { rows, weights, mean }
    }

    /// One tile's first-order effect on entry `i` of the mean, times the number of paths.
    fn influence(&self, tile: usize, i: usize) -> Lanes {
        let (weights, row) = (&self.weights[tile], &self.rows[tile * self.mean.len() + i]);
        match i {
            0 => Row::from_fn(|lane| weights.0[lane] - 1.0),
            _ => Row::from_fn(|lane| weights.0[lane] * (row.0[lane] - self.mean[i])),
        }
    }

    fn log_weights(&self) -> impl Iterator<Item = f64> + Clone {
        self.rows.iter().step_by(self.mean.len()).flat_map(|row| row.0)
    }
}

/// A linear combination of levels. A path and its twin count as one independent draw.
fn combine(levels: &[Level], factors: &[f64]) -> Measured {
    let (width, blocks) = (levels[0].mean.len(), levels[0].weights.len() / 2);
    let (mut mean, mut covariance) = (Array1::zeros(width), Array2::zeros((width, width)));
    levels.iter().zip(factors).for_each(|(level, &factor)| mean.scaled_add(factor, &level.mean));
    let mut pairs = vec![Lanes::ZERO; width];
    for block in 0..blocks {
        pairs.fill(Row::ZERO);
        for (i, pair) in pairs.iter_mut().enumerate() {
            for (level, factor) in levels.iter().zip(factors) {
                let [a, b] = [0, 1].map(|twin| level.influence(2 * block + twin, i));
                *pair = Row::from_fn(|l| pair.0[l] + 0.5 * factor * (a.0[l] + b.0[l]));
            }
        }
        for ((i, j), sum) in covariance.indexed_iter_mut() {
            *sum += Row::from_fn(|lane| pairs[i].0[lane] * pairs[j].0[lane]).sum();
        }
    }
    let count = (blocks * LANES) as f64;
    Measured { mean, covariance: covariance / (count * (count - 1.0)) }
}

fn extrapolate(levels: &[Level]) -> Measured {
    let correction = levels[0].mean[0] - levels[1].mean[0];
    if correction.abs() <= LARGEST_CORRECTION {
        return combine(levels, &EXTRAPOLATION);
    }
    let mut finest = combine(levels, &[1.0]);
    finest.mean[0] += LARGEST_CORRECTION.copysign(correction);
    finest
}

impl Term {
    fn new(levels: &[Level]) -> Term {
        let finest = &levels[0];
        let count = (finest.weights.len() * LANES) as f64;
        let squares: f64 = finest.weights.iter().flat_map(|row| row.0).map(|w| w * w).sum();
        let mut sorted: Vec<f64> = finest.log_weights().filter(|x| x.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        let upper = &sorted[sorted.len() / 2..];
        let excess: f64 = upper.iter().map(|x| (x - upper[0]) * (x - upper[0])).sum();
        Term {
            estimate: extrapolate(levels),
            bias: combine(levels, &BIAS),
            correction: finest.mean[0] - levels[1].mean[0],
            spread: (excess / upper.len().max(1) as f64).sqrt(),
            paths: count,
            efficiency: count / squares.max(count),
            lost: 1.0 - sorted.len() as f64 / count,
        }
    }
}

/// One interval's paths at each set of free parameters, and at `depth` levels for each.
fn simulate(
    family: &Family,
    design: &Design,
    interval: usize,
    parameters: &[Array1<f64>],
    depth: usize,
) -> Vec<Level> {
    let allotment = design.allotments[interval];
    let piece = |piece: usize| {
        let mut paths = design.coupled(family, interval, depth);
        let mut out = vec![Vec::new(); parameters.len() * depth];
        for tile in 2 * PIECE * piece..2 * allotment.blocks.min(PIECE * (piece + 1)) {
            paths.draw(tile);
            for (values, out) in parameters.iter().zip(out.chunks_mut(depth)) {
                for (level, out) in paths.levels.iter_mut().zip(out) {
                    out.push(level.weigh(values));
                    out.extend_from_slice(level.guided.scores());
                }
            }
        }
        out
    };
    let pieces: Vec<_> = (0..allotment.blocks.div_ceil(PIECE)).into_par_iter().map(piece).collect();
    let joined = |index: usize| pieces.iter().flat_map(|piece| &piece[index]).copied().collect();
    (0..parameters.len() * depth).map(|i| Level::new(joined(i), 1 + family.free.len())).collect()
}

/// The log likelihood at each set of free parameters, all from the same paths.
pub(super) fn points(family: &Family, design: &Design, at: Vec<Array1<f64>>) -> Vec<Evaluation> {
    let depth = EXTRAPOLATION.len();
    let means = |interval: usize| -> Vec<Vec<f64>> {
        let levels = simulate(family, design, interval, &at, depth);
        levels.chunks(depth).map(|levels| extrapolate(levels).mean.to_vec()).collect()
    };
    let all: Vec<_> = (0..family.intervals.len()).into_par_iter().map(means).collect();
    let mut points: Vec<Evaluation> = at.into_iter().map(Evaluation::empty).collect();
    for means in all {
        points.iter_mut().zip(means).for_each(|(point, mean)| point.add(mean[0], &mean[1..]));
    }
    points
}

/// The terms of some intervals.
pub(super) fn terms(
    family: &Family,
    design: &Design,
    at: &Array1<f64>,
    intervals: &[usize],
) -> Vec<Term> {
    let values = [at.clone()];
    let term = |&interval: &usize| Term::new(&simulate(family, design, interval, &values, LEVELS));
    intervals.par_iter().map(term).collect()
}

//! The time network, with knots in the lanes.

use rayon::prelude::*;

use super::mlp::{Mlp, Scratch, Want};
use super::shape::{Eta, Shape};
use super::state_net::StateGradient;
use crate::simd::{Isa, LANES, Real, Row};

/// The knots are split into this many runs of tiles, whatever the number of threads. Each has
/// its own gradient, so that the order of every sum is fixed.
pub(crate) const RUNS: usize = 4;

/// The time network and its outputs at every knot.
pub(crate) struct TimeNet<T> {
    mlp: Mlp<T>,
    runs: Vec<KnotRun<T>>,
    /// `knots × width`.
    signals: Vec<T>,
    width: usize,
    /// Knots in a run.
    run_knots: usize,
}

struct KnotRun<T> {
    knots: std::ops::Range<usize>,
    frames: Vec<Row<T>>,
    scratch: Scratch<T>,
    outputs: Vec<Row<T>>,
    sums: Vec<Row<T>>,
}

impl<T: Real> TimeNet<T> {
    pub fn new(isa: Isa, shape: &Shape) -> Self {
        let mlp = Mlp::new(isa, Eta::General, &shape.time);
        let (knots, width) = (shape.knots(), shape.signals());
        let run_knots = knots.div_ceil(LANES * RUNS) * LANES;
        let run = |first: usize| {
            let knots = first..knots.min(first + run_knots);
            let mut frames = vec![Row::ZERO; knots.len().div_ceil(LANES) * mlp.frame_rows()];
            for (i, knot) in knots.clone().enumerate() {
                let frame = &mut frames[i / LANES * mlp.frame_rows()..];
                for (row, feature) in frame.iter_mut().zip(shape.features(knot)) {
                    row.0[i % LANES] = T::from_f64(feature);
                }
            }
            let (outputs, sums) = (vec![Row::ZERO; width], vec![Row::ZERO; mlp.sum_rows()]);
            KnotRun { knots, frames, scratch: mlp.scratch(), outputs, sums }
        };
        let runs = (0..knots).step_by(run_knots).map(run).collect();
        TimeNet { mlp, runs, signals: vec![T::ZERO; knots * width], width, run_knots }
    }

    /// Takes new weights and evaluates every knot.
    pub fn load(&mut self, parameters: &[f64]) {
        self.mlp.load(parameters);
        let (mlp, width) = (&self.mlp, self.width);
        let signals = self.signals.par_chunks_mut(self.run_knots * width);
        self.runs.par_iter_mut().zip(signals).for_each(|(run, signals)| {
            let frames = run.frames.chunks_mut(mlp.frame_rows());
            for (frame, signals) in frames.zip(signals.chunks_mut(LANES * width)) {
                mlp.forward(&[], frame, &mut run.scratch, &mut run.outputs);
                for (lane, knot) in signals.chunks_mut(width).enumerate() {
                    knot.iter_mut().zip(&run.outputs).for_each(|(to, row)| *to = row.0[lane]);
                }
            }
        });
    }

    pub fn signals(&self, knot: usize) -> &[T] {
        &self.signals[knot * self.width..][..self.width]
    }

    /// Adds up the tiles' cotangents in order, and adds what they give to `gradient`.
    pub fn collect<'a>(
        &mut self,
        tiles: impl Iterator<Item = &'a StateGradient<T>> + Clone + Sync,
        gradient: &mut [f64],
    ) {
        let mlp = &self.mlp;
        self.runs.par_iter_mut().for_each(|run| {
            run.sums.fill(Row::ZERO);
            for (frame, first) in
                run.frames.chunks(mlp.frame_rows()).zip(run.knots.clone().step_by(LANES))
            {
                run.outputs.fill(Row::ZERO);
                for (lane, knot) in (first..run.knots.end).take(LANES).enumerate() {
                    for tile in tiles.clone() {
                        tile.signals(knot)
                            .enumerate()
                            .for_each(|(i, &v)| run.outputs[i].0[lane] += v);
                    }
                }
                let want = Want::Weights { sums: &mut run.sums, bias: &mut [] };
                mlp.reverse(frame, &run.outputs, &mut run.scratch, want);
            }
        });
        self.runs.iter().for_each(|run| mlp.collect(&run.sums, gradient));
    }
}

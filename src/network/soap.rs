//! SOAP (Vyas and others, 2024): Adam in the eigenbasis of each layer's gradient covariances.
//!
//! A layer's gradient G is a matrix, with the bias as its last column. Running means of GGᵀ and GᵀG
//! give a basis for its rows and one for its columns, each kept current by a step of subspace
//! iteration. The gradient's running mean and mean square are held in those bases. Any orthonormal
//! basis gives a direction of descent, so single precision is enough for the rotations.

use rayon::prelude::*;

use super::optimiser::{Adam, OptimiserState, corrections};
use super::shape::{Layer, Shape};
use crate::simd::{Isa, LANES, Row, Start, Term, product};

/// The decays of the gradient's mean, and of its mean square and covariances. They are shorter than
/// Adam's, as the targets move with the weights.
const MEAN_DECAY: f64 = 0.6;
const SQUARE_DECAY: f64 = 0.9;
/// The updates between two refreshes of a basis, after the first few.
const REFRESH: u64 = 2;
/// A side of a layer with more units than this keeps its own basis, as rotating it costs their
/// cube.
const LARGEST_SIDE: usize = 256;

/// A dense matrix in row-major order.
#[derive(Clone)]
struct Matrix {
    columns: usize,
    entries: Vec<f32>,
}

impl Matrix {
    fn rows(&self) -> usize {
        self.entries.len() / self.columns
    }

    /// A layer's part of a vector of parameters.
    fn of(layer: &Layer, all: &[f64]) -> Matrix {
        Matrix {
            columns: sides(layer)[1],
            entries: indices(layer).map(|i| all[i] as f32).collect(),
        }
    }

    fn transposed(&self) -> Matrix {
        let (rows, mut entries) = (self.rows(), Vec::with_capacity(self.entries.len()));
        for column in 0..self.columns {
            entries.extend(self.entries[column..].iter().step_by(self.columns));
        }
        Matrix { columns: rows, entries }
    }

    /// The product `left` × `self`, where `left` is in row-major order.
    fn after(&self, isa: Isa, left: &[f32]) -> Matrix {
        let (depth, columns) = (self.rows(), self.columns);
        let (mut panel, mut sums) = (vec![Row::ZERO; depth], vec![Row::ZERO; left.len() / depth]);
        let mut entries = vec![0.0; sums.len() * columns];
        for first in (0..columns).step_by(LANES) {
            let width = LANES.min(columns - first);
            for (lanes, row) in panel.iter_mut().zip(self.entries.chunks(columns)) {
                lanes.0[..width].copy_from_slice(&row[first..][..width]);
            }
            product(isa, &[Term { matrix: left, rows: &panel }], Start::Zero, &mut sums);
            for (lanes, row) in sums.iter().zip(entries.chunks_mut(columns)) {
                row[first..][..width].copy_from_slice(&lanes.0[..width]);
            }
        }
        Matrix { columns, entries }
    }
}

/// The gradient's covariance along one side of a layer, and an orthonormal basis near its
/// eigenvectors.
struct Side<'a> {
    covariance: &'a mut [f32],
    /// One vector in each row. Both are empty for a side that is not rotated.
    basis: &'a mut [f32],
}

impl<'a> Side<'a> {
    fn numbers(units: usize) -> usize {
        if units > LARGEST_SIDE { 0 } else { 2 * units * units }
    }

    fn new(numbers: &'a mut [f32]) -> Self {
        let (covariance, basis) = numbers.split_at_mut(numbers.len() / 2);
        Side { covariance, basis }
    }

    /// Adds a gradient with a row for each of the side's units, and its `transpose`, to the
    /// covariance.
    fn observe(&mut self, isa: Isa, gradient: &Matrix, transpose: &Matrix, updates: u64) {
        if self.basis.is_empty() {
            return;
        }
        let square = transpose.after(isa, &gradient.entries).entries;
        self.covariance
            .iter_mut()
            .zip(square)
            .for_each(|(sum, new)| *sum = SQUARE_DECAY as f32 * *sum + new);
        if updates.is_multiple_of(REFRESH) || updates < 10 {
            self.refresh(isa, gradient.rows());
        }
    }

    /// One step of subspace iteration. A ridge keeps the vectors that the covariance says nothing
    /// of.
    fn refresh(&mut self, isa: Isa, units: usize) {
        let trace: f32 = self.covariance.iter().step_by(units + 1).sum();
        if !trace.is_normal() {
            return;
        }
        let mut ridged = Matrix {
            columns: units,
            entries: self.covariance.iter().map(|entry| entry / trace).collect(),
        };
        ridged.entries.iter_mut().step_by(units + 1).for_each(|entry| *entry += 1e-5);
        self.basis.copy_from_slice(&ridged.after(isa, self.basis).entries);
        isa.run(
            #[inline(always)]
            || {
                for done in 0..units {
                    let (vector, later) = self.basis[done * units..].split_at_mut(units);
                    let scale = dot(vector, vector).sqrt().recip();
                    vector.iter_mut().for_each(|entry| *entry *= scale);
                    for other in later.chunks_exact_mut(units) {
                        let along = dot(vector, other);
                        other.iter_mut().zip(&*vector).for_each(|(x, v)| *x -= along * v);
                    }
                }
            },
        );
    }

    /// Takes the rows of a matrix into the basis.
    fn rotate(&self, isa: Isa, matrix: Matrix) -> Matrix {
        if self.basis.is_empty() { matrix } else { matrix.after(isa, self.basis) }
    }

    /// The inverse of [`Side::rotate`].
    fn restore(&self, isa: Isa, matrix: Matrix) -> Matrix {
        let basis = Matrix { columns: matrix.rows(), entries: self.basis.to_vec() };
        if self.basis.is_empty() { matrix } else { matrix.after(isa, &basis.transposed().entries) }
    }
}

/// An inner product in eight running sums, so that it vectorises with the same bits on any
/// processor.
#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a.iter().zip(b) {
        (0..8).for_each(|i| sums[i] += a[i] * b[i]);
    }
    let halves: [f32; 4] = std::array::from_fn(|i| sums[i] + sums[i + 4]);
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    (halves[0] + halves[2]) + (halves[1] + halves[3]) + rest
}

/// The place among the parameters of each entry of a layer's matrix, in row-major order.
fn indices(layer: &Layer) -> impl Iterator<Item = usize> {
    (0..layer.outputs).flat_map(|row| {
        let first = layer.weights.start + row * layer.inputs;
        (first..first + layer.inputs).chain(layer.bias.clone().nth(row))
    })
}

/// The rows and the columns of a layer's matrix.
fn sides(layer: &Layer) -> [usize; 2] {
    [layer.outputs, layer.inputs + usize::from(!layer.bias.is_empty())]
}

/// The covariances and bases of all the layers before any update: zeros and identities.
pub(crate) fn initial_bases(shape: &Shape) -> Vec<f32> {
    let side = |units: usize| {
        let is_diagonal =
            move |i: usize| i >= units * units && (i - units * units).is_multiple_of(units + 1);
        (0..Side::numbers(units)).map(move |i| f32::from(is_diagonal(i)))
    };
    shape.state.iter().chain(&shape.time).flat_map(sides).flat_map(side).collect()
}

/// Moves the parameters by `rate` along a `gradient`, which is finite and has been clipped.
pub(super) fn update(
    isa: Isa,
    shape: &Shape,
    state: &mut OptimiserState,
    gradient: &[f64],
    rate: f64,
) {
    if state.bases.is_empty() {
        state.bases = initial_bases(shape);
    }
    let OptimiserState { parameters, first, second, updates, bases } = state;
    let [unbias_first, unbias_second] = corrections([MEAN_DECAY, SQUARE_DECAY], *updates);
    let (mut bases, mut rest) = (&mut bases[..], [&mut parameters[..], first, second]);
    // A layer's weights and then its bias follow those of the layer before. Its moments are in the
    // order of its matrix.
    let mut take = |layer: &Layer| {
        let side =
            |units| Side::new(bases.split_off_mut(..Side::numbers(units)).unwrap_or_default());
        let count = layer.weights.len() + layer.bias.len();
        (
            sides(layer).map(side),
            rest.each_mut().map(|all| all.split_off_mut(..count).unwrap_or_default()),
        )
    };
    let layers: Vec<_> =
        shape.state.iter().chain(&shape.time).map(|layer| (layer, take(layer))).collect();
    layers.into_par_iter().for_each(
        |(layer, ([mut left, mut right], [parameters, means, squares]))| {
            let gradient = Matrix::of(layer, gradient);
            let transpose = gradient.transposed();
            left.observe(isa, &gradient, &transpose, *updates);
            right.observe(isa, &transpose, &gradient, *updates);
            let mut step = left.rotate(isa, right.rotate(isa, transpose).transposed());
            for ((entry, mean), square) in step.entries.iter_mut().zip(means).zip(squares) {
                let g = f64::from(*entry);
                *mean = MEAN_DECAY * *mean + (1.0 - MEAN_DECAY) * g;
                *square = SQUARE_DECAY * *square + (1.0 - SQUARE_DECAY) * (g * g);
                let ratio =
                    unbias_first * *mean / ((unbias_second * *square).sqrt() + Adam::EPSILON);
                *entry = ratio as f32;
            }
            let step = right.restore(isa, left.restore(isa, step).transposed()).transposed();
            for (index, step) in indices(layer).zip(step.entries) {
                parameters[index - layer.weights.start] -= rate * f64::from(step);
            }
        },
    );
}

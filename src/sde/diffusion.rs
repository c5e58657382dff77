//! The diffusion on the tape, as a sparse triangular matrix.
//!
//! The law of the process depends on σ only through σσᵀ, so a matrix of any other shape is replaced
//! by the Cholesky factor of that product. A direction without noise gets a *dead* pivot, which is
//! too small to matter. So a step always takes one draw for each coordinate, and can be inverted.

use crate::tape::{Expr, Matrix, Tape, dot, frozen, sum};

/// A squared pivot below this share of its diagonal entry is rounding error.
const DEPENDENT: f64 = 1e-13;
/// The squared pivot of a coordinate with no noise at all.
const NO_NOISE: f64 = 1e-120;

pub(super) fn is_dead(squared_pivot: f64, variance: f64) -> bool {
    squared_pivot <= DEPENDENT * variance + 2.0 * NO_NOISE
}

/// A squared `pivot`, or a dead one if it is rounding error beside the `variance`.
fn live_or_dead<'t>(pivot: Expr<'t>, variance: Expr<'t>) -> Expr<'t> {
    (pivot - DEPENDENT * variance).select(pivot, 0.1 * DEPENDENT * variance) + NO_NOISE
}

#[derive(Clone)]
pub(crate) struct Diffusion<'t> {
    pub diagonal: Vec<Expr<'t>>,
    /// Row, column and value of the entries below it that are not zero, row by row.
    pub off_diagonal: Vec<(usize, usize, Expr<'t>)>,
}

/// The Cholesky factor of the symmetric matrix with these entries. `pivot` may repair each
/// squared pivot, and is given the matrix's own diagonal entry too.
pub(crate) fn cholesky<'t>(
    tape: &'t Tape,
    dim: usize,
    entry: impl Fn(usize, usize) -> Expr<'t>,
    mut pivot: impl FnMut(Expr<'t>, Expr<'t>) -> Expr<'t>,
) -> Diffusion<'t> {
    let mut rows: Vec<Vec<Expr>> = Vec::new();
    for i in 0..dim {
        let mut row = Vec::new();
        for (j, above) in rows.iter().enumerate() {
            row.push((entry(i, j) - dot(tape, &row, above)) / above[j]);
        }
        row.push(pivot(entry(i, i) - dot(tape, &row, &row), entry(i, i)).sqrt());
        rows.push(row);
    }
    Diffusion::sparse(&rows)
}

/// An entry of σσᵀ, from two rows of σ.
pub(super) fn row_product<'t>(a: &[Expr<'t>], b: &[Expr<'t>]) -> Expr<'t> {
    sum(a[0].tape(), a.iter().zip(b).map(|(a, &b)| a.times_roots(b)))
}

impl<'t> Diffusion<'t> {
    pub fn diagonal(diagonal: Vec<Expr<'t>>) -> Self {
        Diffusion { diagonal, off_diagonal: Vec::new() }
    }

    /// From each row's entries up to the diagonal.
    pub fn sparse(rows: &[impl AsRef<[Expr<'t>]>]) -> Self {
        let entries = rows.iter().enumerate().flat_map(|(i, row)| {
            row.as_ref()[..i].iter().enumerate().map(move |(j, &entry)| (i, j, entry))
        });
        Diffusion {
            diagonal: rows.iter().enumerate().map(|(i, row)| row.as_ref()[i]).collect(),
            off_diagonal: entries.filter(|entry| entry.2.value() != Some(0.0)).collect(),
        }
    }

    /// From `dim` rows of any equal length.
    pub fn matrix(tape: &'t Tape, dim: usize, entries: &[Expr<'t>]) -> Self {
        let rows: Vec<_> = entries.chunks(entries.len() / dim).collect();
        let is_zero = |entry: &Expr| entry.value() == Some(0.0);
        let ends_at_diagonal = |i: usize| {
            rows[i].get(i).is_some_and(|e| !is_zero(e)) && rows[i][i + 1..].iter().all(is_zero)
        };
        match (0..dim).all(ends_at_diagonal) {
            true => Diffusion::sparse(&rows),
            false => Diffusion::of_covariance(tape, dim, |i, j| row_product(rows[i], rows[j])),
        }
    }

    /// The factor of a covariance of any rank.
    pub fn of_covariance(
        tape: &'t Tape,
        dim: usize,
        entry: impl Fn(usize, usize) -> Expr<'t>,
    ) -> Self {
        cholesky(tape, dim, entry, live_or_dead)
    }

    /// The factor of what conditioning has left of a `whole` covariance.
    pub fn of_remainder(left: &Matrix<'t>, whole: &Matrix<'t>) -> Self {
        let mut variances = (0..whole.size()).map(|i| whole[(i, i)]);
        let repair = |pivot, own| live_or_dead(pivot, variances.next().unwrap_or(own));
        cholesky(whole[(0, 0)].tape(), whole.size(), |i, j| left[(i, j)], repair)
    }

    /// The matrix with these blocks, each in its own rows and columns.
    pub fn of_blocks(blocks: Vec<(&[usize], Diffusion<'t>)>) -> Self {
        let (mut diagonal, mut off_diagonal) = (Vec::new(), Vec::new());
        for (indices, block) in blocks {
            diagonal.extend(indices.iter().zip(block.diagonal));
            let placed = |(i, j, entry): (usize, usize, _)| (indices[i], indices[j], entry);
            off_diagonal.extend(block.off_diagonal.into_iter().map(placed));
        }
        diagonal.sort_by_key(|entry| entry.0);
        off_diagonal.sort_by_key(|entry| (entry.0, entry.1));
        Diffusion { diagonal: diagonal.into_iter().map(|entry| entry.1).collect(), off_diagonal }
    }

    /// The same noise, with a dead pivot wherever one of its own is zero.
    pub fn invertible(mut self) -> Self {
        for pivot in &mut self.diagonal {
            let dead = pivot.constant(NO_NOISE.sqrt());
            *pivot = pivot.is_within(NO_NOISE.sqrt()).select(dead, *pivot);
        }
        self
    }

    /// The matrix in these rows and columns, whose indices increase.
    pub fn block(&self, indices: &[usize]) -> Self {
        let within = |&(i, j, entry): &(usize, usize, Expr<'t>)| {
            Some((indices.binary_search(&i).ok()?, indices.binary_search(&j).ok()?, entry))
        };
        Diffusion {
            diagonal: indices.iter().map(|&i| self.diagonal[i]).collect(),
            off_diagonal: self.off_diagonal.iter().filter_map(within).collect(),
        }
    }

    /// The rows up to the diagonal.
    pub fn lower_rows(&self) -> Vec<Vec<Expr<'t>>> {
        let row =
            |(i, &last): (usize, &Expr<'t>)| [vec![last.constant(0.0); i], vec![last]].concat();
        let mut rows: Vec<_> = self.diagonal.iter().enumerate().map(row).collect();
        self.off_diagonal.iter().for_each(|&(i, j, entry)| rows[i][j] = entry);
        rows
    }

    pub fn dense(&self) -> Matrix<'t> {
        let mut rows = self.lower_rows();
        rows.iter_mut().for_each(|row| row.resize(self.diagonal.len(), row[0].constant(0.0)));
        Matrix(rows)
    }

    /// The same matrix, held constant in gradients.
    pub fn frozen(&self) -> Self {
        let off_diagonal = self.off_diagonal.iter().map(|&(i, j, entry)| (i, j, entry.frozen()));
        Diffusion { diagonal: frozen(&self.diagonal), off_diagonal: off_diagonal.collect() }
    }

    /// Each row times its own factor.
    pub fn with_rows_scaled(mut self, factor: impl Fn(usize) -> Expr<'t>) -> Self {
        let others = self.off_diagonal.iter_mut().map(|(i, _, entry)| (*i, entry));
        for (i, entry) in self.diagonal.iter_mut().enumerate().chain(others) {
            *entry = *entry * factor(i);
        }
        self
    }

    fn diagonal_times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.diagonal.iter().zip(v).map(|(&sigma, &v)| sigma * v).collect()
    }

    /// σv.
    pub fn times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let mut out = self.diagonal_times(v);
        self.off_diagonal.iter().for_each(|&(i, j, sigma)| out[i] = out[i] + sigma * v[j]);
        out
    }

    /// σᵀv.
    pub fn transposed_times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let mut out = self.diagonal_times(v);
        self.off_diagonal.iter().for_each(|&(i, j, sigma)| out[j] = out[j] + sigma * v[i]);
        out
    }

    /// σ⁻¹v.
    pub fn solve(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.substitute(v, |_, entry| entry)
    }

    /// Forward substitution, in which `revise` may replace each entry of the solution before the
    /// later ones use it.
    pub fn substitute(
        &self,
        v: &[Expr<'t>],
        mut revise: impl FnMut(usize, Expr<'t>) -> Expr<'t>,
    ) -> Vec<Expr<'t>> {
        let (mut out, mut lower) = (v.to_vec(), self.off_diagonal.iter().peekable());
        for i in 0..out.len() {
            while let Some(&(_, j, sigma)) = lower.next_if(|entry| entry.0 == i) {
                out[i] = out[i] - sigma * out[j];
            }
            out[i] = revise(i, out[i] / self.diagonal[i]);
        }
        out
    }

    /// σ⁻ᵀv.
    pub fn solve_transposed(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let (mut out, mut lower) = (v.to_vec(), self.off_diagonal.iter().rev().peekable());
        for i in (0..out.len()).rev() {
            out[i] = out[i] / self.diagonal[i];
            while let Some(&(_, j, sigma)) = lower.next_if(|entry| entry.0 == i) {
                out[j] = out[j] - sigma * out[i];
            }
        }
        out
    }

    /// The diagonal of σσᵀ.
    pub fn variances(&self) -> Vec<Expr<'t>> {
        let mut out = self.diagonal_times(&self.diagonal);
        self.off_diagonal.iter().for_each(|&(i, _, sigma)| out[i] = out[i] + sigma * sigma);
        out
    }

    /// log |det σ|.
    pub fn log_determinant(&self, tape: &'t Tape) -> Expr<'t> {
        sum(tape, self.diagonal.iter().map(|sigma| sigma.abs().ln()))
    }
}

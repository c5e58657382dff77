//! The diffusion on the tape, as a sparse matrix of d rows and m ≤ d columns.
//!
//! The law of the process depends on σ only through σσᵀ, so a matrix with d or more columns is
//! replaced by the Cholesky factor of that product. Solving then needs no pivoting.

use crate::tape::{Expr, Tape, dot};

#[derive(Clone)]
pub(crate) struct Diffusion<'t> {
    rows: usize,
    /// One entry for each column.
    pub diagonal: Vec<Expr<'t>>,
    /// Row, column and value of the other entries that are not zero, row by row. In a square
    /// matrix they are all below the diagonal.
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
    Diffusion::sparse(&rows, dim)
}

impl<'t> Diffusion<'t> {
    pub fn diagonal(diagonal: Vec<Expr<'t>>) -> Self {
        Diffusion { rows: diagonal.len(), diagonal, off_diagonal: Vec::new() }
    }

    /// From the first `columns` entries of each row. Missing entries are zero.
    pub fn sparse(rows: &[impl AsRef<[Expr<'t>]>], columns: usize) -> Self {
        let entries = rows.iter().enumerate().flat_map(|(i, row)| {
            row.as_ref().iter().take(columns).enumerate().map(move |(j, &entry)| (i, j, entry))
        });
        Diffusion {
            rows: rows.len(),
            diagonal: (0..columns).map(|i| rows[i].as_ref()[i]).collect(),
            off_diagonal: entries.filter(|e| e.0 != e.1 && e.2.value() != Some(0.0)).collect(),
        }
    }

    /// From `dim` rows of equal length. Rows that depend on each other give a zero pivot.
    pub fn matrix(tape: &'t Tape, dim: usize, entries: &[Expr<'t>]) -> Self {
        /// A squared pivot below this share of its diagonal entry is rounding error.
        const DEPENDENT: f64 = 1e-13;
        let rows: Vec<_> = entries.chunks(entries.len() / dim).collect();
        let ends_at_diagonal = |i: usize| rows[i][i + 1..].iter().all(|e| e.value() == Some(0.0));
        if rows[0].len() < dim || (0..dim).all(ends_at_diagonal) {
            return Diffusion::sparse(&rows, dim.min(rows[0].len()));
        }
        cholesky(
            tape,
            dim,
            |i, j| dot(tape, rows[i], rows[j]),
            |pivot, whole| (pivot - DEPENDENT * whole).select(pivot, tape.constant(0.0)),
        )
    }

    /// The number of independent sources of noise.
    pub fn columns(&self) -> usize {
        self.diagonal.len()
    }

    /// The square matrix in these rows and columns, whose indices increase.
    pub fn block(&self, indices: &[usize]) -> Self {
        let within = |&(i, j, entry): &(usize, usize, Expr<'t>)| {
            Some((indices.binary_search(&i).ok()?, indices.binary_search(&j).ok()?, entry))
        };
        Diffusion {
            rows: indices.len(),
            diagonal: indices.iter().map(|&i| self.diagonal[i]).collect(),
            off_diagonal: self.off_diagonal.iter().filter_map(within).collect(),
        }
    }

    /// The rows of a square matrix, up to the diagonal.
    pub fn lower_rows(&self) -> Vec<Vec<Expr<'t>>> {
        let row =
            |(i, &last): (usize, &Expr<'t>)| [vec![last.constant(0.0); i], vec![last]].concat();
        let mut rows: Vec<_> = self.diagonal.iter().enumerate().map(row).collect();
        self.off_diagonal.iter().for_each(|&(i, j, entry)| rows[i][j] = entry);
        rows
    }

    /// The matrix times a number.
    pub fn scaled(mut self, factor: Expr<'t>) -> Self {
        let others = self.off_diagonal.iter_mut().map(|entry| &mut entry.2);
        self.diagonal.iter_mut().chain(others).for_each(|entry| *entry = *entry * factor);
        self
    }

    /// The diagonal's entries times those of `v`, and then zeros up to `len`.
    fn diagonal_times(&self, v: &[Expr<'t>], len: usize) -> Vec<Expr<'t>> {
        let mut out: Vec<_> = self.diagonal.iter().zip(v).map(|(&sigma, &v)| sigma * v).collect();
        out.resize(len, v[0].constant(0.0));
        out
    }

    /// σv.
    pub fn times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let mut out = self.diagonal_times(v, self.rows);
        self.off_diagonal.iter().for_each(|&(i, j, sigma)| out[i] = out[i] + sigma * v[j]);
        out
    }

    /// σᵀv.
    pub fn transposed_times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        let mut out = self.diagonal_times(v, self.columns());
        self.off_diagonal.iter().for_each(|&(i, j, sigma)| out[j] = out[j] + sigma * v[i]);
        out
    }

    /// σ⁻¹v, for a square matrix.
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

    /// σ⁻ᵀv, for a square matrix.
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
        let mut out = self.diagonal_times(&self.diagonal, self.rows);
        self.off_diagonal.iter().for_each(|&(i, _, sigma)| out[i] = out[i] + sigma * sigma);
        out
    }

    /// log |det σ|.
    pub fn log_determinant(&self, tape: &'t Tape) -> Expr<'t> {
        crate::tape::sum(tape, self.diagonal.iter().map(|sigma| sigma.abs().ln()))
    }
}

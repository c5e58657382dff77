//! Small square matrices on the tape. Entries that are zero cost nothing.

use std::ops::{Add, Index, Mul};

use super::{Expr, dot, sum};

#[derive(Clone)]
pub(crate) struct Matrix<'t>(pub Vec<Vec<Expr<'t>>>);

impl<'t> Matrix<'t> {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> Expr<'t>) -> Self {
        Matrix((0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect())
    }

    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// The matrix plus a multiple of the identity.
    pub fn shifted(&self, multiple: f64) -> Self {
        Matrix::from_fn(self.size(), |i, j| self[(i, j)] + if i == j { multiple } else { 0.0 })
    }

    pub fn scaled<F: Copy>(&self, factor: F) -> Self
    where
        Expr<'t>: Mul<F, Output = Expr<'t>>,
    {
        Matrix::from_fn(self.size(), |i, j| self[(i, j)] * factor)
    }

    pub fn transposed(&self) -> Self {
        Matrix::from_fn(self.size(), |i, j| self[(j, i)])
    }

    pub fn times(&self, v: &[Expr<'t>]) -> Vec<Expr<'t>> {
        self.0.iter().map(|row| dot(v[0].tape(), row, v)).collect()
    }

    /// M A Mᵀ, for a symmetric A.
    pub fn congruent(&self, middle: &Self) -> Self {
        let (left, tape) = (self * middle, self[(0, 0)].tape());
        Matrix::from_fn(self.size(), |i, j| dot(tape, &left.0[i.max(j)], &self.0[i.min(j)]))
    }
}

impl<'t> Index<(usize, usize)> for Matrix<'t> {
    type Output = Expr<'t>;

    fn index(&self, (i, j): (usize, usize)) -> &Expr<'t> {
        &self.0[i][j]
    }
}

impl<'t> Add for &Matrix<'t> {
    type Output = Matrix<'t>;

    fn add(self, other: Self) -> Matrix<'t> {
        Matrix::from_fn(self.size(), |i, j| self[(i, j)] + other[(i, j)])
    }
}

impl<'t> Mul for &Matrix<'t> {
    type Output = Matrix<'t>;

    fn mul(self, other: Self) -> Matrix<'t> {
        let used =
            |row: &Vec<Expr>| (0..row.len()).filter(|&k| row[k].value() != Some(0.0)).collect();
        let used: Vec<Vec<usize>> = self.0.iter().map(used).collect();
        Matrix::from_fn(self.size(), |i, j| {
            sum(self[(0, 0)].tape(), used[i].iter().map(|&k| self[(i, k)] * other[(k, j)]))
        })
    }
}

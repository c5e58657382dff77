//! Small dense matrices, with every sum in a fixed order.

use ndarray::{Array1, Array2, Axis};

/// A matrix times a vector.
pub(crate) fn apply(matrix: &Array2<f64>, vector: &Array1<f64>) -> Array1<f64> {
    matrix.rows().into_iter().map(|row| inner(row, vector)).collect()
}

pub(crate) fn inner<'a>(
    a: impl IntoIterator<Item = &'a f64>,
    b: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    a.into_iter().zip(b).map(|(a, b)| a * b).sum()
}

/// `a` times the transpose of `b`.
pub(crate) fn times_transpose(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((a.nrows(), b.nrows()), |(i, j)| inner(a.row(i), b.row(j)))
}

/// The lower Cholesky factor, or the first row at which the matrix is not positive definite.
fn cholesky(matrix: &Array2<f64>) -> Result<Array2<f64>, usize> {
    /// A pivot this far below its diagonal entry is rounding error.
    const SINGULAR: f64 = 1e-11;
    let mut factor = Array2::zeros(matrix.dim());
    for i in 0..matrix.nrows() {
        for j in 0..=i {
            let rest = matrix[[i, j]] - inner(factor.row(i), factor.row(j));
            factor[[i, j]] = match i == j {
                false => rest / factor[[j, j]],
                true if rest > SINGULAR * matrix[[i, i]].abs() => rest.sqrt(),
                true => return Err(i),
            };
        }
    }
    Ok(factor)
}

/// The inverse of a symmetric matrix, or the first row at which it is not positive definite.
pub(crate) fn inverse(matrix: &Array2<f64>) -> Result<Array2<f64>, usize> {
    let factor = cholesky(matrix)?;
    let mut solved = Array2::eye(matrix.nrows());
    for mut column in solved.axis_iter_mut(Axis(0)) {
        for i in 0..column.len() {
            column[i] = (column[i] - inner(factor.row(i).iter().take(i), &column)) / factor[[i, i]];
        }
    }
    Ok(times_transpose(&solved, &solved))
}

/// A symmetric matrix's eigenvalues, falling, and its eigenvectors as rows, by Jacobi's rotations.
pub(crate) fn eigen(matrix: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    let (size, mut matrix) = (matrix.nrows(), matrix.clone());
    let mut vectors = Array2::<f64>::eye(size);
    for (i, j) in (0..12).flat_map(|_| (0..size).flat_map(|i| (0..i).map(move |j| (i, j)))) {
        if matrix[[i, j]].abs() <= 1e-15 * (matrix[[i, i]] * matrix[[j, j]]).abs().sqrt() {
            continue;
        }
        let (sin, cos) = libm::sincos(
            0.5 * libm::atan(2.0 * matrix[[i, j]] / (matrix[[i, i]] - matrix[[j, j]])),
        );
        let rotate = |of: &mut Array2<f64>| {
            for k in 0..size {
                let (a, b) = (of[[i, k]], of[[j, k]]);
                (of[[i, k]], of[[j, k]]) = (cos * a + sin * b, cos * b - sin * a);
            }
        };
        rotate(&mut vectors);
        rotate(&mut matrix);
        matrix.swap_axes(0, 1);
        rotate(&mut matrix);
    }
    // Rounding decides the rotations' order and signs where the diagonal has ties.
    for mut vector in vectors.outer_iter_mut() {
        vector *= vector.iter().find(|entry| entry.abs() > 1e-3).map_or(1.0, |own| own.signum());
    }
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&i, &j| matrix[[j, j]].total_cmp(&matrix[[i, i]]));
    (matrix.diag().select(Axis(0), &order), vectors.select(Axis(0), &order))
}

/// `a` times `b`.
pub(crate) fn product(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    times_transpose(a, &b.t().to_owned())
}

/// The matrix with the sizes of a symmetric one's eigenvalues, once that is scaled to a unit diagonal.
pub(crate) fn definite(matrix: &Array2<f64>) -> Array2<f64> {
    let units = matrix.diag().mapv(|entry| entry.abs().sqrt());
    let scaled = |(i, j): (usize, usize)| {
        Some(matrix[[i, j]] / (units[i] * units[j])).filter(|own| own.is_finite()).unwrap_or(0.0)
    };
    let (values, vectors) = eigen(&Array2::from_shape_fn(matrix.dim(), scaled));
    let root = Array2::from_shape_fn(matrix.dim(), |(i, k)| {
        units[i] * vectors[[k, i]] * values[k].abs().sqrt()
    });
    times_transpose(&root, &root)
}

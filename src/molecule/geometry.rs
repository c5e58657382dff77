//! Distances, dihedrals and superposition of structures.

use super::vector::{cross, difference, dot};
use crate::error::{Error, Place, Result};

/// An atom's Cartesian coordinates, in nm.
pub type Position = [f64; 3];

pub(crate) fn distance(a: Position, b: Position) -> f64 {
    dot(difference(a, b), difference(a, b)).sqrt()
}

/// Six times the signed volume of a tetrahedron. A mirror image has the other sign.
pub(super) fn signed_volume([a, b, c, d]: [Position; 4]) -> f64 {
    dot(difference(b, a), cross(difference(c, a), difference(d, a)))
}

/// The dihedral angle of a chain of four atoms, in radians from −π to π.
///
/// It is 0 for cis, and positive when the far bond is clockwise from the near one (IUPAC).
pub fn dihedral([a, b, c, d]: [Position; 4]) -> f64 {
    let (near, axis, far) = (difference(b, a), difference(c, b), difference(d, c));
    let far_normal = cross(axis, far);
    libm::atan2(dot(axis, axis).sqrt() * dot(near, far_normal), dot(cross(near, axis), far_normal))
}

/// Rotates and shifts `moving` to the least weighted squared distance from `fixed`.
///
/// This is the Kabsch problem. It is solved over unit quaternions, so the result is never a mirror
/// image, and flat or linear structures need no special care.
pub fn align(moving: &[Position], fixed: &[Position], weights: &[f64]) -> Result<Vec<Position>> {
    let refuse = |message: String, cure| Err(Error::input(Place::key("align"), message, cure));
    if moving.len() != fixed.len() || moving.len() != weights.len() {
        return refuse(
            format!(
                "the structures have {} and {} atoms, with {} weights",
                moving.len(),
                fixed.len(),
                weights.len()
            ),
            "give the same atoms in both structures, and one weight for each",
        );
    }
    let total: f64 = weights.iter().sum();
    if !(total > 0.0 && total.is_finite() && weights.iter().all(|&weight| weight >= 0.0)) {
        return refuse(
            "the weights are negative, all zero or not finite".into(),
            "use the atoms' masses, or 1 for each",
        );
    }
    let centre = |atoms: &[Position]| {
        [0, 1, 2].map(|axis| atoms.iter().zip(weights).map(|(p, w)| p[axis] * w / total).sum())
    };
    let (from, to) = (centre(moving), centre(fixed));
    let mut covariance = [[0.0; 3]; 3];
    for ((&a, &b), weight) in moving.iter().zip(fixed).zip(weights) {
        let (a, b) = (difference(a, from), difference(b, to));
        for (row, a) in covariance.iter_mut().zip(a) {
            *row = [0, 1, 2].map(|axis| row[axis] + weight / total * a * b[axis]);
        }
    }
    if !covariance.as_flattened().iter().all(|entry| entry.is_finite()) {
        return refuse("a coordinate is not finite".into(), "check both structures");
    }
    let [[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]] = covariance;
    let [real, i, j, k] = leading_eigenvector([
        [xx + yy + zz, yz - zy, zx - xz, xy - yx],
        [yz - zy, xx - yy - zz, xy + yx, zx + xz],
        [zx - xz, xy + yx, yy - xx - zz, yz + zy],
        [xy - yx, zx + xz, yz + zy, zz - xx - yy],
    ]);
    let place = |&atom| {
        let arm = difference(atom, from);
        let once = cross([i, j, k], arm);
        let twice = cross([i, j, k], once);
        [0, 1, 2].map(|axis| to[axis] + arm[axis] + 2.0 * (real * once[axis] + twice[axis]))
    };
    Ok(moving.iter().map(place).collect())
}

/// The unit eigenvector of a symmetric matrix's largest eigenvalue, by Jacobi rotations.
fn leading_eigenvector(mut matrix: [[f64; 4]; 4]) -> [f64; 4] {
    /// Convergence is quadratic: half as many sweeps reach rounding error.
    const SWEEPS: usize = 12;
    let mut vectors: [[f64; 4]; 4] =
        std::array::from_fn(|i| std::array::from_fn(|j| f64::from(i == j)));
    for _ in 0..SWEEPS {
        for (p, q) in [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)] {
            if matrix[p][q] == 0.0 {
                continue;
            }
            let angle = 0.5 * libm::atan(2.0 * matrix[p][q] / (matrix[q][q] - matrix[p][p]));
            let (sin, cos) = libm::sincos(angle);
            let rotate = |a: f64, b: f64| (cos * a - sin * b, sin * a + cos * b);
            for row in matrix.iter_mut().chain(&mut vectors) {
                (row[p], row[q]) = rotate(row[p], row[q]);
            }
            let (upper, lower) = matrix.split_at_mut(q);
            for (a, b) in upper[p].iter_mut().zip(&mut lower[0]) {
                (*a, *b) = rotate(*a, *b);
            }
        }
    }
    let largest =
        (1..4).fold(0, |best, i| if matrix[i][i] > matrix[best][best] { i } else { best });
    vectors.map(|row| row[largest])
}

//! Functions of a structure that regions and means can name.

use super::geometry::Position;
use super::terms::check_atoms;
use super::vector::{Vector, cross, difference, dot};
use crate::error::{Error, Place, Result};
use crate::tape::{Expr, sum};

/// A number that describes a structure, however that is turned or moved. Atoms count from 0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum CollectiveVariable {
    /// The [`dihedral`](super::dihedral) of four atoms.
    Dihedral([usize; 4]),
    /// The distance between two atoms, in nm.
    Distance([usize; 2]),
    /// The root mean square distance of at least three atoms from these positions, in nm, after the
    /// best superposition.
    Rmsd(Vec<(usize, Position)>),
}

impl CollectiveVariable {
    /// Refuses atoms that a molecule of `count` does not have.
    pub(crate) fn check(&self, count: usize) -> Result<()> {
        match self {
            CollectiveVariable::Dihedral(atoms) => check_atoms(atoms, count),
            CollectiveVariable::Distance(atoms) => check_atoms(atoms, count),
            CollectiveVariable::Rmsd(pairs) => {
                check_atoms(&pairs.iter().map(|pair| pair.0).collect::<Vec<_>>(), count)?;
                if pairs.len() >= 3 && pairs.iter().flat_map(|pair| pair.1).all(f64::is_finite) {
                    return Ok(());
                }
                let message = "an RMSD needs finite positions of at least three atoms";
                Err(Error::input(Place::key("rmsd"), message, "list more atoms, or use a distance"))
            }
        }
    }

    pub(super) fn record<'t>(&self, x: &[Vector<'t>]) -> Expr<'t> {
        match *self {
            CollectiveVariable::Dihedral([a, b, c, d]) => {
                let [near, axis, far] =
                    [(b, a), (c, b), (d, c)].map(|(i, j)| difference(x[i], x[j]));
                let normal = cross(axis, far);
                (dot(axis, axis).sqrt() * dot(near, normal)).atan2(dot(cross(near, axis), normal))
            }
            CollectiveVariable::Distance([a, b]) => {
                dot(difference(x[a], x[b]), difference(x[a], x[b])).sqrt()
            }
            CollectiveVariable::Rmsd(ref pairs) => {
                let fixed = pairs.iter().map(|pair| pair.1.map(|part| x[0][0].constant(part)));
                rmsd(
                    &centred(pairs.iter().map(|pair| x[pair.0]).collect()),
                    &centred(fixed.collect()),
                )
            }
        }
    }
}

fn centred(points: Vec<Vector<'_>>) -> Vec<Vector<'_>> {
    let mean = |axis: usize| {
        sum(points[0][0].tape(), points.iter().map(|p| p[axis])) / points.len() as f64
    };
    let centre = [0, 1, 2].map(mean);
    points.iter().map(|&point| difference(point, centre)).collect()
}

/// The best overlap is the largest root of a quartic, which Newton's method finds from above
/// (Theobald, "Rapid calculation of RMSDs using a quaternion-based characteristic polynomial", 2005).
fn rmsd<'t>(moving: &[Vector<'t>], fixed: &[Vector<'t>]) -> Expr<'t> {
    /// Enough for a double root, as that of atoms on a line.
    const ITERATIONS: usize = 24;
    let tape = moving[0][0].tape();
    let entry = |i: usize, j: usize| sum(tape, moving.iter().zip(fixed).map(|(a, b)| a[i] * b[j]));
    let rows = [0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)));
    let size = sum(tape, rows.map(|row| dot(row, row)));
    let gram = sum(tape, rows.iter().flat_map(|&a| rows.map(|b| dot(a, b).powi(2))));
    let (quadratic, linear, constant) =
        (-2.0 * size, -8.0 * dot(rows[0], cross(rows[1], rows[2])), 2.0 * gram - size * size);
    let squares = sum(tape, moving.iter().chain(fixed).map(|&point| dot(point, point)));
    let highest = (0.5 * squares).min((3.0 * size).sqrt());
    let descend = |root: Expr<'t>, _| {
        let value = ((root * root + quadratic) * root + linear) * root + constant;
        let slope = (4.0 * root * root + 2.0 * quadratic) * root + linear;
        root - value / slope.max(1e-7 * highest.powi(3) + f64::MIN_POSITIVE)
    };
    let overlap = (0..ITERATIONS).fold(highest, descend);
    ((squares - 2.0 * overlap).max(tape.constant(0.0)) / moving.len() as f64).sqrt()
}

//! A force field's energy and gradient on the tape.
//!
//! The gradient is written out beside each term. That takes fewer operations than a reverse sweep
//! and keeps few registers live, and a step of a molecule's path is little else.

use super::bonded;
use super::nonbonded::Distances;
use super::terms::ForceFieldBuilder;
use crate::tape::{Expr, Tape};

/// The energy of bonds, angles, torsions, pairs, maps and solvent, and the gradient of their sum.
pub(super) fn record<'t>(
    terms: &ForceFieldBuilder,
    tape: &'t Tape,
    coordinates: &[Expr<'t>],
) -> ([Expr<'t>; 6], Vec<Expr<'t>>) {
    let positions = coordinates.as_chunks().0;
    let ([bonds, angles, torsions, cmap], mut gradient) = bonded::record(terms, tape, positions);
    let mut distances = Distances::new(positions);
    let solvent = (terms.solvents.iter())
        .fold(tape.constant(0.0), |sum, model| sum + model.record(&mut distances, &mut gradient));
    let pairs = distances.record(&terms.pairs, &mut gradient);
    ([bonds, angles, torsions, pairs, cmap, solvent], gradient.concat())
}

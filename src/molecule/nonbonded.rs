//! Coulomb and Lennard-Jones pairs on the tape, and the forces along the lines between atoms.

use std::collections::BTreeMap;

use super::vector::{Vector, add_scaled, difference, dot};
use crate::tape::Expr;

/// 1/(4πε₀) in kJ nm/(mol e²), from the CODATA 2018 constants.
pub(crate) const COULOMB: f64 = 138.935_457_644_381_98;

#[derive(Clone, Copy, Debug)]
pub(super) struct Pair {
    pub(super) atoms: [usize; 2],
    pub(super) charge_product: f64,
    pub(super) sigma: f64,
    pub(super) epsilon: f64,
    pub(super) cutoff: Option<Cutoff>,
}

/// Where a pair stops interacting, with a reaction field for what lies beyond (Tironi and others,
/// J. Chem. Phys. 102, 5451).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cutoff {
    pub(crate) distance: f64,
    pub(crate) dielectric: f64,
    /// The distance from which the Lennard-Jones energy is brought smoothly to zero.
    pub(crate) switch: Option<f64>,
}

/// A distance, with the energy's derivative by it.
pub(super) struct Distance<'t> {
    pub(super) length: Expr<'t>,
    pub(super) by_length: Expr<'t>,
}

/// The distances that a solvent reads. Each pair's forces are applied once, for all its terms.
pub(super) struct Distances<'x, 't> {
    pub(super) positions: &'x [Vector<'t>],
    known: BTreeMap<[usize; 2], Distance<'t>>,
}

/// A pair's energy, and its repulsion divided by the distance.
struct Interaction<'t> {
    energy: Expr<'t>,
    push: Expr<'t>,
}

impl<'x, 't> Distances<'x, 't> {
    pub(super) fn new(positions: &'x [Vector<'t>]) -> Self {
        Distances { positions, known: BTreeMap::new() }
    }

    pub(super) fn between(&mut self, a: usize, b: usize) -> &mut Distance<'t> {
        let (first, last) = (a.min(b), a.max(b));
        self.known.entry([first, last]).or_insert_with(|| {
            // The forces take the opposite difference, so the tape does not hold this one for them.
            let line = difference(self.positions[first], self.positions[last]);
            Distance { length: dot(line, line).sqrt(), by_length: line[0].constant(0.0) }
        })
    }

    /// The energy of `pairs`. Adds their gradient, and that through the distances, to `gradient`.
    pub(super) fn record(mut self, pairs: &[Pair], gradient: &mut [Vector<'t>]) -> Expr<'t> {
        let mut energy = gradient[0][0].constant(0.0);
        let mut repel = |[a, b]: [usize; 2], push: Expr<'t>, line| {
            add_scaled(&mut gradient[a], push, line);
            add_scaled(&mut gradient[b], -push, line);
        };
        for pair @ &Pair { atoms: [a, b], .. } in pairs {
            let line = difference(self.positions[b], self.positions[a]);
            let known = self.known.remove(&[a.min(b), a.max(b)]);
            let term = pair.interaction(dot(line, line), known.as_ref().map(|known| known.length));
            repel([a, b], known.map_or(term.push, |known| term.push + known.push()), line);
            energy = energy + term.energy;
        }
        for ([a, b], distance) in self.known {
            repel([a, b], distance.push(), difference(self.positions[b], self.positions[a]));
        }
        energy
    }
}

impl<'t> Distance<'t> {
    fn push(&self) -> Expr<'t> {
        -self.by_length * (1.0 / self.length)
    }
}

impl Pair {
    /// The pair at the squared distance `square`, whose root may be known already.
    fn interaction<'t>(&self, square: Expr<'t>, length: Option<Expr<'t>>) -> Interaction<'t> {
        let sigma_cubed = self.sigma * self.sigma * self.sigma;
        let attraction = 4.0 * self.epsilon * sigma_cubed * sigma_cubed;
        let repulsion = attraction * sigma_cubed * sigma_cubed;
        let strength = COULOMB * self.charge_product;
        let inverse_square = length.map_or_else(|| 1.0 / square, |r| (1.0 / r).powi(2));
        let sixth = inverse_square * inverse_square * inverse_square;
        let inverse = length.map_or_else(|| inverse_square.sqrt(), |r| 1.0 / r);
        let coulomb = strength * inverse;
        // The Lennard-Jones energy, and minus its derivative by the distance's logarithm.
        let virial = sixth * (12.0 * repulsion * sixth - 6.0 * attraction);
        let energy = sixth * (repulsion * sixth - attraction);
        let Some(cutoff) = self.cutoff else {
            return Interaction {
                push: inverse_square * (coulomb + virial),
                energy: coulomb + energy,
            };
        };

        let (energy, virial) = cutoff.switched(energy, virial, square * inverse);
        let Cutoff { distance, dielectric, .. } = cutoff;
        let screening = (dielectric - 1.0) / (2.0 * dielectric + 1.0);
        let curvature = strength * screening / (distance * distance * distance);
        let field = curvature * square - strength * (1.0 + screening) / distance;
        let within = |value| (square - distance * distance).select(square.constant(0.0), value);
        Interaction {
            push: within(inverse_square * (coulomb + virial) - 2.0 * curvature),
            energy: within(coulomb + field + energy),
        }
    }
}

impl Cutoff {
    /// An energy and its virial at the distance `r`, after the switching function.
    fn switched<'t>(
        &self,
        energy: Expr<'t>,
        virial: Expr<'t>,
        r: Expr<'t>,
    ) -> (Expr<'t>, Expr<'t>) {
        let Some(start) = self.switch else { return (energy, virial) };
        let width = self.distance - start;
        let t = ((r - start) / width).max(r.constant(0.0));
        let factor = 1.0 - t.powi(3) * (10.0 + t * (6.0 * t - 15.0));
        let fall = 30.0 / width * (t * (1.0 - t)).powi(2);
        (energy * factor, virial * factor + energy * (fall * r))
    }
}

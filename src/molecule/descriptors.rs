//! The slow motions of a molecule, from which an importance function judges a path.

use super::field::ForceField;
use super::variables::CollectiveVariable;
use super::vector::{Vector, cross, difference, dot};
use crate::sde::{Descriptors, cholesky};
use crate::tape::{self, Expr, Function, Tape, sum};

/// The most rotors beside those of named dihedrals.
const ROTORS: usize = 32;

/// A bond about which one side of the molecule can turn.
struct Rotor {
    /// A dihedral about it.
    atoms: [usize; 4],
    /// The atoms on the side of the third.
    side: Vec<usize>,
}

impl ForceField {
    /// The cosine and the sine of each dihedral, then the angular momentum of each rotor, the other
    /// `variables` and their rates, and the total energy.
    pub(super) fn descriptors<'a>(
        &self,
        variables: impl Iterator<Item = &'a CollectiveVariable>,
    ) -> Descriptors {
        let (tape, count) = (&Tape::new(), self.dimension());
        let state = tape.inputs(0..2 * count);
        let (positions, velocities) = state.split_at(count);
        let (x, v) = (positions.as_chunks().0, velocities.as_chunks().0);
        let rate = |value| tape::dot(tape, &tape.gradient(value, positions), velocities);
        let (mut rotors, mut angles, mut others) = (Vec::<Rotor>::new(), Vec::new(), Vec::new());
        for variable in variables {
            let value = variable.record(x);
            let &CollectiveVariable::Dihedral(atoms) = variable else {
                others.extend([value, rate(value)]);
                continue;
            };
            angles.push(value);
            match self.rotor(atoms) {
                Some(rotor) => rotors.push(rotor),
                None => others.push(rate(value)),
            }
        }
        for rotor in self.heavy_rotors() {
            if !rotors
                .iter()
                .any(|own| rotor.atoms[1..3].iter().all(|a| own.atoms[1..3].contains(a)))
            {
                angles.push(CollectiveVariable::Dihedral(rotor.atoms).record(x));
                rotors.push(rotor);
            }
        }
        let internal = self.internal_velocities(x, v);
        let momenta = rotors.iter().map(|rotor| self.angular_momentum(rotor, x, &internal));
        let kinetic = v.iter().zip(self.masses()).map(|(&v, mass)| 0.5 * mass * dot(v, v));
        let mut all: Vec<_> = angles.iter().flat_map(|angle| [angle.cos(), angle.sin()]).collect();
        let circular = all.len();
        all.extend(momenta.chain(others));
        all.push(self.record(tape, positions).0 + sum(tape, kinetic));
        Descriptors { function: Function::new(tape, &all), count: all.len(), circular }
    }

    /// `None` if the middle atoms are not bonded, or lie in a ring.
    fn rotor(&self, atoms: [usize; 4]) -> Option<Rotor> {
        let [_, near, far, _] = atoms;
        let (mut side, mut visited) = (vec![far], 0);
        while let Some(&atom) = side.get(visited) {
            let onward =
                self.neighbours(atom).into_iter().filter(|&next| [atom, next] != [far, near]);
            side.extend(onward.filter(|next| !side.contains(next)).collect::<Vec<_>>());
            visited += 1;
        }
        (self.neighbours(far).contains(&near) && !side.contains(&near))
            .then_some(Rotor { atoms, side })
    }

    /// Those that turn heavy atoms on both sides. The ones that divide the molecule most evenly come first.
    fn heavy_rotors(&self) -> Vec<Rotor> {
        let beyond = |atom, except| {
            self.heaviest_neighbour(atom, except).filter(|&own| !self.is_hydrogen(own))
        };
        let about = |[b, c]: [usize; 2]| self.rotor([beyond(b, c)?, b, c, beyond(c, b)?]);
        let mut rotors: Vec<_> = self.bonds().filter_map(about).collect();
        rotors.sort_by_key(|rotor| (2 * rotor.side.len()).abs_diff(self.masses().len()));
        rotors.truncate(ROTORS);
        rotors
    }

    /// The velocities, less the drift and the spin of the whole molecule.
    fn internal_velocities<'t>(&self, x: &[Vector<'t>], v: &[Vector<'t>]) -> Vec<Vector<'t>> {
        let (tape, whole) = (x[0][0].tape(), self.masses().iter().sum::<f64>());
        let mean = |term: &dyn Fn(usize) -> Expr<'t>| {
            sum(
                tape,
                self.masses().iter().enumerate().map(|(atom, mass)| mass / whole * term(atom)),
            )
        };
        let [arms, relative] = [x, v].map(|all| {
            let centre = [0, 1, 2].map(|axis| mean(&|atom| all[atom][axis]));
            all.iter().map(|&own| difference(own, centre)).collect::<Vec<_>>()
        });
        // The excess keeps the inertia of a straight molecule invertible.
        let size = 1.000_001 * mean(&|atom| dot(arms[atom], arms[atom]));
        let inertia = |i: usize, j: usize| {
            f64::from(i == j) * size - mean(&|atom| arms[atom][i] * arms[atom][j])
        };
        let factor = cholesky(tape, 3, inertia, |pivot, _| pivot);
        let momentum = [0, 1, 2].map(|axis| mean(&|atom| cross(arms[atom], relative[atom])[axis]));
        let spin = factor.solve_transposed(&factor.solve(&momentum));
        let spin = [spin[0], spin[1], spin[2]];
        arms.iter().zip(relative).map(|(&arm, own)| difference(own, cross(spin, arm))).collect()
    }

    /// That of one side about the bond. Unlike the dihedral's rate, it hardly feels fast vibrations.
    fn angular_momentum<'t>(&self, rotor: &Rotor, x: &[Vector<'t>], v: &[Vector<'t>]) -> Expr<'t> {
        let [_, near, far, _] = rotor.atoms;
        let (tape, axis) = (x[0][0].tape(), difference(x[far], x[near]));
        let part = |&atom: &usize| {
            self.masses()[atom] * dot(axis, cross(difference(x[atom], x[far]), v[atom]))
        };
        sum(tape, rotor.side.iter().map(part)) / dot(axis, axis).sqrt()
    }
}

//! A force field, compiled on first use.

use std::sync::OnceLock;

use super::geometry::Position;
use super::record::record;
use super::skeleton::{Link, chemical_bonds};
use super::terms::ForceFieldBuilder;
use crate::error::{Error, ErrorKind, Place, Result};
use crate::simd::{Isa, LANES};
use crate::tape::{Expr, Layout, Program, Span, Tape, sum};

/// A potential energy by term, in kJ/mol.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Energy {
    /// Harmonic bonds.
    pub bonds: f64,
    /// Harmonic angles.
    pub angles: f64,
    /// Periodic torsions.
    pub torsions: f64,
    /// Coulomb and Lennard-Jones pairs.
    pub nonbonded: f64,
    /// Correction maps.
    pub cmap: f64,
    /// Implicit solvent.
    pub solvent: f64,
}

impl Energy {
    /// The sum of the terms.
    pub fn total(&self) -> f64 {
        self.bonds + self.angles + self.torsions + self.nonbonded + self.cmap + self.solvent
    }
}

/// The masses, constraints and potential energy of a molecule.
///
/// Each method takes one or more structures, laid end to end, and evaluates them 16 at a time.
#[derive(Clone, Debug)]
pub struct ForceField {
    pub(super) terms: ForceFieldBuilder,
    pub(super) skeleton: Vec<Link>,
    /// Each atom's mass before any was moved to hydrogens. It ranks atoms, and moves none.
    pub(super) natural_masses: Vec<f64>,
    energy: OnceLock<Kernel>,
    forces: OnceLock<Kernel>,
    hessian: OnceLock<Kernel>,
}

impl ForceFieldBuilder {
    /// The force field of the terms added so far.
    pub fn build(&self) -> ForceField {
        let (natural_masses, energy, forces, hessian) = Default::default();
        let springs = self.bonds.iter().map(|bond| (bond.atoms, bond.rest));
        let links = springs.chain(self.constraints.iter().copied());
        let skeleton = chemical_bonds(links, self.masses.len());
        let mut field =
            ForceField { terms: self.clone(), skeleton, natural_masses, energy, forces, hessian };
        field.identify_hydrogens(|_| None);
        field
    }
}

impl ForceField {
    /// Starts a force field for atoms of these masses, in daltons.
    pub fn builder(masses: &[f64]) -> Result<ForceFieldBuilder> {
        ForceFieldBuilder::new(masses)
    }

    /// Each atom's mass.
    pub fn masses(&self) -> &[f64] {
        &self.terms.masses
    }

    /// The pairs of atoms that are held apart, each with its distance.
    pub fn constraints(&self) -> impl ExactSizeIterator<Item = ([usize; 2], f64)> {
        self.terms.constraints.iter().copied()
    }

    /// The force field without the springs whose length or angle the constraints fix, if it has
    /// any. OpenMM's `flexibleConstraints` keeps such springs, but they cannot vibrate.
    #[cfg(feature = "files")]
    pub(crate) fn without_constrained_springs(&self) -> Option<ForceField> {
        let is_held = |a, b| self.constraints().any(|(pair, _)| pair == [a, b] || pair == [b, a]);
        let mut terms = self.terms.clone();
        terms.bonds.retain(|bond| !is_held(bond.atoms[0], bond.atoms[1]));
        terms
            .angles
            .retain(|angle| (0..3).any(|i| !is_held(angle.atoms[i], angle.atoms[(i + 1) % 3])));
        let springs = |terms: &ForceFieldBuilder| terms.bonds.len() + terms.angles.len();
        (springs(&terms) < springs(&self.terms)).then(|| terms.build())
    }

    /// The energy of each structure.
    pub fn energies(&self, structures: &[Position]) -> Result<Vec<Energy>> {
        let kernel = self.energy.get_or_init(|| {
            Kernel::compile(self.dimension(), |tape, x| record(&self.terms, tape, x).0.to_vec())
        });
        let terms = self.run(kernel, &[structures])?;
        let named = |&[bonds, angles, torsions, nonbonded, cmap, solvent]: &[f64; 6]| Energy {
            bonds,
            angles,
            torsions,
            nonbonded,
            cmap,
            solvent,
        };
        Ok(terms.as_chunks().0.iter().map(named).collect())
    }

    /// The force on each atom of each structure, in kJ/(mol nm).
    pub fn forces(&self, structures: &[Position]) -> Result<Vec<[f64; 3]>> {
        let kernel = self.forces.get_or_init(|| {
            Kernel::compile(self.dimension(), |tape, x| {
                record(&self.terms, tape, x).1.into_iter().map(|slope| -slope).collect()
            })
        });
        Ok(self.run(kernel, &[structures])?.as_chunks().0.to_vec())
    }

    /// The energy's Hessian at each structure, times that structure's direction.
    pub fn hessian_products(
        &self,
        structures: &[Position],
        directions: &[[f64; 3]],
    ) -> Result<Vec<[f64; 3]>> {
        if directions.len() != structures.len() {
            return Err(Error::input(
                Place::key("directions"),
                format!("{} directions for {} positions", directions.len(), structures.len()),
                "give one direction for each position",
            ));
        }
        let kernel = self.hessian.get_or_init(|| {
            Kernel::compile(2 * self.dimension(), |tape, inputs| {
                let (x, direction) = inputs.split_at(self.dimension());
                tape.pullback(&record(&self.terms, tape, x).1, direction, x)
            })
        });
        Ok(self.run(kernel, &[structures, directions])?.as_chunks().0.to_vec())
    }

    pub(super) fn dimension(&self) -> usize {
        3 * self.masses().len()
    }

    /// The total energy and its gradient, as expressions in `x`.
    pub(super) fn record<'t>(&self, tape: &'t Tape, x: &[Expr<'t>]) -> (Expr<'t>, Vec<Expr<'t>>) {
        let (terms, gradient) = record(&self.terms, tape, x);
        (sum(tape, terms), gradient)
    }

    /// Checks that `structure` is one whole structure with a finite energy, and returns that.
    pub(crate) fn energy_of_one(&self, structure: &[Position]) -> Result<f64> {
        if structure.len() != self.masses().len() {
            return Err(self.miscount(structure.len()));
        }
        Ok(self.energies(structure)?[0].total())
    }

    fn miscount(&self, positions: usize) -> Error {
        Error::input(
            Place::key("structure"),
            format!("{positions} positions were given for {} atoms", self.masses().len()),
            "give every atom of the force field, in its order",
        )
    }

    /// The kernel's outputs for each structure. Each argument has a vector for every atom of each.
    fn run(&self, kernel: &Kernel, arguments: &[&[[f64; 3]]]) -> Result<Vec<f64>> {
        let (atoms, dimension) = (self.masses().len(), self.dimension());
        if !arguments[0].len().is_multiple_of(atoms) {
            return Err(self.miscount(arguments[0].len()));
        }
        let count = arguments[0].len() / atoms;
        let mut registers = kernel.layout.registers();
        let mut outputs = Vec::with_capacity(count * kernel.outputs.len);
        for first in (0..count).step_by(LANES) {
            let inputs = registers[kernel.inputs.range()].chunks_mut(dimension);
            for (rows, argument) in inputs.zip(arguments) {
                let tile = argument[first * atoms..].as_flattened().chunks(dimension).take(LANES);
                for (lane, values) in tile.enumerate() {
                    rows.iter_mut().zip(values).for_each(|(row, &value)| row.0[lane] = value);
                }
            }
            kernel.program.run(Isa::detect(), &mut registers);
            for lane in 0..LANES.min(count - first) {
                outputs.extend(registers[kernel.outputs.range()].iter().map(|row| row.0[lane]));
            }
        }
        match outputs.iter().position(|value| !value.is_finite()) {
            None => Ok(outputs),
            Some(index) => Err(Error::new(
                ErrorKind::Numerical,
                Place::key(format!("structure {}", index / kernel.outputs.len)),
                "the force field is not finite here",
                "check that every coordinate is finite and that no two atoms coincide",
            )),
        }
    }
}

#[derive(Clone, Debug)]
struct Kernel {
    layout: Layout,
    program: Program,
    inputs: Span,
    outputs: Span,
}

impl Kernel {
    fn compile(
        inputs: usize,
        function: impl for<'t> FnOnce(&'t Tape, &[Expr<'t>]) -> Vec<Expr<'t>>,
    ) -> Self {
        let (tape, mut layout) = (Tape::new(), Layout::default());
        let inputs = layout.span(inputs);
        let values = function(&tape, &inputs.read(&tape));
        let outputs = layout.span(values.len());
        let program = layout.compile(&tape, &[(outputs, &values)]);
        Kernel { layout, program, inputs, outputs }
    }
}

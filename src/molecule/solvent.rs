//! Implicit solvent of the generalised Born kind, on the tape.
//!
//! As in OpenMM's `CustomGBForce`, each atom has values, such as its Born radius, that are computed
//! in turn, and the energy is a function of those. Each term brings its own derivatives, and the
//! chain rule through the values is written out here.

use std::sync::Arc;

use super::nonbonded::Distances;
use super::vector::Vector;
use crate::tape::{Expr, Function};

/// A contribution of one atom, or of one atom and a partner, to a value or to the energy.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub(crate) atom: usize,
    pub(crate) partner: Option<usize>,
    /// Its inputs are the atom's position, or its distance from the partner, then the values so far
    /// of the atom and of the partner. Its outputs are the term and its derivative by each input.
    pub(crate) function: Arc<Function>,
}

#[derive(Clone, Debug)]
pub(crate) struct Solvent {
    /// For each value, the terms that are added to that value of their `atom`.
    pub(crate) values: Vec<Vec<Term>>,
    pub(crate) energy: Vec<Term>,
}

impl Solvent {
    /// The energy. Its derivatives are added to `distances` and `gradient`.
    pub(super) fn record<'t>(
        &self,
        distances: &mut Distances<'_, 't>,
        gradient: &mut [Vector<'t>],
    ) -> Expr<'t> {
        let (zero, atoms) = (gradient[0][0].constant(0.0), gradient.len());
        let by_values = vec![vec![zero; self.values.len()]; atoms];
        let mut sweep = PairSum { distances, gradient, values: vec![Vec::new(); atoms], by_values };
        let outputs: Vec<_> =
            self.values.iter().map(|terms| sweep.add_value(terms, zero)).collect();
        let energy = self.energy.iter().fold(zero, |sum, term| {
            let outputs = sweep.evaluate(term);
            sweep.carry_back(term, zero.constant(1.0), &outputs[1..]);
            sum + outputs[0]
        });
        for (value, (terms, outputs)) in self.values.iter().zip(outputs).enumerate().rev() {
            for (term, outputs) in terms.iter().zip(outputs) {
                sweep.carry_back(term, sweep.by_values[term.atom][value], &outputs[1..]);
            }
        }
        energy
    }
}

struct PairSum<'a, 'x, 't> {
    distances: &'a mut Distances<'x, 't>,
    gradient: &'a mut [Vector<'t>],
    /// Each atom's values so far, and the energy's derivatives by all of them.
    values: Vec<Vec<Expr<'t>>>,
    by_values: Vec<Vec<Expr<'t>>>,
}

impl<'t> PairSum<'_, '_, 't> {
    fn evaluate(&mut self, &Term { atom, partner, ref function }: &Term) -> Vec<Expr<'t>> {
        let inputs = match partner {
            None => [&self.distances.positions[atom][..], &self.values[atom]].concat(),
            Some(partner) => {
                let distance = self.distances.between(atom, partner).length;
                [&[distance], &self.values[atom][..], &self.values[partner]].concat()
            }
        };
        function.apply(inputs[0].tape(), &inputs)
    }

    /// Gives every atom its next value, and returns each term's outputs.
    fn add_value(&mut self, terms: &[Term], zero: Expr<'t>) -> Vec<Vec<Expr<'t>>> {
        let mut sums = vec![zero; self.values.len()];
        let add = |term: &Term| {
            let outputs = self.evaluate(term);
            sums[term.atom] = sums[term.atom] + outputs[0];
            outputs
        };
        let outputs = terms.iter().map(add).collect();
        self.values.iter_mut().zip(sums).for_each(|(values, sum)| values.push(sum));
        outputs
    }

    /// Adds `factor` times a term's `slopes` to the derivatives by its inputs.
    fn carry_back(
        &mut self,
        &Term { atom, partner, .. }: &Term,
        factor: Expr<'t>,
        slopes: &[Expr<'t>],
    ) {
        let add = |sums: &mut [Expr<'t>], slopes: &[Expr<'t>]| {
            sums.iter_mut().zip(slopes).for_each(|(sum, &slope)| *sum = *sum + factor * slope);
        };
        let Some(partner) = partner else {
            add(&mut self.gradient[atom], &slopes[..3]);
            return add(&mut self.by_values[atom], &slopes[3..]);
        };
        let distance = self.distances.between(atom, partner);
        distance.by_length = distance.by_length + factor * slopes[0];
        let (own, others) = slopes[1..].split_at(slopes.len() / 2);
        add(&mut self.by_values[atom], own);
        add(&mut self.by_values[partner], others);
    }
}

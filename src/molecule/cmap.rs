//! Correction maps: energies tabulated over two dihedrals (MacKerell, Feig and Brooks, 2004).

use std::f64::consts::TAU;

use super::spline::{Axis, interpolate};
use crate::tape::{Function, Tape};

/// A map, and the pairs of dihedrals that it applies to.
#[derive(Clone, Debug)]
pub(super) struct Cmap {
    /// From the two angles to the energy and its derivative by each.
    pub(super) function: Function,
    pub(super) dihedrals: Vec<[[usize; 4]; 2]>,
}

impl Cmap {
    /// OpenMM's bicubic patches take their slopes from periodic splines, and so are this spline.
    pub(super) fn new(size: usize, energies: &[f64], dihedrals: &[[[usize; 4]; 2]]) -> Self {
        let row = |j: usize| (0..=size).map(move |i| energies[i % size + size * (j % size)]);
        let closed: Vec<f64> = (0..=size).flat_map(row).collect();
        let axis = Axis { first: 0.0, last: TAU, cells: size, periodic: true };
        let tape = Tape::new();
        let angles = tape.inputs(0..2);
        let energy = interpolate(&[axis; 2], &closed, &angles);
        let outputs = [vec![energy], tape.gradient(energy, &angles)].concat();
        Cmap { function: Function::new(&tape, &outputs), dihedrals: dihedrals.to_vec() }
    }
}

//! Comparing a force field with OpenMM's energies and forces.

use std::path::Path;

use driftbridge::molecule::{ForceField, Position};
use serde_json::Value;

pub fn frames(file: &Path) -> Vec<Value> {
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

pub fn vectors(value: &Value) -> Vec<Position> {
    serde_json::from_value(value.clone()).unwrap()
}

/// The largest relative errors of an energy, by force or in all, and of a force component.
pub fn errors(field: &ForceField, frames: &[Value]) -> [f64; 2] {
    assert!(!frames.is_empty());
    let error = |(found, wanted): (f64, f64)| match found == wanted {
        true => 0.0,
        false => (found / wanted - 1.0).abs(),
    };
    frames.iter().fold([0.0; 2], |[energy_error, force_error], frame| {
        let x = vectors(&frame["positions"]);
        let energy = field.energies(&x).unwrap()[0];
        let of = |force: &str| frame["terms"][force].as_f64().unwrap_or(0.0);
        let energies = [
            (energy.bonds, of("HarmonicBondForce")),
            (energy.angles, of("HarmonicAngleForce")),
            (energy.torsions, of("PeriodicTorsionForce")),
            (energy.nonbonded, of("NonbondedForce")),
            (energy.cmap, of("CMAPTorsionForce")),
            (energy.solvent, of("GBSAOBCForce") + of("CustomGBForce")),
            (energy.total(), frame["energy"].as_f64().unwrap()),
        ];
        let forces = field.forces(&x).unwrap().into_flattened();
        let forces = forces.into_iter().zip(vectors(&frame["forces"]).into_flattened());
        [
            energies.into_iter().map(error).fold(energy_error, f64::max),
            forces.map(error).fold(force_error, f64::max),
        ]
    })
}

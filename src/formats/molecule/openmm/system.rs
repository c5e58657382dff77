//! The particles, the constraints and the bonded forces.

use super::element::{Element, WRITE_AGAIN, with_root};
use super::unsupported::{self, Constraints};
use super::{nonbonded, solvent};
use crate::error::Result;
use crate::molecule::terms::check_atoms;
use crate::molecule::{ForceField, ForceFieldBuilder};
use crate::text::Text;

pub(crate) fn parse(text: &Text, constraints: Constraints) -> Result<ForceField> {
    with_root(text, |system| {
        if system.name() != "System" {
            let message = format!("the file holds a <{}>, not a <System>", system.name());
            return Err(system.error(message, WRITE_AGAIN));
        }
        unsupported::check(system, constraints)?;
        let particles = system.child("Particles")?;
        let masses = particles.each(|particle| particle.number("mass"))?;
        let mut builder = particles.locate(ForceField::builder(&masses))?;
        for entry in system.entries("Constraints") {
            entry.locate(builder.constraint(entry.atoms("p")?, entry.number("d")?))?;
        }
        for force in system.child("Forces")?.children() {
            add_force(force, masses.len(), &mut builder)?;
        }
        Ok(builder.build())
    })
}

fn add_force(force: Element, atoms: usize, builder: &mut ForceFieldBuilder) -> Result<()> {
    match force.attribute("type")? {
        "HarmonicBondForce" => {
            for bond in force.child("Bonds")?.children() {
                bond.locate(builder.bond(bond.atoms("p")?, bond.number("d")?, bond.number("k")?))?;
            }
        }
        "HarmonicAngleForce" => {
            for angle in force.child("Angles")?.children() {
                let (rest, stiffness) = (angle.number("a")?, angle.number("k")?);
                angle.locate(builder.angle(angle.atoms("p")?, rest, stiffness))?;
            }
        }
        "PeriodicTorsionForce" => {
            for torsion in force.child("Torsions")?.children() {
                torsion.locate(builder.torsion(
                    torsion.atoms("p")?,
                    torsion.whole("periodicity")?,
                    torsion.number("phase")?,
                    torsion.number("k")?,
                ))?;
            }
        }
        "CMAPTorsionForce" => add_maps(force, atoms, builder)?,
        "NonbondedForce" => nonbonded::add(force, atoms, builder)?,
        "GBSAOBCForce" => solvent::add_obc(force, atoms, builder)?,
        "CustomGBForce" => solvent::add_custom(force, atoms, builder)?,
        // It acts on velocities, and has no energy.
        "CMMotionRemover" => {}
        kind => return Err(force.error(format!("{kind} cannot be read"), WRITE_AGAIN)),
    }
    Ok(())
}

fn add_maps(force: Element, atoms: usize, builder: &mut ForceFieldBuilder) -> Result<()> {
    let maps: Vec<Element> = force.child("Maps")?.children().collect();
    let mut dihedrals = vec![Vec::new(); maps.len()];
    for torsion in force.child("Torsions")?.children() {
        let pair: [[usize; 4]; 2] = [torsion.atoms("a")?, torsion.atoms("b")?];
        torsion.locate(pair.iter().try_for_each(|dihedral| check_atoms(dihedral, atoms)))?;
        let map = torsion.parsed("map", "the number of a map", |&map: &usize| map < maps.len())?;
        dihedrals[map].push(pair);
    }
    for (map, dihedrals) in maps.into_iter().zip(dihedrals) {
        let energies = map.each(|energy| energy.number("e"))?;
        map.locate(builder.cmap(&dihedrals, map.whole("size")?, &energies))?;
    }
    Ok(())
}

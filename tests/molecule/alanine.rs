//! Alanine dipeptide against OpenMM.

use driftbridge::molecule::{ForceField, Position, dihedral};
use driftbridge::store::molecule::{read_structure, read_system};
use serde_json::Value;

use crate::reference::{self, vectors};
use crate::{example, fixture, relative_error};

pub const PHI: [usize; 4] = [4, 6, 8, 14];
pub const PSI: [usize; 4] = [6, 8, 14, 16];

pub fn field() -> ForceField {
    read_system(example("alanine/system.xml")).unwrap()
}

pub fn structure(name: &str) -> Vec<Position> {
    read_structure(example(&format!("alanine/{name}.pdb"))).unwrap()
}

pub fn degrees(x: &[Position], atoms: [usize; 4]) -> f64 {
    dihedral(atoms.map(|atom| x[atom])).to_degrees()
}

fn frames() -> Vec<Value> {
    reference::frames(&fixture("alanine/energies.json"))
}

#[test]
fn energies_forces_and_dihedrals_match_openmm() {
    let frames = frames();
    assert_eq!(frames.len(), 8);
    let errors = reference::errors(&field(), &frames);
    assert!(errors.iter().all(|&error| error < 1e-8), "{errors:?}");
    for frame in frames {
        for (atoms, name) in [(PHI, "phi"), (PSI, "psi")] {
            let found = degrees(&vectors(&frame["positions"]), atoms);
            assert!((found / frame[name].as_f64().unwrap() - 1.0).abs() < 1e-8, "{name}: {found}");
        }
    }
}

#[test]
fn structures_are_read_in_nanometres() {
    for (name, frame) in [("c5", 0), ("c7ax", 4)] {
        assert!(relative_error(&structure(name), &vectors(&frames()[frame]["positions"])) < 1e-14);
    }
}

#[test]
fn minimisation_returns_to_each_basin() {
    let field = field();
    for basin in frames().chunks(4) {
        let (rounded, jittered) =
            (vectors(&basin[0]["positions"]), vectors(&basin[2]["positions"]));
        let minimum = field.minimise(&jittered).unwrap();
        assert!(field.forces(&minimum).unwrap().as_flattened().iter().all(|f| f.abs() <= 0.01));
        let drop =
            basin[0]["energy"].as_f64().unwrap() - field.energies(&minimum).unwrap()[0].total();
        assert!((0.0..0.1).contains(&drop), "{drop}");
        for atoms in [PHI, PSI] {
            assert!((degrees(&minimum, atoms) - degrees(&rounded, atoms)).abs() < 2.0);
        }
    }
}

#[test]
fn relabelling_stops_methyl_groups_from_turning() {
    let (field, start, end) = (field(), structure("c5"), structure("c7ax"));
    let methyls = [[2, 1, 4, 6], [12, 10, 8, 6], [20, 18, 16, 14]];
    let turned = |x: &[Position]| {
        let change = |atoms| (degrees(x, atoms) - degrees(&start, atoms)).to_radians();
        methyls.into_iter().filter(|&atoms| change(atoms).cos() < 0.9).count()
    };
    let relabelled = field.relabel(&start, &end).unwrap();
    assert_eq!((turned(&end), turned(&relabelled)), (2, 0));
    // The acetyl hydrogens move round by one place, and two on Cβ undo a mirror image.
    assert!(end.iter().all(|atom| relabelled.contains(atom)));
    assert_eq!((0..22).filter(|&i| relabelled[i] != end[i]).count(), 5);
}

#[test]
fn relabelling_trades_only_indistinguishable_atoms() {
    let (field, start) = (field(), structure("c5"));
    let mut mirrored_methyl = start.clone();
    mirrored_methyl.swap(11, 12);
    assert_eq!(field.relabel(&start, &mirrored_methyl).unwrap(), start);

    // Two tips of equal mass whose bonds differ.
    let mut builder = ForceField::builder(&[1.0, 1.0, 12.0, 12.0, 1.0]).unwrap();
    for (atoms, length) in [([0, 2], 0.1), ([1, 2], 0.11), ([2, 3], 0.13), ([3, 4], 0.1)] {
        builder.bond(atoms, length, 1e5).unwrap();
    }
    let start = [[0.1, 0.0, 0.0], [-0.11, 0.0, 0.0], [0.0; 3], [0.0, 0.0, 0.13], [0.1, 0.0, 0.13]];
    let mut end = start;
    end[4][0] = -0.1;
    assert_eq!(builder.build().relabel(&start, &end).unwrap(), end);
}

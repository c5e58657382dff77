//! Systems with solvent, correction maps, cutoffs and constraints.

use driftbridge::molecule::{ForceField, Position};
use driftbridge::store::molecule::read_system;
use serde_json::Value;

use crate::reference::{errors, frames, vectors};
use crate::{example, fixture, moved, relative_error};

const SYSTEMS: [&str; 5] =
    ["alanine-obc2", "alanine-gbn2", "alanine-ff19sb", "alanine-hangles", "made-up"];

pub fn system(name: &str) -> (ForceField, Vec<Value>) {
    let folder = fixture("molecules").join(name);
    (read_system(folder.join("system.xml")).unwrap(), frames(&folder.join("energies.json")))
}

fn length(x: &[Position], [a, b]: [usize; 2]) -> f64 {
    (0..3).map(|axis| (x[a][axis] - x[b][axis]).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn energies_and_forces_match_openmm() {
    for name in SYSTEMS {
        let (field, frames) = system(name);
        let errors = errors(&field, &frames);
        assert!(errors.iter().all(|&error| error < 1e-8), "{name}: {errors:?}");
    }
}

#[test]
fn hessian_products_are_the_forces_slope() {
    const STEP: f64 = 1e-7;
    for name in SYSTEMS {
        let (field, frames) = system(name);
        let x: Vec<_> = frames.iter().flat_map(|frame| vectors(&frame["positions"])).collect();
        let irregular = |atom: usize| [1, 2, 3].map(|axis| ((3 * atom + axis).pow(2) as f64).sin());
        let v: Vec<_> = (0..x.len()).map(irregular).collect();
        let forces = |by| field.forces(&moved(&x, by, &v)).unwrap();
        let fall = moved(&forces(-STEP), -1.0, &forces(STEP));
        let wanted = moved(&vec![[0.0; 3]; x.len()], 0.5 / STEP, &fall);
        // Bonds are a thousand times stiffer than a solvent or a map, so this must be tight.
        let error = relative_error(&field.hessian_products(&x, &v).unwrap(), &wanted);
        assert!(error < 2e-8, "{name}: {error}");
    }
}

#[test]
fn constraints_are_read_and_overdamped_dynamics_refuses_them() {
    let (field, _) = system("alanine-obc2");
    assert_eq!(field.constraints().len(), 12);
    assert_eq!(field.constraints().next(), Some(([1, 0], 0.109_000_000_000_000_01)));
    assert!(field.langevin(300.0, 1.0).unwrap_err().cure().contains("constraints=None"));
}

#[test]
fn a_minimum_meets_the_constraints() {
    for name in ["alanine-gbn2", "alanine-hangles"] {
        let (field, frames) = system(name);
        let minimum = field.minimise(&vectors(&frames[0]["positions"])).unwrap();
        let mut free = field.forces(&minimum).unwrap();
        for (atoms, wanted) in field.constraints() {
            assert!((length(&minimum, atoms) / wanted - 1.0).abs() <= 1e-6, "{name}: {atoms:?}");
            atoms.into_iter().for_each(|atom| free[atom] = [0.0; 3]);
        }
        assert!(free.as_flattened().iter().all(|force| force.abs() <= 0.01), "{name}: {free:?}");
        assert!(
            field.energies(&minimum).unwrap()[0].total() < frames[0]["energy"].as_f64().unwrap()
        );
    }
}

#[test]
fn minimisation_ends_despite_the_jumps_at_a_cutoff() {
    let folder = tempfile::tempdir().unwrap();
    let mut xml = std::fs::read_to_string(example("alanine/system.xml")).unwrap();
    for (old, new) in [(r#"method="0""#, r#"method="1""#), (r#"cutoff="1""#, r#"cutoff=".45""#)] {
        xml = xml.replace(old, new);
    }
    std::fs::write(folder.path().join("system.xml"), xml).unwrap();
    let field = read_system(folder.path().join("system.xml")).unwrap();
    for start in ["c5", "c7ax"].map(crate::alanine::structure) {
        let largest = |x: &[Position]| {
            field
                .forces(x)
                .unwrap()
                .into_flattened()
                .into_iter()
                .fold(0.0, |most, f| f.abs().max(most))
        };
        assert!(largest(&start) > 50.0 && largest(&field.minimise(&start).unwrap()) <= 10.0);
    }
}

#[test]
fn constraints_that_no_structure_meets_are_an_error() {
    let mut builder = ForceField::builder(&[1.0; 3]).unwrap();
    for (atoms, length) in [([0, 1], 0.1), ([1, 2], 0.1), ([0, 2], 0.3)] {
        builder.constraint(atoms, length).unwrap();
    }
    let error =
        builder.build().minimise(&[[0.0; 3], [0.1, 0.0, 0.0], [0.1, 0.1, 0.0]]).unwrap_err();
    assert!(error.message().contains("cannot meet the constraints"), "{error}");
}

#[test]
fn constrained_bonds_are_bonds_and_constrained_angles_are_not() {
    let start = crate::alanine::structure("c5");
    let mut mirrored_methyl = start.clone();
    mirrored_methyl.swap(11, 12);
    for name in ["alanine-obc2", "alanine-hangles"] {
        assert_eq!(system(name).0.relabel(&start, &mirrored_methyl).unwrap(), start, "{name}");
    }
}

//! Random force fields against the textbook formulas and finite differences.

use std::f64::consts::PI;

use driftbridge::ErrorKind;
use driftbridge::molecule::{ForceField, Position, dihedral};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::{moved, relative_error, seeded};

/// Six atoms with no three near a line, so that every angle and dihedral is well defined.
const SCAFFOLD: [Position; 6] = [
    [0.2, 0.0, 0.0],
    [-0.2, 0.0, 0.0],
    [0.0, 0.2, 0.0],
    [0.0, -0.2, 0.0],
    [0.0, 0.0, 0.2],
    [0.0, 0.0, -0.2],
];

/// Shuffled atoms, a periodicity and three numbers from 0 to 1: enough for a term of each kind.
type Term = (Vec<usize>, usize, [f64; 3]);

fn terms() -> impl Strategy<Value = Vec<Term>> {
    let atoms = Just((0..SCAFFOLD.len()).collect::<Vec<_>>()).prop_shuffle();
    vec((atoms, 0..=12_usize, prop::array::uniform3(0.05..1.0)), 1..8)
}

fn vectors(size: f64) -> impl Strategy<Value = Vec<[f64; 3]>> {
    vec(prop::array::uniform3(-size..size), SCAFFOLD.len())
}

fn field(terms: &[Term]) -> ForceField {
    let mut builder = ForceField::builder(&[12.0; 6]).unwrap();
    for &(ref i, periodicity, [p, q, r]) in terms {
        builder.bond([i[0], i[1]], 0.4 * p, 1e3 * q).unwrap();
        builder.angle([i[2], i[1], i[0]], PI * q, 50.0 * r).unwrap();
        builder.torsion([i[0], i[1], i[2], i[3]], periodicity, 2.0 * PI * p, 5.0 * r).unwrap();
        builder.torsion([i[3], i[2], i[1], i[0]], periodicity / 2, PI, -3.0 * q).unwrap();
        builder.pair([i[4], i[0]], r - 0.5, 0.3 * p, q).unwrap();
    }
    builder.build()
}

fn textbook_energy(terms: &[Term], x: &[Position]) -> [f64; 4] {
    let distance =
        |a: usize, b: usize| (0..3).map(|k| (x[a][k] - x[b][k]).powi(2)).sum::<f64>().sqrt();
    let mut energy = [0.0; 4];
    for &(ref i, n, [p, q, r]) in terms {
        let (a, b, c) = (distance(i[0], i[1]), distance(i[1], i[2]), distance(i[0], i[2]));
        let angle = ((a * a + b * b - c * c) / (2.0 * a * b)).acos();
        let phi = dihedral([0, 1, 2, 3].map(|k| x[i[k]]));
        let apart = distance(i[0], i[4]);
        let sixth = (0.3 * p / apart).powi(6);
        energy[0] += 500.0 * q * (a - 0.4 * p).powi(2);
        energy[1] += 25.0 * r * (angle - PI * q).powi(2);
        energy[2] += 5.0 * r * (1.0 + (n as f64 * phi - 2.0 * PI * p).cos());
        energy[2] -= 3.0 * q * (1.0 + ((n / 2) as f64 * phi - PI).cos());
        energy[3] += 138.935_457_644_4 * (r - 0.5) / apart + 4.0 * q * sixth * (sixth - 1.0);
    }
    energy
}

const STEP: f64 = 1e-6;

proptest! {
    #![proptest_config(seeded(64))]

    #[test]
    fn terms_follow_the_textbook(terms in terms(), jitter in vectors(0.03)) {
        let x = moved(&SCAFFOLD, 1.0, &jitter);
        let found = field(&terms).energies(&x).unwrap()[0];
        let found = [found.bonds, found.angles, found.torsions, found.nonbonded];
        for (found, wanted) in found.into_iter().zip(textbook_energy(&terms, &x)) {
            prop_assert!((found - wanted).abs() < 1e-9 * (1.0 + wanted.abs()), "{found} {wanted}");
        }
    }

    #[test]
    fn forces_are_the_energys_slope(terms in terms(), jitter in vectors(0.03)) {
        let (field, x) = (field(&terms), moved(&SCAFFOLD, 1.0, &jitter));
        let energy = |atom: usize, axis: usize, shift: f64| {
            let mut y = x.clone();
            y[atom][axis] += shift;
            field.energies(&y).unwrap()[0].total()
        };
        let force = |i| [0, 1, 2].map(|k| (energy(i, k, -STEP) - energy(i, k, STEP)) / (2.0 * STEP));
        let wanted: Vec<_> = (0..x.len()).map(force).collect();
        prop_assert!(relative_error(&field.forces(&x).unwrap(), &wanted) < 1e-7);
    }

    #[test]
    fn hessian_products_are_the_forces_slope(
        terms in terms(), jitter in vectors(0.03), v in vectors(1.0)
    ) {
        let (field, x) = (field(&terms), moved(&SCAFFOLD, 1.0, &jitter));
        let forces = |by| field.forces(&moved(&x, by, &v)).unwrap();
        let fall = moved(&forces(-STEP), -1.0, &forces(STEP));
        let wanted = moved(&[[0.0; 3]; 6], 0.5 / STEP, &fall);
        prop_assert!(relative_error(&field.hessian_products(&x, &v).unwrap(), &wanted) < 1e-6);
    }

    #[test]
    fn a_structure_gets_the_same_bits_in_any_lane(terms in terms(), all in vec(vectors(0.03), 1..40)) {
        let field = field(&terms);
        let x: Vec<_> = all.iter().map(|jitter| moved(&SCAFFOLD, 1.0, jitter)).collect();
        let alone = x.iter().zip(&all).flat_map(|(x, v)| field.hessian_products(x, v).unwrap());
        let together = field.hessian_products(&x.concat(), &all.concat()).unwrap();
        prop_assert_eq!(alone.collect::<Vec<_>>(), together);
    }
}

#[test]
fn a_straight_angle_is_a_smooth_minimum() {
    let mut builder = ForceField::builder(&[16.0, 12.0, 16.0]).unwrap();
    let field = builder.angle([0, 1, 2], PI, 400.0).unwrap().build();
    let straight = [[-0.1, 0.0, 0.0], [0.0; 3], [0.1, 0.0, 0.0]];
    assert!(field.forces(&straight).unwrap().as_flattened().iter().all(|f| f.abs() < 1e-9));
    let bend = [[0.0, 1.0, 0.0], [0.0; 3], [0.0; 3]];
    let wanted = [[0.0, 4e4, 0.0], [0.0, -8e4, 0.0], [0.0, 4e4, 0.0]];
    assert!(relative_error(&field.hessian_products(&straight, &bend).unwrap(), &wanted) < 1e-6);
}

#[test]
fn bad_terms_and_structures_are_errors() {
    assert!(ForceField::builder(&[]).is_err());
    assert!(ForceField::builder(&[1.0, 0.0]).unwrap_err().message().contains("atom 1"));
    let mut builder = ForceField::builder(&[1.0; 3]).unwrap();
    assert!(builder.bond([0, 3], 0.1, 1.0).unwrap_err().message().contains("no atom 3"));
    assert!(builder.bond([1, 1], 0.1, 1.0).unwrap_err().message().contains("repeats"));
    assert!(builder.angle([0, 1, 2], 109.5, 1.0).unwrap_err().cure().contains("radians"));
    assert!(builder.cmap(&[], 3, &[0.0; 8]).unwrap_err().message().contains("8 energies"));
    assert!(builder.cmap(&[[[0, 1, 2, 3]; 2]], 2, &[0.0; 4]).is_err());
    builder.constraint([0, 2], 0.1).unwrap();
    assert!(builder.constraint([2, 0], 0.2).unwrap_err().message().contains("second constraint"));
    let field = builder.pair([0, 1], 1.0, 0.3, 1.0).unwrap().build();
    assert_eq!(field.forces(&SCAFFOLD[..4]).unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(field.minimise(&SCAFFOLD).unwrap_err().kind(), ErrorKind::Input);
    assert!(field.hessian_products(&SCAFFOLD, &SCAFFOLD[..3]).is_err());
    let overlap = field.energies(&[&SCAFFOLD[..3], &[[0.0; 3]; 3]].concat()).unwrap_err();
    assert_eq!(overlap.place().to_string(), "structure 1");
}

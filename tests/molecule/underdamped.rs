//! Underdamped dynamics: its step, its constraints and its collective variables.

use driftbridge::molecule::{CollectiveVariable, ForceField, Position, align, dihedral};
use driftbridge::ndarray::{ArrayView2, s};
use driftbridge::{End, Mean, Model, Problem, Sampler, Scheme, Settings};
use proptest::prelude::*;

use crate::seeded;

pub const BOLTZMANN: f64 = 8.314_462_618e-3;

pub fn plain(model: Model, start: &[f64], horizon: f64, steps: usize) -> Sampler {
    let problem =
        Problem::builder(model).start(start).horizon(horizon).steps(steps).build().unwrap();
    problem.train(&Settings::new()).unwrap()
}

#[cfg(feature = "files")]
#[test]
fn without_noise_a_path_is_that_of_openmm() {
    for name in ["alanine-gbn2", "alanine-hangles"] {
        let file = crate::fixture("molecules").join(name).join("trajectory.json");
        let known: serde_json::Value =
            serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap();
        let [start, end]: [Vec<f64>; 2] =
            ["start", "end"].map(|key| serde_json::from_value(known[key].clone()).unwrap());
        let model = crate::systems::system(name).0.underdamped(300.0, 5.0, &[]).unwrap();
        let noise = driftbridge::ndarray::Array3::zeros((1, 50, 66));
        let path = plain(model, &start, 0.1, 50).replay(noise.view()).unwrap();
        for (i, (found, wanted)) in path.states().slice(s![0, 50, ..]).iter().zip(end).enumerate() {
            let within = if i < 66 { 1e-8 } else { 1e-6 };
            assert!((found - wanted).abs() < within, "{name}, {i}: {found} against {wanted}");
        }
    }
}

/// Rigid water, and an atom on a spring.
fn partly_rigid() -> (ForceField, Vec<f64>) {
    let mut builder = ForceField::builder(&[16.0, 1.0, 1.0, 12.0]).unwrap();
    for (atoms, length) in [([0, 1], 0.1), ([2, 0], 0.1), ([1, 2], 0.16)] {
        builder.constraint(atoms, length).unwrap();
    }
    let start = [[0.0; 3], [0.083, 0.06, 0.0], [-0.08, 0.055, 0.0], [0.0, -0.1, 0.1]];
    (builder.bond([0, 3], 0.14, 1e5).unwrap().build(), start.concat())
}

#[test]
fn plain_paths_keep_the_constraints_and_have_the_temperature() {
    let (field, start) = partly_rigid();
    let paths =
        plain(field.underdamped(400.0, 30.0, &[]).unwrap(), &start, 0.2, 100).sample(2000).unwrap();
    assert!(paths.lost() == 0 && paths.estimate().log_density == 0.0);
    for state in paths.states().rows() {
        for ([a, b], length) in field.constraints() {
            let square: f64 =
                (0..3).map(|axis| (state[3 * a + axis] - state[3 * b + axis]).powi(2)).sum();
            assert!((square.sqrt() / length - 1.0).abs() < 1e-8);
        }
    }
    // Nine degrees of freedom on 2,000 paths give a standard error of 1.05%.
    for step in [0_usize, 100] {
        let speeds: ArrayView2<f64> = paths.states().slice_move(s![.., step, 12..]);
        let twice: f64 = speeds
            .indexed_iter()
            .map(|((_, i), v): ((usize, usize), &f64)| field.masses()[i / 3] * v * v)
            .sum();
        let temperature = twice / (2000.0 * 9.0 * BOLTZMANN);
        assert!((temperature / 400.0 - 1.0).abs() < 0.035, "{step}: {temperature}");
    }
}

#[test]
fn a_step_too_long_for_the_constraints_is_an_error() {
    let (field, start) = partly_rigid();
    let builder = Problem::builder(field.underdamped(400.0, 1.0, &[]).unwrap()).start(&start);
    let error =
        builder.horizon(1.0).steps(20).build().unwrap().train(&Settings::new()).unwrap_err();
    assert!(
        error.message().contains("constraints") && error.cure().contains("bridge.steps"),
        "{error}"
    );
}

#[test]
fn what_the_dynamics_cannot_do_is_refused() {
    let (field, start) = partly_rigid();
    let builder =
        Problem::builder(field.underdamped(300.0, 1.0, &[]).unwrap()).start(&start).horizon(0.1);
    let stepped = builder.clone().steps(50);
    let other = Model::builder(["x"]).drift(["0"]).diffusion("1").build().unwrap();
    for (builder, named) in [
        (builder, "needs its steps"),
        (stepped.clone().start(&start[..9]), "12 finite positions"),
        (stepped.clone().start(&[0.0; 12]), "meets the constraints"),
        (stepped.clone().scheme(Scheme::Euler), "langevin-middle"),
        (stepped.clone().end(End::Pinned(vec![0.0; 24])), "no pin"),
        (stepped.clone().stay_in("x[0] > 1"), "molecule.start"),
        (stepped.clone().end_in("phi > 1"), "molecule.dihedrals"),
        (
            Problem::builder(other)
                .start(&[0.0])
                .end_in("x > 1")
                .horizon(1.0)
                .scheme(Scheme::LangevinMiddle),
            "nothing else",
        ),
    ] {
        let error = builder.build().unwrap_err().to_string();
        assert!(error.contains(named), "{error}");
    }
    let error = stepped.build().unwrap().train(&Settings::new().iterations(5)).unwrap_err();
    assert!(error.message().contains("its own rounds"));
    for (name, atoms, named) in [("t", [0, 1], "names something else"), ("d", [0, 4], "no atom 4")]
    {
        let error = field
            .underdamped(300.0, 1.0, &[(name, CollectiveVariable::Distance(atoms))])
            .unwrap_err();
        assert!(error.message().contains(named), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn variables_are_those_of_the_structure(
        x in prop::array::uniform5(prop::array::uniform3(-1.0..1.0)),
        other in prop::array::uniform5(prop::array::uniform3(-1.0..1.0)),
        kind in 0..4,
    ) {
        let reference: [Position; 5] = match kind {
            0 => x.map(|[a, b, c]| [b + 1.0, c, a]),
            1 => x.map(|[a, b, c]| [a, b, -c]),
            2 => other.map(|[a, ..]| [a, 2.0 * a, 0.0]),
            _ => other,
        };
        let variables = [
            ("a", CollectiveVariable::Dihedral([4, 1, 2, 0])),
            ("d", CollectiveVariable::Distance([3, 1])),
            ("r", CollectiveVariable::Rmsd(reference.iter().copied().enumerate().collect())),
        ];
        let model = ForceField::builder(&[1.0; 5]).unwrap().build().underdamped(300.0, 1.0, &variables).unwrap();
        let means = ["a", "d", "r"].map(|name| Mean::along(name, name));
        let found = plain(model, x.as_flattened(), 0.01, 1).means(&means, 1).unwrap();

        let square = |a: Position, b: Position| (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>();
        let (angle, distance) = (dihedral([x[4], x[1], x[2], x[0]]), square(x[3], x[1]).sqrt());
        let reference = align(&reference, &x, &[1.0; 5]).unwrap();
        let rmsd = (x.iter().zip(reference).map(|(a, b)| square(*a, b)).sum::<f64>() / 5.0).sqrt();
        for (found, wanted) in found.iter().zip([angle, distance, rmsd]) {
            prop_assert!((found[0].mean - wanted).abs() < 2e-6, "{:?} against {wanted}", found[0]);
        }
    }
}

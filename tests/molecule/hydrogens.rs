//! Systems whose hydrogens are made heavy or constrained, so that steps can be longer.

use std::fs;
use std::path::Path;

use driftbridge::store::{Run, Sample, Summary, Verify, load};
use serde_json::json;
use tempfile::tempdir;

use crate::runs::{array, molecule};
use crate::{example, fixture};

/// The System of the alanine example with the masses that OpenMM gives for `hydrogenMass = 4`.
fn repartitioned() -> String {
    const MASSES: [f64; 22] = [
        4.0, 3.034, 4.0, 4.0, 12.01, 16.0, 11.018, 4.0, 9.018, 4.0, 3.034, 4.0, 4.0, 4.0, 12.01,
        16.0, 11.018, 4.0, 3.034, 4.0, 4.0, 4.0,
    ];
    let system = fs::read_to_string(example("alanine/system.xml")).unwrap();
    let particles = MASSES.map(|mass| format!("<Particle mass=\"{mass}\"/>")).concat();
    let [start, end] = ["<Particles>", "</Particles>"].map(|tag| system.find(tag).unwrap());
    format!("{}<Particles>{particles}{}", &system[..start], &system[end..])
}

/// Underdamped alanine dipeptide from C5 over `steps` steps of `step` ps, with no condition.
fn plain_paths(folder: &Path, system: &str, step: f64, steps: usize) -> Run {
    fs::write(folder.join("system.xml"), system).unwrap();
    for name in ["c5.pdb", "c7ax.pdb"] {
        fs::copy(example("alanine").join(name), folder.join(name)).unwrap();
    }
    let problem = format!(
        "[molecule]\nsystem = 'system.xml'\nstart = 'c5.pdb'\ntemperature = 300\nfriction = 1\n\
         dynamics = 'underdamped'\n[bridge]\nhorizon = {}\nsteps = {steps}\n[sample]\npaths = 4\n",
        step * steps as f64
    );
    fs::write(folder.join("alanine.toml"), problem).unwrap();
    Run::new(folder.join("alanine.toml")).out(folder.join("run"))
}

/// The shape of the first layer's weights in a folder's model: units, and inputs.
fn first_layer(folder: &Path) -> Vec<usize> {
    let bytes = fs::read(folder.join("model.safetensors")).unwrap();
    let tensors = safetensors::SafeTensors::deserialize(&bytes).unwrap();
    tensors.tensor("state.0.weight").unwrap().shape().into()
}

#[test]
fn an_rmsd_counts_light_carbons_whether_elements_names_or_bonds_tell_them() {
    let blanked: [&[_]; 3] = [&[], &[(76, 78)], &[(76, 78), (12, 16)]];
    for columns in blanked {
        let scratch = tempdir().unwrap();
        let run = plain_paths(scratch.path(), &repartitioned(), 1e-6, 2);
        let blank = |line: &str| {
            let mut line = format!("{line:80}\n");
            columns.iter().for_each(|&(a, b)| line.replace_range(a..b, &" ".repeat(b - a)));
            line
        };
        let start = fs::read_to_string(scratch.path().join("c5.pdb")).unwrap();
        fs::write(scratch.path().join("c5.pdb"), start.lines().map(blank).collect::<String>())
            .unwrap();
        let run = run.set("molecule.rmsds.off='c7ax.pdb'").set("sample.means.off='off'");
        // By Kabsch's method in NumPy. Without the three methyl carbons it is 0.10587.
        let found = run.execute().unwrap().means["off"].mean;
        assert!((found - 0.16639).abs() < 1e-4, "{found} without columns {columns:?}");
    }
}

/// The end is the start with the Cβ methyl group turned. That dihedral goes through the heaviest
/// neighbour of Cα, which is nitrogen even when it has given mass to its hydrogen.
#[test]
fn repartitioning_changes_neither_the_dihedrals_nor_the_inputs_of_the_network() {
    let chosen = |system: &str| {
        let scratch = tempdir().unwrap();
        let run = plain_paths(scratch.path(), system, 1e-4, 2);
        let start = fs::read_to_string(scratch.path().join("c5.pdb")).unwrap();
        let mut lines: Vec<_> = start.lines().collect();
        let first = lines.iter().position(|line| line.contains("HB1")).unwrap();
        lines[first..first + 3].rotate_left(1);
        fs::write(scratch.path().join("turned.pdb"), lines.join("\n")).unwrap();
        let run = run.set("molecule.end='turned.pdb'").set("molecule.relabel=false");
        // With a region of its own, the end only chooses the dihedrals.
        let run = run.set("bridge.end_in='x[0] < 100'");
        let figures = molecule(&run.set("train.hidden=[4]").execute().unwrap());
        let all = figures["turning_dihedrals"].as_array().unwrap().iter();
        let atoms: Vec<_> = all.map(|own| own["atoms"].clone()).collect();
        (atoms, first_layer(&scratch.path().join("run")))
    };
    let (dihedrals, layer) = chosen(&repartitioned());
    assert_eq!(dihedrals, [json!([6, 8, 10, 13])]);
    // Three inputs for φ, ψ, both ω and the methyl group, the energy, and the region's margin with
    // its rate.
    assert_eq!(layer, [4, 18]);
    let ordinary = fs::read_to_string(example("alanine/system.xml")).unwrap();
    assert_eq!((dihedrals, layer), chosen(&ordinary));
}

/// Version 0.2.0 took the fixture's methyl carbon for hydrogen, in its RMSD and in its rotors.
#[test]
fn a_stored_model_keeps_the_hydrogens_that_it_was_trained_with() {
    let (old, scratch) = (fixture("store/0.2.0/repartitioned"), tempdir().unwrap());
    let folder = |name: &str| scratch.path().join(name);
    let warns = |summary: &Summary| summary.warnings.iter().any(|own| own.contains("hydrogen"));
    let weights = |folder: &Path| array(&folder.join("log_weights.npy"));
    let same_weights =
        |a: &Path, b: &Path| weights(a).iter().zip(weights(b)).all(|(a, b)| (a - b).abs() < 1e-3);
    assert_eq!(Verify::new(&old).all_weights().execute().unwrap().weights, 4);
    assert!(warns(&Sample::new(&old, folder("old")).execute().unwrap()));
    assert!(same_weights(&old, &folder("old")));
    Verify::new(folder("old")).execute().unwrap();
    assert!(
        (load(&old).unwrap().sample(1).unwrap().log_weights()[0] - weights(&old)[0]).abs() < 1e-3
    );

    for (copy, name) in [
        ("problem.toml", "problem.toml"),
        ("molecule-system.xml", "methyl.xml"),
        ("molecule-start.pdb", "trans.pdb"),
    ] {
        fs::copy(old.join(format!("input-{copy}")), folder(name)).unwrap();
    }
    Run::new(folder("problem.toml")).out(folder("run")).execute().unwrap();
    // The rotor about the middle bond adds a cosine, a sine and an angular momentum.
    assert_eq!([first_layer(&old), first_layer(&folder("run"))], [[8, 5], [8, 8]]);
    assert!(!warns(&Sample::new(folder("run"), folder("new")).execute().unwrap()));
    assert!(same_weights(&folder("run"), &folder("new")));
}

/// With `flexibleConstraints=True` a System has the constraints of a rigid one, and all the
/// springs. OpenMM 8.6.1 runs both kinds at 4 fs, and neither at 7 fs.
#[test]
fn springs_on_constraints_do_not_limit_the_step() {
    let springs = fs::read_to_string(example("alanine/system.xml")).unwrap();
    let flexible = |rigid: &str| {
        let [start, end] = ["<Constraints>", "<Forces>"].map(|tag| rigid.find(tag).unwrap());
        springs.replace("<Constraints/>", &rigid[start..end])
    };
    let [bonds, angles] = ["obc2", "hangles"].map(|name| {
        fs::read_to_string(fixture(&format!("molecules/alanine-{name}/system.xml"))).unwrap()
    });
    let run = |system: &str, step, steps| {
        let scratch = tempdir().unwrap();
        let summary = plain_paths(scratch.path(), system, step, steps).execute();
        summary.map(|summary| (summary, array(&scratch.path().join("run/paths.npy"))))
    };
    let refusal = |system: &str, step| run(system, step, 1000).unwrap_err();

    let (summary, _) = run(&flexible(&bonds), 0.004, 50).unwrap();
    let figures = molecule(&summary);
    assert!(summary.log_density == 0.0 && figures["bonds_kept_fraction"] == 1.0, "{figures}");
    assert!(refusal(&flexible(&bonds), 0.007).message().contains("steps are too few"));
    assert!(refusal(&springs, 0.004).message().contains("steps are too few"));

    // The cure names the number of steps that the fastest vibration needs.
    assert_eq!(refusal(&flexible(&angles), 0.007).cure(), refusal(&angles, 0.007).cure());
    let [with, without] = [&flexible(&angles), &angles].map(|own| run(own, 0.004, 10).unwrap().1);
    assert!(with.iter().zip(&without).all(|(a, b)| (a - b).abs() < 1e-4));
}

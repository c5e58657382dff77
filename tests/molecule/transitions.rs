//! Problem files with underdamped dynamics, from end to end.

use std::f64::consts::PI;
use std::fs;
use std::path::Path;

use driftbridge::ErrorKind;
use driftbridge::store::{Join, Run, Sample, Verify};
use tempfile::tempdir;

use crate::runs::{array, butane, molecule};

/// Hot butane, with these lines in its `[molecule]` and its `[bridge]`.
fn underdamped(folder: &Path, molecule: &str, bridge: &str) -> Run {
    drop(butane(folder));
    let problem = format!(
        "[molecule]\nsystem = 'butane.xml'\nstart = 'trans.pdb'\ntemperature = 900\nfriction = 1\nminimise = true\n\
         dynamics = 'underdamped'\n{molecule}\n[bridge]\nhorizon = 0.4\nsteps = 50\ntolerance = 0.1\n{bridge}\n[sample]\npaths = 60\n"
    );
    fs::write(folder.join("underdamped.toml"), problem).unwrap();
    Run::new(folder.join("underdamped.toml")).out(folder.join("run"))
}

#[test]
fn both_ways_round_are_channels_and_the_run_verifies_and_shards() {
    let scratch = tempdir().unwrap();
    let folder = |name: &str| scratch.path().join(name);
    let run = underdamped(
        scratch.path(),
        "dihedrals = { 'turn' = [0, 1, 2, 3] }",
        "end_in = 'abs(turn) < 0.5'",
    );
    let summary = run.set("sample.means.near='cos(turn)'").execute().unwrap();
    assert!(
        summary.particles > 1
            && summary.log_density_bias.is_none()
            && summary.means["near"].mean > 0.87
    );
    let figures = molecule(&summary);
    assert_eq!(figures["arrived_fraction"], 1.0);
    let channels = figures["channels"].as_array().unwrap();
    let number =
        |index: usize, pointer: &str| channels[index].pointer(pointer).unwrap().as_f64().unwrap();
    assert!(
        number(0, "/share") + number(1, "/share") > 0.9
            && number(0, "/turns/0") * number(1, "/turns/0") < 0.0,
        "{figures}"
    );
    assert!(
        (number(0, "/turns/0").abs() - PI).abs() < 0.5
            && (number(0, "/share") - 0.5).abs() < 3.0 * number(0, "/share_se")
    );
    // Hot butane may spin on through a further whole turn.
    assert!((0..channels.len()).all(|index| number(index, "/turns/0").cos() < -0.87), "{figures}");
    assert!(fs::read_to_string(folder("run/report.html")).unwrap().contains("Channel 2"));
    assert_eq!(Verify::new(folder("run")).all_weights().execute().unwrap().weights, 60);

    for (name, first, count) in [("a", 0, 7), ("b", 7, 53)] {
        Sample::new(folder("run"), folder(name)).first_path(first).paths(count).execute().unwrap();
    }
    let joined = Join::new([folder("b"), folder("a")], folder("joined")).execute().unwrap();
    assert_eq!(array(&folder("joined/paths.npy")), array(&folder("run/paths.npy")));
    assert_eq!((joined.log_density, molecule(&joined)), (summary.log_density, figures));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn an_end_alone_stands_for_the_region_about_its_dihedrals() {
    let [first, second] = [(); 2].map(|()| tempdir().unwrap());
    let by_end = underdamped(first.path(), "end = 'gauche.pdb'", "").execute().unwrap();
    let region = "end_in = 'abs(a - pi/3) < 0.75'";
    let by_region =
        underdamped(second.path(), "dihedrals = { a = [0, 1, 2, 3] }", region).execute().unwrap();
    let error = by_end.log_density_se.hypot(by_region.log_density_se);
    assert!(
        by_end.log_density < -2.0
            && (by_end.log_density - by_region.log_density).abs() < 3.0 * error
    );
    assert!(molecule(&by_end)["largest_miss"].as_f64().unwrap() < 0.75);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn distances_and_rmsds_are_named_and_the_dihedral_that_moves_is_followed() {
    let scratch = tempdir().unwrap();
    let names = "distances = { ends = [0, 3] }\nrmsds = { off = 'gauche.pdb', part = { structure = 'trans.pdb', atoms = [0, 1, 2] } }";
    let regions = "reach = 'off < 0.015'\nstay_in = 'ends > 0.2 and part < 0.03'";
    let summary = underdamped(scratch.path(), names, regions).execute().unwrap();
    let figures = molecule(&summary);
    assert!(
        summary.hitting_time.unwrap().mean < 0.4 && figures["arrived_fraction"] == 1.0,
        "{figures}"
    );
    let turn = figures["channels"][0]["turns"][0].as_f64().unwrap();
    assert!(
        figures["dihedrals"][0]["name"] == "0-1-2-3" && (-2.2..-1.3).contains(&turn),
        "{figures}"
    );
    Verify::new(scratch.path().join("run")).execute().unwrap();
}

#[test]
fn mistakes_are_named() {
    let scratch = tempdir().unwrap();
    let run = underdamped(scratch.path(), "dihedrals = { a = [0, 1, 2, 3] }", "end_in = 'a < 2'");
    for (setting, named) in [
        ("molecule.dynamics='overdamped'", "set molecule.dynamics"),
        ("molecule.dynamics='newton'", "underdamped"),
        ("molecule.distances.d=[0, 1, 2]", "two atoms"),
        ("molecule.distances.d=[0, 9]", "molecule.distances.d"),
        ("molecule.distances.a=[0, 1]", "names something else"),
        ("molecule.rmsds.r='missing.pdb'", "missing.pdb"),
        ("molecule.rmsds.r={ structure = 'trans.pdb', atoms = [0, 1] }", "three atoms"),
        ("molecule.rmsds.r={ structure = 'trans.pdb', atoms = [0, 1, 7] }", "no atom 7"),
        ("bridge.end_in='b < 1'", "molecule.dihedrals"),
        ("bridge.end_in='a > 4'", "out of reach"),
        ("bridge.stay_in='abs(a) < 1'", "molecule.start"),
        ("bridge.steps=10", "steps are too few"),
        ("train.iterations=10", "its own rounds"),
    ] {
        let error = run
            .clone()
            .out(scratch.path().join(named.replace(['.', ' '], "-")))
            .set(setting)
            .execute()
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input, "{error}");
        assert!(error.to_string().contains(named), "{setting}: {error}");
    }
}

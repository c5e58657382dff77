//! Problem files with a `[molecule]` table, from end to end.

use std::fs;
use std::ops::RangeFrom;
use std::path::Path;

use driftbridge::molecule::Position;
use driftbridge::store::molecule::{read_structure, read_system};
use driftbridge::store::{Run, Summary, Verify};
use driftbridge::{ErrorKind, Result};
use serde_json::Value;
use tempfile::{TempDir, tempdir};

use crate::alanine::{PHI, PSI, degrees, field, structure};
use crate::{example, fixture, relative_error};

/// The example, untrained and cut to `steps` steps of its own size.
fn short_alanine(steps: usize, settings: &[&str]) -> (Result<Summary>, TempDir) {
    let folder = tempdir().unwrap();
    let run = Run::new(example("alanine.toml"))
        .out(folder.path())
        .set(format!("bridge.steps={steps}"))
        .set(format!("bridge.horizon={}", steps as f64 / 3e5))
        .set("train.iterations=0")
        .set("sample.paths=16");
    (settings.iter().fold(run, |run, &setting| run.set(setting)).execute(), folder)
}

pub fn molecule(summary: &Summary) -> Value {
    serde_json::from_str::<Value>(&summary.to_json()).unwrap()["molecule"].take()
}

pub fn array(file: &Path) -> Vec<f64> {
    npyz::NpyFile::new(&fs::read(file).unwrap()[..]).unwrap().into_vec().unwrap()
}

/// United-atom butane from trans to gauche, with no backbone names to go by.
pub fn butane(folder: &Path) -> Run {
    let system = r#"<System type="System" version="1">
        <Particles>
          <Particle mass="15"/><Particle mass="14"/><Particle mass="14"/><Particle mass="15"/>
        </Particles>
        <Forces>
          <Force type="HarmonicBondForce" version="1"><Bonds>
            <Bond p1="0" p2="1" d=".15" k="5e4"/><Bond p1="1" p2="2" d=".15" k="5e4"/>
            <Bond p1="2" p2="3" d=".15" k="5e4"/>
          </Bonds></Force>
          <Force type="HarmonicAngleForce" version="1"><Angles>
            <Angle p1="0" p2="1" p3="2" a="1.95" k="500"/><Angle p1="1" p2="2" p3="3" a="1.95" k="500"/>
          </Angles></Force>
          <Force type="PeriodicTorsionForce" version="1"><Torsions>
            <Torsion p1="0" p2="1" p3="2" p4="3" periodicity="3" phase="0" k="12"/>
          </Torsions></Force>
        </Forces></System>"#;
    fs::write(folder.join("butane.xml"), system).unwrap();
    for (name, phi) in [("trans", 3.0_f64), ("gauche", 1.2)] {
        let atoms =
            [[1.4, 0.0, -0.5], [0.0; 3], [0.0, 0.0, 1.5], [1.4 * phi.cos(), 1.4 * phi.sin(), 2.0]];
        let record =
            |[x, y, z]: [f64; 3]| format!("HETATM    1  C   BUT A   1    {x:8.3}{y:8.3}{z:8.3}\n");
        fs::write(folder.join(format!("{name}.pdb")), atoms.map(record).concat()).unwrap();
    }
    let problem = "[molecule]\nsystem = 'butane.xml'\nstart = 'trans.pdb'\nend = 'gauche.pdb'\n\
        temperature = 300\nfriction = 1\nminimise = true\n\
        [bridge]\nhorizon = 0.05\nsteps = 1000\n[sample]\npaths = 128\n";
    fs::write(folder.join("butane.toml"), problem).unwrap();
    Run::new(folder.join("butane.toml"))
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn training_improves_a_molecule_that_is_no_peptide() {
    let folder = tempdir().unwrap();
    let run = butane(folder.path());
    let guide =
        run.clone().set("train.iterations=0").out(folder.path().join("guide")).execute().unwrap();
    let trained =
        run.set("train.iterations=10").out(folder.path().join("trained")).execute().unwrap();
    assert!(trained.mean_log_weight > guide.mean_log_weight + 3.0, "{guide:?} {trained:?}");

    let figures = molecule(&trained);
    assert_eq!(figures["dihedrals"].as_array().unwrap().len(), 1);
    assert_eq!(figures["dihedrals"][0]["name"], "0-1-2-3");
    assert_eq!(figures["turned_fraction"], 1.0);
    let minimum = figures["dihedrals"][0]["end"].as_f64().unwrap();
    assert!((minimum.to_degrees() - 60.0).abs() < 0.1, "{minimum}");
    assert_eq!(
        (&figures["arrived_fraction"], &figures["bonds_kept_fraction"]),
        (&1.0.into(), &1.0.into())
    );

    for input in ["butane.xml", "trans.pdb", "gauche.pdb", "butane.toml"] {
        fs::remove_file(folder.path().join(input)).unwrap();
    }
    Verify::new(&guide.folder).execute().unwrap();
}

#[test]
fn the_trajectory_is_the_heaviest_path() {
    let (summary, folder) = short_alanine(300, &[]);
    let figures = molecule(&summary.unwrap());
    assert_eq!(figures["dihedrals"][0]["atoms"], Value::from(PHI));
    assert_eq!(figures["dihedrals"][1]["atoms"], Value::from(PSI));
    assert_eq!(figures["relabelled_atoms"], Value::from([0, 2, 3, 12, 13]));

    let index = figures["trajectory_path"].as_u64().unwrap() as usize;
    let log_weights = array(&folder.path().join("log_weights.npy"));
    assert!(log_weights.iter().all(|&other| other <= log_weights[index]));
    let paths = array(&folder.path().join("paths.npy"));
    let path: &[Position] = paths[index * 301 * 66..][..301 * 66].as_chunks().0;
    assert!((degrees(&path[300 * 22..], PHI) - degrees(&structure("c7ax"), PHI)).abs() < 1e-9);
    assert!(
        relative_error(&read_structure(folder.path().join("topology.pdb")).unwrap(), &path[..22])
            < 1e-12
    );

    // After the header, each axis of each frame is 22 numbers between two lengths.
    let file = fs::read(folder.path().join("trajectory.dcd")).unwrap();
    assert_eq!((&file[4..8], &file[8..12]), (&b"CORD"[..], &301_u32.to_le_bytes()[..]));
    let words: &[[u8; 4]] = file[196..].as_chunks().0;
    assert_eq!(words.len(), 301 * 3 * 24);
    let stored = |i: usize| {
        let word = |axis: usize| words[(3 * (i / 22) + axis) * 24 + 1 + i % 22];
        [0, 1, 2].map(|axis| f64::from(f32::from_le_bytes(word(axis))) / 10.0)
    };
    assert!(relative_error(&(0..path.len()).map(stored).collect::<Vec<_>>(), path) < 1e-6);

    let report = fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(report.contains("Ramachandran plot") && report.contains("Smoothed potential energy"));
}

#[test]
fn a_rushed_and_overheated_transition_is_measured_and_warned_of() {
    let (summary, folder) = short_alanine(2, &["molecule.smoothing=1", "molecule.temperature=1e6"]);
    let summary = summary.unwrap();
    for fault in ["only by the final jump", "inside out", "break a bond"] {
        assert!(summary.warnings.iter().any(|w| w.contains(fault)), "{:?}", summary.warnings);
    }
    let energies = field().energies(array(&folder.path().join("paths.npy")).as_chunks().0).unwrap();
    let highest =
        energies.chunks(3).map(|path| path.iter().map(|e| e.total()).fold(f64::MIN, f64::max));
    let mean = |name: &str| molecule(&summary)[name]["mean"].as_f64().unwrap();
    assert!((highest.sum::<f64>() / 16.0 / mean("highest_energy") - 1.0).abs() < 1e-12);
}

#[test]
fn barriers_are_measured_from_the_start() {
    let figures = molecule(&short_alanine(300, &[]).0.unwrap());
    let mean = |name: &str| figures[name]["mean"].as_f64().unwrap();
    let start = field().energies(&structure("c5")).unwrap()[0];
    for (suffix, base) in [("", start.total()), ("_without_bonds", start.total() - start.bonds)] {
        let rise = mean(&format!("highest_energy{suffix}")) - base;
        assert!((mean(&format!("barrier{suffix}")) - rise).abs() < 1e-6, "{figures}");
    }
}

#[test]
fn a_molecule_that_blows_up_is_an_error_that_names_minimise() {
    let error =
        short_alanine(2, &["molecule.smoothing=1", "molecule.temperature=1e9"]).0.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Numerical);
    assert!(error.message().contains("blows up") && error.cure().contains("minimise"), "{error}");

    // Turning φ to zero and ψ to 180° drives the two carbonyl oxygens into each other.
    let scratch = tempdir().unwrap();
    let c5 = structure("c5");
    let clashing =
        turned(&turned(&c5, PHI, 9.., -degrees(&c5, PHI)), PSI, 15.., 180.0 - degrees(&c5, PSI));
    let end = end_at(&clashing, scratch.path());
    let error = short_alanine(300, &[&end]).0.unwrap_err();
    assert!(error.message().contains("blow up") && error.cure().contains("minimise"), "{error}");
    short_alanine(300, &[&end, "molecule.minimise=true"]).0.unwrap();
}

/// `x`, with the atoms from `moving` on turned about the middle bond of `dihedral`.
fn turned(
    x: &[Position],
    [_, b, c, _]: [usize; 4],
    moving: RangeFrom<usize>,
    degrees: f64,
) -> Vec<Position> {
    let from_b = |p: Position| [0, 1, 2].map(|k| p[k] - x[b][k]);
    let dot = |p: Position, q: Position| (0..3).map(|k| p[k] * q[k]).sum::<f64>();
    let bond = from_b(x[c]);
    let (axis, (sin, cos)) =
        (bond.map(|part| part / dot(bond, bond).sqrt()), degrees.to_radians().sin_cos());
    let mut y = x.to_vec();
    for atom in &mut y[moving] {
        let p = from_b(*atom);
        let across =
            |k: usize| axis[(k + 1) % 3] * p[(k + 2) % 3] - axis[(k + 2) % 3] * p[(k + 1) % 3];
        *atom = [0, 1, 2]
            .map(|k| x[b][k] + cos * p[k] + sin * across(k) + (1.0 - cos) * dot(axis, p) * axis[k]);
    }
    y
}

/// The setting that makes `x` alanine's end.
fn end_at(x: &[Position], folder: &Path) -> String {
    let pdb = fs::read_to_string(example("alanine/c5.pdb")).unwrap();
    let record = |(line, [x, y, z]): (&str, &Position)| {
        format!("{}{:8.3}{:8.3}{:8.3}\n", &line[..30], 10.0 * x, 10.0 * y, 10.0 * z)
    };
    fs::write(folder.join("end.pdb"), pdb.lines().skip(1).zip(x).map(record).collect::<String>())
        .unwrap();
    format!("molecule.end='{}'", folder.join("end.pdb").display())
}

#[test]
fn the_dihedrals_that_turn_are_followed() {
    const OMEGA: [usize; 4] = [8, 14, 16, 18];
    let (scratch, c5) = (tempdir().unwrap(), structure("c5"));
    let cis = turned(&c5, OMEGA, 17.., 180.0);
    let all_three =
        turned(&turned(&turned(&c5, OMEGA, 17.., 50.0), PSI, 15.., -90.0), PHI, 9.., 70.0);
    for (end, followed, turning) in [
        (turned(&c5, PSI, 15.., -90.0), &[PHI, PSI][..], &[PSI][..]),
        (turned(&cis, PSI, 15.., -60.0), &[OMEGA, PSI], &[OMEGA, PSI]),
        (all_three, &[PHI, PSI], &[PSI, PHI, OMEGA]),
    ] {
        // So short a time lets no path turn anything before the final jump.
        let settings =
            [&end_at(&end, scratch.path()), "bridge.horizon=1e-12", "train.guide_scale=1e-3"];
        let figures = molecule(&short_alanine(2, &settings).0.unwrap());
        for (field, wanted) in [("dihedrals", followed), ("turning_dihedrals", turning)] {
            let found: Vec<_> =
                figures[field].as_array().unwrap().iter().map(|d| d["atoms"].clone()).collect();
            assert_eq!(Value::from(found), serde_json::json!(wanted), "{field}");
        }
        assert_eq!(
            (&figures["arrived_fraction"], &figures["turned_fraction"]),
            (&0.0.into(), &0.0.into())
        );
    }
}

#[test]
fn a_system_in_solvent_trains_and_one_with_constraints_is_refused() {
    let constrained = fixture("molecules/alanine-gbn2/system.xml");
    let error = short_alanine(300, &[&format!("molecule.system='{}'", constrained.display())])
        .0
        .unwrap_err();
    assert!(
        error.message().contains("constraints") && error.cure().contains("constraints=None"),
        "{error}"
    );

    // The vacuum system's forces, with that system's solvent.
    let solvated = fs::read_to_string(constrained).unwrap();
    let solvent = &solvated[solvated.rfind("<Force ").unwrap()..];
    let vacuum = fs::read_to_string(example("alanine/system.xml")).unwrap();
    let scratch = tempdir().unwrap();
    let file = scratch.path().join("system.xml");
    fs::write(&file, format!("{}{solvent}", &vacuum[..vacuum.find("</Forces>").unwrap()])).unwrap();
    let settings = [
        &format!("molecule.system='{}'", file.display()),
        "molecule.end='alanine/c5.pdb'",
        "train.iterations=1",
    ];
    let (summary, folder) = short_alanine(10, &settings);
    let energy = read_system(file).unwrap().energies(&structure("c5")).unwrap()[0];
    assert!(energy.solvent < -10.0);
    assert_eq!(molecule(&summary.unwrap())["start_energy"], energy.total());
    Verify::new(folder.path()).execute().unwrap();
}

#[test]
fn an_identifier_is_no_element_and_a_second_model_is_warned_of() {
    let scratch = tempdir().unwrap();
    let pdb = fs::read_to_string(example("alanine/c5.pdb")).unwrap();
    let atoms = pdb.lines().filter(|line| line.starts_with("ATOM") || line.starts_with("HETATM"));
    let identifiers =
        ["1ABC 123", "1ABCB 12", "PEPTIDES", "MYPROT", "1ABC   7", "né"].iter().cycle();
    let model: String =
        atoms.zip(identifiers).map(|(atom, id)| format!("{}{id}\n", &atom[..72])).collect();
    let file = scratch.path().join("old.pdb");
    fs::write(&file, format!("{model}ENDMDL\n{model}")).unwrap();
    let (summary, folder) = short_alanine(300, &[&format!("molecule.start='{}'", file.display())]);
    let warnings = summary.unwrap().warnings;
    assert!(
        warnings.iter().any(|w| w.contains("molecule.start has several models")),
        "{warnings:?}"
    );
    let topology = fs::read_to_string(folder.path().join("topology.pdb")).unwrap();
    assert!(topology.lines().take(22).all(|atom| atom.trim_end().ends_with("0.00")), "{topology}");
}

#[test]
fn mistakes_in_the_set_up_are_named() {
    let scratch = tempdir().unwrap();
    let pdb = fs::read_to_string(example("alanine/c7ax.pdb")).unwrap();
    let end = |name: &str, edit: fn(&mut Vec<&str>)| {
        let mut lines: Vec<&str> = pdb.lines().collect();
        edit(&mut lines);
        fs::write(scratch.path().join(name), lines.join("\n")).unwrap();
        format!("molecule.end='{}'", scratch.path().join(name).display())
    };
    for (setting, named) in [
        ("molecule.temprature=300", "did you mean `temperature`"),
        ("molecule.temperature=0", "kelvin"),
        ("molecule.friction=-1", "1/ps"),
        ("molecule.relabel=false", "atom 10 (CB) are a mirror image"),
        ("molecule.dihedrals.a=[1, 2, 3]", "four atoms"),
        ("molecule.dihedrals.a=[1, 2, 3, 22]", "no atom 22"),
        ("molecule.smoothing=4", "odd"),
        ("molecule.system='missing.xml'", "missing.xml"),
        ("bridge.start=[0]", "PDB files"),
        ("bridge.horizon=0.1", "steps are too few"),
        (&end("short.pdb", |lines| lines.truncate(22)), "21 atoms"),
        (&end("shuffled.pdb", |lines| lines.swap(5, 15)), "order"),
    ] {
        let error = short_alanine(30, &[setting]).0.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Input);
        assert!(error.to_string().contains(named), "{setting}: {error}");
    }
}
